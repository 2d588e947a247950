"""Viscosity and properties from composition: by one model, term by term, or by several side by side."""

from __future__ import annotations

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from typing import Any, Unpack

import numpy as np
import pandas as pd

from thermo_glass.api import loading
from thermo_glass.api.arguments import (
    ModelSource,
    Names,
    Values,
    parse_request,
    unit_keywords,
    with_shared_parameters,
)
from thermo_glass.api.loading import Anchor, LabelledModels, anchor_notes, anchored_model
from thermo_glass.arrays import Floats, Texts, join_texts
from thermo_glass.composition import Basis, Compositions
from thermo_glass.curves import NAMED_LEVELS, default_levels
from thermo_glass.errors import InputError
from thermo_glass.glass_properties import LIQUIDUS, LIQUIDUS_VISCOSITY, PROPERTIES
from thermo_glass.models.changes import Changes
from thermo_glass.models.properties import available_properties, borrowing_notes, predict_properties
from thermo_glass.models.protocol import INSIDE, OUTSIDE, Contributions, Explainable, Model
from thermo_glass.models.registry import DEFAULT_MODEL, load_model
from thermo_glass.reading.glasses import GlassTable, Source, column_temperatures_K, read_glasses
from thermo_glass.reading.keywords import Reading, of_any_file
from thermo_glass.reading.text import enumerated, quoted
from thermo_glass.writing.columns import (
    ERROR,
    INTERVAL_ENDINGS,
    LEADING_COLUMNS,
    WARNING,
    Units,
    with_interval,
)
from thermo_glass.writing.results import (
    Results,
    by_glass_and_model,
    change_columns,
    compute_frame,
    prediction_results,
    property_results,
)

PROPERTY_NAMES = ", ".join([*(record.short_name for record in PROPERTIES.values()), LIQUIDUS_VISCOSITY])
PROPERTY_LABELS = enumerated(
    [f"{one.label} and its viscosity" if name == LIQUIDUS else one.label for name, one in PROPERTIES.items()]
)
MAX_EXPLAINED_GLASSES = 10_000
_SMALLEST_LISTED_TERM_K = 0.5

_ONLY_PARAMETER = f"""
only : str or list of str, optional
    The properties to give, as in "density,index". By default, all:
    {PROPERTY_LABELS}.
"""


