"""A design request as constrained optimisation: the objective, the constraints, and their linearisation.

The variables `z` are the reduced coordinates of the region's polytope, in percentage points. Limits on the
composition are the polytope's own inequalities. Each end of a window is one more inequality, which is
nonlinear unless the model is linear.
"""

from collections.abc import Callable, Hashable, Mapping
from dataclasses import dataclass, field
from functools import cached_property, wraps
from itertools import compress
from typing import Any, Literal, NamedTuple, TypeVar, cast

import numpy as np

from thermo_glass.arrays import Flags, Floats, Integers, Texts
from thermo_glass.composition import OTHERS, Basis, Compositions, molar_mass_g_mol
from thermo_glass.formulation.polytope import Polytope
from thermo_glass.formulation.region import Region
from thermo_glass.formulation.targets import Estimates, Quantity, Window, estimate
from thermo_glass.models.protocol import Differentiable, Linear, Model

Objective = Literal["change", "cost", "waste", "goal"]
"""The least change from the reference, the least cost, the most waste, or an extreme of a prediction."""

_Result = TypeVar("_Result")

# Among glasses of equal cost, loading or goal, the least change wins.
TIE_BREAK_WEIGHT = 1e-5
# Half a kelvin of mismatch counts as much as one percentage point of change.
_AIM_WEIGHT_PER_K = 2.0
# A goal that moves by this many kelvin, or their like, counts as one percent of a cost does.
_GOAL_K_PER_PCT = 2.0
# The isokoms whose intervals are narrowed when no target has an interval.
_WIDTH_LEVELS = (1.0, 6.6, 12.0)
# The steps of finite differences, in composition and in log10 Pa s.
_DIFFERENCE_PCT = 0.002
_DIFFERENCE_LEVEL = 1e-3


@dataclass(frozen=True)
class Goal:
    """`sign` times the quantity is to be minimised."""

    quantity: Quantity
    sign: float


@dataclass(frozen=True, eq=False)
class DesignRequest:
    """`prices` are per unit mass. `caution` scales the preference for glasses that the model knows."""

    model: Model
    region: Region
    windows: tuple[Window, ...] = ()
    objective: Objective = "change"
    prices: Mapping[str, float] | None = None
    caution: float = 1.0
    goal: Goal | None = None

    @property
    def quantities(self) -> list[Quantity]:
        """Those of the windows, then the goal's."""
        return [target.quantity for target in (*self.windows, self.goal) if target]

    @property
    def component_prices(self) -> Floats:
        return np.array([(self.prices or {}).get(name, 0.0) for name in self.region.components])

    def cost(self, compositions: Compositions) -> Floats:
        """The cost of a unit mass of each glass."""
        return compositions.mass_fractions @ self.component_prices


class Inequality(NamedTuple):
    """`sign * (value - bound) <= 0`: one closed end of window number `column`."""

    column: int
    window: Window
    sign: float
    bound: float


class Responses(NamedTuple):
    """What the optimisers need of the model. A row is a glass or, in a Jacobian, a coordinate of `z`.

    violations: a column for each inequality, positive where it fails, in kelvin or its like. A last column
        is negative for any glass that the model can predict, so that there is always one.
    residuals: a column for each aim, weighted.
    cost: in percent of a typical cost. A goal takes its place.
    ln_width: the mean logarithm of the widths of the intervals.
    """

    violations: Floats
    residuals: Floats
    cost: Floats
    ln_width: Floats

    @property
    def infeasibility(self) -> Floats:
        """The norm of the violations: zero within all windows, infinite without a prediction."""
        return np.nan_to_num(np.linalg.norm(np.maximum(self.violations, 0.0), axis=1), nan=np.inf)


class Linearisation(NamedTuple):
    """Each response as `intercept + z @ jacobian`."""

    intercept: Responses
    jacobian: Responses


class WeightedMean(NamedTuple):
    """A mean of `values` over the components, each weighted by its percentage times its entry in `weights`.

    Where the values are in the region's basis the weights are one, and the mean is linear in the composition.
    Otherwise they are molar masses or their inverses, and it is linear-fractional.
    """

    values: Floats
    weights: Floats

    def excess(self, bound: float, percent: Floats) -> Floats:
        """Factors of a linear form with the sign of mean - bound everywhere, and its value at `percent`."""
        return (self.values - bound) * self.weights / (self.weights @ percent)

    def tangent(self, offset: float, percent: Floats) -> Floats:
        """Factors of the linear form that is tangent to mean - offset at `percent`."""
        mean = float(np.average(self.values, weights=self.weights * percent))
        return self.excess(mean, percent) + (mean - offset) / 100.0


