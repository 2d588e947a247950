"""Any model, corrected near glasses that the user has measured: its curves, intervals, verdicts and file."""

from collections.abc import Mapping, Sequence
from dataclasses import asdict, dataclass, replace
from functools import cache, cached_property
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from thermo_glass.arrays import Flags, Floats, Integers, Texts, add_text, blank_texts
from thermo_glass.composition import Compositions, takes_compositions
from thermo_glass.curves import E_HIGH_LEVELS, E_LOW_LEVELS, TG_LEVEL, Curves, as_grid, curve_properties
from thermo_glass.errors import InputError
from thermo_glass.glass_properties import PROPERTIES
from thermo_glass.models.files import RELEASED, model_from_document, read_constants, read_model
from thermo_glass.models.gaussian_process import (
    PROPERTY_WEIGHTS,
    SPLINES,
    TG_WEIGHTS,
    VISCOSITY,
    AnchorRules,
    Constants,
    GaussianProcess,
    Posterior,
    checked_constants,
    level_weights,
    ln_property,
)
from thermo_glass.models.general.intervals import VFT_LEVELS, equivalent_vft
from thermo_glass.models.properties import own_properties, predict_properties
from thermo_glass.models.protocol import (
    INSIDE,
    Bounds,
    Contributions,
    Differentiable,
    Explainable,
    Intervals,
    Model,
    Prediction,
    PropertyEstimate,
    PropertyPrediction,
    RefitMixin,
    Savable,
)
from thermo_glass.models.registry import MODELS, load_model

_SLOPE_LEVELS = {
    "E_low_J_mol": E_LOW_LEVELS,
    "E_high_J_mol": E_HIGH_LEVELS,
    "fragility": (TG_LEVEL - 0.1, TG_LEVEL + 0.1),
}
_CHECKED_LEVELS = np.array([*range(-2, 14), 13.5, 15.0, 18.0, 25.0])
_SAME_GLASS_DISTANCE = 0.005
_STEP_MOL = 1e-6
_UNMOVED = "too unlike the anchors to be moved by them"


@dataclass(frozen=True, eq=False)
class ShiftedCurves:
    """`base` with ln T raised by a spline of the level. `shifts` has its coefficients, and last Tg's own."""

    base: Curves
    shifts: Floats

    @classmethod
    def falling(cls, base: Curves, shifts: Floats, max_undone_share: float) -> "ShiftedCurves":
        """With the bends of `shifts` flattened where viscosity would else rise with temperature."""
        with np.errstate(invalid="ignore", divide="ignore"):
            falls = -np.diff(np.log(base.temperature_K(_CHECKED_LEVELS)))
            undone = np.diff(shifts @ level_weights(_CHECKED_LEVELS).T) / falls
        worst = np.where(falls > 0.0, undone, 0.0).max(axis=1, keepdims=True, initial=max_undone_share)
        bends = shifts[:, :-1] - shifts[:, :-1].mean(axis=1, keepdims=True)
        flattened = shifts.copy()
        flattened[:, :-1] -= bends * (1.0 - max_undone_share / worst)
        return cls(base, flattened)

    def shift(self, levels: ArrayLike) -> Floats:
        return (level_weights(as_grid(levels)) @ self.shifts[:, :, None])[..., 0]

    def temperature_K(self, log10_viscosity_Pa_s: ArrayLike) -> Floats:
        return self.base.temperature_K(log10_viscosity_Pa_s) * np.exp(self.shift(log10_viscosity_Pa_s))

    def log10_viscosity_Pa_s(self, temperature_K: ArrayLike) -> Floats:
        """By regula falsi, in its Illinois form, on the shift, which the spline's coefficients bracket."""
        grid_K = as_grid(temperature_K)

        def levels(shift: Floats) -> Floats:
            return self.base.log10_viscosity_Pa_s(grid_K * np.exp(-shift))

        def excess(shift: Floats) -> Floats:
            # Where the base has no value it is too cold to flow.
            return shift - self.shift(np.nan_to_num(levels(shift), nan=1e3))

        old, new = (end(self.shifts[:, :-1], axis=1, keepdims=True) for end in (np.min, np.max))
        old_excess, new_excess = excess(old), excess(new)
        for _ in range(60):
            moving = (np.abs(new_excess) > 1e-13) & (new_excess != old_excess)
            if not moving.any():
                break
            trial = new - moving * new_excess * (new - old) / np.where(moving, new_excess - old_excess, 1.0)
            trial_excess = excess(trial)
            crossed = trial_excess * new_excess < 0.0
            old, old_excess = np.where(crossed, new, old), np.where(crossed, new_excess, old_excess / 2.0)
            new, new_excess = trial, trial_excess
        return levels(new)

    def take(self, rows: Integers) -> "ShiftedCurves":
        return ShiftedCurves(self.base.take(rows), self.shifts[rows])

    def factors(self) -> dict[str, Floats]:
        """By what the shift multiplies Tg, the activation energies and the fragility."""
        ours, theirs = curve_properties(self), curve_properties(self.base)
        factors = {name: np.nan_to_num(ours[name] / theirs[name], nan=1.0) for name in _SLOPE_LEVELS}
        return {"Tg_K": np.exp(self.shifts @ TG_WEIGHTS), **factors}