@with_shared_parameters()
def predict(
    glasses: Source,
    basis: Basis | None = None,
    *,
    model: ModelSource = DEFAULT_MODEL,
    anchor: Anchor = None,
    isokoms: Values | None = None,
    at: Values = (),
    at_column: str | None = None,
    reference: Source | None = None,
    working_range: bool | None = False,
    vft: bool | None = None,
    temperature_unit: str = "K",
    viscosity_unit: str = "Pas",
    keep_composition: bool = False,
    progress: bool = False,
    **reading: Unpack[Reading],
) -> pd.DataFrame:
    """Predict Tg, activation energies, fragility, isokom temperatures and viscosities.

    Parameters
    ----------
    at_column : str, optional
        The header of a column with a temperature for each row, at which to give that row's viscosity.
    reference : str, dict or path, optional
        One glass, or the name of one of `glasses`. Adds each glass's change from it, as `delta_` columns.
    working_range : bool or None, default False
        Add the working point less the softening point. None adds it if the model spans both.
    vft : bool, optional
        Give the constants of the equivalent VFT curve. By default, if the model spans melting to annealing.
    keep_composition : bool, default False
        Add the normalised composition.

    Returns
    -------
    DataFrame
        One row a glass, with the input's index: `glass`, `status`, `message`, the results, and `domain`.
        A 90 % interval adds `_lo` and `_hi` to a name. A glass that fails has `status` "error", its reason
        in `message`, and NaN results. `attrs["notes"]` tells how the input was read.

    Raises
    ------
    InputError
        If an argument or the input as a whole cannot be used.

    Examples
    --------
    >>> frame = predict({"SiO2": 73, "Na2O": 14, "CaO": 13}, "wt", model="lakatos1976", isokoms=[3])
    >>> frame["status"].item(), 1250 < frame["T_logPas_3_K"].item() < 1350
    ('ok', True)
    """
    units = Units(temperature_unit, viscosity_unit)
    levels, at_K = parse_request(isokoms, at, units)
    loaded = load_model(model)
    if at_column is not None:
        reading["every_row"] = True
    table = read_glasses(glasses, basis, progress=progress, **reading)
    loaded = anchored_model(loaded, anchor, basis, glasses=table)
    notes = list(anchor_notes(loaded))
    before = None if reference is None else _reference_glass(reference, table, loaded, notes)
    temperatures_by_row: tuple[Floats, Texts] | tuple[()] = ()
    if at_column is not None:
        temperatures_by_row = column_temperatures_K(table, at_column)
        reworded = (note.replace("columns not used", "extra columns") for note in table.notes)
        table = replace(table, notes=tuple(reworded))

    def compute(
        compositions: Compositions, row_K: Floats | None = None, row_problems: Texts | None = None
    ) -> Results:
        changes = None if before is None else Changes(loaded, before, compositions)
        prediction = changes.predictions[1] if changes else loaded.predict(compositions)
        results = prediction_results(
            prediction, levels, at_K, vft=vft, units=units, working_range=working_range, row_K=row_K
        )
        columns = dict(results.columns)
        if changes:
            columns |= change_columns(changes, levels, at_K, units)
        if keep_composition:
            columns |= percent_columns(compositions, f"_{table.basis}_pct")
        if row_problems is not None and results.warnings is not None:
            results = replace(results, warnings=join_texts(results.warnings, row_problems))
        return replace(results, columns=columns)

    frame = compute_frame(table, compute, *temperatures_by_row, progress=progress)
    frame.attrs.update(model=loaded.name, notes=[*frame.attrs["notes"], *notes])
    return frame


def percent_columns(compositions: Compositions, ending: str) -> dict[str, Any]:
    """Each component's amounts in percent, headed by its formula and `ending`."""
    headers = [component + ending for component in compositions.components]
    return dict(zip(headers, 100.0 * compositions.fractions.T, strict=True))


def _reference_glass(source: Source, table: GlassTable, model: Model, notes: list[str]) -> Compositions:
    """One of the table's glasses by name, or one read from `source`, by default in the table's basis."""
    try:
        if isinstance(source, str) and source in table.names:
            glass = table.take(table.names == source).only()
        else:
            own = loading.read_in_own_basis(read_glasses, source, table.basis, **of_any_file(table.reading))
            glass = own.only()
            notes += [f"the reference: {note}" for note in (*own.notes, own.warnings[0]) if note]
    except InputError as error:
        message = f"the reference is neither one of the glasses nor a usable glass: {error}"
        raise InputError(message) from error
    prediction = model.predict(glass)
    if prediction.errors[0]:
        raise InputError(f"the model {model.name} cannot predict the reference: {prediction.errors[0]}")
    if prediction.domain[0] != INSIDE:
        notes.append(f"the reference: {prediction.warnings[0]}")
    return glass


@with_shared_parameters(_ONLY_PARAMETER)
def properties(
    glasses: Source,
    basis: Basis | None = None,
    *,
    model: ModelSource = DEFAULT_MODEL,
    anchor: Anchor = None,
    only: Names = (),
    temperature_unit: str = "K",
    viscosity_unit: str = "Pas",
    progress: bool = False,
    **reading: Unpack[Reading],
) -> pd.DataFrame:
    """Predict density, expansion, liquidus and the other properties beside viscosity.

    A model without these properties gives the viscosity alone, and the default model the rest.

    Returns
    -------
    DataFrame
        One row a glass, with the input's index. Each property has a 90 % interval in `_lo` and `_hi`, and
        its verdict in `_domain`; `domain` is the worst of these.

    Examples
    --------
    >>> properties("SiO2=73 Na2O=14 CaO=13", "wt", only="density")["density_g_cm3"].round(1).item()
    2.5
    """
    units, loaded = Units(temperature_unit, viscosity_unit), load_model(model)
    table = read_glasses(glasses, basis, progress=progress, **reading)
    loaded = anchored_model(loaded, anchor, table.basis, glasses=table)
    listed = only.split(",") if isinstance(only, str) else only
    named = [physical_property(word, PROPERTY_NAMES) for word in listed if word.strip()]
    names = list(dict.fromkeys(named)) or available_properties(loaded)
    if not names:
        raise InputError(f"the model {loaded.name} predicts nothing but viscosity")

    def compute(compositions: Compositions) -> Results:
        return property_results(predict_properties(loaded, compositions, names), units)

    frame = compute_frame(table, compute, progress=progress)
    frame.attrs["notes"] += [*anchor_notes(loaded), *borrowing_notes(loaded, names)]
    frame.attrs["model"] = loaded.name
    return frame


