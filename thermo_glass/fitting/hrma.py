"""The fitting method of Hrma and Han (2012): ln(viscosity / Pa s) = A + B(x) / T, with a common A.

Each point has a measured activation energy, T (ln viscosity - A). Fitting B(x) to it is a linear problem in
which A is the coefficient of T. `fit_terms` solves that for one set of terms, rejecting outliers; `fit_hrma`
does so for each of the paper's forms, ranks them, and reports on one. Section numbers are the paper's.
"""

from collections.abc import Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass
from itertools import combinations_with_replacement

import numpy as np
import pandas as pd

from thermo_glass.arrays import Flags, Floats
from thermo_glass.composition import OTHERS, Compositions
from thermo_glass.errors import InputError
from thermo_glass.fitting.least_squares import solve_least_squares
from thermo_glass.measurements import Measurements
from thermo_glass.models.arrhenius import SINGLE_VALENCE, Arrhenius
from thermo_glass.models.fitted_region import FittedRegion
from thermo_glass.models.polynomial import amounts_of, factors, term_values, variables
from thermo_glass.models.scope import converted, valence_conversions
from thermo_glass.units import LN10

FORMS = ("first-order", "reduced", "second-order", "second-order-only", "pruned")
"""The forms of the paper's models A, B, C, I and M."""
BEST = "best"

# Section 2: the data that are used, and the squared residual beyond which a point is rejected.
MAX_VISCOSITY_PA_S = 1050.0
MAX_SO3_MASS_FRACTION = 0.02
ACCEPTABILITY_LIMIT_K2 = 3.3e5
# Section 6: the mean of the paper's models.
TYPICAL_A_LN_PA_S = -11.36
# Our choice: A is the slope of a glass's own points, so some glass must have points this far apart.
MIN_SPAN_K = 25.0
_MAX_ROUNDS = 200
_RANK_TOLERANCE = 1e-9

# Section 2.2: SO3, and any component that never exceeds this, count as Others.
MINOR_MASS_FRACTION = 0.01
# The paper names no thresholds for "low". These are the greatest values among the 15 components it merges.
LOW_INFLUENCE_K = {"difference_K": 8700.0, "at_average_K": 20.0, "at_maximum_K": 330.0}
MAJOR_COUNT = 8
# Section 3.2, model M.
MIN_PAIR_INFLUENCE = 0.07
# The first is from the paper's introduction. The second is ours: points of one glass are not independent.
POINTS_PER_COEFFICIENT = 4
GLASSES_PER_TERM = 2

# Section 7: the frequency is taken over runs of 100 points, and greater deviations are left out of its fit.
WINDOW_POINTS = 100
MAX_DEVIATION = 0.685
_MIN_DEVIATIONS = 30
_BIN_EDGES = (-np.inf, -0.7, -0.5, -0.3, -0.2, -0.1, 0.0, 0.1, 0.2, 0.3, 0.5, 0.7, np.inf)
# The paper's regular models reject 8 to 21 % of its points.
_USUAL_SHARE_REJECTED = 0.25


# One set of terms


def _activation_energy_K(data: Measurements, A_ln_Pa_s: float) -> Floats:
    return data.temperature_K * (LN10 * data.log10_viscosity_Pa_s - A_ln_Pa_s)


@dataclass(frozen=True, eq=False)
class ArrheniusFit:
    """One set of terms fitted to `data`. The arrays run over its points, accepted or not."""

    data: Measurements
    A_ln_Pa_s: float
    A_is_fitted: bool
    B_K: dict[str, float]
    standard_errors: dict[str, float]
    parameter_count: int
    accepted: Flags
    calculated_B_K: Floats

    @property
    def measured_B_K(self) -> Floats:
        return _activation_energy_K(self.data, self.A_ln_Pa_s)

    @property
    def mean_B_K(self) -> float:
        return float(self.measured_B_K[self.accepted].mean())

    @property
    def errors_log10(self) -> Floats:
        """Calculated minus measured viscosity."""
        return (self.calculated_B_K - self.measured_B_K) / (LN10 * self.data.temperature_K)

    @property
    def relative_deviations(self) -> Floats:
        """D = (measured - calculated) / measured viscosity."""
        return 1.0 - 10.0 ** np.minimum(self.errors_log10, 30.0)

    @property
    def R2(self) -> float:
        """Of the activation energies of the accepted points, as in the paper."""
        measured_K = self.measured_B_K[self.accepted]
        variance = float(measured_K.var())
        mean_square = float(np.mean((self.calculated_B_K[self.accepted] - measured_K) ** 2))
        return 1.0 - mean_square / variance if variance > 0.0 else np.nan

    @property
    def accepted_glasses(self) -> Compositions:
        return self.data.compositions.take(np.unique(self.data.glass_index[self.accepted]))

    def model(self, name: str) -> Arrhenius:
        """Its limits are the range of the glasses and viscosities that were accepted."""
        glasses, wt_pct = self.data.compositions, 100.0 * self.accepted_glasses.mass_fractions
        bounds = zip(wt_pct.min(axis=0).round(3).tolist(), wt_pct.max(axis=0).round(3).tolist(), strict=True)
        limits: dict[str, Sequence[float]] = dict(zip(glasses.components, bounds, strict=True))
        limits[OTHERS] = (0.0, limits[OTHERS][1] if OTHERS in limits else 0.0)
        levels = self.data.log10_viscosity_Pa_s[self.accepted]
        valid_levels = (float(np.floor(10 * levels.min()) / 10), float(np.ceil(10 * levels.max()) / 10))
        region = FittedRegion(glasses.components, glasses.mole_fractions)
        return Arrhenius(name, self.A_ln_Pa_s, self.B_K, limits, valid_levels, fitted=region)