def curve_property_weights(name: str, curves: Curves) -> Floats:
    """(glasses or 1, 1, coefficients): what each adds to the logarithm of Tg, an energy or the fragility."""
    if name == "Tg_K":
        return TG_WEIGHTS[None, None]
    inverse_K = 1.0 / curves.temperature_K(_SLOPE_LEVELS[name])
    weights = (inverse_K * [-1.0, 1.0] / np.diff(inverse_K)) @ level_weights(_SLOPE_LEVELS[name])
    if name == "fragility":  # It is an energy over Tg.
        weights = weights - level_weights(TG_LEVEL)
    return weights[:, None]


@dataclass(frozen=True, eq=False)
class NarrowedIntervals:
    """The `base` intervals about the shifted curves, less the share of the error that anchors explain."""

    base: Intervals
    curves: ShiftedCurves
    process: GaussianProcess
    compositions: Compositions
    covariance_constants: Constants

    @cached_property
    def _posterior(self) -> Posterior:
        return self.process.posterior(self.compositions)

    def _width_ratio(self, weights: Floats) -> Floats:
        return self.process.width_ratio(self._posterior, weights)

    def temperature_K(self, log10_viscosity_Pa_s: ArrayLike) -> Bounds:
        levels = as_grid(log10_viscosity_Pa_s)
        plain_K, ratio = self.curves.base.temperature_K(levels), self._width_ratio(level_weights(levels))
        shifted_K = plain_K * np.exp(self.curves.shift(levels))
        low_K, high_K = (shifted_K * (end / plain_K) ** ratio for end in self.base.temperature_K(levels))
        return low_K, high_K

    def log10_viscosity_Pa_s(self, temperature_K: ArrayLike) -> Bounds:
        grid_K, levels = as_grid(temperature_K), self.curves.log10_viscosity_Pa_s
        low_K, high_K = self.temperature_K(levels(grid_K))
        return levels(grid_K**2 / low_K), levels(grid_K**2 / high_K)

    def properties(self) -> Mapping[str, Bounds]:
        before = curve_properties(self.curves.base) | equivalent_vft(self.curves.base)
        after = equivalent_vft(self.curves)
        ratios = dict.fromkeys(after, self._width_ratio(level_weights([VFT_LEVELS])).max(axis=1))
        for name, factor in self.curves.factors().items():
            after[name] = before[name] * factor
            ratios[name] = self._width_ratio(curve_property_weights(name, self.curves))[:, 0]

        def moved(name: str, end: Floats) -> Floats:
            if name in ("VFT_A_log10_Pa_s", "VFT_T0_K"):  # These may be negative.
                return after[name] + (end - before[name]) * ratios[name]
            return after[name] * (end / before[name]) ** ratios[name]

        return {
            name: (moved(name, low), moved(name, high))
            for name, (low, high) in self.base.properties().items()
            if name in after
        }

    def take(self, rows: Integers) -> "NarrowedIntervals":
        base, curves = self.base.take(rows), self.curves.take(rows)
        return replace(self, base=base, curves=curves, compositions=self.compositions.take(rows))


