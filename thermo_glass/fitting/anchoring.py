"""Anchors a model on measured glasses: finds their scatter, and the measurements that contradict the rest."""

from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np

from thermo_glass.arrays import Flags, Floats, Integers, Texts, capped
from thermo_glass.composition import Compositions
from thermo_glass.errors import InputError
from thermo_glass.glass_properties import PROPERTIES
from thermo_glass.measurements import MeasuredProperties, Measurements
from thermo_glass.models.anchored import AnchoredModel
from thermo_glass.models.gaussian_process import (
    ANCHOR_RULES,
    MAX_OBSERVATIONS,
    SPLINES,
    VISCOSITY,
    GaussianProcess,
    covariance_from,
    fitted_constants,
    level_weights,
    ln_property,
    property_errors,
    standard_errors,
    variance,
)
from thermo_glass.models.properties import available_properties, own_properties, predict_properties
from thermo_glass.models.protocol import Model, Prediction
from thermo_glass.models.registry import load_model
from thermo_glass.units import ZERO_CELSIUS_K, short_number

# In the corpus a measured Tg lies a median 5 K below the 10^12 Pa s isokom, which is near 800 K.
TG_OFFSET = -0.006
# Estimated. The standard errors of ln T: of a model that has no intervals, and of a carefully measured point.
_USUAL_ERROR, POINT_ERROR = 0.02, 0.001
PROPERTY_NOISE = 0.03
# Our judgement, from here on. A measurement contradicts the others if it is this many standard errors from
# what they predict, and this many of its own.
_CONTRADICTION_Z, _CONTRADICTION_NOISES = 5.0, 8.0
# Only those can be contradicted whose variance the others cut by this factor.
_MIN_VARIANCE_RATIO = 2.0
# A measurement is doubted if it is this many standard errors from the model, and this far as a logarithm.
_SURPRISE_Z, _SURPRISE_LN = 5.0, 0.08
# A curve is whole if it has points up to the first level, and from the second.
_MELT_LEVEL, _SOFT_LEVEL = 5.0, 6.5
_MAX_JUDGED, _MAX_NAMED = 500, 10
_MAX_POINTS_OF_GLASS, _THINNED_SPACING = 60, 0.5
# What the shared error, a glass's own and a point's may be multiplied by, where the anchors call for it.
_SCALES = {"shared": (1.0, 2.0, 4.0), "own": (0.5, 1.0, 2.0, 4.0), "noise": (1.0, 2.0, 4.0, 8.0, 16.0)}
_PRICE_OF_DOUBLING = 1.5


@dataclass(frozen=True, eq=False)
class _AnchorPoints:
    """The measurements of one quantity, as residuals from the model's logarithm of it.

    `names`, `glasses` and `errors`, the model's standard errors, run over glasses, and the rest over points.
    `weights` and `noise` are as in `GaussianProcess`. `labels` and `values` serve the messages.
    """

    quantity: str
    names: tuple[str, ...]
    glasses: Compositions
    errors: Floats
    glass_index: Integers
    weights: Floats
    residuals: Floats
    noise: Floats
    labels: Texts
    values: Floats

    def take(self, kept: Flags) -> "_AnchorPoints":
        rows, index = np.unique(self.glass_index[kept], return_inverse=True)
        return replace(
            self,
            names=tuple(self.names[row] for row in rows),
            glasses=self.glasses.take(rows),
            errors=self.errors[rows],
            glass_index=index,
            weights=self.weights[kept],
            residuals=self.residuals[kept],
            noise=self.noise[kept],
            labels=self.labels[kept],
            values=self.values[kept],
        )

    def label(self, point: int) -> str:
        return f"{self.names[self.glass_index[point]]}: {self.labels[point]}"

    def amount(self, shift: float, point: int) -> str:
        """In words, a shift of a point's logarithm."""
        change = self.values[point] * np.expm1(shift)
        unit = "K" if self.quantity == VISCOSITY else PROPERTIES[self.quantity].unit
        size = f"{abs(change):.0f}" if unit == "K" else f"{abs(change):.2g}"
        return f"{size} {unit}".strip() + (" higher" if change > 0.0 else " lower")

    def process(self) -> tuple[GaussianProcess, Floats]:
        """With the usual scatter; and the residuals in the covariance's units."""
        covariance = covariance_from(fitted_constants(), self.quantity)
        likeness = covariance.correlations(covariance.metric.between(self.glasses, self.glasses))[-1]
        neighbours = likeness.sum(axis=1)
        units = (likeness @ self.errors / neighbours)[self.glass_index]
        # A lone glass's own error cannot be told from its laboratory's, so it is taken at its word.
        own_shares = 1.0 - 1.0 / neighbours
        observed = self.glass_index, self.weights, self.residuals, own_shares, self.noise / units
        return GaussianProcess(covariance, ANCHOR_RULES, self.glasses, *observed), self.residuals / units


