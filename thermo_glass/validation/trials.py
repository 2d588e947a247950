"""The tests that `compare` and `fit` put models through, and their results as tables.

Each test records whether its glasses were really held out of each model's fit.
"""

from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import asdict, dataclass, field
from typing import Any

import numpy as np
import pandas as pd

from thermo_glass.arrays import Flags
from thermo_glass.composition import Compositions
from thermo_glass.errors import InputError
from thermo_glass.measurements import Measurements
from thermo_glass.models.anchored import AnchoredModel
from thermo_glass.models.protocol import Model, Refittable
from thermo_glass.validation.scores import Residuals, held_out_residuals, residuals, score
from thermo_glass.validation.splits import Split, plan_hold_out

AS_GIVEN, UNSEEN, FIT = "as given", "as given, unseen", "fit"
YES, NO, UNKNOWN = "yes", "no", "unknown"
NEW_FIT = "new fit"
MIN_GLASSES_TO_REFIT = 10


@dataclass(frozen=True, eq=False)
class Trial:
    """One test. Both mappings are keyed by model, and every model's residuals are of the same points.

    `held_out` is `NO` if the model was fitted to any scored glass, and `UNKNOWN` if it cannot say. For models
    scored as given, `glasses_seen` counts those glasses.
    """

    name: str
    residuals: Mapping[str, Residuals]
    held_out: Mapping[str, str]
    notes: list[str] = field(default_factory=list)
    glasses_seen: Mapping[str, int] = field(default_factory=dict)


@dataclass(frozen=True, eq=False)
class FitMethod:
    """A whole fitting method, so that its every choice is made again in each fold.

    `inherits` says that it starts from the baseline model, and so has seen that model's glasses too.
    Points above `highest_level`, in log10 Pa s, are neither fitted nor scored.
    """

    fit: Callable[[Measurements], Model]
    inherits: bool = False
    highest_level: float = np.inf


def training_glasses(model: Model, measurements: Measurements) -> Flags | None:
    """Whether each glass was among those that the model was fitted to; None if it cannot say."""
    return model.fitted_on(measurements.compositions) if hasattr(model, "fitted_on") else None


def held_out_status(in_training: Flags | None, scored: Flags | bool = True) -> str:
    """Whether the `scored` glasses, by default all, were held out of a model's fit."""
    if in_training is None:
        return UNKNOWN
    return NO if (in_training & scored).any() else YES


def _refusal_notes(name: str, model: Model, measurements: Measurements, points: Residuals) -> list[str]:
    refused = points.refused_glasses
    if not len(refused):
        return []
    prediction = model.predict(measurements.compositions.take(refused[:1]))
    example = f"{measurements.names[refused[0]]}: {prediction.errors[0] or prediction.warnings[0]}"
    return [f"{name} has no curve for {len(refused)} of {len(measurements)} glasses, such as {example}"]


def trials_as_given(models: Mapping[str, Model], measurements: Measurements) -> list[Trial]:
    """Each model as it is, on every glass; and again on the glasses that none was fitted to, if some were."""
    points, held_out, notes, glasses_seen = {}, {}, [], {}
    unseen = np.ones(len(measurements), dtype=bool)
    for name, model in models.items():
        points[name] = residuals(model, measurements)
        in_training = training_glasses(model, measurements)
        held_out[name] = held_out_status(in_training)
        notes += _refusal_notes(name, model, measurements, points[name])
        if in_training is not None:
            glasses_seen[name] = int(in_training.sum())
            unseen &= ~in_training
    trials = [Trial(AS_GIVEN, points, held_out, notes, glasses_seen)]
    if unseen.any() and not unseen.all():
        points = {name: part.take(unseen[part.glass_index]) for name, part in points.items()}
        trials.append(
            Trial(UNSEEN, points, {name: YES if name in glasses_seen else UNKNOWN for name in models})
        )
    return trials


def _fitter(model: Model) -> Callable[[Measurements], Model]:
    """A model that cannot be refitted stays as it is."""
    return model.refit if isinstance(model, Refittable) else lambda _: model


def trial_of_fit(models: Mapping[str, Model], measurements: Measurements) -> Trial:
    """Each model refitted to all the glasses and scored on them: the training error."""
    points, held_out, notes = {}, {}, []
    for name, model in models.items():
        held_out[name] = (
            NO if isinstance(model, Refittable) else held_out_status(training_glasses(model, measurements))
        )
        try:
            points[name] = residuals(_fitter(model)(measurements), measurements)
        except InputError as error:
            points[name] = Residuals.refused(measurements)
            notes.append(f"{name} could not be refitted: {error}")
    return Trial(FIT, points, held_out, notes)


