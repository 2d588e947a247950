"""Newton's method on the dual of the Gibbs minimisation, one glass at a time.

The unknowns are the log activities of the oxides and the log of the total amount. Mass action holds by
construction: n_i = exp(ln_total + a_i . ln_activity - g_i), with g = G / RT. The functions are plain loops
so that the same source runs interpreted for a few glasses and compiled by numba for many (see `newton`).

`b` is the composition, of `size` oxides. A species' stoichiometry is sparse: `count[i]` pairs of
`oxide[i, k]` and `moles[i, k]`. `ln_cap[i]` is the log of the most of it that the glass could form, a limit
set by its pair number `scarcest[i]`.
"""

import math

import numpy as np

from thermo_glass.arrays import Floats, Integers

TOLERANCE = 1e-12
MAX_ITERATIONS = 300
# Keeps the Hessian definite when a single compound holds all of two oxides.
RIDGE = 1e-14
# The simplex start ignores a species that would gain less than this, in RT per mol of oxides.
MIN_SIMPLEX_GAIN = 0.5
# The first iterations match logarithms while the relative error is above this.
LOG_STEP_ERROR = 0.3
LOG_STEP_ITERATIONS = 6
# The rise of a log amount that any step may make; the smaller one holds once convergence proves slow.
FREE_RISE, CAUTIOUS_RISE = 1.5, 0.5
CAUTIOUS_FROM_ITERATION = 40


def _simplex_start(
    size: int, species: int, b: Floats, g: Floats, ln_cap: Floats,
    count: Integers, oxide: Integers, moles: Floats, ln_activity: Floats, inverse: Floats, work: Floats,
) -> float:  # fmt: skip
    """Start from the answer without mixing entropy, a linear programme solved by the simplex method."""
    amount, column, basis_g, basis_ln_cap = work[0], work[1], work[2], work[3]
    for j in range(size):
        inverse[j, :size] = 0.0
        inverse[j, j] = 1.0
        amount[j], basis_g[j], basis_ln_cap[j], ln_activity[j] = b[j], g[j], ln_cap[j], g[j]
    for _ in range(8 * size):
        entering, best, gain = -1, -MIN_SIMPLEX_GAIN, 0.0
        for i in range(species):
            cost, oxides = g[i], 0.0
            for k in range(count[i]):
                cost -= moles[i, k] * ln_activity[oxide[i, k]]
                oxides += moles[i, k]
            if cost < best * oxides:
                entering, best, gain = i, cost / oxides, cost
        if entering < 0:
            break
        leaving, ratio = -1, math.inf
        for j in range(size):
            column[j] = 0.0
            for k in range(count[entering]):
                column[j] += inverse[j, oxide[entering, k]] * moles[entering, k]
            if column[j] > 1e-9 and amount[j] < ratio * column[j]:
                leaving, ratio = j, amount[j] / column[j]
        if leaving < 0:
            break
        for k in range(size):
            inverse[leaving, k] /= column[leaving]
            ln_activity[k] += gain * inverse[leaving, k]
        for j in range(size):
            if j != leaving and column[j] != 0.0:
                amount[j] = max(amount[j] - ratio * column[j], 0.0)
                for k in range(size):
                    inverse[j, k] -= column[j] * inverse[leaving, k]
        amount[leaving], basis_g[leaving], basis_ln_cap[leaving] = ratio, g[entering], ln_cap[entering]
    total = 0.0
    for j in range(size):
        total += amount[j]
    ln_total = math.log(total)
    ln_activity[:size] = 0.0
    for j in range(size):
        ln_amount = max(math.log(amount[j] + 1e-300), basis_ln_cap[j] - 4.0)
        for k in range(size):
            ln_activity[k] += inverse[j, k] * (basis_g[j] + ln_amount - ln_total)
    return ln_total


def _solve_twice(size: int, matrix: Floats, first: Floats, second: Floats) -> None:
    """Solve a symmetric system, given by its lower triangle, for two right sides in place (L D L')."""
    for j in range(size):
        floor = RIDGE * matrix[j, j] + 1e-300
        pivot = matrix[j, j] + floor
        for k in range(j):
            value = matrix[j, k]
            for p in range(k):
                value -= matrix[p, j] * matrix[k, p]
            matrix[k, j] = value
            matrix[j, k] = value * matrix[k, k]
            pivot -= value * matrix[j, k]
            first[j] -= matrix[j, k] * first[k]
            second[j] -= matrix[j, k] * second[k]
        matrix[j, j] = 1.0 / max(pivot, floor)
    for j in range(size - 1, -1, -1):
        first[j] *= matrix[j, j]
        second[j] *= matrix[j, j]
        for k in range(j + 1, size):
            first[j] -= matrix[k, j] * first[k]
            second[j] -= matrix[k, j] * second[k]