def _is_vouched_for(
    process: GaussianProcess, glasses: Compositions, by: Flags | slice = slice(None)
) -> Flags:
    """Whether each glass is within a few mol% of one of these anchors."""
    nearest = process.distances(glasses)[:, by].min(axis=1, initial=np.inf)
    return nearest < process.rules.vouched_share * process.covariance.fade_start


@dataclass(frozen=True, eq=False)
class AnchoredModel(RefitMixin):
    """`base` with `corrections` of the viscosity and of properties, by name.

    Attributes
    ----------
    has_curve
        Which of the viscosity's anchors span the curve.
    Tg_offset
        The usual ln of a measured Tg over the 10^12 Pa s isokom, if any anchor has one.
    lender
        The model that gives the anchored properties which `base` lacks: the default one at the anchoring.
        A correction holds only for the model that it was fitted to, so this is saved too.
    notes
        For the user; they are not saved.
    """

    name: str
    base: Model
    corrections: Mapping[str, GaussianProcess]
    has_curve: Flags
    Tg_offset: float
    covariance_constants: Constants
    lender: Model | None = None
    notes: tuple[str, ...] = ()

    @property
    def basis(self) -> str:
        """That of a general base: "species" or "oxide"."""
        return str(self.base.basis)  # type: ignore[attr-defined]

    def _shifted(self, curves: Curves, compositions: Compositions) -> tuple[ShiftedCurves, Floats]:
        process = self.corrections[VISCOSITY]
        shifts, blend = process.mean(compositions)
        shifts[:, -1] += self.Tg_offset * blend
        return ShiftedCurves.falling(curves, shifts, process.rules.max_undone_share), blend

    @takes_compositions
    def predict(self, compositions: Compositions) -> Prediction:
        plain = self.base.predict(compositions)
        if VISCOSITY not in self.corrections:
            return plain
        curves, blend = self._shifted(plain.curves, compositions)
        with np.errstate(invalid="ignore", divide="ignore"):
            factors = curves.factors()
        domain, warnings, notes = self._verdicts(plain, compositions, is_moved=blend > 0.0)
        intervals = plain.intervals and NarrowedIntervals(
            plain.intervals, curves, self.corrections[VISCOSITY], compositions, self.covariance_constants
        )
        return replace(
            plain,
            curves=curves,
            properties={name: values * factors[name] for name, values in plain.properties.items()},
            domain=domain,
            warnings=warnings,
            notes=notes,
            intervals=intervals,
        )

    def _verdicts(
        self, plain: Prediction, compositions: Compositions, is_moved: Flags
    ) -> tuple[Texts, Texts, Texts]:
        """A measured curve puts its neighbours inside, but a part of one cannot vouch for the rest."""
        process, answered = self.corrections[VISCOSITY], plain.errors == ""
        domain, warnings = plain.domain.copy(), plain.warnings.copy()
        notes = blank_texts(len(domain)) if plain.notes is None else plain.notes.copy()
        doubted = np.flatnonzero(answered & (domain != INSIDE) & is_moved)
        whole, partly = np.zeros((2, len(domain)), dtype=bool)
        whole[doubted] = _is_vouched_for(process, compositions.take(doubted), by=self.has_curve)
        partly[doubted] = _is_vouched_for(process, compositions.take(doubted))
        add_text(notes, whole, lambda row: f"inside by a measured curve nearby; else: {plain.warnings[row]}")
        add_text(warnings, partly & ~whole, "an anchor is near, but has only a part of the curve")
        if isinstance(self.base, AnchoredModel) and VISCOSITY in self.base.corrections:
            # The base has said this of every glass that its earlier anchors do not reach.
            for row in np.flatnonzero(is_moved):
                notes[row] = "; ".join(part for part in notes[row].split("; ") if part != _UNMOVED)
        else:
            add_text(notes, answered & ~is_moved, _UNMOVED)
        domain[whole], warnings[whole] = INSIDE, ""
        return domain, warnings, notes

    @property
    def property_names(self) -> tuple[str, ...]:
        """The base's, and those that are anchored though the base borrows them."""
        known = (*own_properties(self.base), *self.corrections)
        return tuple(name for name in PROPERTIES if name in known)

    def source_of(self, name: str) -> Model:
        """The model that gives a property before any anchors correct it."""
        if self.lender and name in self.corrections and name not in own_properties(self.base):
            return self.lender
        return self.base.source_of(name) if isinstance(self.base, AnchoredModel) else self.base

    @property
    def lent_properties(self) -> tuple[str, ...]:
        return tuple(name for name in self.property_names if self.source_of(name) is not self.unanchored)

    @property
    def unanchored(self) -> Model:
        return self.base.unanchored if isinstance(self.base, AnchoredModel) else self.base

    def predict_properties(self, compositions: Compositions) -> PropertyPrediction:
        plain = predict_properties(self.base, compositions, self.property_names, lender=self.lender)
        estimates = {
            name: self._corrected(name, estimate, compositions) if name in self.corrections else estimate
            for name, estimate in plain.estimates.items()
        }
        return replace(plain, estimates=estimates)

    def _corrected(self, name: str, plain: PropertyEstimate, compositions: Compositions) -> PropertyEstimate:
        process, ln_plain = self.corrections[name], ln_property(name, plain.value)
        ln_shifted = ln_plain + process.mean(compositions)[0][:, 0]
        ratio = process.width_ratio(process.posterior(compositions), PROPERTY_WEIGHTS)[:, 0]
        value, low, high = (
            PROPERTIES[name].floor + np.exp(ln_shifted + ratio * (ln_property(name, values) - ln_plain))
            for values in (plain.value, plain.low, plain.high)
        )
        domain, warnings = plain.domain.copy(), plain.warnings.copy()
        vouched = _is_vouched_for(process, compositions) & np.isfinite(value)
        domain[vouched], warnings[vouched] = INSIDE, ""
        return PropertyEstimate(value, low, high, domain, warnings)

    def isokom_gradients_K(self, compositions: Compositions, levels: Sequence[float]) -> Floats:
        """By forward differences, but for the part of a base that has gradients of its own."""
        count, size = compositions.fractions.shape
        # Each glass with a little more of each component in turn, and last as it is.
        amounts = compositions.mole_fractions[:, None] + _STEP_MOL * np.eye(size + 1, size)
        stepped = Compositions.from_amounts(compositions.components, amounts.reshape(-1, size), "mol")

        def slopes(values: Floats) -> Floats:
            table = values.reshape(count, size + 1, len(levels))
            return (table[:, :-1] - table[:, -1:]).swapaxes(1, 2) / _STEP_MOL

        if not isinstance(self.base, Differentiable):
            return slopes(self.predict(stepped).curves.temperature_K(levels))
        gradients_K = self.base.isokom_gradients_K(compositions, levels)
        if VISCOSITY not in self.corrections:
            return gradients_K
        plain = self.base.predict(compositions).curves
        shifts = self._shifted(plain.take(np.repeat(np.arange(count), size + 1)), stepped)[0].shift(levels)
        gradients_K = gradients_K + plain.temperature_K(levels)[..., None] * slopes(shifts)
        return gradients_K * np.exp(shifts[size :: size + 1])[..., None]

    def contributions(self, compositions: Compositions, levels: Sequence[float]) -> Contributions:
        if not isinstance(self.base, Explainable):
            raise InputError(
                f"only 'species', 'oxide' and models made from them can be explained, not {self.name}"
            )
        plain = self.base.contributions(compositions, levels)
        total_K = self.predict(compositions).curves.temperature_K(levels)
        earlier_K = 0.0 if plain.anchors_K is None else plain.anchors_K
        return replace(plain, total_K=total_K, anchors_K=earlier_K + total_K - plain.total_K)

    def fitted_on(self, compositions: Compositions) -> Flags:
        """Which glasses are anchors, or are known to be among the base's own."""
        known = np.zeros(len(compositions), dtype=bool)
        if VISCOSITY in self.corrections:
            known = self.corrections[VISCOSITY].distances(compositions).min(axis=1) < _SAME_GLASS_DISTANCE
        inherited = self.base.fitted_on(compositions) if hasattr(self.base, "fitted_on") else None
        return known if inherited is None else known | inherited

    def anchors_document(self) -> dict[str, Any]:
        """All but the models that are corrected."""
        rules = next(iter(self.corrections.values())).rules
        return {
            "kind": "anchored",
            "name": self.name,
            "rules": {"anchors": asdict(rules), "covariance": self.covariance_constants},
            "Tg_offset": self.Tg_offset,
            "has_curve": self.has_curve.tolist(),
            "corrections": {name: process.to_document() for name, process in self.corrections.items()},
        }

    def to_document(self) -> dict[str, Any]:
        """A published model is named, since its coefficients are fixed. Any other is held whole."""
        if not isinstance(self.base, Savable) and self.base.name not in MODELS:
            raise InputError(f"{self.name} cannot be saved, because {self.base.name} cannot")
        base = self.base.to_document() if isinstance(self.base, Savable) else self.base.name
        lender = self.lender.to_document() if isinstance(self.lender, Savable) else None
        return {**self.anchors_document(), "base": base, "lender": lender}