def trial_on_own_data(
    method: FitMethod, fitted: Model, baseline: Model | None, measurements: Measurements
) -> Trial:
    """The training error of a new model, beside the error of the baseline on the same glasses."""
    used = measurements.log10_viscosity_Pa_s <= method.highest_level
    points, held_out = {NEW_FIT: residuals(fitted, measurements).take(used)}, {NEW_FIT: NO}
    if baseline is not None:
        points[baseline.name] = residuals(baseline, measurements).take(used)
        held_out[baseline.name] = held_out_status(training_glasses(baseline, measurements))
    return Trial(
        FIT, points, held_out, _refusal_notes(f"the {NEW_FIT}", fitted, measurements, points[NEW_FIT])
    )


def usual_plans(
    usual: Sequence[str], models: Mapping[str, Model], glasses: Compositions, seed: int
) -> tuple[dict[str, list[Split]], list[str]]:
    """Those of the `usual` hold-outs that the models and the data allow, and notes on the others."""
    fixed = [name for name, model in models.items() if not isinstance(model, Refittable)]
    if len(fixed) == len(models):
        return {}, []
    if fixed:
        note = f"{fixed[0]} cannot be refitted, so no model is; --hold-out grouped refits those that can"
        return {}, [note]
    if len(glasses) < MIN_GLASSES_TO_REFIT:
        note = f"with fewer than {MIN_GLASSES_TO_REFIT} glasses the models are scored as given, not refitted"
        return {}, [note]
    plans, notes = [], []
    for request in usual:
        try:
            plans.append(plan_hold_out(request, glasses, seed))
        except InputError as error:
            notes.append(f"no {request} hold-out: {error}")
    return dict(plans), notes


def trial_held_out(
    name: str,
    splits: Sequence[Split],
    models: Mapping[str, Model],
    measurements: Measurements,
    on_split: Callable[[], object] = lambda: None,
) -> Trial:
    """Cross-validation: each model refitted without the glasses it then predicts, unless it cannot be."""
    scored = np.any([split.held_out for split in splits], axis=0)
    points, held_out, notes = {}, {}, []
    for label, model in models.items():
        points[label], failures = held_out_residuals(_fitter(model), measurements, splits, on_split)
        notes += [f"{label} could not be refitted {failure}" for failure in failures[:1]]
        held_out[label] = YES
        if isinstance(model, AnchoredModel):
            held_out[label] = held_out_status(training_glasses(model.base, measurements), scored)
        elif not isinstance(model, Refittable):
            held_out[label] = held_out_status(training_glasses(model, measurements), scored)
            notes.append(f"{label} cannot be refitted, so it is scored as given in every test")
    return Trial(name, points, held_out, notes)


def _by_test_and_model(trials: Sequence[Trial]) -> Iterator[tuple[dict[str, Any], Residuals]]:
    """The leading columns of a table, with the residuals that they label."""
    for trial in trials:
        for model, points in trial.residuals.items():
            yield {"test": trial.name, "model": model, "held_out": trial.held_out[model]}, points


def score_table(trials: Sequence[Trial]) -> pd.DataFrame:
    """A row for each test and model: errors on the glasses it predicts, and on those within its limits."""
    rows = []
    for row, points in _by_test_and_model(trials):
        within = score(points.take(points.within_limits))
        row.update(asdict(score(points)), refused=len(points.refused_glasses))
        rows.append({**row, "in_limits": within.glasses, "mae_in_limits": within.mae_log10})
    return pd.DataFrame(rows)


def isokom_table(trials: Sequence[Trial], levels: Sequence[float]) -> pd.DataFrame:
    """The root mean square error in K at each of the viscosity levels that the glasses share."""
    rows = []
    for row, points in _by_test_and_model(trials):
        for level in levels:
            at_level = np.abs(points.measured_log10_Pa_s - level) < 1e-6
            row[f"rmse_logPas_{level:g}_K"] = score(points.take(at_level)).rmse_K
        rows.append(row)
    return pd.DataFrame(rows)


def residual_table(trials: Sequence[Trial], measurements: Measurements) -> pd.DataFrame:
    """A row for each test, model and measured point; errors are predicted less measured."""
    names = np.array(measurements.names, dtype=object)
    parts = [
        {
            **labels,
            "glass": names[points.glass_index],
            "T_K": points.temperature_K,
            "measured_logPas": points.measured_log10_Pa_s,
            "error_log10": points.error_log10_Pa_s,
            "error_K": points.error_K,
            "in_limits": points.within_limits,
        }
        for labels, points in _by_test_and_model(trials)
    ]
    return pd.concat(map(pd.DataFrame, parts), ignore_index=True)
