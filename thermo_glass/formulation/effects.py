"""The effect of adding a component to a glass, or of replacing one with another.

The paths are those of Hrma and Han (2012), Eqs. 10 to 15. A slope is taken from three glasses on its path,
which serves every model and is exact for the paper's own, whose activation energy is at most quadratic.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from thermo_glass.arrays import Flags, Floats, Integers
from thermo_glass.composition import Compositions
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


@dataclass(frozen=True, eq=False)
class Paths:
    """Straight lines through glasses, on each of which the fraction of one component rises by one per unit.

    Path i starts at row `glass[i]` of the reference and raises column `component[i]`. A change from
    `least[i]` to `most[i]` leaves no amount negative; `most[i]` is zero if there is nothing to make way.
    """

    glass: Integers
    component: Integers
    start: Compositions
    direction: Floats
    least: Floats
    most: Floats

    @classmethod
    def through(
        cls, reference: Compositions, glass: Integers, component: Integers, replaced: int | None = None
    ) -> "Paths":
        """The column `replaced` makes way; without one, all other components do, in proportion (Eq. 12)."""
        start, paths = reference.take(glass), np.arange(len(glass))
        donors = start.fractions.copy()
        donors[paths, component] = 0.0
        if replaced is not None:
            donors[:, np.arange(donors.shape[1]) != replaced] = 0.0
        most = donors.sum(axis=1)
        direction = -donors / np.where(most > 0.0, most, 1.0)[:, None]
        direction[paths, component] = most > 0.0
        return cls(glass, component, start, direction, -start.fractions[paths, component], most)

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

    def sweep(self, span: float, points: int) -> Floats:
        """(2 points + 1, paths): changes up to `span` either way, as far as there is something to change."""
        shares = np.linspace(0.0, 1.0, points + 1)[:, None]
        return np.vstack(
            [shares[:0:-1] * np.maximum(self.least, -span), shares * np.minimum(self.most, span)]
        )


def change_half_widths(
    model: Model, paths: Paths, changes: Floats, quantities: Sequence[Quantity], scatter: bool
) -> list[Floats | None]:
    """For each quantity, half the 90 % interval of its change from the start, shaped as `changes` is."""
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


def slope_and_curvature(stencil: Floats, at_start: Floats, at_stencil: Floats) -> tuple[Floats, Floats]:
    """The first and second derivatives at the start of the parabola through three values on each path.

    >>> slope_and_curvature(np.array([[1.0], [2.0]]), np.array([5.0]), np.array([[9.0], [15.0]]))
    (array([3.]), array([2.]))
    """
    secants = (at_stencil - at_start) / stencil
    half_curvature = (secants[1] - secants[0]) / (stencil[1] - stencil[0])
    return secants[0] - half_curvature * stencil[0], 2.0 * half_curvature


def is_unsteady(step_pct: Floats, slope: Floats, curvature: Floats, negligible: float) -> Flags:
    """Where a slope per percent changes too much within one step to be a guide."""
    return np.abs(step_pct * curvature) > np.maximum(_UNSTEADY_SHARE * np.abs(slope), negligible)