def prepare(measurements: Measurements) -> tuple[Measurements, list[str]]:
    """The points that the paper would use, with compositions by weight and in single valence; and notes."""
    given = measurements.compositions
    changes = valence_conversions(given.components, SINGLE_VALENCE, given.basis)
    glasses = converted(given, changes)
    notes = [f"{name} is counted as {form}" for name, (form, _) in changes.items()]

    fluid = measurements.log10_viscosity_Pa_s <= np.log10(MAX_VISCOSITY_PA_S)
    sulphated = glasses.columns(["SO3"], "wt")[:, 0] > MAX_SO3_MASS_FRACTION
    kept = fluid & ~sulphated[measurements.glass_index]
    if not fluid.all():
        notes.append(f"{np.sum(~fluid)} points above {MAX_VISCOSITY_PA_S:g} Pa s are left out")
    if sulphated.any():
        limit_pct = 100 * MAX_SO3_MASS_FRACTION
        notes.append(f"{sulphated.sum()} glasses with over {limit_pct:g} wt% SO3 are left out")
    if not kept.any():
        raise InputError(f"no point is left for Hrma's method: {'; '.join(notes)}")

    rows, glass_index = np.unique(measurements.glass_index[kept], return_inverse=True)
    fractions = glasses.mass_fractions[rows]
    present = fractions.any(axis=0)
    components = tuple(name for name, here in zip(glasses.components, present, strict=True) if here)
    data = Measurements(
        tuple(measurements.names[row] for row in rows),
        Compositions(components, fractions[:, present], "wt"),
        glass_index,
        measurements.temperature_K[kept],
        measurements.log10_viscosity_Pa_s[kept],
    )
    return data, notes


def _spans_temperature(data: Measurements) -> bool:
    departure_K = data.temperature_K - data.mean_by_glass(data.temperature_K)[data.glass_index]
    return bool(np.abs(departure_K).max() >= MIN_SPAN_K / 2)


