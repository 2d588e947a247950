"""Models and measured viscosities: fitting one to them, and scoring several against one another."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import TYPE_CHECKING, Any, Unpack, cast

import pandas as pd

from species_db import load_database
from thermo_glass.api import loading
from thermo_glass.api.arguments import (
    MEASUREMENT_PARAMETERS,
    DatabaseSource,
    ModelSource,
    Names,
    with_shared_parameters,
)
from thermo_glass.api.loading import Anchor, LabelledModels, anchor_notes, anchored_model, read_anchor_sources
from thermo_glass.api.predicting import predict
from thermo_glass.arrays import capped
from thermo_glass.composition import Basis
from thermo_glass.errors import InputError
from thermo_glass.fitting import anchoring
from thermo_glass.fitting.general.training import train, trainable
from thermo_glass.fitting.stepwise import covering_database, fit_isokom_regression, shared_levels
from thermo_glass.measurements import MeasuredProperties, Measurements
from thermo_glass.models.files import model_text
from thermo_glass.models.properties import borrowing_notes
from thermo_glass.models.protocol import Model, Refittable, Savable
from thermo_glass.progress import progress_bar
from thermo_glass.reading.glasses import Source
from thermo_glass.reading.keywords import Reading
from thermo_glass.reading.measured_data import (
    MeasuredGlasses,
    OwnPredictionsError,
    read_anchors,
    read_measurements,
)
from thermo_glass.validation.splits import (
    FOLDS,
    Split,
    composition_groups,
    group_folds,
    labelled_groups,
    plan_hold_out,
)
from thermo_glass.validation.trials import (
    FitMethod,
    isokom_table,
    residual_table,
    score_table,
    trial_held_out,
    trial_of_fit,
    trial_on_own_data,
    trials_as_given,
    usual_plans,
)
from thermo_glass.validation.verdicts import difference_table, findings, held_out_gain, verdict
from thermo_glass.writing.columns import Units
from thermo_glass.writing.output import write_atomically

if TYPE_CHECKING:
    from matplotlib.figure import Figure

PAPER_GLASSES = "example:chromcikova2013"
PAPER_PAIR = ("chromcikova2013", "chromcikova2013-oxide")
DEFAULT_PAIR = ("species", "oxide")
TERMS = ("species", "oxide")
# The main table of each method comes first.
TABLES_OF_METHOD = {
    "adapt": ("scores", "residuals"),
    "train": ("scores", "residuals"),
    "stepwise": ("coefficients", "statistics", "scores", "residuals"),
    "hrma": ("coefficients", "ranking", "components", "deviations", "rejected", "scores", "residuals"),
}
METHODS = tuple(TABLES_OF_METHOD)

_VISCOSITY_DATA_PARAMETERS = """
measurements : DataFrame, dict or path, optional
    Compositions with isokom temperatures or with points of temperature and viscosity, or what
    `read_measurements` returns. By default, the glasses of Chromčíková et al. 2013.
seed : int, default 0
    The seed of the folds and of the bootstrap.
"""
_AXIS_PARAMETERS = """
temperature_unit : {"C", "K"}, default "C"
    The unit of the axes of temperature.
viscosity_unit : {"Pas", "dPas", "poise"}, default "Pas"
    The unit of the axes of viscosity.
