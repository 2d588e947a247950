"""The work that a screen does on one chunk: predict, filter, score, and keep a shortlist of the best."""

from collections import Counter
from dataclasses import dataclass, field, replace
from functools import cached_property

import numpy as np

from thermo_glass.arrays import Flags, Floats, Integers
from thermo_glass.composition import Basis, Compositions
from thermo_glass.formulation.region import Condition, Rule
from thermo_glass.formulation.screening.chunks import Chunk
from thermo_glass.formulation.targets import Estimates, Quantity, Window, estimate, window_violations
from thermo_glass.models.protocol import Model
from thermo_glass.models.registry import load_model

FATES = ("beyond_limits", "unpredicted", "beyond_domain", "beyond_windows", "passed")
"""What can become of a glass: the first of these that applies."""

# Stands for an infinite violation, which a checkpoint could not hold.
_HUGE = 1e300


@dataclass(frozen=True, eq=False)
class Shortlist:
    """Glasses in order of rising score, then of number.

    `fates` counts what became of all the glasses screened. `example` is the reason for the first that had no
    prediction. `near_miss` is the smallest violation among those that missed a window, and its description.
    """

    scores: Floats = field(default_factory=lambda: np.empty(0))
    numbers: Integers = field(default_factory=lambda: np.empty(0, dtype=np.int64))
    glasses: Compositions | None = None
    fates: Counter[str] = field(default_factory=Counter)
    example: str = ""
    near_miss: tuple[float, str] | None = None

    def __len__(self) -> int:
        return len(self.scores)

    def best(self, count: int) -> "Shortlist":
        rows = np.lexsort((self.numbers, self.scores))[:count]
        glasses = self.glasses.take(rows) if self.glasses else None
        return replace(self, scores=self.scores[rows], numbers=self.numbers[rows], glasses=glasses)

    def merged(self, later: "Shortlist", count: int) -> "Shortlist":
        tables = [part.glasses for part in (self, later) if part.glasses]
        return Shortlist(
            np.concatenate([self.scores, later.scores]),
            np.concatenate([self.numbers, later.numbers]),
            Compositions.stack(tables, tables[0].basis) if tables else None,
            self.fates + later.fates,
            self.example or later.example,
            min(filter(None, (self.near_miss, later.near_miss)), default=None),
        ).best(count)


@dataclass(frozen=True)
class Ranking:
    """The score is `sign` times a quantity or a sum of oxides; without either, the distance from `matches`.

    With no matches either, the deeper a glass lies within its windows, the better. The lowest score is best.
    """

    quantity: Quantity | None = None
    factors: dict[str, float] | None = None
    sign: float = 1.0
    matches: tuple[Window, ...] = ()


def weighted_sum(factors: dict[str, float], compositions: Compositions, basis: Basis) -> Floats:
    return 100.0 * compositions.columns(list(factors), basis) @ np.array(list(factors.values()))


@dataclass(frozen=True, eq=False)
class Criteria:
    """The filters and ranking of a screen. Called on a chunk, it gives the `keep` best glasses of that chunk.

    A shipped model travels to the workers by its name, and any other whole. `verdicts` are the domains that
    pass. Checkpoints hash the names of these fields, and those of `Ranking`.
    """

    model: str | Model
    basis: Basis
    conditions: tuple[Condition, ...]
    windows: tuple[Window, ...]
    verdicts: tuple[str, ...]
    ranking: Ranking
    keep: int

    @cached_property
    def quantities(self) -> list[Quantity]:
        """Those of the windows, of the matches, then the ranked one."""
        ranked = [self.ranking.quantity] if self.ranking.quantity else []
        return [window.quantity for window in (*self.windows, *self.ranking.matches)] + ranked

    def __call__(self, chunk: Chunk) -> Shortlist:
        from threadpoolctl import threadpool_limits

        # Sums split among threads round differently, and the cores are shared out among workers anyway.
        with threadpool_limits(1):
            return self._screen(chunk)

    def _screen(self, chunk: Chunk) -> Shortlist:
        glasses = chunk.glasses()
        allowed = self._within_limits(glasses)
        fates = Counter(beyond_limits=int((~allowed).sum()))
        if not allowed.any():
            return Shortlist(fates=fates)
        glasses, numbers = glasses.take(allowed), np.asarray(chunk.numbers)[allowed]
        with_intervals = any(window.whole_interval for window in self.windows)
        found = estimate(load_model(self.model), glasses, self.quantities, with_intervals)
        violations = window_violations(self.windows, found)

        predicted = (found.errors == "") & np.isfinite(found.values).all(axis=1)
        in_domain = predicted & np.isin(found.domain, self.verdicts)
        passed = in_domain & (violations <= 0.0).all(axis=1)
        missed = in_domain & ~passed
        for fate, flags in zip(FATES[1:], (~predicted, predicted & ~in_domain, missed, passed), strict=True):
            fates[fate] = int(flags.sum())
        example = ""
        if not predicted.all():
            example = found.errors[np.argmin(predicted)] or "a requested quantity has no value"
        near_miss = self._near_miss(violations[missed]) if missed.any() else None
        scores = self._scores(glasses, found, violations)[passed]
        return Shortlist(scores, numbers[passed], glasses.take(passed), fates, example, near_miss).best(
            self.keep
        )

    def _worst_violation(self, violations: Floats) -> Floats:
        """Of each glass over all windows, in kelvin or its like."""
        return (violations / [window.quantity.violation_scale for window in self.windows]).max(axis=1)

    def _near_miss(self, violations: Floats) -> tuple[float, str]:
        worst = np.nan_to_num(self._worst_violation(violations), nan=_HUGE, posinf=_HUGE)
        row = int(np.argmin(worst))
        texts = [
            f"{window.text} by {window.quantity.amount_text(violation)}"
            for window, violation in zip(self.windows, violations[row].tolist(), strict=True)
            if violation > 0.0
        ]
        return float(worst[row]), " and ".join(texts)

    def _within_limits(self, compositions: Compositions) -> Flags:
        allowed = np.ones(len(compositions), dtype=bool)
        for condition in self.conditions:
            rule = Rule("", np.array(list(condition.factors.values())), condition.low, condition.high)
            allowed &= rule.holds(100.0 * compositions.columns(list(condition.factors), self.basis))
        return allowed

    def _scores(self, compositions: Compositions, found: Estimates, violations: Floats) -> Floats:
        ranking = self.ranking
        if ranking.quantity:
            return ranking.sign * found.values[:, -1]
        if ranking.factors:
            # Rounding lets grid points with equal sums tie, so that the earlier one wins.
            return ranking.sign * np.round(weighted_sum(ranking.factors, compositions, self.basis), 9)
        if ranking.matches:
            middles_K = [window.middle for window in ranking.matches]
            return np.abs(found.values[:, len(self.windows) :] - middles_K).max(axis=1)
        return self._worst_violation(violations) if self.windows else np.zeros(len(compositions))