def fit_terms(
    data: Measurements, terms: Sequence[str], acceptability_limit_K2: float = ACCEPTABILITY_LIMIT_K2
) -> ArrheniusFit:
    """Fit `terms` to prepared data, refitting the points within the limit until they stay the same.

    A term that is zero in every glass is dropped, but for `Others`. Where the data leave coefficients open,
    those nearest to no effect are taken: the median activation energy in first order, and zero in second.
    """
    if not acceptability_limit_K2 > 0.0:
        raise InputError(f"the acceptability limit must be above zero, not {acceptability_limit_K2:g}")
    amounts = amounts_of(data.compositions, (*variables(terms), OTHERS), "wt")
    columns = {term: term_values(term, amounts) for term in (*terms, OTHERS)}
    term_count = sum(values.any() for values in columns.values())
    if len(data) < term_count:
        raise InputError(
            f"{term_count} terms need at least as many glasses with a point below {MAX_VISCOSITY_PA_S:g}"
            f" Pa s, and there are {len(data)}: fit fewer components or a first-order form"
        )
    columns = {term: values for term, values in columns.items() if values.any() or term == OTHERS}
    term_design = np.column_stack(list(columns.values()))[data.glass_index]

    # The unknowns are departures from no effect and from the typical A, which the minimum norm keeps small.
    typical_B_K = _activation_energy_K(data, TYPICAL_A_LN_PA_S)
    is_first_order = [len(factors(term)) == 1 for term in columns]
    no_effect_K = np.where(is_first_order, np.median(typical_B_K), 0.0)
    response_K = typical_B_K - term_design @ no_effect_K
    # T is scaled to the size of a mass fraction, and is a column of zeros where A is held.
    A_is_fitted, scale_K = _spans_temperature(data), float(data.temperature_K.mean())
    design = np.column_stack([term_design, A_is_fitted * data.temperature_K / scale_K])

    accepted = np.ones(len(response_K), dtype=bool)
    for rounds in range(1, _MAX_ROUNDS + 1):
        solution = solve_least_squares(design[accepted], response_K[accepted], _RANK_TOLERANCE)
        # A rejected point may come back, so each round lowers the sum of min(residual², limit): no cycles.
        within = (design @ solution.coefficients - response_K) ** 2 <= acceptability_limit_K2
        if (within == accepted).all() or rounds == _MAX_ROUNDS:
            break
        accepted = within
        if len(np.unique(data.glass_index[accepted])) < term_count:
            raise InputError(
                f"only {accepted.sum()} of {len(accepted)} points lie within the acceptability limit of"
                f" {acceptability_limit_K2:g} K², too few for {term_count} terms: raise the limit"
            )
    B_K = no_effect_K + solution.coefficients[:-1]
    *B_errors_K, scaled_A_error = (solution.residual_sd * solution.unit_errors).tolist()
    return ArrheniusFit(
        data=data,
        A_ln_Pa_s=TYPICAL_A_LN_PA_S + A_is_fitted * float(solution.coefficients[-1]) / scale_K,
        A_is_fitted=A_is_fitted,
        B_K=dict(zip(columns, B_K.tolist(), strict=True)),
        standard_errors=dict(zip(columns, B_errors_K, strict=True)) | {"A": scaled_A_error / scale_K},
        parameter_count=solution.rank,
        accepted=accepted,
        calculated_B_K=term_design @ B_K,
    )


# The terms of each form


def influence(
    B_K: Mapping[str, float], mean_B_K: float, average: Mapping[str, float], maximum: Mapping[str, float]
) -> pd.DataFrame:
    """The three criteria of Section 2.4, whether all are low, and the component effect of Table 6."""
    table = pd.DataFrame({"B_K": B_K, "average_mass_fraction": average, "max_mass_fraction": maximum})
    difference_K = table["B_K"] - mean_B_K
    table["effect_K"] = difference_K / (1.0 - table["average_mass_fraction"])
    table["difference_K"] = difference_K.abs()
    table["at_average_K"] = table["difference_K"] * table["average_mass_fraction"]
    table["at_maximum_K"] = table["difference_K"] * table["max_mass_fraction"]
    table["low"] = (table[list(LOW_INFLUENCE_K)] <= pd.Series(LOW_INFLUENCE_K)).all(axis=1)
    return table.drop(index=OTHERS).sort_values("at_average_K", ascending=False).rename_axis("component")


def _is_supported(data: Measurements, term_count: int) -> bool:
    enough_points = len(data.temperature_K) >= POINTS_PER_COEFFICIENT * (term_count + 1)
    return enough_points and len(data) >= GLASSES_PER_TERM * term_count


def _chosen_among(names: Sequence[str], allowed: Sequence[str], role: str) -> list[str]:
    for name in names:
        if name not in allowed:
            raise InputError(f"{name} cannot be {role}: choose among {', '.join(allowed)}")
    return list(dict.fromkeys(names))


def _first_order_terms(glasses: Compositions, components: Sequence[str] | None) -> list[str]:
    present = [name for name in glasses.components if name != OTHERS]
    if components is None:
        is_minor = glasses.columns(present, "wt").max(axis=0) <= MINOR_MASS_FRACTION
        terms = [name for name, minor in zip(present, is_minor, strict=True) if not minor and name != "SO3"]
    else:
        terms = _chosen_among(components, present, "a component of the fit")
    if not terms:
        raise InputError("Hrma's method needs at least one component besides Others")
    return terms


def _influential_pairs(fit: ArrheniusFit, maximum: Mapping[str, float]) -> list[str]:
    def pair_influence(pair: str) -> float:
        first, second = factors(pair)
        return maximum[first] * maximum[second] * abs(fit.B_K[pair] / fit.mean_B_K - 1.0)

    pairs = [term for term in fit.B_K if len(factors(term)) == 2]
    return [pair for pair in pairs if pair_influence(pair) >= MIN_PAIR_INFLUENCE]