def _iterate(
    size: int, species: int, b: Floats, g: Floats, ln_cap: Floats, scarcest: Integers,
    count: Integers, oxide: Integers, moles: Floats, ln_activity: Floats, ln_total: float,
    ln_n: Floats, n: Floats, hessian: Floats, work: Floats,
) -> int:  # fmt: skip
    """Newton steps until mass balance holds; the number taken, or -1."""
    held, step, response = work[0], work[1], work[2]
    # No species may start far above what its scarcest oxide allows.
    for i in range(species):
        excess = ln_total - g[i] - ln_cap[i] - 1.0
        for k in range(count[i]):
            excess += moles[i, k] * ln_activity[oxide[i, k]]
        if excess > 0.0:
            ln_activity[oxide[i, scarcest[i]]] -= excess / moles[i, scarcest[i]]
    for iteration in range(MAX_ITERATIONS):
        for j in range(size):
            held[j] = 0.0
        total = 0.0
        for i in range(species):
            value = ln_total - g[i]
            for k in range(count[i]):
                value += moles[i, k] * ln_activity[oxide[i, k]]
            ln_n[i] = value
            n[i] = amount = math.exp(min(value, 100.0))
            total += amount
            for k in range(count[i]):
                held[oxide[i, k]] += amount * moles[i, k]
        surplus = math.log(total + 1e-300) - ln_total
        error = abs(surplus)
        for j in range(size):
            error = max(error, abs(held[j] - b[j]) / b[j])
        if error < TOLERANCE:
            return iteration
        for j in range(size):
            for k in range(j + 1):
                hessian[j, k] = 0.0
        for i in range(species):
            for k in range(count[i]):
                j, share = oxide[i, k], n[i] * moles[i, k]
                for p in range(k + 1):
                    hessian[j, oxide[i, p]] += share * moles[i, p]
        for j in range(size):
            response[j] = held[j]
            step[j] = b[j] - held[j]
            # Matching logarithms is faster from afar, but only the plain step is sure to go downhill.
            if error > LOG_STEP_ERROR and iteration < LOG_STEP_ITERATIONS:
                step[j] = held[j] * math.log(b[j] / (held[j] + 1e-300))
        _solve_twice(size, hessian, step, response)
        numerator, denominator = total * surplus, 1e-300
        for j in range(size):
            numerator += held[j] * step[j]
            denominator += held[j] * response[j]
        total_step = max(-1.0, min(1.0, numerator / denominator))
        for j in range(size):
            step[j] -= total_step * response[j]
        # A ratio test, as in the simplex method: stop where the first species outgrows its oxides.
        length = 1.0
        free_rise = FREE_RISE if iteration < CAUTIOUS_FROM_ITERATION else CAUTIOUS_RISE
        for i in range(species):
            rise = total_step
            for k in range(count[i]):
                rise += moles[i, k] * step[oxide[i, k]]
            room = max(ln_cap[i] - ln_n[i] - 1.0, free_rise)
            if length * rise > room:
                length = room / rise
        ln_total += length * total_step
        for j in range(size):
            ln_activity[j] += length * step[j]
    return -1


def solve_glasses(
    fractions: Floats, reduced_gibbs: Floats, all_count: Integers, all_oxide: Integers, all_moles: Floats,
    ln_activities: Floats, ln_totals: Floats, amounts: Floats, iterations: Integers,
) -> None:  # fmt: skip
    """Fill `ln_activities`, `amounts` (given as zeros) and `iterations` for each glass.

    A glass with a finite `ln_totals` starts from it and from its `ln_activities`.
    """
    oxides, all_species = fractions.shape[1], reduced_gibbs.shape[1]
    place, source = np.empty(oxides, np.int64), np.empty(all_species, np.int64)
    count, oxide, moles = np.empty_like(all_count), np.empty_like(all_oxide), np.empty_like(all_moles)
    scarcest, ln_moles = np.empty_like(all_count), np.log(all_moles + 1e-300)
    b, ln_b, ln_activity = np.empty(oxides), np.empty(oxides), np.empty(oxides)
    g, ln_cap = np.empty(all_species), np.empty(all_species)
    ln_n, n = np.empty(all_species), np.empty(all_species)
    matrix, work = np.empty((oxides, oxides)), np.empty((4, oxides))
    for glass in range(len(fractions)):
        # Work only on the oxides present and the species they can form.
        size, ln_total = 0, ln_totals[glass]
        for j in range(oxides):
            place[j] = -1
            if fractions[glass, j] > 0.0:
                place[j], b[size], ln_activity[size] = size, fractions[glass, j], ln_activities[glass, j]
                ln_b[size] = math.log(b[size])
                if not math.isfinite(ln_activity[size]):
                    ln_total = math.nan
                size += 1
        species = 0
        for i in range(all_species):
            ln_cap[species], possible = math.inf, True
            for k in range(all_count[i]):
                j = place[all_oxide[i, k]]
                if j < 0:
                    possible = False
                    break
                oxide[species, k], moles[species, k] = j, all_moles[i, k]
                if ln_b[j] - ln_moles[i, k] < ln_cap[species]:
                    ln_cap[species], scarcest[species] = ln_b[j] - ln_moles[i, k], k
            if possible:
                source[species], count[species], g[species] = i, all_count[i], reduced_gibbs[glass, i]
                species += 1
        # A warm start that fails is followed by a cold one.
        for _ in range(2):
            cold = not math.isfinite(ln_total)
            if cold:
                ln_total = _simplex_start(
                    size, species, b, g, ln_cap, count, oxide, moles, ln_activity, matrix, work
                )
            iterations[glass] = _iterate(
                size, species, b, g, ln_cap, scarcest, count, oxide, moles, ln_activity, ln_total,
                ln_n, n, matrix, work,
            )  # fmt: skip
            if cold or iterations[glass] >= 0:
                break
            ln_total = math.nan
        for j in range(oxides):
            ln_activities[glass, j] = ln_activity[place[j]] if place[j] >= 0 else -math.inf
        for i in range(species):
            amounts[glass, source[i]] = n[i]


PARTS = (_simplex_start, _solve_twice, _iterate)