def physical_property(word: str, choices: str) -> str:
    """The column of the property of `properties` that a word stands for. A refusal lists `choices`."""
    from thermo_glass.formulation.targets import named_quantity

    quantity = named_quantity(word)
    if quantity is None or quantity.kind != "physical":
        raise InputError(f"unknown property {quoted(word)}: choose among {choices}")
    return quantity.name


@with_shared_parameters()
def explain(
    glasses: Source,
    basis: Basis | None = None,
    *,
    model: ModelSource = DEFAULT_MODEL,
    anchor: Anchor = None,
    isokoms: Values | None = None,
    temperature_unit: str = "K",
    viscosity_unit: str = "Pas",
    **reading: Unpack[Reading],
) -> pd.DataFrame:
    """Show what each species, and the local correction, adds to each isokom temperature.

    Returns
    -------
    DataFrame
        One row for each glass and `term`. A glass's rows add up to its last one, the prediction.
        `amount_mol` is per mol of oxides, with the Gibbs energies that the model fitted to viscosity.

    Raises
    ------
    InputError
        If the model is not "species", "oxide" or one made from them, or there are over 10,000 glasses.

    Examples
    --------
    >>> frame = explain("SiO2=75 Na2O=15 CaO=10", "mol", isokoms=[12]).set_index("term")["T_logPas_12_K"]
    >>> bool(abs(frame.drop("prediction").sum() - frame["prediction"]) < 1e-3)
    True
    """
    table = read_glasses(glasses, basis, **reading)
    loaded = anchored_model(model, anchor, basis, glasses=table)
    units = Units(temperature_unit, viscosity_unit)
    if not isinstance(loaded, Explainable):
        raise InputError(
            f"only 'species', 'oxide' and models made from them can be explained, not {loaded.name}"
        )
    if len(table) > MAX_EXPLAINED_GLASSES:
        raise InputError(
            f"at most {MAX_EXPLAINED_GLASSES:,} glasses can be explained at once, not {len(table):,}"
        )
    asked, _ = parse_request(isokoms, (), units)
    silica = Compositions.from_mapping({"SiO2": 1.0}, "mol")
    levels = tuple(dict.fromkeys(asked or default_levels(loaded.predict(silica).valid_levels)))
    predicted = predict(table, model=loaded, isokoms=levels)
    parts = loaded.contributions(table.compositions, levels)
    leading = predicted[list(LEADING_COLUMNS)].to_numpy()
    place_among_valid = np.cumsum(table.valid) - 1
    rows: list[tuple[Any, ...]] = []
    for (name, status, message), glass in zip(leading, place_among_valid, strict=True):
        terms = [("", np.nan, *[np.nan] * len(levels))] if status == ERROR else _terms(parts, glass, units)
        rows += [(name, status, message, *term) for term in terms]
    headers = [*LEADING_COLUMNS, "term", "amount_mol", *map(units.isokom_column, levels)]
    frame = pd.DataFrame(rows, columns=headers)
    frame.attrs.update(notes=predicted.attrs["notes"], model=loaded.name)
    return frame


