"""The effect of adding a component to a glass, or of replacing one with another.

The paths are those of Hrma and Han (2012), Eqs. 10 to 15. A slope is taken from three glasses on its path,
which serves every model and is exact for the paper's own, whose activation energy is at most quadratic.
"""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, replace
from itertools import compress
from typing import NamedTuple

import numpy as np

from thermo_glass.arrays import Flags, Floats, Integers, Texts, add_text, blank_texts
from thermo_glass.composition import Basis, Compositions
from thermo_glass.curves import default_levels
from thermo_glass.errors import InputError
from thermo_glass.formulation.targets import Quantity
from thermo_glass.glass_properties import LIQUIDUS, LIQUIDUS_VISCOSITY
from thermo_glass.models.changes import Changes
from thermo_glass.models.properties import predict_properties
from thermo_glass.models.protocol import Model

# The finite-difference step, as a fraction of the glass: well above a solver's noise, and finer than
# a batch is changed.
_STEP = 1e-3
# Our judgement: a slope is no guide if it moves by this share within one step, unless the move is too small
# to matter.
_UNSTEADY_SHARE = 0.2
_ROUNDING = 1e-12
# A model ignores a component if this much more of it moves no isokom by as much as this.
_PROBE_FRACTION = 1e-4
_NO_CHANGE_K = 1e-6


@dataclass(frozen=True, eq=False)
class Paths:
    """Straight lines through glasses, on each of which the fraction of one component rises by one per unit.

    Path i starts at row `glass[i]` of the reference and raises column `component[i]`, at the expense of
    `replaced` or else of all others. A change from `least[i]` to `most[i]` leaves no amount negative;
    `most[i]` is zero if there is nothing to make way.
    """

    glass: Integers
    component: Integers
    replaced: str | None
    start: Compositions
    direction: Floats
    least: Floats
    most: Floats

    @classmethod
    def through(
        cls, reference: Compositions, glass: Integers, component: Integers, replaced: str | None
    ) -> "Paths":
        """Without a `replaced` component, all the others make way in proportion (Eq. 12)."""
        start, paths = reference.take(glass), np.arange(len(glass))
        donors = start.fractions.copy()
        donors[paths, component] = 0.0
        if replaced is not None:
            donors[:, np.array(start.components) != replaced] = 0.0
        most = donors.sum(axis=1)
        direction = -donors / np.where(most > 0.0, most, 1.0)[:, None]
        direction[paths, component] = most > 0.0
        return cls(glass, component, replaced, start, direction, -start.fractions[paths, component], most)

    @property
    def component_names(self) -> Texts:
        return np.array(self.start.components, dtype=object)[self.component]

    def at(self, changes: Floats) -> Compositions:
        """The glasses at `changes`, which is (k, paths): first all paths' first glass, and so on."""
        fractions = np.maximum(self.start.fractions + changes[:, :, None] * self.direction, 0.0)
        starts = self.start.take(np.tile(np.arange(len(self.start)), len(changes)))
        return replace(starts, fractions=np.vstack(list(fractions)))

    def stencil(self) -> Floats:
        """(2, paths): the steps of a central difference, or of a one-sided one where a component runs out."""
        longest_step = np.maximum(self.most, -self.least) / 2
        step = np.where(self.most > 0.0, np.minimum(_STEP, longest_step), _STEP)
        central = (self.most >= step) & (-self.least >= step)
        side = np.where(central | (self.most >= 2 * step), 1.0, -1.0)
        return step * np.array([side, np.where(central, -1.0, 2.0 * side)])

    def finite_step(self, change: float) -> Floats:
        """(1, paths): this change, or as much of it as each path allows."""
        return np.clip(np.full((1, len(self.glass)), change), self.least, self.most)

    def sweep(self, span: float, points: int) -> Floats:
        """(2 points + 1, paths): changes up to `span` either way, as far as there is something to change."""
        shares = np.linspace(0.0, 1.0, points + 1)[:, None]
        return np.vstack(
            [shares[:0:-1] * np.maximum(self.least, -span), shares * np.minimum(self.most, span)]
        )

    def obstacles(self, change: float | None) -> Texts:
        """For each path, the first reason why it allows no such change or, for None, no change at all."""
        reasons = blank_texts(len(self.glass))
        donor, raised = self.replaced or "other components", self.component_names

        def fail(where: Flags, text: str | Callable[[int], str]) -> None:
            add_text(reasons, where & (reasons == ""), text)

        def too_little(fraction: float, name: str) -> str:
            return f"the glass has only {100.0 * fraction + 0.0:.4g} {self.start.basis}% of {name}"

        fail(self.least == -1.0, "the glass is this component alone, so nothing can make way")
        fail(self.most == 0.0, f"the glass has no {donor} to replace")
        if change is not None:
            fail(change > self.most + _ROUNDING, lambda row: too_little(self.most[row], donor))
            fail(change < self.least - _ROUNDING, lambda row: too_little(-self.least[row], raised[row]))
        return reasons


