"""One optimum of a design problem within a part of its polytope.

A linearised problem is a convex quadratic program, which cvxpy solves. For a linear model that is the global
optimum. For any other it is the start of a local search, by sequential quadratic programming (scipy's SLSQP).
"""

import warnings
from collections.abc import Callable, Sequence
from contextlib import suppress
from typing import Any

import numpy as np

from thermo_glass.arrays import Floats
from thermo_glass.formulation.inverse.design_problem import (
    TIE_BREAK_WEIGHT,
    Linearisation,
    Problem,
    Responses,
)
from thermo_glass.formulation.polytope import Polytope

# Optimisers aim this far inside each window, in kelvin or its like, so that rounding cannot push them out.
_MARGIN = 0.01
_RESTORATION_MARGIN = 10.0 * _MARGIN

_DINKELBACH_ROUNDS, _DINKELBACH_TOLERANCE_PCT = 12, 1e-4
_GAUSS_NEWTON_STEPS, _GAUSS_NEWTON_TOLERANCE_PCT = 3, 1.0

_SLSQP_OPTIONS = {"maxiter": 60, "ftol": 1e-3}
# What a glass without a prediction scores, so that a line search backs away from it.
_UNPREDICTED_OBJECTIVE, _UNPREDICTED_VIOLATION = 1e9, 1e4
# A run that comes this close to a known optimum would only find it again.
_SAME_BASIN_PCT = 0.5
# Line searches longer than this on average mean a kink, or windows that cannot be met.
_EVALUATIONS_PER_ITERATION, _GRACE_ITERATIONS = 3, 4
# These scales make a first move about as long as a typical one: squared change has a curvature of two.
_OBJECTIVE_SCALES = {"change": 0.5, "goal": 1.0, "cost": 5.0, "waste": 5.0}
_VIOLATION_SCALE = 0.3


# Convex programs. Each gives None if it has no solution.


def _convex_minimum(problem: Problem, part: Polytope, objective: Callable[[Any, Any], Any]) -> Floats | None:
    """Minimise `objective(z, squared_change)`, an expression of cvxpy, within `part`."""
    import cvxpy as cp

    z, (matrix, offset) = cp.Variable(part.dimension), problem.change
    squared_change = cp.sum_squares(matrix @ z + offset) if len(offset) else 0.0
    program = cp.Problem(cp.Minimize(objective(z, squared_change)), [part.normals @ z <= part.bounds])
    with warnings.catch_warnings(), np.errstate(over="ignore"):
        # An inexact answer is harmless: every glass is checked against the model afterwards.
        warnings.filterwarnings("ignore", "Solution may be inaccurate")
        try:
            program.solve(solver=cp.CLARABEL, tol_gap_abs=1e-11, tol_gap_rel=1e-11, tol_feas=1e-10)
        except cp.SolverError:
            return None
    return np.asarray(z.value) if program.status in (cp.OPTIMAL, cp.OPTIMAL_INACCURATE) else None


def project_reference(problem: Problem) -> Floats | None:
    """The glass of the region that is nearest to the reference, whatever the windows say."""
    return _convex_minimum(problem, problem.polytope, lambda _, squared_change: squared_change)


def linearised_optimum(problem: Problem, part: Polytope, linear: Linearisation) -> Floats | None:
    """The best glass within `part` and the linearised windows."""
    import cvxpy as cp

    intercept, jacobian = linear
    if not np.isfinite(intercept.violations).all():
        return None

    def objective(z: Any, squared_change: Any) -> Any:
        if problem.request.objective != "change":
            return problem.main_term_gradient(jacobian) @ z + TIE_BREAK_WEIGHT * squared_change
        mismatch = cp.sum_squares(z @ jacobian.residuals + intercept.residuals[0]) if problem.aims else 0
        return squared_change + mismatch

    within_windows = part.cut(jacobian.violations.T, -intercept.violations[0] - _MARGIN)
    return _convex_minimum(problem, within_windows, objective)


def linearised_least_violation(problem: Problem, part: Polytope, linear: Linearisation) -> Floats | None:
    """The glass within `part` that violates the linearised windows least."""
    import cvxpy as cp

    intercept, jacobian = linear
    if not np.isfinite(intercept.violations).all():
        return None

    def objective(z: Any, squared_change: Any) -> Any:
        violations = cp.pos(z @ jacobian.violations + intercept.violations[0] + _MARGIN)
        return cp.sum_squares(violations) + TIE_BREAK_WEIGHT * squared_change

    return _convex_minimum(problem, part, objective)


def global_optimum(problem: Problem, part: Polytope, least_violation: bool = False) -> Floats | None:
    """The best glass, or the one that violates the windows least, of a problem with closed forms.

    One solve is enough unless the objective has a term in the other basis. That makes it linear-fractional,
    which repeated solves settle (Dinkelbach's method).
    """
    forms = problem.closed_forms
    assert forms is not None
    solve = linearised_least_violation if least_violation else linearised_optimum
    isokoms = [isokom for isokom, _ in (forms.inequalities if least_violation else forms.aims)]
    is_fractional = any(np.ptp(mean.weights) > 0.0 for mean in (forms.cost, *isokoms))
    z = np.zeros(part.dimension)
    for _ in range(_DINKELBACH_ROUNDS if is_fractional else 1):
        found = solve(problem, part, problem.linearise(z))
        if found is None or np.abs(found - z).max() < _DINKELBACH_TOLERANCE_PCT:
            return found
        z = found
    return z


# Local search