def _terms(parts: Contributions, glass: int, units: Units) -> Iterator[tuple[Any, ...]]:
    """Each term's name, its amount, and what it adds to each isokom."""
    amounts, shares_K = parts.amounts[glass], parts.terms_K[glass]
    count = len(parts.components)
    listed = np.abs(shares_K).max(axis=1) >= _SMALLEST_LISTED_TERM_K
    yield "reference melt", np.nan, *units.shown_temperature(parts.reference_K)
    for term in np.argsort(-amounts[:count], kind="stable"):
        if listed[term]:
            yield parts.components[term], amounts[term], *shares_K[term]
    for term, family in enumerate(parts.mixtures, start=count):
        if listed[term]:
            yield f"mixing of {family}", np.nan, *shares_K[term]
    yield "smaller terms", amounts[:count][~listed[:count]].sum(), *shares_K[~listed].sum(axis=0)
    yield "local correction", np.nan, *parts.correction_K[glass]
    if parts.anchors_K is not None:
        yield "anchors", np.nan, *parts.anchors_K[glass]
    yield "prediction", np.nan, *units.shown_temperature(parts.total_K[glass])


@with_shared_parameters()
def compare_curves(
    glasses: Source,
    basis: Basis | None = None,
    *,
    models: LabelledModels = loading.ALL,
    anchor: Anchor = None,
    isokoms: Values | None = None,
    at: Values = (),
    temperature_unit: str = "K",
    viscosity_unit: str = "Pas",
    **reading: Unpack[Reading],
) -> pd.DataFrame:
    """Set the predictions of several models side by side, and say which of them apply.

    Parameters
    ----------
    models : str, list or dict, default "all"
        Names, files or models; a dict gives them labels. "all" adds one model of each family.

    Returns
    -------
    DataFrame
        The columns of `predict`, in one row for each glass and `model`. `applies` is true inside or at the
        edge of a model's domain. A model that refuses a glass is a warning; a glass that every model
        refuses is an error. Default isokoms beyond a model's range are left empty.

    Examples
    --------
    >>> frame = compare_curves({"SiO2": 62, "PbO": 25, "K2O": 13}, "wt", models="lyon1974,fluegel2007")
    >>> frame[["model", "applies"]].to_numpy().tolist()
    [['lyon1974', False], ['fluegel2007', True]]
    """
    units = Units(temperature_unit, viscosity_unit)
    table = read_glasses(glasses, basis, **reading)
    loaded = loading.load_models(models)
    loaded, notes = loading.anchored_models(loaded, loading.read_anchor_sources(anchor, basis, table))
    joined = predict_by_models(table, loaded, units, isokoms=isokoms, at=at)
    failed = (joined["status"] == ERROR).to_numpy()
    refused_by_all = np.repeat(failed.reshape(-1, len(loaded)).all(axis=1), len(loaded))
    joined["status"] = joined["status"].mask(failed & ~refused_by_all, WARNING)
    joined["applies"] = ~failed & (joined["domain"] != OUTSIDE)
    named = [units.isokom_column(level) for level in NAMED_LEVELS.values()] if isokoms is None else None
    results = _result_columns([name for name in joined.attrs["results"] if name != "domain"], named)
    joined = joined[[*LEADING_COLUMNS, "model", "applies", "domain", *results]]
    joined.attrs = {"notes": [*table.notes, *notes]}
    return joined


def predict_by_models(
    table: GlassTable, models: Mapping[str, Model], units: Units, **request: Any
) -> pd.DataFrame:
    """`predict` with each of the labelled models: a row for each glass and `model`."""
    request |= unit_keywords(units)
    return by_glass_and_model({label: predict(table, model=one, **request) for label, one in models.items()})


def _result_columns(columns: Sequence[str], named_isokoms: Sequence[str] | None) -> list[str]:
    """In the order of `predict`, each with the ends of its interval if any model gives them."""
    results = [name for name in columns if not name.endswith(INTERVAL_ENDINGS)]
    if named_isokoms is not None:
        others = [name for name in results if not name.startswith("T_log")]
        last = [name for name in others if "_at_" in name or name.startswith("VFT_")]
        results = [*(name for name in others if name not in last), *named_isokoms, *last]
    return [column for name in results for column in with_interval(name) if column in columns]