"""


@dataclass(frozen=True, eq=False, repr=False)
class Fit:
    """What `fit` made. It can be passed as `model` to any function.

    Attributes
    ----------
    model : Model
        The model, fitted to all the glasses.
    method : str
        The method that made it.
    summary : str
        What it gains on held-out glasses, in words.
    tables : dict of DataFrame
        "scores" and "residuals", and the method's own, such as "coefficients".
    notes : tuple of str
        How the input was read and used.
    failures : tuple of str
        The rows that were left out, each with its reason.
    """

    model: Model
    method: str
    summary: str
    tables: Mapping[str, pd.DataFrame]
    notes: tuple[str, ...]
    failures: tuple[str, ...]

    def __repr__(self) -> str:
        return f"<Fit by {self.method}; tables: {', '.join(self.tables)}>\n{self.summary}"

    def predict(self, glasses: Source, basis: Basis | None = None, **settings: Any) -> pd.DataFrame:
        """Predict with this model. The parameters and the result are those of `thermo_glass.predict`."""
        return predict(glasses, basis, model=self.model, **settings)

    def save(self, path: str | Path) -> None:
        """Write the model to `path`, as a JSON file that `model=` and `--model` accept."""
        write_atomically(path, model_text(cast(Savable, self.model)))

    @with_shared_parameters(_AXIS_PARAMETERS)
    def plot(self, temperature_unit: str = "C", viscosity_unit: str = "Pas") -> Figure:
        """Draw parity and residual plots of the fit itself and of the held-out check.

        Returns
        -------
        matplotlib.figure.Figure
        """
        return _residual_figure(self.tables["residuals"], Units(temperature_unit, viscosity_unit))


@with_shared_parameters(MEASUREMENT_PARAMETERS, _VISCOSITY_DATA_PARAMETERS)
def fit(
    measurements: Source | None = None,
    basis: Basis | None = None,
    *,
    method: str | None = None,
    terms: str | None = None,
    model: ModelSource | None = None,
    anchor: Anchor = None,
    database: DatabaseSource | None = None,
    form: str | None = None,
    components: Sequence[str] | None = None,
    majors: Sequence[str] | None = None,
    acceptability_limit_K2: float | None = None,
    folds: int = FOLDS,
    seed: int = 0,
    progress: bool = False,
    temperature_unit: str | None = None,
    viscosity_unit: str | None = None,
    **reading: Unpack[Reading],
) -> Fit:
    """Fit a model to measured viscosities, and measure on held-out glasses what it gains.

    Parameters
    ----------
    method : {"adapt", "train", "stepwise", "hrma"}, optional
        "adapt" anchors a model on the measurements, and is the default. "train" fits one of the shipped
        kind from nothing. "stepwise" is the regression of Chromčíková et al., and the default for their
        glasses. "hrma" is the Arrhenius model of Hrma and Han.
    terms : {"species", "oxide"}, optional
        What the model is built on. By default, species.
    model : str, path or model, optional
        The model to adapt and to measure the gain over. By default, the shipped one with these terms.
    anchor : DataFrame, dict, path, str or list of paths, optional
        Earlier measurements, on which that model is anchored first.
    database : str, path or Database, optional
        For "stepwise". By default the paper's if it has every oxide, and else the general one.
    form : str, optional
        For "hrma": which terms the model has, such as "first-order". By default, the best form.
    components : list of str, optional
        For "hrma": the oxides with a term of their own.
    majors : list of str, optional
        For "hrma": the oxides with second-order terms.
    acceptability_limit_K2 : float, optional
        For "hrma": the squared deviation of B beyond which a point is rejected. By default 3.3e5.
    folds : int, default 5
        How many times to refit for the held-out check; 0 skips it.

    Returns
    -------
    Fit
        With the `model`, a `summary` and `tables`, and the methods `predict`, `save` and `plot`.

    Raises
    ------
    InputError
        If the arguments do not suit the method, or too few glasses can be used.

    Examples
    --------
    >>> table = fit(terms="oxide", folds=0).tables["coefficients"]
    >>> table.query("quantity == 'T_logPas_12_K'")["coefficient"].round().tolist()
    [880.0, -542.0, 1427.0]
    """
    method = method or default_method(measurements)
    given = {
        "form": form,
        "components": components,
        "majors": majors,
        "acceptability_limit_K2": acceptability_limit_K2,
    }
    hrma_settings = {name: value for name, value in given.items() if value is not None}
    _check_method(method, terms, database, hrma_settings, folds)
    if method == "adapt" and model is not None and terms is not None:
        raise InputError("an adapted model keeps the terms it has: give the model or the terms, not both")
    terms = terms or "species"
    settings = {"temperature_unit": temperature_unit, "viscosity_unit": viscosity_unit, **reading}
    source = PAPER_GLASSES if measurements is None else measurements
    data, properties = _read_fitting_data(source, basis, method == "adapt", settings)
    anchors = read_anchor_sources(anchor, basis, reading=data.rows.reading if data.rows else reading)
    baseline = anchored_model(model or terms, anchors) if folds or model or method == "adapt" else None
    usable: Measurements = data
    refused: list[str] = []
    if method == "adapt" and baseline is not None:
        usable, refused = _predictable(baseline, data)
    elif method == "train":
        usable, refused = trainable(data)

    with progress_bar(1 + min(folds, len(usable)), "fitting", "fits", progress) as bar:
        if method == "stepwise":
            result = _stepwise(data, terms, database)
        elif method == "hrma":
            result = _hrma(data, hrma_settings)
        elif method == "adapt" and baseline is not None:
            result = _adapted(baseline, usable, properties)
        else:
            fit_method = FitMethod(lambda part: train(part, basis=terms))
            result = _MethodResult(fit_method.fit(usable), fit_method)
        bar.update()
        trials = [trial_on_own_data(result.fit_method, result.model, baseline, usable)]
        summary = "The held-out check was skipped, so the error on new glasses is not known."
        if folds and baseline is not None:
            trial, summary = held_out_gain(result.fit_method, baseline, usable, folds, seed, bar.update)
            trials += [trial] if trial else []
    tables = {**result.tables, "scores": score_table(trials), "residuals": residual_table(trials, usable)}
    notes = (
        *data.notes,
        *(anchor_notes(baseline) if baseline else ()),
        *capped([f"left out of the fit: {text}" for text in refused], "glasses are left out"),
        *capped(result.notes, "notes on the fit", most=25),
        *trials[0].notes,
    )
    return Fit(result.model, method, summary, tables, notes, (*data.failures, *refused))


def default_method(measurements: object) -> str:
    """The shipped model has the paper's glasses in it already, so it is not adapted to them."""
    return "stepwise" if measurements is None else "adapt"