class Additions:
    """One for each glass and `added` component or, if none is named, for each component that the glass has.

    Addition i raises the column `component[i]` of the row `glass[i]` of `start`, which is in `basis`.
    """

    def __init__(
        self, glasses: Compositions, added: Sequence[str], replaced: str | None, basis: Basis
    ) -> None:
        if replaced in added:
            raise InputError(f"{replaced} cannot replace itself")
        self.replaced, self.basis = replaced, basis
        names = tuple(dict.fromkeys([*glasses.components, *added, *filter(None, [replaced])]))
        total_pct = glasses.total_pct if basis == glasses.basis else None
        self.start = Compositions(names, glasses.columns(names, basis), basis, total_pct)
        if added:
            self.glass = np.repeat(np.arange(len(glasses)), len(added))
            self.component = np.tile([names.index(name) for name in added], len(glasses))
        else:
            present = self.start.fractions > 0.0
            raised = present & (np.array(names) != replaced)
            # A glass of nothing but the replaced component still gets a row, to say so.
            raised = np.where(raised.any(axis=1, keepdims=True), raised, present)
            self.glass, self.component = np.nonzero(raised)

    def chunks(self, size: int) -> Iterator[Paths]:
        """At least one, so that the names of the columns are known even if no glass is valid."""
        for first in range(0, max(len(self.glass), 1), size):
            chunk = slice(first, first + size)
            yield Paths.through(self.start, self.glass[chunk], self.component[chunk], self.replaced)


def change_half_widths(
    model: Model, paths: Paths, changes: Floats, quantities: Sequence[Quantity], scatter: bool
) -> list[Floats | None]:
    """For each quantity, half the 90 % interval of its change from the start, shaped as `changes` is.

    With `scatter` the change is between two melts as they would be measured, which has no place in a slope.
    """
    after = paths.at(changes)
    pairs = Changes(model, paths.at(0.0 * changes), after, scatter)

    def half_width(quantity: Quantity) -> Floats | None:
        if quantity.kind == "isokom":
            return pairs.temperature_K(quantity.at).half_width
        if quantity.kind == "viscosity":
            return pairs.log10_viscosity_Pa_s(quantity.at).half_width
        if quantity.name != LIQUIDUS_VISCOSITY:
            return pairs.of(quantity.name).half_width
        # The errors of the curve and of the liquidus add in quadrature.
        at_K = predict_properties(model, after, [LIQUIDUS]).estimates[LIQUIDUS].value[:, None]
        slope_per_K = np.diff(pairs.predictions[1].curves.log10_viscosity_Pa_s(at_K + np.array([-0.5, 0.5])))
        of_curve, of_liquidus = pairs.log10_viscosity_Pa_s(at_K).half_width, pairs.of(LIQUIDUS).half_width
        assert of_liquidus is not None
        return np.hypot(0.0 if of_curve is None else of_curve, slope_per_K * of_liquidus[:, None])

    with np.errstate(all="ignore"):
        widths = list(map(half_width, quantities))
    return [None if width is None else width.reshape(changes.shape) for width in widths]


class Slope(NamedTuple):
    """Derivatives by the percent of a component, on each path. One that `is_unsteady` is no guide."""

    value: Floats
    half_width: Floats | None
    curvature: Floats
    is_unsteady: Flags


def slope_of(quantity: Quantity, stencil: Floats, values: Floats, half_width: Floats | None) -> Slope:
    """From the `values` at the start and at both steps, and the `half_width` of the first step's change."""
    step_pct = 100.0 * np.abs(stencil[0])
    slope, curvature = _parabola_derivatives(100.0 * stencil, values[0], values[1:])
    tolerated = np.maximum(_UNSTEADY_SHARE * np.abs(slope), _negligible_slope(quantity))
    is_unsteady = np.abs(step_pct * curvature) > tolerated
    return Slope(slope, None if half_width is None else half_width / step_pct, curvature, is_unsteady)


def _negligible_slope(quantity: Quantity) -> float:
    """Our judgement of a slope, for each percent, that is too small to matter. Energies are in kJ/mol."""
    if quantity.kind == "physical":
        return 5.0 * quantity.violation_scale
    return 0.01 if quantity.is_viscosity else 1.0


def _parabola_derivatives(stencil: Floats, at_start: Floats, at_stencil: Floats) -> tuple[Floats, Floats]:
    """The first and second derivatives at the start of the parabola through three values on each path.

    >>> _parabola_derivatives(np.array([[1.0], [2.0]]), np.array([5.0]), np.array([[9.0], [15.0]]))
    (array([3.]), array([2.]))
    """
    secants = (at_stencil - at_start) / stencil
    half_curvature = (secants[1] - secants[0]) / (stencil[1] - stencil[0])
    return secants[0] - half_curvature * stencil[0], 2.0 * half_curvature


def ignored_components(model: Model, glass: Compositions) -> list[str]:
    """Those of one glass that move nothing in this model, which is not to say that they have no effect."""
    if np.count_nonzero(glass.fractions) == 1:
        return []
    # A row with a little more of each component, and last the glass itself.
    count = len(glass.components)
    amounts = glass.fractions + _PROBE_FRACTION * np.eye(count + 1, count)
    prediction = model.predict(Compositions.from_amounts(glass.components, amounts, glass.basis))
    isokoms_K = prediction.curves.temperature_K(default_levels(prediction.valid_levels))
    unmoved = (np.abs(isokoms_K[:-1] - isokoms_K[-1]) < _NO_CHANGE_K).all(axis=1)
    return list(compress(glass.components, unmoved))