def _weighted_mean(region: Region, values: Floats, basis: Basis) -> WeightedMean | None:
    if basis == region.basis:
        return WeightedMean(values, np.ones(len(values)))
    if OTHERS in region.components:
        return None
    masses = np.array([molar_mass_g_mol(name) for name in region.components])
    return WeightedMean(values, masses if basis == "wt" else 1.0 / masses)


class ClosedForms(NamedTuple):
    """For a linear model: the isokom of each inequality and aim, with its bound in K, and the cost."""

    inequalities: list[tuple[WeightedMean, float]]
    aims: list[tuple[WeightedMean, float]]
    cost: WeightedMean


def _memoised(method: Callable[["Problem", Floats], _Result]) -> Callable[["Problem", Floats], _Result]:
    """One stage of a search starts where another ended, and the model is most of the cost of both."""

    @wraps(method)
    def look_up(problem: "Problem", z: Floats) -> _Result:
        key = method, z.shape, z.tobytes()
        if key not in problem.memo:
            problem.memo[key] = method(problem, z)
        return problem.memo[key]

    return look_up


@dataclass(frozen=True, eq=False)
class Problem:
    """A request over the polytope of its region. `ln_width` is computed only `with_widths`."""

    request: DesignRequest
    polytope: Polytope
    with_widths: bool = False
    memo: dict[Hashable, Any] = field(default_factory=dict, init=False, repr=False)

    @cached_property
    def inequalities(self) -> list[Inequality]:
        return [
            Inequality(column, window, sign, bound)
            for column, window in enumerate(self.request.windows)
            for sign, bound in ((-1.0, window.low), (1.0, window.high))
            if np.isfinite(bound)
        ]

    @cached_property
    def aims(self) -> dict[int, float]:
        """The value to come close to, by window. Only least change has any; the rest use the whole window."""
        windows = self.request.windows if self.request.objective == "change" else ()
        return {column: window.aim for column, window in enumerate(windows) if window.aim is not None}

    @cached_property
    def varied_columns(self) -> Integers:
        """The components that are not the same in every glass."""
        return np.flatnonzero(self.polytope.varies[: len(self.request.region.components)])

    @cached_property
    def change(self) -> tuple[Floats, Floats]:
        """`matrix @ z + offset` is the change from the reference in each component that can change."""
        change_pct, centre = self.request.region.change_pct, self.polytope.centre
        matrix = (change_pct(centre + self.polytope.axes.T) - change_pct(centre)).T
        can_change = np.abs(matrix).max(axis=1) > 1e-9
        return matrix[can_change], change_pct(centre)[can_change]

    @cached_property
    def _quantities(self) -> list[Quantity]:
        quantities = self.request.quantities
        if self.with_widths and all(quantity.kind == "structure" for quantity in quantities):
            quantities += [Quantity("isokom", level) for level in _WIDTH_LEVELS]
        return quantities

    @cached_property
    def _needs_intervals(self) -> bool:
        return self.with_widths or any(window.whole_interval for window in self.request.windows)

    @cached_property
    def _cost_unit(self) -> float:
        """A hundredth of the cost at the centre, which puts cost on the scale of a percentage."""
        centre = self.compositions(np.zeros(self.polytope.dimension))
        return float(self.request.cost(centre)[0]) / 100 or 1.0

    # The objective

    def objective(self, z: Floats, responses: Responses) -> Floats:
        """What is minimised, for each glass: squared change, or else a percentage of cost or of frit."""
        matrix, offset = self.change
        squared_change = np.square(z @ matrix.T + offset).sum(axis=-1)
        if self.request.objective == "change":
            return np.asarray(squared_change + np.square(responses.residuals).sum(axis=1))
        frit_pct = 100.0 - self.polytope.points(z)[..., -1]
        main_term = frit_pct if self.request.objective == "waste" else responses.cost
        return np.asarray(main_term + TIE_BREAK_WEIGHT * squared_change)

    def objective_gradient(self, z: Floats, responses: Responses, jacobian: Responses) -> Floats:
        matrix, offset = self.change
        of_change = 2.0 * (matrix @ z + offset) @ matrix
        if self.request.objective == "change":
            return of_change + 2.0 * jacobian.residuals @ responses.residuals[0]
        return self.main_term_gradient(jacobian) + TIE_BREAK_WEIGHT * of_change

    def main_term_gradient(self, jacobian: Responses) -> Floats:
        """Of the frit, the cost or the goal: any objective but least change."""
        return -self.polytope.axes[-1] if self.request.objective == "waste" else jacobian.cost

    def score(self, z: Floats, responses: Responses) -> Floats:
        """The objective on a relative scale, where 0.01 more is one percent more change, cost or frit."""
        objective = self.objective(z, responses)
        if self.request.goal:
            return np.nan_to_num(objective / 100.0, nan=np.inf)
        power = 0.5 if self.request.objective == "change" else 1.0
        return np.nan_to_num(power * np.log(np.maximum(objective, 1e-9)), nan=np.inf)

    def objective_per_score(self, objective: float) -> float:
        """The derivative of the objective by the score."""
        if self.request.goal:
            return 100.0
        return 2.0 * objective if self.request.objective == "change" else objective

    # The model's responses

    def compositions(self, z: Floats) -> Compositions:
        return self.request.region.compositions(self.polytope.points(z))

    def estimates(self, compositions: Compositions) -> Estimates:
        return estimate(self.request.model, compositions, self._quantities, self._needs_intervals)

    @_memoised
    def evaluate(self, z: Floats) -> tuple[Responses, Texts]:
        """The responses and the domain of the glass in each row of `z`."""
        compositions = self.compositions(z)
        found = self.estimates(compositions)
        responses = self._responses(compositions, found.values, found.low, found.high)
        responses.violations[(found.errors != "") | np.isnan(responses.cost)] = np.nan
        return responses, found.domain

    def responses(self, z: Floats) -> Responses:
        return self.evaluate(np.atleast_2d(z))[0]

    def infeasibility(self, z: Floats) -> float:
        return float(self.responses(z).infeasibility[0])

    def _responses(self, compositions: Compositions, values: Floats, low: Floats, high: Floats) -> Responses:
        violations = np.full((len(values), len(self.inequalities) + 1), -1.0)
        for number, (column, window, sign, bound) in enumerate(self.inequalities):
            interval_end = high if sign > 0.0 else low
            judged = interval_end if window.whole_interval else values
            # The scale shrinks for a window so narrow that the optimisers' margins would close it.
            scale = min(window.quantity.violation_scale, window.high - window.low)
            violations[:, number] = sign * (judged[:, column] - bound) / scale
        residuals = _AIM_WEIGHT_PER_K * (values[:, list(self.aims)] - list(self.aims.values()))
        cost = self.request.cost(compositions) / self._cost_unit
        if goal := self.request.goal:
            one_percent = _GOAL_K_PER_PCT * goal.quantity.violation_scale
            cost = goal.sign * values[:, len(self.request.windows)] / one_percent
        ln_width = np.zeros(len(values))
        if self.with_widths:
            has_interval = [quantity.kind != "structure" for quantity in self._quantities]
            ln_width = np.log(np.maximum(high - low, 1e-12)[:, has_interval]).mean(axis=1)
        return Responses(violations, residuals, cost, ln_width)

    # Their derivatives

    @_memoised
    def jacobian(self, z: Floats) -> Responses:
        """The derivative of each response by each coordinate of `z`.

        These are forward differences over one batch of glasses, each with a trace of one component added,
        which is valid even at zero. Isokoms and viscosities use the model's own derivatives if it has them.
        """
        point, model = self.polytope.points(z), self.request.model
        traces = _DIFFERENCE_PCT * np.eye(len(point))[self.varied_columns]
        additions = np.vstack([np.zeros(len(point)), traces])
        glasses = self.request.region.compositions(np.maximum(point, 0.0) + additions)
        on_curve = np.array([q.kind in ("isokom", "viscosity") for q in self._quantities], dtype=bool)
        analytic = on_curve & isinstance(model, Differentiable)
        first_glass_suffices = analytic.any() and analytic.all() and not self._needs_intervals
        found = self.estimates(glasses.take(0) if first_glass_suffices else glasses)
        shape = len(glasses), len(self._quantities)
        values, low, high = (np.resize(array, shape) for array in (found.values, found.low, found.high))
        if analytic.any():
            values[:, analytic] = found.values[0, analytic] + self._analytic_changes(glasses, found, analytic)
        differences = (part[1:] - part[0] for part in self._responses(glasses, values, low, high))
        to_reduced = self.polytope.axes[self.varied_columns].T / _DIFFERENCE_PCT
        return Responses(*(to_reduced @ np.nan_to_num(difference) for difference in differences))

    def _analytic_changes(self, glasses: Compositions, found: Estimates, wanted: Flags) -> Floats:
        """First-order changes in the `wanted` isokoms and viscosities, from the first glass to each glass."""
        model, curves = self.request.model, found.prediction.curves
        assert isinstance(model, Differentiable)
        quantities = list(compress(self._quantities, wanted))
        is_isokom = np.array([quantity.kind == "isokom" for quantity in quantities])
        levels = np.where(is_isokom, [quantity.at for quantity in quantities], found.values[0, wanted])
        gradients_K = model.isokom_gradients_K(glasses.take(0), np.nan_to_num(levels).tolist())[0]
        changes_K = (glasses.mole_fractions - glasses.mole_fractions[0]) @ gradients_K.T
        # An isokom that rises by dT lifts the viscosity at its old temperature by dT times the steepness.
        span_K = curves.temperature_K(levels - _DIFFERENCE_LEVEL) - curves.temperature_K(
            levels + _DIFFERENCE_LEVEL
        )
        steepness_per_K = 2.0 * _DIFFERENCE_LEVEL / span_K[0]
        return changes_K * np.where(is_isokom, 1.0, steepness_per_K)

    def linearise(self, z: Floats) -> Linearisation:
        """The first-order expansion at `z`. With closed forms, its inequalities are exact everywhere."""
        if (forms := self.closed_forms) is None:
            responses, jacobian = self.responses(z), self.jacobian(z)
            intercepts = (value - z @ slopes for value, slopes in zip(responses, jacobian, strict=True))
            return Linearisation(Responses(*intercepts), jacobian)
        count = len(self.request.region.components)
        percent = np.maximum(self.polytope.points(z)[:count], 0.0)
        violations = [
            inequality.sign * isokom.excess(bound_K, percent)
            for inequality, (isokom, bound_K) in zip(self.inequalities, forms.inequalities, strict=True)
        ]
        residuals = np.array([isokom.tangent(aim_K, percent) for isokom, aim_K in forms.aims])
        # Here a row is a component. The amounts total 100, so the last violation is the constant -1.
        factors = Responses(
            np.column_stack([*violations, np.full(count, -0.01)]),
            _AIM_WEIGHT_PER_K * residuals.reshape(-1, count).T,
            forms.cost.tangent(0.0, percent) / self._cost_unit,
            np.zeros(count),
        )
        centre, axes = self.polytope.centre[None, :count], self.polytope.axes[:count].T
        return Linearisation(
            Responses(*(centre @ f for f in factors)), Responses(*(axes @ f for f in factors))
        )

    @cached_property
    def closed_forms(self) -> ClosedForms | None:
        """None unless every window is exactly a linear constraint on the composition."""
        request, region, model = self.request, self.request.region, self.request.model
        if self._needs_intervals or request.goal or (request.windows and not isinstance(model, Linear)):
            return None
        inequalities, aims = [], []
        for column, window, sign, bound in self.inequalities:
            quantity = window.quantity
            if quantity.kind not in ("isokom", "viscosity"):
                return None
            # A viscosity below a level at T is the same demand as that level's isokom below T.
            level, bound_K = (quantity.at, bound) if quantity.kind == "isokom" else (bound, quantity.at)
            line = cast(Linear, model).linear_isokom(level, region.components)
            isokom = (
                _weighted_mean(region, line.intercept_K + line.coefficients_K, line.basis) if line else None
            )
            if isokom is None:
                return None
            inequalities.append((isokom, bound_K))
            if sign > 0.0 and column in self.aims:
                aims.append((isokom, self.aims[column]))
        cost_basis: Basis = "wt" if request.objective == "cost" else region.basis
        cost = _weighted_mean(region, request.component_prices, cost_basis)
        return ClosedForms(inequalities, aims, cost) if cost else None