def match_aims(problem: Problem, part: Polytope, z: Floats) -> Floats:
    """Gauss-Newton steps, which reach the narrow valley of a match much sooner than SLSQP does."""
    for _ in range(_GAUSS_NEWTON_STEPS if problem.aims else 0):
        found = linearised_optimum(problem, part, problem.linearise(z))
        if found is None or not np.isfinite(problem.infeasibility(found)):
            break
        moved_pct, z = np.abs(found - z).max(), found
        if moved_pct < _GAUSS_NEWTON_TOLERANCE_PCT:
            break
    return z


class _StopEarly(Exception):
    """Ends a run of SLSQP from its callback."""


class _Slsqp:
    """One run of SLSQP, preconditioned by the Gauss-Newton Hessian of squared residuals with this Jacobian.

    The solver sees a `move` from the start, in coordinates where that Hessian is the identity.
    """

    def __init__(self, problem: Problem, part: Polytope, start: Floats, residual_jacobian: Floats) -> None:
        self.problem, self.part, self.start = problem, part, start
        hessian = np.eye(len(start)) + residual_jacobian @ residual_jacobian.T
        self.preconditioner = np.linalg.inv(np.linalg.cholesky(hessian))
        self.evaluations, self._last_z = 0, np.empty(0)

    def responses(self, z: Floats) -> Responses:
        """The solver asks for the objective and the constraints of one glass in turn, which counts once."""
        self.evaluations += not np.array_equal(z, self._last_z)
        self._last_z = z
        return self.problem.responses(z)

    def _z(self, move: Floats) -> Floats:
        return self.start + move @ self.preconditioner

    def _window_slack(self, move: Floats) -> Floats:
        violations = self.responses(self._z(move)).violations[0]
        return -np.nan_to_num(violations, nan=_UNPREDICTED_VIOLATION) - _MARGIN

    def minimise(
        self,
        value: Callable[[Floats], float],
        gradient: Callable[[Floats], Floats],
        within_windows: bool,
        known_optima: Sequence[Floats] = (),
    ) -> Floats:
        """The last iterate; or the start, if that iterate has left the part."""
        from scipy.optimize import minimize

        part, preconditioner, iterates = self.part, self.preconditioner, [self.start]
        limits = {
            "type": "ineq",
            "fun": lambda move: part.bounds - part.normals @ self._z(move),
            "jac": lambda _: -part.normals @ preconditioner.T,
        }
        windows = {
            "type": "ineq",
            "fun": self._window_slack,
            "jac": lambda move: -(preconditioner @ self.problem.jacobian(self._z(move)).violations).T,
        }

        def after_iteration(move: Floats) -> None:
            iterates.append(self._z(move))
            for optimum in known_optima:
                if np.abs(optimum - iterates[-1]).max() < _SAME_BASIN_PCT:
                    iterates.append(optimum)
            budget = _EVALUATIONS_PER_ITERATION * (len(iterates) + _GRACE_ITERATIONS)
            is_known = any(iterates[-1] is optimum for optimum in known_optima)
            if is_known or self.evaluations > budget:
                raise _StopEarly

        with suppress(_StopEarly):
            result = minimize(
                lambda move: np.nan_to_num(value(self._z(move)), nan=_UNPREDICTED_OBJECTIVE),
                np.zeros(len(self.start)),
                jac=lambda move: preconditioner @ np.nan_to_num(gradient(self._z(move))),
                method="SLSQP",
                constraints=[limits, windows] if within_windows else [limits],
                callback=after_iteration,
                options=_SLSQP_OPTIONS,
            )
            iterates.append(self._z(result.x))
        return iterates[-1] if part.contains(iterates[-1]) else self.start


def restore_feasibility(problem: Problem, part: Polytope, start: Floats) -> Floats:
    """From a start within `part`, a glass that meets the windows or else violates them least."""
    violated = problem.responses(start).violations[0] > -_MARGIN
    solver = _Slsqp(problem, part, start, _VIOLATION_SCALE * problem.jacobian(start).violations[:, violated])

    def excess(z: Floats) -> Floats:
        return np.maximum(solver.responses(z).violations[0] + _RESTORATION_MARGIN, 0.0)

    return solver.minimise(
        lambda z: 0.5 * float(np.square(excess(z)).sum()),
        lambda z: problem.jacobian(z).violations @ excess(z),
        within_windows=False,
    )


def local_optimum(
    problem: Problem,
    part: Polytope,
    start: Floats,
    known_optima: Sequence[Floats] = (),
    width_weight: float = 0.0,
) -> Floats:
    """A local optimum of the objective, which may still violate the windows.

    A run that nears one of `known_optima` returns that very array. `width_weight` is the score that a unit
    fall in the logarithm of the intervals' width is worth.
    """
    solver = _Slsqp(problem, part, start, problem.jacobian(start).residuals)
    at_start = float(problem.objective(start[None], solver.responses(start))[0])
    width_penalty = width_weight * problem.objective_per_score(at_start)
    scale = _OBJECTIVE_SCALES[problem.request.objective]

    def value(z: Floats) -> float:
        responses = solver.responses(z)
        return scale * float(problem.objective(z[None], responses)[0] + width_penalty * responses.ln_width[0])

    def gradient(z: Floats) -> Floats:
        responses, jacobian = solver.responses(z), problem.jacobian(z)
        return scale * (
            problem.objective_gradient(z, responses, jacobian) + width_penalty * jacobian.ln_width
        )

    return solver.minimise(value, gradient, within_windows=True, known_optima=known_optima)
