"""Checked equilibrium for a table of glasses, at given temperatures or at each one's own Tg."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from species_db import Database
from thermo_glass.arrays import Flags, Floats, Integers
from thermo_glass.equilibrium.check import is_optimal
from thermo_glass.equilibrium.newton import Guess, solve_dual
from thermo_glass.errors import InputError
from thermo_glass.units import GAS_CONSTANT_J_MOL_K

SOLVERS = ("auto", "newton", "cvxpy")

_SUM_TOLERANCE = 1e-3
# Glasses times species in one chunk: its work arrays then stay in the processor's cache.
_CHUNK_CELLS = 50_000
# Solving the mean glass first pays when this many glasses lie within this L1 distance of it.
_MIN_GLASSES_NEAR_MEAN = 50
_NEAR_MEAN_DISTANCE = 0.3

_MAX_TG_STEPS = 80
# A secant step that leaves more than this share of the residual has stalled.
_STALLED_SHARE = 0.7
# A bracket this much narrower than the tolerance holds a jump, not a root.
_COLLAPSED_SHARE = 1e-3


@dataclass(frozen=True, eq=False)
class Equilibrium:
    """Species in one mol of oxides, a row a glass.

    Attributes
    ----------
    database : Database
        Its `oxides` and `formulas` name the columns.
    oxide_fractions : ndarray of shape (glasses, oxides)
    temperature_K : ndarray of shape (glasses,)
    amounts_mol : ndarray of shape (glasses, species)
    ln_activities : ndarray of shape (glasses, oxides)
        Relative to the crystalline oxides; minus infinity for an absent one.
    converged : ndarray of bool, shape (glasses,)
        Whether the result passed the optimality check. Amounts and activities are NaN where it did not.
    """

    database: Database
    oxide_fractions: Floats
    temperature_K: Floats
    amounts_mol: Floats
    ln_activities: Floats
    converged: Flags

    @property
    def activities(self) -> Floats:
        """Of the oxides, relative to their crystals."""
        return np.exp(self.ln_activities)

    @property
    def mole_fractions(self) -> Floats:
        """Of the species."""
        return self.amounts_mol / self.amounts_mol.sum(axis=1, keepdims=True)

    @property
    def gibbs_J(self) -> Floats:
        """Gibbs energy of one mol of oxides, from the unmixed crystalline oxides."""
        potentials = np.where(self.oxide_fractions > 0.0, self.ln_activities, 0.0)
        return GAS_CONSTANT_J_MOL_K * self.temperature_K * (self.oxide_fractions * potentials).sum(axis=1)

    def take(self, rows: Integers | Flags | slice) -> Equilibrium:
        """The glasses at positions, under a mask or in a slice."""
        return Equilibrium(
            self.database,
            self.oxide_fractions[rows],
            self.temperature_K[rows],
            self.amounts_mol[rows],
            self.ln_activities[rows],
            self.converged[rows],
        )


def reduced_gibbs(database: Database, temperature_K: Floats) -> Floats:
    """G / RT of each species at each temperature."""
    return database.gibbs_J_mol(temperature_K) / (GAS_CONSTANT_J_MOL_K * temperature_K[:, None])


def solve(
    database: Database,
    oxide_fractions: ArrayLike,
    temperature_K: ArrayLike,
    solver: str = "auto",
    start: Equilibrium | None = None,
) -> Equilibrium:
    """Find the amounts of species that minimise the Gibbs energy of each glass.

    Parameters
    ----------
    database : Database
        The species and their Gibbs energies, from `species_db.load_database`.
    oxide_fractions : array-like of shape (glasses, oxides) or (oxides,)
        Mole fractions in the order of `database.oxides`. Each row adds up to one.
    temperature_K : float or array-like of shape (glasses,)
    solver : {"auto", "newton", "cvxpy"}
        "auto" uses Newton's method, and cvxpy for any glass that then fails the optimality check.
    start : Equilibrium, optional
        An earlier result for the same rows under similar conditions. It only saves iterations.

    Returns
    -------
    Equilibrium
        A row for each glass. One that fails the optimality check is NaN, and marked in `converged`.

    Raises
    ------
    InputError
        If a row is not a composition, a temperature is not above absolute zero, or the solver is unknown.

    Examples
    --------
    >>> from species_db import load_database
    >>> database = load_database("chromcikova2013").restricted_to(["Na2O", "SiO2"])
    >>> state = solve(database, [1 / 3, 2 / 3], temperature_K=850.0)
    >>> database.formulas[state.amounts_mol.argmax()], state.converged
    ('Na2Si2O5', array([ True]))
    """
    if solver not in SOLVERS:
        raise InputError(f"the solver must be one of {', '.join(SOLVERS)}, not {solver!r}")
    fractions = np.atleast_2d(np.asarray(oxide_fractions, dtype=float))
    if fractions.shape[1] != len(database.oxides):
        raise InputError(f"each glass needs one fraction for each of {', '.join(database.oxides)}")
    if not ((fractions >= 0.0).all() and (np.abs(fractions.sum(axis=1) - 1.0) < _SUM_TOLERANCE).all()):
        raise InputError("the oxide fractions of a glass must be zero or more and add up to one")
    temperatures_K = np.broadcast_to(np.asarray(temperature_K, dtype=float), len(fractions)).copy()
    if not (np.isfinite(temperatures_K) & (temperatures_K > 0.0)).all():
        raise InputError("temperatures must be finite and above absolute zero")

    state = _unsolved(database, fractions, temperatures_K)
    chunk_size = max(1, _CHUNK_CELLS // len(database.formulas))
    for first in range(0, len(fractions), chunk_size):
        rows = slice(first, first + chunk_size)
        _solve_in_place(state.take(rows), solver, None if start is None else start.take(rows))
    state.amounts_mol[~state.converged] = state.ln_activities[~state.converged] = np.nan
    return state


def _unsolved(database: Database, fractions: Floats, temperature_K: Floats) -> Equilibrium:
    amounts_mol = np.full((len(fractions), len(database.formulas)), np.nan)
    ln_activities, converged = np.full(fractions.shape, np.nan), np.zeros(len(fractions), dtype=bool)
    return Equilibrium(database, fractions, temperature_K, amounts_mol, ln_activities, converged)


def _solve_in_place(state: Equilibrium, solver: str, start: Equilibrium | None) -> None:
    stoichiometry, fractions = state.database.stoichiometry, state.oxide_fractions
    gibbs = reduced_gibbs(state.database, state.temperature_K)

    def record(rows: Flags | slice, amounts: Floats, ln_activities: Floats) -> None:
        state.amounts_mol[rows], state.ln_activities[rows] = amounts, ln_activities
        state.converged[rows] = is_optimal(
            stoichiometry, fractions[rows], gibbs[rows], amounts, ln_activities
        )

    if solver != "cvxpy":
        if start is None:
            guess = _guess_from_mean(stoichiometry, fractions, gibbs)
        else:
            guess = _guess_from_earlier(start, state.temperature_K)
        record(slice(None), *solve_dual(stoichiometry, fractions, gibbs, guess)[:2])
    if solver != "newton" and not state.converged.all():
        failed = ~state.converged
        record(failed, *_solve_by_cvxpy(stoichiometry, fractions[failed], gibbs[failed]))


def _guess_from_mean(stoichiometry: Floats, fractions: Floats, gibbs: Floats) -> Guess | None:
    """A warm start for the glasses that lie near the mean of many."""
    mean = fractions.mean(axis=0, keepdims=True)
    near = np.abs(fractions - mean).sum(axis=1) < _NEAR_MEAN_DISTANCE
    if near.sum() < _MIN_GLASSES_NEAR_MEAN:
        return None
    amounts, ln_activities, _ = solve_dual(stoichiometry, mean, gibbs.mean(axis=0, keepdims=True))
    shifts = np.log(np.maximum(fractions, 1e-300) / np.maximum(mean, 1e-300))
    return ln_activities + shifts, np.where(near, amounts.sum(), np.nan)


def _guess_from_earlier(start: Equilibrium, temperature_K: Floats) -> Guess:
    """A warm start from another temperature: a log activity coefficient goes about as 1 / T."""
    ln_fractions = np.log(np.maximum(start.oxide_fractions, 1e-300))
    ln_coefficients = start.ln_activities - ln_fractions
    temperature_ratio = (start.temperature_K / temperature_K)[:, None]
    return ln_fractions + temperature_ratio * ln_coefficients, start.amounts_mol.sum(axis=1)


def _solve_by_cvxpy(stoichiometry: Floats, fractions: Floats, gibbs: Floats) -> tuple[Floats, Floats]:
    from thermo_glass.equilibrium.convex import solve_primal

    rough_amounts, rough_ln_activities = solve_primal(stoichiometry, fractions, gibbs)
    rough_totals = rough_amounts.sum(axis=1)
    # A conic solver leaves errors near 1e-5 mol, which swamp traces; Newton steps from there remove them.
    amounts, ln_activities, _ = solve_dual(
        stoichiometry, fractions, gibbs, (rough_ln_activities, rough_totals)
    )
    amounts[np.isnan(rough_totals)] = np.nan
    return amounts, ln_activities


def solve_at_Tg(
    database: Database,
    oxide_fractions: Floats,
    Tg_of: Callable[[Equilibrium, Integers], Floats],
    start_K: ArrayLike,
    bounds_K: tuple[float, float],
    solver: str = "auto",
    tolerance_K: float = 1e-6,
    start: Equilibrium | None = None,
) -> Equilibrium:
    """Solve each glass at its self-consistent Tg: the temperature whose species predict that same Tg.

    Fixed-point iteration can diverge, so this is the secant method, safeguarded by bisection.

    Parameters
    ----------
    database, oxide_fractions, solver, start
        As in `solve`.
    Tg_of : callable
        `Tg_of(equilibrium, rows)` gives Tg in kelvin for the glasses that are still being solved. `rows` are
        their positions in the table.
    start_K : float or array-like of shape (glasses,)
        The first guess.
    bounds_K : (float, float)
        The range in which to look.
    tolerance_K : float
        How far the predicted Tg may be from the temperature.

    Returns
    -------
    Equilibrium
        Its `temperature_K` is Tg. A glass with no root within the bounds is NaN, and not `converged`.
    """
    count = len(oxide_fractions)
    result = _unsolved(database, oxide_fractions, np.full(count, np.nan))
    rows = np.arange(count)
    low_K, high_K = np.full(count, bounds_K[0], dtype=float), np.full(count, bounds_K[1], dtype=float)
    trial_K = np.clip(np.broadcast_to(start_K, count), low_K, high_K)
    last_K = last_residual_K = np.full(count, np.nan)
    state = start
    for _ in range(_MAX_TG_STEPS):
        if not len(rows):
            break
        state = solve(database, oxide_fractions[rows], trial_K, solver, state)
        residual_K = Tg_of(state, rows) - trial_K
        found = np.abs(residual_K) <= tolerance_K
        result.temperature_K[rows[found]] = trial_K[found]
        result.amounts_mol[rows[found]] = state.amounts_mol[found]
        result.ln_activities[rows[found]] = state.ln_activities[found]
        result.converged[rows[found]] = state.converged[found]

        low_K = np.where(residual_K > 0.0, trial_K, low_K)
        high_K = np.where(residual_K < 0.0, trial_K, high_K)
        with np.errstate(divide="ignore", invalid="ignore"):
            # The first step has no secant, and a slope of -1 makes it a fixed-point step.
            slope = np.where(np.isnan(last_K), -1.0, (residual_K - last_residual_K) / (trial_K - last_K))
            secant_K = trial_K - residual_K / slope
        in_bracket = (low_K < secant_K) & (secant_K < high_K)
        stalled = np.abs(residual_K) > _STALLED_SHARE * np.abs(last_residual_K)
        next_K = np.where(in_bracket & ~stalled, secant_K, (low_K + high_K) / 2.0)

        active = ~found & np.isfinite(residual_K) & (high_K - low_K > _COLLAPSED_SHARE * tolerance_K)
        rows, low_K, high_K = rows[active], low_K[active], high_K[active]
        last_K, last_residual_K, trial_K = trial_K[active], residual_K[active], next_K[active]
        state = state if active.all() else state.take(active)
    return result