def _check_method(
    method: str, terms: str | None, database: object, hrma_settings: Mapping[str, Any], folds: int
) -> None:
    if method not in METHODS:
        raise InputError(f"the method must be one of {', '.join(METHODS)}, not {method!r}")
    if terms not in (None, *TERMS):
        raise InputError(f"the terms must be 'species' or 'oxide', not {terms!r}")
    if folds < 0 or folds == 1:
        raise InputError(f"give 2 or more folds, or 0 for no held-out check, not {folds}")
    if hrma_settings and method != "hrma":
        raise InputError(f"{next(iter(hrma_settings))} is a setting of the method 'hrma', not of {method!r}")
    if terms == "species" and method == "hrma":
        raise InputError("the method 'hrma' has terms for oxides only")
    if database is not None and (method != "stepwise" or terms == "oxide"):
        raise InputError("a database can only be chosen for the method 'stepwise' on species")


def _read_fitting_data(
    source: Source, basis: Basis | None, with_properties: bool, settings: Mapping[str, Any]
) -> tuple[MeasuredGlasses, MeasuredProperties | None]:
    if with_properties:
        try:
            found = read_anchors(source, basis, **settings)
        except OwnPredictionsError:
            # A fit, unlike an anchor, may take them, with a warning.
            return read_measurements(source, basis, **settings), None
        if found.viscosities is None:
            raise InputError("a fit needs viscosities or Tg; properties alone can be given as --anchor")
        return found.viscosities, found.properties
    return read_measurements(source, basis, **settings), None


def _predictable(model: Model, data: Measurements) -> tuple[Measurements, list[str]]:
    """The glasses that a model takes, and why it refuses the others."""
    errors = model.predict(data.compositions).errors
    refused = [f"{name}: {error}" for name, error in zip(data.names, errors, strict=True) if error]
    if len(refused) == len(data):
        raise InputError(f"no glass can be fitted: {refused[0]}")
    return data.take(errors == ""), refused