def _fit_forms(
    data: Measurements,
    form: str,
    components: Sequence[str] | None,
    majors: Sequence[str] | None,
    acceptability_limit_K2: float,
) -> tuple[dict[str, ArrheniusFit], pd.DataFrame, list[str]]:
    """The fits of `form` and of every other form that the data support, the components' table, and notes."""
    terms = _first_order_terms(data.compositions, components)
    first_order = fit_terms(data, terms, acceptability_limit_K2)
    amounts = pd.DataFrame(amounts_of(first_order.accepted_glasses, first_order.B_K, "wt"))
    table = influence(first_order.B_K, first_order.mean_B_K, amounts.mean(), amounts.max())

    if majors is not None:
        majors = _chosen_among(majors, terms, "a major component")
    asked_for = {*(components or ()), *(majors or ())}
    # If the glasses hardly differ, every component looks unimportant and there is nothing to go by.
    reduced = [name for name in terms if name in asked_for or not table["low"][name]] or terms
    if majors is None:
        majors = [name for name in table.index if name in reduced][:MAJOR_COUNT]
    minors = [name for name in reduced if name not in majors]
    roles = dict.fromkeys(majors, "major") | dict.fromkeys(minors, "minor")
    table["role"] = [roles.get(name, OTHERS) for name in table.index]

    fits, notes = {"first-order": first_order}, []
    required = {form, "second-order"} if form == "pruned" else {form}

    def add(name: str, terms: list[str]) -> None:
        if name in required:
            fits[name] = fit_terms(data, terms, acceptability_limit_K2)
        elif not _is_supported(data, len(terms)):
            notes.append(f"the {name} form is not ranked: the data are too few for its {len(terms)} terms")
        else:
            # A form that was not asked for, and leaves too few points acceptable, only misses the ranking.
            with suppress(InputError):
                fits[name] = fit_terms(data, terms, acceptability_limit_K2)

    if reduced != terms or form == "reduced":
        add("reduced", reduced)
    pairs = ["*".join(pair) for pair in combinations_with_replacement(majors, 2)]
    add("second-order", reduced + pairs)
    add("second-order-only", minors + pairs)
    if "second-order" in fits:
        add("pruned", reduced + _influential_pairs(fits["second-order"], table["max_mass_fraction"]))
    return fits, table.drop(columns="low").reset_index(), notes


# The ranking and the report