def _most_varied(points: _AnchorPoints, most: int) -> _AnchorPoints:
    """Whole glasses, up to `most` points, by farthest-point sampling."""
    metric = covariance_from(fitted_constants(), points.quantity).metric
    locations = metric.locations(points.glasses, metric.axes(points.glasses))
    counts = np.bincount(points.glass_index)
    chosen, gaps, row = np.zeros(len(counts), dtype=bool), np.full(len(counts), np.inf), 0
    while counts[chosen].sum() + counts[row] <= most:
        chosen[row] = True
        gaps = np.where(chosen, -1.0, np.minimum(gaps, ((locations - locations[row]) ** 2).sum(axis=1)))
        row = int(gaps.argmax())
    return points.take(chosen[points.glass_index])


class _LeaveOneOut:
    """What the other anchors predict for each suspect: first every point, and then every whole glass.

    `misses` is how far each lies from that, in the covariance's units, and `z` in standard errors.
    """

    def __init__(self, process: GaussianProcess, scores: Floats) -> None:
        shared, own = process.observed_covariances()
        self._precision = np.linalg.inv(shared + own + np.diag((2.0 * process.noise) ** 2))
        self._scores, self._kept = scores, np.ones(len(scores), dtype=bool)
        self._members = (process.glass_index[:, None] == np.arange(len(process.glasses))) * 1.0
        of_points = variance(process.covariance.total, process.weights)
        of_glasses = of_points @ self._members / self._members.sum(axis=0)
        self._prior_variances = np.concatenate([of_points, of_glasses])
        self._update()

    def _update(self) -> None:
        members, process_weights = self._members, self._precision @ self._scores
        of_glasses = ((self._precision @ members) * members).sum(axis=0)
        is_suspect = np.concatenate([self._kept, self._kept @ members > 1])
        precisions = np.where(is_suspect, np.concatenate([self._precision.diagonal(), of_glasses]), np.nan)
        self.misses = np.concatenate([process_weights, process_weights @ members]) / precisions
        self.z = np.abs(self.misses) * np.sqrt(precisions)
        self.is_well_predicted = precisions * self._prior_variances > _MIN_VARIANCE_RATIO

    def points_of(self, suspect: int) -> Integers:
        glass = suspect - len(self._scores)
        return np.array([suspect]) if glass < 0 else np.flatnonzero(self._kept * self._members[:, glass])

    def set_aside(self, rows: Integers) -> None:
        """The precision of the remaining points is a Schur complement."""
        precision = self._precision
        precision -= precision[:, rows] @ np.linalg.solve(precision[np.ix_(rows, rows)], precision[rows])
        self._kept[rows] = False
        self._update()


def _robust_scatter(z: Floats) -> float:
    known = z[np.isfinite(z)]
    return max(1.0, float(np.quantile(known, 0.7))) if len(known) else 1.0