@dataclass(frozen=True, eq=False)
class _MethodResult:
    model: Model
    fit_method: FitMethod
    tables: Mapping[str, pd.DataFrame] = field(default_factory=dict)
    notes: Sequence[str] = ()


def _stepwise(data: MeasuredGlasses, terms: str, database: DatabaseSource | None) -> _MethodResult:

    species = None
    if terms == "species":
        species = covering_database(data.compositions) if database is None else load_database(database)
    result = fit_isokom_regression(data, species, data.properties)
    fit_method = FitMethod(lambda part: fit_isokom_regression(part, species).model)
    return _MethodResult(result.model, fit_method, result.tables(), result.notes)


def _hrma(data: MeasuredGlasses, settings: Mapping[str, Any]) -> _MethodResult:
    from thermo_glass.fitting.hrma import fit_hrma
    from thermo_glass.models.arrhenius import VALID_LEVELS

    result = fit_hrma(data, **settings)
    fit_method = FitMethod(lambda part: fit_hrma(part, **settings).model, highest_level=VALID_LEVELS[1])
    return _MethodResult(result.model, fit_method, result.tables, result.notes)


def _adapted(start: Model, data: Measurements, properties: MeasuredProperties | None) -> _MethodResult:
    model = anchoring.anchor(start, data, properties)
    name = start.name if start.name.startswith("adapted ") else f"adapted {start.name}"
    fit_method = FitMethod(lambda part: anchoring.anchor(start, part), inherits=True)
    notes = (*model.notes, *borrowing_notes(model, model.lent_properties))
    return _MethodResult(replace(model, name=name, notes=()), fit_method, notes=notes)


@dataclass(frozen=True, eq=False, repr=False)
class Comparison:
    """What `compare` found. The tables are in kelvin and log10 Pa s.

    Attributes
    ----------
    verdict : str
        Whether the first model beats each of the others, in words.
    scores : DataFrame
        The errors of each model in each test.
    differences : DataFrame
        The first model against each of the others, with paired 95 % intervals.
    isokoms : DataFrame
        The RMS error in temperature at each isokom that the glasses share.
    residuals : DataFrame
        Each measured point beside its predictions.
    notes : tuple of str
        How the input was read and the tests were made.
    failures : tuple of str
        The rows that could not be read, each with its reason.
    """

    verdict: str
    scores: pd.DataFrame
    differences: pd.DataFrame
    isokoms: pd.DataFrame
    residuals: pd.DataFrame
    notes: tuple[str, ...]
    failures: tuple[str, ...]

    def __repr__(self) -> str:
        return f"{self.verdict}\n\n{self.scores.round(3).to_string(index=False)}"

    @with_shared_parameters(_AXIS_PARAMETERS)
    def plot(self, temperature_unit: str = "C", viscosity_unit: str = "Pas") -> Figure:
        """Draw parity and residual plots, a row for each test.

        Returns
        -------
        matplotlib.figure.Figure
        """
        return _residual_figure(self.residuals, Units(temperature_unit, viscosity_unit))