def deviation_width(deviations: Floats) -> float:
    """D0 of the Gaussian f = fM exp(-(D / D0)²) nearest to the frequency of `deviations`; NaN for too few."""
    from scipy.optimize import minimize_scalar

    ordered = np.sort(deviations[np.abs(deviations) <= MAX_DEVIATION])
    if len(ordered) < _MIN_DEVIATIONS:
        return np.nan
    window = min(WINDOW_POINTS, len(ordered) // 4)
    spans = ordered[window:] - ordered[:-window]
    if spans.min() <= 0.0:
        return np.nan
    middles, frequency = ordered[:-window] + spans / 2, window / spans

    def misfit(ln_width: float) -> float:
        """The sum of squares at the best height fM, less a constant."""
        shape = np.exp(-np.minimum((middles / np.exp(ln_width)) ** 2, 300.0))
        return float(-((shape @ frequency) ** 2) / (shape @ shape))

    ln_spread = np.log(np.abs(ordered).mean())
    best = minimize_scalar(misfit, bounds=(ln_spread - 2.0, ln_spread + 2.0), method="bounded")
    return float(np.exp(best.x))


def mean_ranks(models: pd.DataFrame) -> pd.Series:
    """Section 8.2: many points accepted, few parameters, a high R², and a low Others coefficient are best."""
    signs = {"points_accepted": -1, "parameters": 1, "R2": -1, "B_Others_K": 1}
    criteria = (models[list(signs)] * pd.Series(signs)).dropna(axis=1)
    return criteria.round(9).rank().mean(axis=1)


def _ranking_table(fits: Mapping[str, ArrheniusFit]) -> pd.DataFrame:
    """One row a form, best first; of two equal forms, the one with fewer parameters."""
    table = pd.DataFrame(
        {
            "form": form,
            "points_accepted": int(fit.accepted.sum()),
            "points_rejected": int(np.sum(~fit.accepted)),
            "parameters": fit.parameter_count,
            "R2": fit.R2,
            "B_Others_K": fit.B_K[OTHERS] if np.isfinite(fit.standard_errors[OTHERS]) else np.nan,
            "A_ln_Pa_s": fit.A_ln_Pa_s,
            "B_mean_K": fit.mean_B_K,
            "B_sd_K": float(fit.measured_B_K[fit.accepted].std()),
            "D0": deviation_width(fit.relative_deviations),
        }
        for form, fit in fits.items()
    )
    table.insert(1, "mean_rank", mean_ranks(table))
    return table.sort_values(["mean_rank", "parameters"], ignore_index=True)


def _coefficient_table(fit: ArrheniusFit) -> pd.DataFrame:
    rows = [("A", fit.A_ln_Pa_s, fit.standard_errors["A"], "ln Pa s")]
    rows += [(term, B_K, fit.standard_errors[term], "K") for term, B_K in fit.B_K.items()]
    return pd.DataFrame(rows, columns=["term", "coefficient", "standard_error", "unit"])


def _deviation_table(fit: ArrheniusFit) -> pd.DataFrame:
    """The points in each range of D, beside those that the fitted Gaussian puts there."""
    from scipy.special import erf

    deviations, edges = fit.relative_deviations, np.array(_BIN_EDGES)
    return pd.DataFrame(
        {
            "D_from": [np.nan, *edges[1:-1]],
            "D_to": [*edges[1:-1], np.nan],
            "points": np.histogram(deviations, edges)[0],
            "gaussian_points": len(deviations) * np.diff(erf(edges / deviation_width(deviations))) / 2,
        }
    )


def _rejected_table(fit: ArrheniusFit) -> pd.DataFrame:
    """The points beyond the acceptability limit, worst first."""
    data = fit.data
    table = pd.DataFrame(
        {
            "glass": np.array(data.names, dtype=object)[data.glass_index],
            "T_K": data.temperature_K,
            "measured_logPas": data.log10_viscosity_Pa_s,
            "calculated_logPas": data.log10_viscosity_Pa_s + fit.errors_log10,
            "B_deviation_K": fit.measured_B_K - fit.calculated_B_K,
        }
    )
    return table[~fit.accepted].sort_values("B_deviation_K", key=np.abs, ascending=False, ignore_index=True)


def _notes(fit: ArrheniusFit, form: str) -> list[str]:
    count, rejected = len(fit.accepted), int(np.sum(~fit.accepted))
    notes = [f"the {form} form accepts {count - rejected} of {count} points"]
    if rejected > _USUAL_SHARE_REJECTED * count:
        notes.append("so many points are rejected that these glasses may not suit one Arrhenius model")
    with_terms = variables(fit.B_K)
    if merged := [name for name in fit.data.compositions.components if name not in with_terms]:
        notes.append(f"counted as Others: {', '.join(merged)}")
    if not fit.A_is_fitted:
        notes.append(f"no glass has points at well separated temperatures, so A is held at {fit.A_ln_Pa_s:g}")
    terms = [term for term in fit.B_K if term != OTHERS]
    if not _is_supported(fit.data, len(terms)):
        notes.append(f"the data are few for {len(terms)} terms: trust the held-out error, not the fit's")
    if unfixed := sum(np.isnan(fit.standard_errors[term]) for term in terms):
        notes.append(f"the data do not fix {unfixed} coefficients one by one; these have no standard error")
    return notes


@dataclass(frozen=True, eq=False)
class HrmaFit:
    """`tables` holds `ranking`, `coefficients`, `components`, `deviations` and `rejected`."""

    model: Arrhenius
    tables: dict[str, pd.DataFrame]
    notes: list[str]


def fit_hrma(
    measurements: Measurements,
    form: str = BEST,
    *,
    components: Sequence[str] | None = None,
    majors: Sequence[str] | None = None,
    acceptability_limit_K2: float = ACCEPTABILITY_LIMIT_K2,
) -> HrmaFit:
    """Fit and rank the paper's forms, and return the model of `form`: one of `FORMS`, or the best ranked.

    `components` are those with a term of their own, and `majors` those with second-order terms. By default
    the paper's criteria choose both.
    """
    if form not in (BEST, *FORMS):
        raise InputError(f"the form must be one of {', '.join((BEST, *FORMS))}, not {form!r}")
    data, data_notes = prepare(measurements)
    fits, component_table, form_notes = _fit_forms(data, form, components, majors, acceptability_limit_K2)
    ranking = _ranking_table(fits)
    chosen = str(ranking["form"][0]) if form == BEST else form
    fit = fits[chosen]
    tables = {
        "ranking": ranking,
        "coefficients": _coefficient_table(fit),
        "components": component_table,
        "deviations": _deviation_table(fit),
        "rejected": _rejected_table(fit),
    }
    return HrmaFit(fit.model("hrma-fit"), tables, [*data_notes, *form_notes, *_notes(fit, chosen)])