def _contradictions(points: _AnchorPoints) -> tuple[Flags, list[str]]:
    """Which to keep, and notes on the points or glasses that the others predict well and far away.

    The worst is set aside in turn, and each is judged by the scatter that is left without it, so that one
    cannot hide another (as in Rosner's test for several outliers).
    """
    process, scores = points.process()
    trial, count, units = _LeaveOneOut(process, scores), len(scores), points.noise / process.noise
    # It takes several glasses to outvote a whole one.
    may_be_blamed = np.repeat([True, len(points.names) > 3], [count, len(points.names)])
    suspects: list[tuple[Integers, str]] = []
    confirmed = 0
    while len(suspects) < min(confirmed + 3, count // 4, 3 * _MAX_NAMED):
        z = np.where(trial.is_well_predicted & may_be_blamed, trial.z, 0.0)
        worst = int(z.argmax())
        rows, is_point = trial.points_of(worst), worst < count
        miss = trial.misses[worst] * units[rows[0]]
        if z[worst] < _CONTRADICTION_Z or abs(miss) < _CONTRADICTION_NOISES * points.noise[rows[0]]:
            break
        what = points.label(worst) if is_point else f"{points.names[worst - count]}: its curve"
        suspects.append(
            (rows, f"{what} is left out: the other anchors put it {points.amount(-miss, rows[0])}")
        )
        trial.set_aside(rows)
        if z[worst] > _CONTRADICTION_Z * _robust_scatter(trial.z[:count] if is_point else trial.z[count:]):
            confirmed = len(suspects)
    kept = np.ones(count, dtype=bool)
    for rows, _ in suspects[:confirmed]:
        kept[rows] = False
    return kept, [note for _, note in suspects[:confirmed]]


def _with_scatter(points: _AnchorPoints) -> GaussianProcess:
    """The process with those `_SCALES` that give the greatest penalised marginal likelihood."""
    process, scores = points.process()
    judged = np.argsort(points.glass_index, kind="stable")[:_MAX_JUDGED]
    parts = [
        part[np.ix_(judged, judged)] for part in (*process.observed_covariances(), np.diag(process.noise**2))
    ]

    def cost(scales: dict[str, float]) -> float:
        factors = list(scales.values())
        root = np.linalg.cholesky(np.tensordot(np.square(factors), parts, 1))
        misfit = (np.linalg.solve(root, scores[judged]) ** 2).sum() / 2.0
        penalty = _PRICE_OF_DOUBLING * np.abs(np.log2(factors)).sum()
        return float(misfit + np.log(root.diagonal()).sum() + penalty)

    best = dict.fromkeys(_SCALES, 1.0)
    for part in ("shared", "noise", "own", "shared"):
        best = min((best | {part: scale} for scale in _SCALES[part]), key=cost)
    return replace(
        process,
        own_shares=process.own_shares * (best["own"] / best["shared"]) ** 2,
        noise=process.noise * best["noise"] / best["shared"],
        shared_scale=best["shared"],
        own_scale=max(best["own"], 1.0),
    )


def _surprises(points: _AnchorPoints) -> list[str]:
    """The point of each glass that lies farthest from the model, if that is too far to be believed."""
    process, scores = points.process()
    z = np.abs(scores) / np.sqrt(variance(process.covariance.total, points.weights))
    z[np.abs(points.residuals) < _SURPRISE_LN] = 0.0
    worst = {int(points.glass_index[row]): int(row) for row in np.argsort(z) if z[row] > _SURPRISE_Z}
    return [
        f"{points.label(row)} is used, but the model puts it {points.amount(-points.residuals[row], row)}:"
        " check its units and the basis"
        for row in worst.values()
    ]


def _fit(points: _AnchorPoints, notes: list[str]) -> tuple[GaussianProcess, _AnchorPoints]:
    if len(points.residuals) > MAX_OBSERVATIONS:
        count, points = len(points.names), _most_varied(points, MAX_OBSERVATIONS)
        notes.append(
            f"only the {len(points.names):,} most varied of {count:,} glasses anchor the {points.quantity};"
            " 'fit --method train' uses all"
        )
    kept, contradictions = _contradictions(points)
    points = points.take(kept)
    notes += capped(contradictions, "like it", _MAX_NAMED)
    notes += capped(_surprises(points), "like it", _MAX_NAMED)
    return _with_scatter(points), points


def point_errors(prediction: Prediction, glass_index: Integers, levels: Floats) -> Floats:
    """The model's standard error of ln T at each point."""
    if prediction.intervals is None:
        return np.full(len(levels), _USUAL_ERROR)
    return standard_errors(prediction.intervals.take(glass_index), levels[:, None])[:, 0]


def _viscosities(model: Model, measured: Measurements, notes: list[str]) -> tuple[_AnchorPoints, float]:
    """The usable points against the model, and the offset that those of Tg were freed of."""
    prediction, index, is_Tg = model.predict(measured.compositions), measured.glass_index, measured.Tg_points
    levels, measured_K = measured.log10_viscosity_Pa_s, measured.temperature_K
    model_K = prediction.curves.take(index).temperature_K(levels[:, None])[:, 0]
    Tg_offset = TG_OFFSET if is_Tg.any() else 0.0
    if "Tg_K" in prediction.properties:
        Tg_K = prediction.properties["Tg_K"][index]
        if (np.abs(Tg_K - model_K)[is_Tg] > 0.01).any():
            # The model's Tg is a measured one already.
            model_K, Tg_offset = np.where(is_Tg, Tg_K, model_K), 0.0
    labels = [
        ("Tg" if marked else f"10^{short_number(round(level, 2))} Pa s") + f" at {celsius:.0f} °C"
        for marked, level, celsius in zip(is_Tg, levels, measured_K - ZERO_CELSIUS_K, strict=True)
    ]
    points = _AnchorPoints(
        VISCOSITY,
        measured.names,
        measured.compositions,
        measured.mean_by_glass(point_errors(prediction, index, levels)),
        index,
        level_weights(levels, is_Tg),
        np.log(measured_K / np.where(model_K > 0.0, model_K, np.nan)) - Tg_offset * is_Tg,
        np.full(len(index), POINT_ERROR),
        np.array(labels, dtype=object),
        measured_K,
    )
    usable = _usable(points, prediction.errors, model, notes)
    return points.take(_thinned(points, levels, usable)), Tg_offset


def _usable(points: _AnchorPoints, errors: Texts, model: Model, notes: list[str]) -> Flags:
    refused = errors != ""
    usable = np.isfinite(points.residuals + points.errors[points.glass_index]) & ~refused[points.glass_index]
    left_out = [f"{points.names[row]} is left out: {errors[row]}" for row in np.flatnonzero(refused)]
    left_out += [
        f"{points.label(point)} is left out: {model.name} has no value there"
        for point in np.flatnonzero(~usable & ~refused[points.glass_index]).tolist()
    ]
    notes += capped(left_out, "like it", _MAX_NAMED)
    return usable


def _thinned(points: _AnchorPoints, levels: Floats, usable: Flags) -> Flags:
    """Of an instrument's dense log, the median point of each short stretch."""
    counts = np.bincount(points.glass_index)
    most = min(_MAX_POINTS_OF_GLASS, max(12, MAX_OBSERVATIONS // len(counts)))
    is_Tg = points.weights[:, -1] != 0.0
    dense = np.flatnonzero(usable & (counts[points.glass_index] > most) & ~is_Tg)
    keys = np.c_[points.glass_index[dense], np.floor(levels[dense] / _THINNED_SPACING)]
    _, stretch, sizes = np.unique(keys, axis=0, return_inverse=True, return_counts=True)
    ranked = dense[np.lexsort((points.residuals[dense], stretch.ravel()))]
    kept = usable.copy()
    kept[dense] = False
    middles = np.cumsum(sizes) - 1 - sizes // 2
    kept[ranked[middles]] = True
    return kept


def _properties(model: Model, measured: MeasuredProperties, notes: list[str]) -> Iterator[_AnchorPoints]:
    known = [name for name in available_properties(model) if name in measured.values]
    if lacking := [PROPERTIES[name].label for name in measured.values if name not in known]:
        notes.append(f"not used, since {model.name} does not predict it: the measured {', '.join(lacking)}")
    prediction = predict_properties(model, measured.compositions, known)
    for name in known:
        record, estimate, values = PROPERTIES[name], prediction.estimates[name], measured.values[name]
        errors = property_errors(name, estimate)
        points = _AnchorPoints(
            name,
            measured.names,
            measured.compositions,
            errors,
            np.arange(len(values)),
            np.ones((len(values), 1)),
            ln_property(name, values) - ln_property(name, estimate.value),
            PROPERTY_NOISE * errors,
            np.array([f"{record.label} of {value:.4g} {record.unit}".strip() for value in values], object),
            values - record.floor,
        )
        given = np.isfinite(values)
        points = points.take(given)
        yield points.take(_usable(points, prediction.errors[given], model, notes))


def _spans_curve(points: _AnchorPoints) -> Flags:
    """Whether each glass has points both of the melt and of the softening glass."""
    position = points.weights[:, :-1] @ np.arange(SPLINES)
    hot, cold = level_weights((_MELT_LEVEL, _SOFT_LEVEL))[:, :-1] @ np.arange(SPLINES)
    hot_points, cold_points = (
        np.bincount(points.glass_index, at) for at in (position <= hot, position >= cold)
    )
    return (hot_points > 0) & (cold_points > 0)


def anchor(
    model: Model, viscosities: Measurements | None, properties: MeasuredProperties | None = None
) -> AnchoredModel:
    """`model`, corrected to agree with the measured glasses. Its `notes` name what was left out, and why."""
    notes: list[str] = []
    corrections, has_curve, Tg_offset = {}, np.zeros(0, dtype=bool), 0.0
    if viscosities is not None:
        points, Tg_offset = _viscosities(model, viscosities, notes)
        if len(points.residuals):
            corrections[VISCOSITY], points = _fit(points, notes)
            has_curve = _spans_curve(points)
    if properties is not None:
        for points in _properties(model, properties, notes):
            if len(points.residuals):
                corrections[points.quantity] = _fit(points, notes)[0]
    if not corrections:
        raise InputError("; ".join(["no measurement can anchor the model", *notes[:1]]))
    name = model.name if isinstance(model, AnchoredModel) else f"anchored {model.name}"
    lender = load_model() if set(corrections) - {VISCOSITY, *own_properties(model)} else None
    said = tuple(dict.fromkeys(notes))
    return AnchoredModel(name, model, corrections, has_curve, Tg_offset, fitted_constants(), lender, said)