@with_shared_parameters(MEASUREMENT_PARAMETERS, _VISCOSITY_DATA_PARAMETERS)
def compare(
    measurements: Source | None = None,
    basis: Basis | None = None,
    *,
    models: LabelledModels | None = None,
    anchor: Anchor = None,
    hold_out: Names | None = None,
    group_by: str | None = None,
    seed: int = 0,
    progress: bool = False,
    temperature_unit: str | None = None,
    viscosity_unit: str | None = None,
    **reading: Unpack[Reading],
) -> Comparison:
    """Score models on measured viscosities, and say whether the first beats each of the others.

    Parameters
    ----------
    models : str, list or dict, optional
        Names, files or models; a dict gives them labels, and "all" adds one model of each family. By
        default "species" and "oxide", or the paper's two models with the paper's glasses.
    anchor : DataFrame, dict, path, str or list of paths, optional
        Other measurements, on which every model is anchored. None of the models is then refitted.
    hold_out : str or list of str, optional
        Refit without some glasses and predict them: any of "grouped", "leave-one-out", "system", "range",
        an oxide ("ZrO2") and an oxide with its cut ("ZrO2=3.5"); or "none". By default "grouped" and
        "range", if every model can be refitted.
    group_by : str, optional
        The header of a column, such as a series or a laboratory, whose groups are held out whole.

    Returns
    -------
    Comparison
        With the `verdict`, the tables `scores`, `differences`, `isokoms` and `residuals`, and `plot`.

    Raises
    ------
    InputError
        If the input has no measurements, or a hold-out is asked of models that cannot be refitted.

    Examples
    --------
    >>> compare(hold_out="ZrO2=3.5").scores.tail(2)[["model", "held_out", "glasses"]].to_numpy().tolist()
    [['chromcikova2013', 'yes', 15], ['chromcikova2013-oxide', 'yes', 15]]
    """
    usual: Sequence[str] = ("grouped", "range")
    if measurements is None:
        measurements = PAPER_GLASSES
        if models is None:
            models, usual = PAPER_PAIR, ("leave-one-out", "ZrO2=3.5", "range")
    data = read_measurements(
        measurements, basis, temperature_unit=temperature_unit, viscosity_unit=viscosity_unit, **reading
    )
    loaded = loading.load_models(DEFAULT_PAIR if models is None else models)
    plans: dict[str, list[Split]] = {}
    if anchors := read_anchor_sources(anchor, basis, reading=reading):
        if _asked_plans(hold_out or (), group_by, loaded, data, seed):
            raise InputError("anchored models are scored as given, so a hold-out does not go with an anchor")
        loaded, notes = loading.anchored_models(loaded, anchors)
    elif hold_out is None and group_by is None:
        plans, notes = usual_plans(usual, loaded, data.compositions, seed)
    else:
        plans, notes = _asked_plans(hold_out or (), group_by, loaded, data, seed), []

    trials = trials_as_given(loaded, data)
    if plans:
        fits = len(loaded) * (1 + sum(map(len, plans.values())))
        with progress_bar(fits, "refitting", "fits", progress) as bar:
            trials.append(trial_of_fit(loaded, data))
            bar.update(len(loaded))
            for name, splits in plans.items():
                trials.append(trial_held_out(name, splits, loaded, data, bar.update))
    if "range" in plans:
        notes.append(f"'range' pools: {'; '.join(split.label for split in plans['range'])}")
    found = findings(trials, composition_groups(data.compositions), seed)
    return Comparison(
        verdict(trials, found),
        score_table(trials),
        difference_table(found),
        isokom_table(trials, shared_levels(data)),
        residual_table(trials, data),
        tuple(dict.fromkeys([*data.notes, *notes, *(note for trial in trials for note in trial.notes)])),
        tuple(data.failures),
    )


def _asked_plans(
    hold_out: Names, group_by: str | None, models: Mapping[str, Model], data: MeasuredGlasses, seed: int
) -> dict[str, list[Split]]:
    requests = hold_out.split(",") if isinstance(hold_out, str) else hold_out
    plans = dict(plan_hold_out(text, data.compositions, seed) for text in requests if text.lower() != "none")
    if group_by is not None:
        groups = labelled_groups(data.column(group_by), data.compositions)
        plans[f"by {group_by}"] = group_folds(groups, seed=seed)
    if plans and not any(isinstance(model, Refittable) for model in models.values()):
        raise InputError(f"a hold-out needs a model that can be refitted, unlike {', '.join(models)}")
    return plans


def _residual_figure(residuals: pd.DataFrame, units: Units) -> Figure:
    from thermo_glass.plots.viscosity import comparison_figure

    return comparison_figure(residuals, units)
