"""Ordinary least squares, and the choice of its terms by backward elimination on Student's t."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from thermo_glass.arrays import Flags, Floats

# Of the two-sided t test, as in Chromčíková et al. 2013.
CONFIDENCE = 0.95
# A column is redundant when the columns before it give all but this share of its length.
DEPENDENT_BELOW = 1e-7
# ... and nearly so when they give all but this share of its spread: a variance inflation factor of 1000.
NEARLY_DEPENDENT_BELOW = 1000.0**-0.5
# Beyond this many rows, leave-one-out gives way to cross-validation with this many folds.
MAX_FOLDS = 100
# As a share of the largest response. Without it, exact data would have their terms judged by rounding noise.
_MIN_RELATIVE_SD = 1e-9


@dataclass(frozen=True, eq=False)
class Solution:
    """`unit_errors` are the standard errors for a `residual_sd` of one; NaN where the data fix no value."""

    coefficients: Floats
    unit_errors: Floats
    residuals: Floats
    rank: int

    @property
    def degrees_of_freedom(self) -> int:
        return len(self.residuals) - self.rank

    @property
    def residual_sd(self) -> float:
        if not self.degrees_of_freedom:
            return np.nan
        return float(np.sqrt(self.residuals @ self.residuals / self.degrees_of_freedom))


def _pseudoinverse(matrix: Floats, rank_tolerance: float) -> tuple[Floats, int, Flags]:
    """With the rank, and which unknowns have no part in the null space."""
    left, singular, right = np.linalg.svd(matrix, full_matrices=False)
    rank = int(np.sum(singular > rank_tolerance * singular[0]))
    identifiable = np.sum(right[:rank] ** 2, axis=0) > 1.0 - 1e-8
    return (right[:rank].T / singular[:rank]) @ left[:, :rank].T, rank, identifiable


def solve_least_squares(design: Floats, response: Floats, rank_tolerance: float | None = None) -> Solution:
    """Solve by QR decomposition.

    The columns must be independent, unless `rank_tolerance` is given: singular values below that share of
    the largest then count as zero, and the solution is the one of minimum norm.
    """
    q, r = np.linalg.qr(design)
    if rank_tolerance is None:
        inverse, rank, identifiable = np.linalg.inv(r), len(r), np.ones(len(r), dtype=bool)
    else:
        inverse, rank, identifiable = _pseudoinverse(r, rank_tolerance)
    coefficients = inverse @ (q.T @ response)
    unit_errors = np.where(identifiable, np.linalg.norm(inverse, axis=1), np.nan)
    return Solution(coefficients, unit_errors, response - design @ coefficients, rank)


@dataclass(frozen=True, eq=False)
class Regression:
    """One fitted equation. `s`, the residual standard deviation, has the unit of the response.

    `r` is the ordinary, centred correlation even without an intercept. `leave_one_out` is the RMS error
    on each row when the coefficients of these same terms are fitted without it.
    """

    terms: tuple[str, ...]
    coefficients: Floats
    standard_errors: Floats
    p_values: Floats
    fitted: Floats
    s: float
    r: float
    leave_one_out: float


def _t_test(solution: Solution, response: Floats) -> tuple[Floats, Floats, Floats]:
    """The standard error, the size of t and the two-sided p-value of each coefficient."""
    from scipy.special import stdtr

    residual_sd = max(solution.residual_sd, _MIN_RELATIVE_SD * np.abs(response).max(), 1e-300)
    standard_errors = residual_sd * solution.unit_errors
    t = np.abs(solution.coefficients / standard_errors)
    return standard_errors, t, 2.0 * stdtr(solution.degrees_of_freedom, -t)


def least_squares(design: Floats, response: Floats, terms: Sequence[str]) -> Regression:
    """Fit every column of `design`, which needs independent columns and more rows than columns."""
    solution = solve_least_squares(design, response)
    standard_errors, _, p_values = _t_test(solution, response)
    residuals = solution.residuals
    total_squares = ((response - response.mean()) ** 2).sum()
    r_squared = max(1.0 - residuals @ residuals / total_squares, 0.0) if total_squares > 0.0 else np.nan
    leverage = (np.linalg.qr(design).Q ** 2).sum(axis=1)
    # A row that alone fixes a coefficient cannot be predicted without itself.
    press_residuals = residuals / np.where(leverage < 1.0 - 1e-9, 1.0 - leverage, np.nan)
    return Regression(
        terms=tuple(terms),
        coefficients=solution.coefficients,
        standard_errors=standard_errors,
        p_values=p_values,
        fitted=design @ solution.coefficients,
        s=solution.residual_sd,
        r=float(np.sqrt(r_squared)),
        leave_one_out=float(np.sqrt(np.mean(press_residuals**2))),
    )


def _independent_columns(design: Floats) -> list[int]:
    """The columns that the ones before them do not span, two fewer than the rows at most (Gram-Schmidt)."""
    kept: list[int] = []
    basis, max_columns = np.empty((len(design), 0)), max(len(design) - 2, 1)
    for column, values in enumerate(design.T):
        rest = values - basis @ (basis.T @ values)
        rest -= basis @ (basis.T @ rest)  # A second pass removes the rounding error of the first.
        length = np.linalg.norm(rest)
        if length > DEPENDENT_BELOW * np.linalg.norm(values) and len(kept) < max_columns:
            kept.append(column)
            basis = np.column_stack([basis, rest / length])
    return kept


def _significant_columns(design: Floats, response: Floats) -> list[int]:
    kept = _independent_columns(design)
    while len(kept) > 1:
        _, t, p_values = _t_test(solve_least_squares(design[:, kept], response), response)
        weakest = int(t.argmin())
        if p_values[weakest] <= 1.0 - CONFIDENCE:
            break
        del kept[weakest]
    return kept


def backward_elimination(design: Floats, response: Floats, terms: Sequence[str]) -> Regression:
    """Drop redundant columns, then the least significant term until all that remain are significant.

    An intercept is a column of ones like any other, and may be dropped.

    >>> x = np.arange(8.0)
    >>> design = np.column_stack([np.ones(8), x, x % 2])
    >>> backward_elimination(design, 5 + 2 * x + 0.1 * np.cos(2 * x), ["1", "x", "odd"]).terms
    ('1', 'x')
    """
    kept = _significant_columns(design, response)
    return least_squares(design[:, kept], response, [terms[column] for column in kept])


def leave_one_out_with_elimination(design: Floats, response: Floats) -> float:
    """Root mean square error on rows that helped neither to choose the terms nor to fit them."""
    fold_of_row = np.arange(len(response)) % MAX_FOLDS
    errors = np.empty(len(response))
    for fold in np.unique(fold_of_row):
        out = fold_of_row == fold
        kept = _significant_columns(design[~out], response[~out])
        coefficients = solve_least_squares(design[~out][:, kept], response[~out]).coefficients
        errors[out] = design[out][:, kept] @ coefficients - response[out]
    return float(np.sqrt(np.mean(errors**2)))


def collinearities(design: Floats, terms: Sequence[str]) -> list[str]:
    """A note on each column that earlier columns give exactly, which elimination leaves out, or nearly."""
    notes = []
    independent = _independent_columns(design)
    well_conditioned: list[int] = []
    for column, values in enumerate(design.T):
        term, left_out = terms[column], column not in independent
        earlier = [other for other in (independent if left_out else well_conditioned) if other < column]
        on_earlier = solve_least_squares(design[:, earlier], values)
        length, unexplained = np.linalg.norm(values), np.linalg.norm(on_earlier.residuals)
        spread = np.linalg.norm(values - values.mean())
        if left_out and unexplained > 10.0 * DEPENDENT_BELOW * length:
            continue  # Left out for want of rows, not for being collinear.
        if not left_out and (not earlier or unexplained > NEARLY_DEPENDENT_BELOW * spread):
            well_conditioned.append(column)
            continue
        contributions = np.abs(on_earlier.coefficients) * np.linalg.norm(design[:, earlier], axis=0)
        negligible = max(3.0 * unexplained, 1e-5 * length)
        others = ", ".join(terms[earlier[k]] for k in np.flatnonzero(contributions > negligible))
        if not others:
            notes.append(f"{term} is zero in every glass and was left out")
        elif left_out:
            notes.append(f"{term} is collinear with {others} and was left out")
        else:
            notes.append(f"{term} is nearly collinear with {others}: their coefficients trade off")
    return notes
