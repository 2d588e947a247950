"""Measured viscosities and properties of a set of glasses, and the names of measured structure."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from thermo_glass.arrays import Flags, Floats, Integers
from thermo_glass.composition import Compositions

LOG_ACTIVITY = "log10_activity_"
"""With an oxide after it, the name of that oxide's measured activity."""
LOG_K3 = "log10_K3"
"""Of Q2 Q4 / Q3^2, which Raman spectra follow with temperature."""


@dataclass(frozen=True, eq=False)
class Measurements:
    """Points of viscosity against temperature; an isokom is such a point.

    Attributes
    ----------
    names : tuple of str
    compositions : Compositions
        These two run over the glasses, each of which has at least one point.
    glass_index : ndarray of int, shape (points,)
        The glass of each point.
    temperature_K, log10_viscosity_Pa_s : ndarray of shape (points,)
    is_Tg : ndarray of bool, shape (points,), optional
        Marks each Tg from calorimetry or dilatometry, which is given as a point at 10^12 Pa s.
    """

    names: tuple[str, ...]
    compositions: Compositions
    glass_index: Integers
    temperature_K: Floats
    log10_viscosity_Pa_s: Floats
    is_Tg: Flags | None = None

    @property
    def Tg_points(self) -> Flags:
        """`is_Tg`, or all false where that is None."""
        return np.zeros(len(self.glass_index), dtype=bool) if self.is_Tg is None else self.is_Tg

    @classmethod
    def stack(cls, sets: Sequence["Measurements"]) -> "Measurements":
        """The glasses of several sets, one after another."""
        offsets = np.cumsum([0] + [len(part) for part in sets])
        return cls(
            tuple(name for part in sets for name in part.names),
            Compositions.stack([part.compositions for part in sets]),
            np.concatenate([part.glass_index + offset for part, offset in zip(sets, offsets, strict=False)]),
            np.concatenate([part.temperature_K for part in sets]),
            np.concatenate([part.log10_viscosity_Pa_s for part in sets]),
            np.concatenate([part.Tg_points for part in sets]),
        )

    def __len__(self) -> int:
        """The number of glasses."""
        return len(self.names)

    @property
    def points_per_glass(self) -> Integers:
        return np.bincount(self.glass_index, minlength=len(self))

    def take(self, glasses: ArrayLike) -> "Measurements":
        """The glasses at distinct positions or under a mask, with their points in the original order."""
        rows = np.arange(len(self))[np.atleast_1d(glasses)]
        position = np.full(len(self), -1)
        position[rows] = np.arange(len(rows))
        kept = position[self.glass_index] >= 0
        return Measurements(
            tuple(self.names[row] for row in rows),
            self.compositions.take(rows),
            position[self.glass_index[kept]],
            self.temperature_K[kept],
            self.log10_viscosity_Pa_s[kept],
            self.Tg_points[kept],
        )

    def mean_by_glass(self, point_values: ArrayLike) -> Floats:
        """For each glass, the mean of a value that is given for each point."""
        weights = np.asarray(point_values, dtype=float)
        return np.bincount(self.glass_index, weights, len(self)) / self.points_per_glass


@dataclass(frozen=True, eq=False)
class MeasuredProperties:
    """`values` has names of `glass_properties.PROPERTIES`, each with a value or NaN for every glass."""

    names: tuple[str, ...]
    compositions: Compositions
    values: Mapping[str, Floats]

    @classmethod
    def stack(cls, sets: Sequence["MeasuredProperties"]) -> "MeasuredProperties":
        values = {}
        for name in dict.fromkeys(name for part in sets for name in part.values):
            columns = [part.values.get(name, np.full(len(part.names), np.nan)) for part in sets]
            values[name] = np.concatenate(columns)
        names = tuple(name for part in sets for name in part.names)
        return cls(names, Compositions.stack([part.compositions for part in sets]), values)


def deal_into_folds(groups: Integers, count: int, random: np.random.Generator, by_size: bool) -> list[Flags]:
    """Group k-fold: which glasses each fold holds. No group is divided, so the folds may be fewer.

    With `by_size` the groups go, largest first, into the smallest fold, so that the folds have about equally
    many glasses. Without, they have equally many groups.

    >>> folds = deal_into_folds(np.array([5, 5, 7, 9]), 2, np.random.default_rng(0), by_size=True)
    >>> [held.sum().item() for held in folds]
    [2, 2]
    """
    _, position, sizes = np.unique(groups, return_inverse=True, return_counts=True)
    shuffled, count = random.permutation(len(sizes)), min(count, len(sizes))
    fold_of = shuffled % count
    if by_size:
        filled = np.zeros(count, dtype=int)
        for group in shuffled[np.argsort(-sizes[shuffled], kind="stable")]:
            fold_of[group] = filled.argmin()
            filled[fold_of[group]] += sizes[group]
    return [fold_of[position] == fold for fold in range(count)]