@cache
def _lender_of_format_2() -> Model:
    """Format 2 saved the corrections of borrowed properties without the default model that lent them."""
    return read_model(RELEASED / "species-0.2.0.json")


def from_document(document: Mapping[str, Any]) -> AnchoredModel:
    base, name = document["base"], document["name"]
    if not isinstance(name, str) or (isinstance(base, str) and base not in MODELS):
        raise ValueError("it needs a name, and a base model that this release knows")
    if unknown := set(document["corrections"]) - {VISCOSITY, *PROPERTIES}:
        raise ValueError(f"it corrects {min(unknown)!r}, which is unknown")
    rules = read_constants(AnchorRules, document["rules"]["anchors"], 1e-6, 1e3)
    corrections = {
        quantity: GaussianProcess.from_document(part, SPLINES + 1 if quantity == VISCOSITY else 1, rules)
        for quantity, part in document["corrections"].items()
    }
    has_curve, Tg_offset = np.array(document["has_curve"], dtype=bool), float(document["Tg_offset"])
    count = len(corrections[VISCOSITY].glasses) if VISCOSITY in corrections else 0
    if not corrections or has_curve.shape != (count,) or not abs(Tg_offset) < 1.0:
        raise ValueError("its anchors do not fit together")
    base, lender = load_model(base) if isinstance(base, str) else model_from_document(base), None
    if lent := set(corrections) - {VISCOSITY, *own_properties(base)}:
        lender = model_from_document(document["lender"]) if "lender" in document else _lender_of_format_2()
        if not lent <= set(own_properties(lender)):
            raise ValueError("it corrects a property that its models lack")
    constants = checked_constants(document["rules"]["covariance"])
    return AnchoredModel(name, base, corrections, has_curve, Tg_offset, constants, lender)
