"""The geometry of a region's rules: the polytope that they bound, uniform samples of it, and conflicts."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import ArrayLike

from thermo_glass.arrays import Flags, Floats
from thermo_glass.formulation.region import Rule

# A direction in which the polytope is thinner than this has no width.
_FLAT_PCT = 1e-6
_INSIDE_TOLERANCE_PCT = 1e-6
_ROUNDING = 1e-11
_RANK_TOLERANCE = 1e-9

# Hit-and-run sampling. A checkpoint resumes on the same glasses, so these cannot change.
_CHAINS = 1000
_BURN_IN_SWEEPS = 30
_THINNING_SWEEPS = 3
_PARALLEL_RATE = 1e-14

# A rule is active at a point this close to its bound, and binding if its multiplier is this large.
_ACTIVE_PCT = 1e-3
_BINDING_MULTIPLIER = 0.01
_RESIDUAL_PENALTY = 100.0


@dataclass(frozen=True, eq=False)
class Polytope:
    """The points `centre + axes @ z` with `normals @ z <= bounds`.

    `z` are reduced coordinates, in which no equality is left: `axes` is orthonormal and spans only the
    directions with some width, so `centre` is strictly inside. `low` and `high` are the bounding box.
    """

    centre: Floats
    axes: Floats
    normals: Floats
    bounds: Floats
    low: Floats
    high: Floats

    @property
    def dimension(self) -> int:
        return self.axes.shape[1]

    @property
    def varies(self) -> Flags:
        """Which coordinates of a point are not the same everywhere."""
        return np.asarray(self.axes.any(axis=1))

    def points(self, z: Floats) -> Floats:
        return self.centre + z @ self.axes.T

    def reduced(self, points: Floats) -> Floats:
        return (points - self.centre) @ self.axes

    def contains(self, z: Floats) -> bool:
        return bool((self.normals @ z <= self.bounds + _INSIDE_TOLERANCE_PCT).all())

    def cut(self, normals: Floats, bounds: ArrayLike) -> "Polytope":
        """The part with `normals @ z <= bounds`. The centre and the box stay those of the whole."""
        return replace(
            self, normals=np.vstack([self.normals, normals]), bounds=np.append(self.bounds, bounds)
        )


def _inequalities(rules: Sequence[Rule]) -> tuple[Floats, Floats]:
    """The rules as `matrix @ point <= bounds`, with rows of unit length."""
    factors = np.array([rule.factors for rule in rules])
    matrix = np.vstack([factors, -factors])
    bounds = np.array([rule.high for rule in rules] + [-rule.low for rule in rules])
    lengths = np.maximum(np.linalg.norm(matrix, axis=1), _ROUNDING)
    closed = np.isfinite(bounds)
    return (matrix / lengths[:, None])[closed], (bounds / lengths)[closed]


def _linear_program(costs: Floats, matrix: Floats, bounds: Floats) -> Floats | None:
    """The point that minimises `costs @ point` under `matrix @ point <= bounds`, if there is one."""
    from scipy.optimize import linprog

    result = linprog(costs, A_ub=matrix, b_ub=bounds, bounds=(None, None))
    return np.asarray(result.x) if result.status == 0 else None


def is_feasible(rules: Sequence[Rule]) -> bool:
    return _linear_program(np.zeros_like(rules[0].factors), *_inequalities(rules)) is not None


def _null_space(rows: Floats) -> Floats:
    """An orthonormal basis, as columns. A coordinate that cannot move is exactly zero in it."""
    _, singular_values, directions = np.linalg.svd(rows)
    rank = (singular_values > _RANK_TOLERANCE).sum()
    axes = directions[rank:].T.copy()
    axes[np.abs(axes).max(axis=1, initial=0.0) < _ROUNDING] = 0.0
    return axes


def polytope_of(rules: Sequence[Rule]) -> Polytope | None:
    """The points that obey the rules; None when the rules contradict each other."""
    matrix, bounds = _inequalities(rules)
    size = matrix.shape[1]
    feasible = _linear_program(np.zeros(size), matrix, bounds)
    if feasible is None:
        return None
    # The extreme vertex along each rule and each coordinate. Adding 0.0 turns -0.0 into 0.0.
    directions = np.unique(np.vstack([matrix, -matrix, np.eye(size), -np.eye(size)]) + 0.0, axis=0)
    equalities = np.array([rule.factors for rule in rules if rule.low == rule.high])
    can_move = np.linalg.norm(directions @ _null_space(equalities), axis=1) > _ROUNDING
    extremes = (_linear_program(direction, matrix, bounds) for direction in directions[can_move])
    vertices = np.array([feasible, *(vertex for vertex in extremes if vertex is not None)])
    # Inequalities can imply an equality, as when the lower limits add up to 100.
    flat = np.ptp(vertices @ matrix.T, axis=0) < _FLAT_PCT
    axes = _null_space(matrix[flat])
    centre = np.where(axes.any(axis=1), vertices.mean(axis=0), feasible) + 0.0
    normals, slack = matrix[~flat] @ axes, bounds[~flat] - matrix[~flat] @ centre
    return Polytope(centre, axes, normals, slack, vertices.min(axis=0), vertices.max(axis=0))


def sample_points(polytope: Polytope, count: int, generator: np.random.Generator) -> Floats:
    """`count` uniform points, by coordinate hit-and-run. With one seed, fewer points are the start of more.

    Many chains walk at once. They follow the axes of the Dikin ellipsoid at the centre, so that a thin
    polytope is crossed as fast as a round one.
    """
    if polytope.dimension == 0:
        return np.tile(polytope.centre, (count, 1))
    directions = np.linalg.inv(np.linalg.qr(polytope.normals / polytope.bounds[:, None], mode="r"))
    # For each direction: how fast it uses up the slack of each face, and the faces ahead and behind.
    rates = polytope.normals @ directions
    faces = [(rate[:, None], rate > _PARALLEL_RATE, rate < -_PARALLEL_RATE) for rate in rates.T]
    positions = np.zeros((polytope.dimension, _CHAINS))
    slack = np.tile(polytope.bounds[:, None], _CHAINS)

    def sweep(times: int) -> None:
        for _ in range(times):
            for axis, (rate, ahead, behind) in enumerate(faces):
                forward = (slack[ahead] / rate[ahead]).min(axis=0)
                backward = (slack[behind] / rate[behind]).max(axis=0)
                move = backward + (forward - backward) * generator.random(_CHAINS)
                positions[axis] += move
                np.subtract(slack, rate * move, out=slack)

    sweep(_BURN_IN_SWEEPS)
    batches = []
    for _ in range(math.ceil(count / _CHAINS)):
        sweep(_THINNING_SWEEPS)
        batches.append(polytope.centre + (polytope.axes @ directions @ positions).T)
    return np.vstack(batches)[:count]


def infeasible_subset(rules: Sequence[Rule]) -> list[Rule]:
    """An irreducible infeasible subset, by the deletion filter: rules that conflict, with none to spare.

    It is empty if the rules agree. Later rules are dropped first, and those true of any glass go unsaid.
    """
    if is_feasible(rules):
        return []
    needed = list(rules)
    for rule in reversed(rules):
        others = [other for other in needed if other is not rule]
        if rule.kind != "always" and not is_feasible(others):
            needed = others
    return [rule for rule in needed if rule.kind != "always"]


def binding_rules(rules: Sequence[Rule], point: Floats, targets: Sequence[Rule]) -> list[Rule]:
    """The rules that stop `point` from coming closer to the targets, then the targets that it violates.

    Where the sum of squared violations is least, its gradient is balanced by the normals of the active
    rules (the KKT conditions). Those with a Lagrange multiplier are the conflict, as far as a nonlinear
    model lets one tell.
    """
    from scipy.optimize import linprog

    violated = [target for target in targets if target.factors @ point > target.high]
    if not violated:
        return []
    gradients = np.array([(target.factors @ point - target.high) * target.factors for target in violated])
    gradient = gradients.sum(axis=0) / (np.linalg.norm(gradients, axis=1).max() or 1.0)
    active, normals = [], []
    for rule in rules:
        for sign, bound in ((-1.0, rule.low), (1.0, rule.high)):
            if abs(rule.factors @ point - bound) < _ACTIVE_PCT:
                active.append(rule)
                normals.append(sign * rule.factors / np.linalg.norm(rule.factors))
    # The smallest multipliers, where those of rules true of any glass are free. Residuals along each
    # coordinate take up what no rule can balance.
    residuals = np.vstack([np.eye(len(point)), -np.eye(len(point))])
    costs = [float(rule.kind != "always") for rule in active] + [_RESIDUAL_PENALTY] * len(residuals)
    multipliers = linprog(costs, A_eq=np.vstack([*normals, residuals]).T, b_eq=-gradient).x
    binding = [rule for rule, value in zip(active, multipliers, strict=False) if value > _BINDING_MULTIPLIER]
    return [*(rule for rule in binding if rule.kind != "always"), *violated]


def relaxed_rules(rules: Sequence[Rule]) -> tuple[Rule, ...]:
    """Rules that some glass obeys: kept oxides in conflict are freed, then bounds widen as little as can be.

    The second step is elastic programming: each asked rule gets a slack variable, and their sum is minimised.
    """
    while kept := [rule for rule in infeasible_subset(rules) if rule.kind == "kept"]:
        rules = [rule for rule in rules if rule not in kept]
    asked = [rule for rule in rules if rule.kind == "asked"]
    no_point, no_slack = np.zeros(len(rules[0].factors)), np.zeros(len(asked))
    elastic = [
        replace(rule, factors=np.append(rule.factors, no_slack)) for rule in rules if rule not in asked
    ]
    for rule, slack in zip(asked, np.eye(len(asked)), strict=True):
        elastic += [
            Rule("", np.append(rule.factors, slack), rule.low, np.inf),
            Rule("", np.append(rule.factors, -slack), -np.inf, rule.high),
            Rule("", np.append(no_point, slack), 0.0, np.inf),
        ]
    solution = _linear_program(np.append(no_point, np.ones(len(asked))), *_inequalities(elastic))
    assert solution is not None, "the reference obeys the kept oxides, and every other rule can give"
    return tuple(_widened(rule, solution[: len(no_point)]) for rule in rules)


def _widened(rule: Rule, point: Floats) -> Rule:
    value = float(rule.factors @ point)
    return rule if rule.holds(point) else replace(rule, low=min(rule.low, value), high=max(rule.high, value))


def rules_text(rules: Sequence[Rule]) -> str:
    """The rules as a list for a message, with the kept oxides gathered at its end."""
    parts = list(dict.fromkeys(rule.text for rule in rules if rule.kind != "kept"))
    if kept := [rule.text for rule in rules if rule.kind == "kept"]:
        parts.append(f"{', '.join(kept)} kept as in the reference")
    return "; ".join(parts)
