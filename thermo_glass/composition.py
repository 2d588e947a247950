"""Tables of glass compositions, in moles or by weight."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from functools import cache, cached_property, wraps
from typing import Any, Literal, TypeVar

import numpy as np
from molmass import Formula, FormulaError
from numpy.typing import ArrayLike

from species_db import DatabaseError
from species_db.formulas import element_counts
from thermo_glass.arrays import Floats
from thermo_glass.errors import InputError

Basis = Literal["mol", "wt"]
Result = TypeVar("Result")

OTHERS = "Others"
"""An unspecified remainder. It is given the mean molar mass of the rest of its glass."""

LANTHANIDES = "LN2O3"
"""Lumped lanthanide oxides, as waste-glass tables give them. It is given the molar mass of La2O3."""


@cache
def molar_mass_g_mol(component: str) -> float:
    """Molar mass of an oxide or element.

    >>> round(molar_mass_g_mol("SiO2"), 2)
    60.08
    """
    formula = "La2O3" if component == LANTHANIDES else component
    try:
        return float(Formula(formula, parse_groups=False, parse_oligos=False, allow_empty=False).mass)
    except FormulaError as error:
        raise InputError(f"unknown oxide {component!r}") from error


@cache
def element_of(component: str) -> tuple[str, int]:
    """The element that a component brings to a glass, and its atoms in one formula.

    Anything but an element or the oxide of one stands for itself.

    >>> [element_of(name) for name in ("Pr6O11", "F2", "LN2O3", "CaF2", "Others")]
    [('Pr', 6), ('F', 2), ('LN', 2), ('CaF2', 1), ('Others', 1)]
    """
    if component == LANTHANIDES:
        return "LN", 2
    try:
        (element, atoms), *rest = element_counts(component).items()
    except DatabaseError:
        return component, 1
    return (element, atoms) if all(symbol == "O" for symbol, _ in rest) else (component, 1)


@dataclass(frozen=True, eq=False)
class Compositions:
    """Valid glasses only: `fractions` is (glasses, components), non-negative, and each row sums to one.

    Build one with `from_amounts` or `from_mapping`, which check and normalise. `total_pct` is each analysis's
    total before it was normalised, where that is known.
    """

    components: tuple[str, ...]
    fractions: Floats
    basis: Basis
    total_pct: Floats | None = None

    @classmethod
    def from_amounts(cls, components: Sequence[str], amounts: ArrayLike, basis: Basis) -> "Compositions":
        """Normalise amounts on any scale."""
        if basis not in ("mol", "wt"):
            raise InputError(f"the basis must be 'mol' or 'wt', not {basis!r}")
        values = np.atleast_2d(np.asarray(amounts, dtype=float))
        if len(set(components)) != len(components) or values.shape[1] != len(components):
            raise InputError("a composition needs exactly one amount for each distinct component")
        for component in components:
            if component != OTHERS:
                molar_mass_g_mol(component)
        unusable = ~(np.isfinite(values) & (values >= 0.0))
        if unusable.any():
            row, column = np.argwhere(unusable)[0]
            raise InputError(f"{components[column]} is {values[row, column]:g}: amounts must be zero or more")
        totals = values.sum(axis=1, keepdims=True)
        if (totals <= 0.0).any():
            raise InputError("a composition has no amount above zero")
        return cls(tuple(components), values / totals, basis)

    @classmethod
    def from_mapping(cls, amounts: Mapping[str, float], basis: Basis) -> "Compositions":
        """One glass.

        >>> glass = Compositions.from_mapping({"SiO2": 75, "Na2O": 25}, "mol")
        >>> glass.mass_fractions.round(3)
        array([[0.744, 0.256]])
        """
        return cls.from_amounts(list(amounts), [list(amounts.values())], basis)

    @classmethod
    def stack(cls, tables: Sequence["Compositions"], basis: Basis = "mol") -> "Compositions":
        """The glasses of several tables, one after another."""
        components = tuple(dict.fromkeys(name for table in tables for name in table.components))
        return cls(components, np.vstack([table.columns(components, basis) for table in tables]), basis)

    def __len__(self) -> int:
        return len(self.fractions)

    @cached_property
    def mole_fractions(self) -> Floats:
        return self.fractions if self.basis == "mol" else self._converted(-1.0)

    @cached_property
    def mass_fractions(self) -> Floats:
        return self.fractions if self.basis == "wt" else self._converted(1.0)

    def in_basis(self, basis: Basis) -> Floats:
        return self.mole_fractions if basis == "mol" else self.mass_fractions

    def columns(self, components: Sequence[str], basis: Basis) -> Floats:
        """Fractions of the whole glass for the named components; one the table lacks is zero.

        Components that are not named are left out, so the caller must account for them.
        """
        fractions = self.in_basis(basis)
        selected = np.zeros((len(self), len(components)))
        for column, component in enumerate(components):
            if component in self.components:
                selected[:, column] = fractions[:, self.components.index(component)]
        return selected

    def take(self, rows: ArrayLike | slice) -> "Compositions":
        """The glasses at `rows`: positions, a mask or a slice."""
        index = rows if isinstance(rows, slice) else np.atleast_1d(rows)
        total_pct = None if self.total_pct is None else self.total_pct[index]
        return Compositions(self.components, self.fractions[index], self.basis, total_pct)

    def _converted(self, power: float) -> Floats:
        named = np.array([component != OTHERS for component in self.components])
        factors = [1.0 if name == OTHERS else molar_mass_g_mol(name) ** power for name in self.components]
        scaled = self.fractions * np.where(named, factors, 0.0)
        scaled_total = scaled.sum(axis=1, keepdims=True)
        named_share = self.fractions[:, named].sum(axis=1, keepdims=True)
        scaled *= named_share / np.where(scaled_total > 0.0, scaled_total, 1.0)
        scaled[:, ~named] = self.fractions[:, ~named]
        return scaled


def takes_compositions(predict: Callable[[Any, Compositions], Result]) -> Callable[..., Result]:
    """For a model's `predict`, which tells a caller with a frame or a file what to call instead."""

    @wraps(predict)
    def checked(self: Any, compositions: Compositions, *other: Any, **named: Any) -> Result:
        if other or named or not isinstance(compositions, Compositions):
            raise InputError(
                "a model's own predict takes Compositions alone: for a frame, a file or text, call"
                " thermo_glass.predict(glasses, basis, model=model)"
            )
        return predict(self, compositions)

    return checked
