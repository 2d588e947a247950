"""From a design request to candidate glasses, or to the reason why there are none.

1. A multistart search finds the best glass.
2. If that lies beyond the model's domain, cutting planes give a better-known one, and penalties choose.
3. Branch and bound finds the next best glasses that differ from those before.
4. Each is moved a little towards narrower intervals, rounded, and checked by a fresh prediction.
"""

import heapq
import math
from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from itertools import compress

import numpy as np

from thermo_glass.arrays import Flags, Floats, Texts, add_text
from thermo_glass.curves import NAMED_LEVELS
from thermo_glass.errors import InputError
from thermo_glass.formulation.inverse import optimisers
from thermo_glass.formulation.inverse.design_problem import DesignRequest, Problem
from thermo_glass.formulation.polytope import (
    Polytope,
    binding_rules,
    infeasible_subset,
    polytope_of,
    relaxed_rules,
    rules_text,
    sample_points,
)
from thermo_glass.formulation.region import Rule
from thermo_glass.formulation.targets import Estimates, check_intervals, estimate, window_violations
from thermo_glass.models.protocol import EDGE, INSIDE, OUTSIDE

_SAMPLES = 600
_SAMPLED_STARTS = 3
_SOLVES_PER_CANDIDATE = 8
# Candidates differ by this much in at least one oxide, or by a quarter of the widest range if that is less.
_SPACING_PCT, _SPACING_TOLERANCE_PCT = 3.0, 1e-4
_DECIMALS = 6

# What caution may cost, as `Problem.score`. Each is a constant or a ceiling, so that none can grow to
# outweigh the objective.
_EDGE_PENALTY = math.log(1.05)
_OUTSIDE_PENALTY = math.log(1.25)
_PROHIBITIVE_PENALTY = 1000.0
_NARROWING_BUDGET = math.log(1.02)
_WIDTH_WEIGHT_OF_CHANGE, _WIDTH_WEIGHT = 0.2, 0.05
_BACKTRACKING_SHARES = np.array([1.0, 0.5, 0.25])

_MAX_CUTS = 10
# A call of the model costs far more than a glass in it, so a ray is cut into many sections, not bisected.
_SECTION_ROUNDS, _SECTIONS = 8, 8
# As shares of the way to a glass beyond the domain: how far apart the rays end, how far they are searched,
# and how far inside the boundary a cut lies. After the first few cuts the inset doubles with each.
_RAY_SPREAD, _RAY_LENGTH, _CUT_INSET = 0.002, 1.05, 0.002
_CUTS_BEFORE_DOUBLING = 3

# Our judgement of a fall in the viscosity at the liquidus that is worth telling.
_NOTABLE_FALL_LOG10 = 0.2
# Our judgement of how much alumina is there on purpose.
_DELIBERATE_ALUMINA_PCT = 0.5


