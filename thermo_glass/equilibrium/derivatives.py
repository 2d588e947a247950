"""Derivatives of the equilibrium amounts, by implicit differentiation of the optimality conditions.

With A the stoichiometry bordered by a column of ones, u the log activities followed by the log of the total
amount, and g = G / RT, the amounts are n = exp(A u - g). Mass balance and closure then give
K du = (db, 0) + A'(n dg), where K = A' diag(n) A with its last diagonal entry set to zero.

Every function takes a result of `solve`. Rows of glasses that did not converge are NaN.

Examples
--------
A species becomes scarcer as its Gibbs energy rises:

>>> from species_db import load_database
>>> database = load_database("chromcikova2013").restricted_to(["Na2O", "SiO2"])
>>> state = solve(database, [1 / 3, 2 / 3], temperature_K=850.0)
>>> disilicate = database.formulas.index("Na2Si2O5")
>>> by_gibbs(state)[:, disilicate, disilicate] < 0
array([ True])
"""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from thermo_glass.arrays import Floats, Integers
from thermo_glass.equilibrium.kernel import RIDGE
from thermo_glass.equilibrium.solver import Equilibrium, reduced_gibbs, solve
from thermo_glass.units import GAS_CONSTANT_J_MOL_K

# The mole fraction at which the derivative by an absent oxide is taken.
_TRACE = 1e-9


def _bordered(state: Equilibrium) -> Floats:
    stoichiometry = state.database.stoichiometry
    return np.column_stack([stoichiometry, np.ones(len(stoichiometry))])


def _solve_conditions(state: Equilibrium, right_sides: Floats) -> Floats:
    """K^-1 times right sides of shape (glasses, oxides + 1, k)."""
    bordered = _bordered(state)
    size = bordered.shape[1]
    outer_products = (bordered[:, :, None] * bordered[:, None, :]).reshape(len(bordered), -1)
    finite_amounts = np.where(state.converged[:, None], state.amounts_mol, 1.0)
    matrix = (finite_amounts @ outer_products).reshape(-1, size, size)
    diagonal = np.arange(size)
    # Scaling to a unit diagonal puts traces on a par with major oxides, and decouples absent ones.
    held = matrix[:, diagonal, diagonal]
    scale = np.where(held > 0.0, 1.0 / np.sqrt(np.maximum(held, 1e-300)), 0.0)[:, :, None]
    matrix *= scale
    matrix *= scale.transpose(0, 2, 1)
    matrix[:, diagonal, diagonal] = 1.0 + RIDGE
    matrix[:, -1, -1] = 0.0
    return scale * np.linalg.solve(matrix, scale * right_sides)


def _response(state: Equilibrium, reduced_changes: Floats) -> Floats:
    """dn for changes dg of shape (..., glasses, species). The map is symmetric, so it is its own adjoint."""
    bordered = _bordered(state)
    right_sides = (state.amounts_mol * reduced_changes) @ bordered
    # The leading axes become columns, so that each glass's matrix is factorised once.
    as_columns = right_sides.reshape(-1, *right_sides.shape[-2:]).transpose(1, 2, 0)
    du = _solve_conditions(state, as_columns).transpose(2, 0, 1).reshape(right_sides.shape)
    return state.amounts_mol * (du @ bordered.T - reduced_changes)


def _RT_J_mol(state: Equilibrium) -> Floats:
    return GAS_CONSTANT_J_MOL_K * state.temperature_K[:, None]


def by_composition(state: Equilibrium, oxides: Sequence[int] | Integers | slice = slice(None)) -> Floats:
    """Differentiate the amounts of the species by the amounts of the oxides.

    Parameters
    ----------
    state : Equilibrium
    oxides : sequence of int or slice, optional
        Positions in `state.database.oxides`; by default all. For an oxide that a glass lacks the derivative
        is one-sided, and costs a solve at a trace of it.

    Returns
    -------
    ndarray of shape (glasses, species, oxides)
        Mol of a species per mol of an oxide added. The glass is not normalised again.
    """
    bordered = _bordered(state)
    added = np.eye(len(state.database.oxides) + 1)[:, :-1][:, oxides]
    slopes = state.amounts_mol[:, :, None] * (bordered @ _solve_conditions(state, added[None]))
    # Each absent oxide is added alone, since traces of two, such as Na2O and Al2O3, react with each other.
    glass, column = np.nonzero((state.oxide_fractions[:, oxides] == 0.0) & state.converged[:, None])
    if len(glass):
        fractions = state.oxide_fractions[glass] + _TRACE * added.T[column, :-1]
        traced = solve(state.database, fractions, state.temperature_K[glass])
        du = _solve_conditions(traced, added.T[column, :, None])[:, :, 0]
        slopes[glass, :, column] = traced.amounts_mol * (du @ bordered.T)
    return slopes


def by_temperature(state: Equilibrium) -> Floats:
    """Differentiate the amounts of the species by the temperature.

    Parameters
    ----------
    state : Equilibrium

    Returns
    -------
    ndarray of shape (glasses, species)
        Mol per kelvin.
    """
    slope = state.database.gibbs_slope_J_mol_K(state.temperature_K) / _RT_J_mol(state)
    gibbs = reduced_gibbs(state.database, state.temperature_K)
    return _response(state, slope - gibbs / state.temperature_K[:, None])


def by_gibbs(state: Equilibrium) -> Floats:
    """Differentiate the amounts of the species by their Gibbs energies.

    Parameters
    ----------
    state : Equilibrium

    Returns
    -------
    ndarray of shape (glasses, species, species)
        Mol of the first species per J/mol on the Gibbs energy of the second.
    """
    bordered, amounts = _bordered(state), state.amounts_mol
    du = _solve_conditions(state, bordered.T * amounts[:, None, :])
    return amounts[:, :, None] * (bordered @ du - np.eye(len(bordered))) / _RT_J_mol(state)[:, :, None]


def gibbs_gradient(state: Equilibrium, weights: Floats) -> Floats:
    """Differentiate a weighted sum of the amounts by the Gibbs energies, without forming `by_gibbs`.

    Parameters
    ----------
    state : Equilibrium
    weights : ndarray of shape (..., glasses, species)

    Returns
    -------
    ndarray of shape (..., glasses, species)
        The change of each glass's sum(weights * amounts) per J/mol on each Gibbs energy.
    """
    return _response(state, weights) / _RT_J_mol(state)
