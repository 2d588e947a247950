"""The units of work of a screen. Each makes the same glasses wherever and whenever it runs."""

from abc import ABC, abstractmethod
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from thermo_glass.arrays import Floats, Integers
from thermo_glass.composition import Compositions
from thermo_glass.errors import InputError, check_count
from thermo_glass.formulation.polytope import (
    Polytope,
    infeasible_subset,
    polytope_of,
    rules_text,
    sample_points,
)
from thermo_glass.formulation.region import Region

MAX_GRID_POINTS = 10**12
MIN_STEP_PCT = 0.001
_TOLERANCE_STEPS = 1e-6
_DECIMALS = 10
_MAX_SEED = 2**63 - 1
CHUNK_GLASSES = 10_000


@dataclass(frozen=True, eq=False)
class Grid:
    """Each varied oxide takes whole multiples of the step, and the `balance` oxide takes what is left.

    `corner` has every varied oxide at its lowest multiple. `completions[k][s]` counts the ways to finish a
    point from oxide k on, when the oxides before it have taken s steps. These counts number the points in
    lexicographic order, so that any point is found without listing those before it (unranking).
    """

    corner: Floats
    step_pct: float
    varied: Integers
    balance: int
    completions: tuple[Integers, ...]

    def __len__(self) -> int:
        return int(self.completions[0][0])

    def points(self, numbers: Integers) -> Floats:
        points = np.tile(self.corner, (len(numbers), 1))
        rank, taken = numbers.copy(), np.zeros(len(numbers), dtype=np.int64)
        for column, later in zip(self.varied, self.completions[1:], strict=True):
            cumulative = np.append(0, np.cumsum(later))
            total = np.searchsorted(cumulative, cumulative[taken] + rank, side="right") - 1
            rank -= cumulative[total] - cumulative[taken]
            points[:, column] += (total - taken) * self.step_pct
            taken = total
        points[:, self.balance] -= taken * self.step_pct
        return np.round(points, _DECIMALS)


def grid_over(polytope: Polytope, step_pct: float) -> Grid:
    """The grid within each oxide's range. Its balance is the most abundant oxide that can vary."""
    if not MIN_STEP_PCT <= step_pct <= 100.0:
        raise InputError(f"the grid step must lie between {MIN_STEP_PCT} and 100 %, not {step_pct:g}")
    balance = int(np.argmax(np.where(polytope.varies, polytope.centre, -1.0)))
    varied = np.setdiff1d(np.flatnonzero(polytope.varies), balance)
    first = np.ceil(polytope.low[varied] / step_pct - _TOLERANCE_STEPS)
    most_steps = (np.floor(polytope.high[varied] / step_pct + _TOLERANCE_STEPS) - first).astype(np.int64)
    corner = polytope.centre.copy()
    corner[varied] = first * step_pct + 0.0
    corner[balance] += 100.0 - corner.sum()

    # Dynamic programming from the last oxide back. A point is complete if it leaves the balance in range.
    taken = np.arange(np.maximum(most_steps, 0).sum() + 1)
    left = corner[balance] / step_pct - taken
    least_left = polytope.low[balance] / step_pct - _TOLERANCE_STEPS
    most_left = polytope.high[balance] / step_pct + _TOLERANCE_STEPS
    completions = [((left >= least_left) & (left <= most_left)).astype(np.int64)]
    for most in most_steps[::-1]:
        cumulative = np.append(0, np.cumsum(completions[0]))
        completions.insert(0, cumulative[np.minimum(taken + most + 1, len(taken))] - cumulative[taken])
        if completions[0].max() > MAX_GRID_POINTS:
            raise InputError(f"a step of {step_pct:g} % makes too large a grid: widen the step or sample")
    if completions[0][0] == 0:
        raise InputError(f"no glass within the limits lies on a grid of {step_pct:g} %: use a smaller step")
    return Grid(corner, step_pct, varied, balance, tuple(completions))


class Chunk(ABC):
    """`numbers` has the place of each of its glasses within the whole screen."""

    numbers: range | Integers

    def __len__(self) -> int:
        return len(self.numbers)

    @abstractmethod
    def glasses(self) -> Compositions: ...

    def identity(self) -> bytes:
        """What tells this chunk from another of a screen with the same settings. Checkpoints hash it."""
        return repr(self.numbers).encode()


@dataclass(frozen=True, eq=False)
class SampledChunk(Chunk):
    region: Region
    numbers: range
    polytope: Polytope
    seed: int

    def glasses(self) -> Compositions:
        generator = np.random.default_rng([self.seed, self.numbers.start])
        points = sample_points(self.polytope, len(self), generator)
        return self.region.compositions(np.round(points, _DECIMALS))


@dataclass(frozen=True, eq=False)
class GridChunk(Chunk):
    region: Region
    numbers: range
    grid: Grid

    def glasses(self) -> Compositions:
        return self.region.compositions(self.grid.points(np.asarray(self.numbers)))


@dataclass(frozen=True, eq=False)
class TableChunk(Chunk):
    compositions: Compositions
    numbers: Integers

    def glasses(self) -> Compositions:
        return self.compositions

    def identity(self) -> bytes:
        table = self.compositions
        header = repr((table.components, table.basis)).encode()
        return header + table.fractions.tobytes() + self.numbers.tobytes()


class RegionChunks:
    """The `total` glasses of a region, as samples or on a grid. Checkpoints hash `settings`."""

    def __init__(self, region: Region, samples: int | None, step_pct: float | None, seed: int) -> None:
        if samples is not None and step_pct is not None:
            raise InputError("give a number of samples or a grid step, not both")
        polytope = polytope_of(region.rules)
        if polytope is None:
            raise InputError(f"no glass meets these together: {rules_text(infeasible_subset(region.rules))}")
        if polytope.dimension == 0:
            raise InputError("the limits leave only one glass: free or widen at least two oxides")
        self.region, self._polytope = region, polytope
        self._seed = check_count(seed, "the seed", _MAX_SEED, least=0)
        self._grid = None if step_pct is None else grid_over(polytope, step_pct)
        self.total = len(self._grid) if self._grid else check_count(samples, "the samples", MAX_GRID_POINTS)
        # The number of samples is left out, so that a finished screen can be extended.
        rules = [(rule.factors.tolist(), rule.low, rule.high) for rule in region.rules]
        self.settings = repr((region.components, rules, step_pct, seed))

    def chunks(self) -> Iterator[Chunk]:
        for start in range(0, self.total, CHUNK_GLASSES):
            numbers = range(start, min(start + CHUNK_GLASSES, self.total))
            if self._grid:
                yield GridChunk(self.region, numbers, self._grid)
            else:
                yield SampledChunk(self.region, numbers, self._polytope, self._seed)