class _DomainCuts:
    """Cutting planes that keep a search within the model's domain, learnt from its verdicts alone.

    Each is tangent to the boundary where the ray from an interior point to an outlier crosses it: the
    supporting hyperplane method. Published limits are flat, so a few cuts reproduce them. Later cuts stand
    further in, which ends the chase along a curved boundary.
    """

    def __init__(self, problem: Problem, verdicts: Sequence[str], samples: Floats, admitted: Flags) -> None:
        self.problem, self.verdicts = problem, verdicts
        self.interior = samples[admitted].mean(axis=0)
        if not self.admits(self.interior)[0]:
            distances = np.linalg.norm(samples[admitted] - self.interior, axis=1)
            self.interior = samples[admitted][np.argmin(distances)]
        dimension = problem.polytope.dimension
        # Enough scattered points for the rays that lean towards them to fix a plane.
        self.scattered = samples[: dimension + 2]
        self.normals, self.bounds = np.empty((0, dimension)), np.empty(0)

    def admits(self, z: Floats) -> Flags:
        found = self.problem.estimates(self.problem.compositions(z))
        return np.isin(found.domain, self.verdicts) & (found.errors == "")

    def cut_off(self, outlier: Floats, attempt: int) -> None:
        """Find where a narrow bundle of rays towards `outlier` leaves the domain, and fit a plane there."""
        rays = outlier + _RAY_SPREAD * (self.scattered - outlier) - self.interior
        last_inside, section = np.zeros(len(rays)), _RAY_LENGTH
        for _ in range(_SECTION_ROUNDS):
            section /= _SECTIONS
            shares = last_inside[:, None] + section * np.arange(1, _SECTIONS)
            probes = self.interior + shares[:, :, None] * rays[:, None]
            inside = self.admits(probes.reshape(-1, len(outlier))).reshape(shares.shape)
            sections_inside = inside.cumprod(axis=1).sum(axis=1)
            last_inside += section * sections_inside
        # The plane `normal @ (z - interior) = 1` through the first points outside.
        normal = np.linalg.lstsq(rays, 1.0 / (last_inside + section))[0]
        length = float(np.linalg.norm(normal))
        inset = _CUT_INSET * 2.0 ** max(attempt - _CUTS_BEFORE_DOUBLING, 0)
        self.normals = np.vstack([self.normals, normal / length])
        self.bounds = np.append(self.bounds, (normal @ self.interior + (1.0 - inset)) / length)


def _within(part: Polytope, cuts: _DomainCuts | None) -> Polytope:
    return part.cut(cuts.normals, cuts.bounds) if cuts else part


def _domain_penalties(problem: Problem) -> dict[str, float]:
    """What each verdict adds to a score. Only least change may leave the domain: the rest run to nonsense."""
    request, region = problem.request, problem.request.region
    of_reference = problem.estimates(region.compositions(region.reference_pct)).domain[0]
    edge, outside = _EDGE_PENALTY, _PROHIBITIVE_PENALTY
    if request.objective == "change":
        # Whoever starts from an unusual glass wants a small change more than a familiar result.
        outside = _EDGE_PENALTY if of_reference == OUTSIDE else _OUTSIDE_PENALTY
    elif request.goal and of_reference == INSIDE:
        # An extreme of a prediction is always found where the model is least to be trusted.
        edge = _PROHIBITIVE_PENALTY / 2.0
    return {INSIDE: 0.0, EDGE: request.caution * edge, OUTSIDE: request.caution * outside}


@dataclass(order=True)
class _Node:
    """The best glass of a part of the region. Until it is `solved`, `z` and `score` are linear estimates."""

    score: float
    z: Floats = field(compare=False)
    part: Polytope = field(compare=False)
    solved: bool = field(compare=False, default=True)


class _Search:
    """The search of one problem. With `narrows`, candidates are moved towards narrower intervals."""

    def __init__(self, problem: Problem, narrows: bool) -> None:
        self.problem, self.narrows = problem, narrows
        whole = problem.polytope
        self.held_back = False
        self.near_misses: list[Floats] = []
        widest_pct = (whole.high - whole.low)[problem.varied_columns].max(initial=0.0)
        self.spacing_pct = min(_SPACING_PCT, float(widest_pct) / 4.0)
        projection = optimisers.project_reference(problem)
        self.least_changed = np.zeros(whole.dimension) if projection is None else projection
        # A wide region is mostly strange glass, so half the samples are drawn in towards the reference.
        generator = np.random.default_rng(0)
        self.samples = whole.reduced(sample_points(whole, _SAMPLES, generator))
        drawn_in = self.samples[_SAMPLES // 2 :]
        drawn_in += generator.random((len(drawn_in), 1)) * (self.least_changed - drawn_in)
        self.sample_responses, self.sample_domain = problem.evaluate(self.samples)
        self.sample_is_predicted = np.isfinite(self.sample_responses.infeasibility)
        self.penalties = _domain_penalties(problem)

    def candidates(self, count: int) -> list[Floats]:
        """Up to `count` distinct glasses that meet the request, best first, by branch and bound."""
        optima = self._multistart()
        if not optima:
            return []
        root, cuts = self._choose_with_caution(optima)
        found: list[_Node] = []
        queue, solves_left = [root], _SOLVES_PER_CANDIDATE * count
        while queue and solves_left:
            node = heapq.heappop(queue)
            if not node.solved:
                solves_left -= 1
                if solved := self._solve(node.part, node.z, cuts):
                    heapq.heappush(queue, solved)
                continue
            taken = self._too_close(node.z, found)
            if taken is None:
                taken = self._narrowed(node, cuts, found) if self.narrows else node
                found.append(taken)
                if len(found) == count:
                    break
            for branch in self._branches(node, taken.z, cuts):
                heapq.heappush(queue, branch)
        return [node.z for node in sorted(found)]

    def least_infeasible(self) -> Floats:
        """The glass that violates the windows least, for when there is no candidate."""
        problem, whole = self.problem, self.problem.polytope
        z = optimisers.global_optimum(problem, whole, least_violation=True) if problem.closed_forms else None
        if z is not None and np.isfinite(problem.infeasibility(z)):
            return z
        tried = self.near_misses or [
            optimisers.restore_feasibility(problem, whole, z) for z in self._starts()
        ]
        return min(tried, key=problem.infeasibility)

    def _penalised_scores(self, z: Floats) -> list[float]:
        """The score of each glass with the penalty of its verdict; infinite if it violates a window."""
        responses, domain = self.problem.evaluate(z)
        penalties = [self.penalties.get(verdict, _PROHIBITIVE_PENALTY) for verdict in domain]
        scores = self.problem.score(z, responses) + penalties
        return np.where(responses.infeasibility == 0.0, scores, np.inf).tolist()

    def _node(self, z: Floats, part: Polytope) -> _Node:
        return _Node(self._penalised_scores(z[None])[0], z, part)

    def _starts(self) -> list[Floats]:
        """The least changed glass, the best sample, and the best of those that were not drawn in."""
        responses = self.sample_responses
        order = np.lexsort((self.problem.objective(self.samples, responses), responses.infeasibility))
        uniform = order[order < _SAMPLES // 2]
        rows = list(dict.fromkeys([order[0], *uniform]))[:_SAMPLED_STARTS]
        return [self.least_changed, *self.samples[rows]]

    def _multistart(self) -> list[Floats]:
        """The distinct local optima over the whole region. A convex problem needs only one start."""
        optima: list[Floats] = []
        for start in [self.least_changed] if self.problem.closed_forms else self._starts():
            z = self._optimum(self.problem.polytope, start, optima)
            if z is not None and not any(z is known for known in optima):
                optima.append(z)
        return optima

    def _optimum(self, part: Polytope, start: Floats, known: Sequence[Floats] = ()) -> Floats | None:
        """The best glass of `part` that can be reached from `start`; None if none meets the windows."""
        problem = self.problem
        if problem.closed_forms:
            z = optimisers.global_optimum(problem, part)
            return z if z is not None and problem.infeasibility(z) == 0.0 else None
        linear = problem.linearise(start)
        z = optimisers.linearised_optimum(problem, part, linear)
        if z is not None:
            found = optimisers.local_optimum(problem, part, optimisers.match_aims(problem, part, z), known)
            if problem.infeasibility(found) == 0.0:
                return found
        elif (z := optimisers.linearised_least_violation(problem, part, linear)) is None:
            return None
        # The direct way failed, so first get within the windows, and optimise from there.
        if not np.isfinite(problem.infeasibility(z)) and part.contains(start):
            z = start
        z = optimisers.restore_feasibility(problem, part, z)
        if problem.infeasibility(z) > 0.0:
            self.near_misses.append(z)
            return None
        found = optimisers.local_optimum(problem, part, z, known)
        return found if problem.infeasibility(found) == 0.0 else z

    def _solve(self, part: Polytope, start: Floats, cuts: _DomainCuts | None) -> _Node | None:
        """The optimum of `part`. With `cuts`, one is added after each solve until the domain admits it."""
        for attempt in range(_MAX_CUTS):
            z = self._optimum(_within(part, cuts), start)
            if z is None:
                return None
            if cuts is None or cuts.admits(z)[0]:
                return self._node(z, part)
            cuts.cut_off(z, attempt)
            start = z
        return None

    def _choose_with_caution(self, optima: Sequence[Floats]) -> tuple[_Node, _DomainCuts | None]:
        """The best glass by penalised score, and the cuts that keep its alternatives as well known as it is.

        The search is repeated inside the domain, and then within its edge if that could still do better.
        """
        problem, whole = self.problem, self.problem.polytope
        points = np.array(optima)
        nodes = [self._node(z, whole) for z in optima]
        unpenalised = problem.score(points, problem.responses(points))
        incautious = nodes[int(np.argmin(unpenalised))]
        best, best_cuts = min(nodes), None
        for verdicts in ((INSIDE,), (INSIDE, EDGE)) if problem.request.caution else ():
            lower_bound = unpenalised.min() + self.penalties[verdicts[-1]]
            if best_cuts and best.score <= lower_bound:
                break
            admitted = np.isin(self.sample_domain, verdicts) & self.sample_is_predicted
            if not admitted.any():
                continue
            cuts = _DomainCuts(problem, verdicts, self.samples, admitted)
            within = list(compress(nodes, cuts.admits(points)))
            needs_solving = not any(node is incautious for node in within)
            if needs_solving and (solved := self._solve(whole, incautious.z, cuts)):
                within.append(solved)
            # In a tie, the narrower domain wins.
            if within and (min(within) < best if best_cuts else min(within) <= best):
                best, best_cuts = min(within), cuts
        self.held_back = best is not incautious
        return best, best_cuts

    def _branches(self, node: _Node, taken: Floats, cuts: _DomainCuts | None) -> list[_Node]:
        """Disjoint parts that together hold every glass of the node that is distinct from `taken`.

        For each component in turn, one part has more of it and one less; the rest stays close in it.
        """
        problem, spacing = self.problem, self.spacing_pct
        linear = problem.linearise(node.z)
        branches, rest = [], node.part
        for component in problem.change[0]:
            for direction in (component, -component):
                part = rest.cut(-direction, -direction @ taken - spacing)
                z = optimisers.linearised_optimum(problem, _within(part, cuts), linear)
                if z is not None:
                    branches.append((z, part))
            amount = component @ taken
            rest = rest.cut(np.array([component, -component]), [amount + spacing, spacing - amount])
        if not branches:
            return []
        points = np.array([z for z, _ in branches])
        # Curvature spoils the match of an estimated glass, but a local search repairs that at almost no cost.
        residuals = linear.intercept.residuals + points @ linear.jacobian.residuals
        scores = problem.score(points, problem.responses(points)._replace(residuals=residuals)).tolist()
        return [_Node(score, *branch, solved=False) for score, branch in zip(scores, branches, strict=True)]

    def _too_close(self, z: Floats, found: Sequence[_Node]) -> _Node | None:
        """A glass among those found that `z` is not distinct from."""
        for other in found:
            largest_difference_pct = np.abs(self.problem.change[0] @ (other.z - z)).max(initial=0.0)
            if largest_difference_pct < self.spacing_pct - _SPACING_TOLERANCE_PCT:
                return other
        return None

    def _narrowed(self, node: _Node, cuts: _DomainCuts | None, found: Sequence[_Node]) -> _Node:
        """A glass nearby with narrower intervals, backtracking towards the node until it costs little."""
        request, with_widths = self.problem.request, replace(self.problem, with_widths=True)
        weight = request.caution * (
            _WIDTH_WEIGHT_OF_CHANGE if request.objective == "change" else _WIDTH_WEIGHT
        )
        narrowest = optimisers.local_optimum(
            with_widths, _within(node.part, cuts), node.z, width_weight=weight
        )
        trials = node.z + _BACKTRACKING_SHARES[:, None] * (narrowest - node.z)
        highest_score = node.score + request.caution * _NARROWING_BUDGET
        for z, score in zip(trials, self._penalised_scores(trials), strict=True):
            if score <= highest_score and not self._too_close(z, found):
                return _Node(score, z, node.part)
        return node


@dataclass(frozen=True, eq=False)
class DesignOutcome:
    """Candidates as points of the region, best first. With a `conflict`, the one nearest glass instead.

    `exact` says that the problem was linear, so that no better glass was overlooked. `held_back` says
    that a better one was passed over for lying beyond the model's domain.
    """

    points: Floats
    exact: bool
    conflict: str = ""
    held_back: bool = False


def solve_design(request: DesignRequest, count: int) -> DesignOutcome:
    """Up to `count` glasses that meet the request; or the nearest glass, and the demands that conflict."""
    region = request.region
    polytope = polytope_of(region.rules)
    if polytope is None:
        relaxed = replace(request, region=replace(region, rules=relaxed_rules(region.rules)))
        nearest = solve_design(relaxed, 1).points[0]
        return _impossible(request, nearest, infeasible_subset(region.rules), proved=True)

    if request.objective == "waste" and not polytope.varies[-1]:
        request = replace(request, objective="change")
    has_intervals = request.model.predict(region.compositions(region.reference_pct)).intervals is not None
    check_intervals(request.model, request.windows, has_intervals)
    problem = Problem(request, polytope)
    narrows = has_intervals and request.caution > 0.0
    solutions, held_back = [np.zeros(0)], False
    if polytope.dimension:
        search = _Search(problem, narrows)
        if not search.sample_is_predicted.any():
            plainest = np.argmin(np.linalg.norm(search.samples - search.least_changed, axis=1))
            _check_predicted(request, polytope.points(search.samples[plainest]))
        solutions = search.candidates(count) or [search.least_infeasible()]
        held_back = search.held_back

    points = [_rounded_to_total(polytope.points(z), len(region.components)) for z in solutions]
    proved = polytope.dimension == 0 or problem.closed_forms is not None
    if confirmed := [point for point in points if not _unmet_demands(request, point)]:
        return DesignOutcome(np.array(confirmed), exact=proved and not narrows, held_back=held_back)
    nearest = points[0]
    _check_predicted(request, nearest)
    targets = _windows_as_rules(request, nearest)
    if proved and polytope.dimension:
        return _impossible(request, nearest, infeasible_subset([*region.rules, *targets]), proved)
    return _impossible(request, nearest, binding_rules(region.rules, nearest, targets), proved)


def _rounded_to_total(point: Floats, components: int) -> Floats:
    """Amounts that still total 100, by largest remainders, so that one at its limit reads as that limit."""
    exact = np.maximum(point, 0.0) * 10**_DECIMALS
    whole = exact.round()
    deficit = int(100 * 10**_DECIMALS - whole[:components].sum())
    most_deserving = np.argsort(np.sign(deficit) * (whole - exact)[:components])
    whole[most_deserving[: abs(deficit)]] += np.sign(deficit)
    return np.asarray(np.maximum(whole, 0.0) / 10**_DECIMALS)


def _predict_afresh(request: DesignRequest, point: Floats) -> Estimates:
    glass = request.region.compositions(point)
    return estimate(request.model, glass, request.quantities, with_intervals=True)


def _unmet_demands(request: DesignRequest, point: Floats) -> list[str]:
    """Each demand that a glass does not meet, as a phrase with the glass for its subject."""
    found, windows = _predict_afresh(request, point), request.windows
    broken = [rule for rule in request.region.rules if not rule.holds(point)]
    texts = [f"misses {rule.text} by {rule.violation(point):.3g}" for rule in broken if rule.kind != "kept"]
    if kept := [rule.text for rule in broken if rule.kind == "kept"]:
        texts.append(f"changes {', '.join(kept)}")
    violations, widths = window_violations(windows, found)[0], (found.high - found.low)[0]
    for window, violation, width in zip(windows, violations, widths, strict=False):
        if not violation <= 0.0:
            text = f"misses {window.text} by {window.quantity.amount_text(violation)}"
            if window.whole_interval and width > window.high - window.low:
                text += f" (its interval, {window.quantity.amount_text(width)}, is wider than the window)"
            texts.append(text)
    return texts + [f"has no prediction ({error})" for error in found.errors if error]


def _check_predicted(request: DesignRequest, point: Floats) -> None:
    """Raise, with the model's reason, if it has no value for this glass in some window or in the goal."""
    found = _predict_afresh(request, point)
    targets = [*(window.text for window in request.windows), "the objective"]
    lacking = list(compress(targets, np.isnan(found.values[0])))
    cause = found.errors[0]
    if lacking and not cause:
        cause = "; ".join(filter(None, [f"it has no value for {lacking[0]}", found.prediction.warnings[0]]))
    if cause:
        raise InputError(
            f"the model {request.model.name} cannot predict the glasses within these limits: {cause}"
        )


def _windows_as_rules(request: DesignRequest, point: Floats) -> list[Rule]:
    """The windows as linear rules over all components: exact for a linear model, else tangent at `point`."""
    any_glass = polytope_of([rule for rule in request.region.rules if rule.kind == "always"])
    assert any_glass is not None
    problem = Problem(request, any_glass)
    intercept, jacobian = problem.linearise(any_glass.reduced(point))
    factors = any_glass.axes @ jacobian.violations
    bounds = any_glass.centre @ factors - intercept.violations[0]
    return [
        Rule(inequality.window.text, factors[:, number], -np.inf, float(bounds[number]))
        for number, inequality in enumerate(problem.inequalities)
    ]


def _impossible(
    request: DesignRequest, nearest: Floats, conflict: Sequence[Rule], proved: bool
) -> DesignOutcome:
    demands = rules_text(conflict) or "; ".join([*(window.text for window in request.windows), "the limits"])
    opening = "no glass meets" if proved else "no glass was found that meets"
    advice = " (free them or give them limits)" if any(rule.kind == "kept" for rule in conflict) else ""
    unmet = ", ".join(_unmet_demands(request, nearest))
    return DesignOutcome(
        nearest[None], proved, f"{opening} these together: {demands}{advice}. The nearest glass {unmet}"
    )


def note_lost_alumina(alumina_pct: Floats, reference_pct: float, notes: Texts) -> None:
    """Adds to the notes of candidates that have lost most of the reference's alumina."""
    if reference_pct >= _DELIBERATE_ALUMINA_PCT:
        text = "most of the Al2O3 is gone, and durability is not modelled (a limit can keep it)"
        add_text(notes, alumina_pct < reference_pct / 2.0, text)


def warn_of_liquidus(levels: Floats, reference_level: float, warnings: Texts, notes: Texts) -> None:
    """Adds to the messages of candidates that are likelier than the reference to crystallise in forming.

    The levels are log10 Pa s at the liquidus.
    """
    working = NAMED_LEVELS["working"]
    above = "the liquidus lies above the working point"
    if reference_level >= working:
        text = f"{above}, and the reference's does not: it may crystallise in forming"
        add_text(warnings, levels < working, f"{text} (the window liquidus<=working prevents this)")
    else:
        has_fallen = levels < reference_level - _NOTABLE_FALL_LOG10
        add_text(notes, has_fallen, f"{above}, further than in the reference")
