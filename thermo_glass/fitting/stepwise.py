"""The stepwise method of Chromčíková et al. 2013, from measurements to a model.

The measurements become a table of isokom temperatures. Each isokom is then regressed on the species, or the
oxides, that vary most among the glasses, and backward elimination keeps the significant ones.
"""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from functools import partial

import numpy as np
import pandas as pd

from species_db import Database, load_database
from thermo_glass.arrays import Flags, Floats, capped, join_texts
from thermo_glass.composition import Compositions
from thermo_glass.curves import CURVE_PROPERTIES, NAMED_LEVELS, TG_LEVEL, fit_vft
from thermo_glass.errors import InputError
from thermo_glass.fitting.least_squares import (
    Regression,
    backward_elimination,
    collinearities,
    leave_one_out_with_elimination,
)
from thermo_glass.measurements import Measurements
from thermo_glass.models.fitted_region import FittedRegion
from thermo_glass.models.foreign import on_oxides
from thermo_glass.models.isokom_regression import (
    INTERCEPT,
    PAPER_LEVELS,
    REACH,
    STEPWISE_FOREIGN_RULE,
    Equation,
    IsokomRegression,
    Speciation,
)
from thermo_glass.speciation import PAPER_DATABASE

MIN_GLASSES = 6
GLASSES_PER_CANDIDATE = 2
# The paper's threshold: a species counts if in some glass it holds this many mol of oxides.
SIGNIFICANT_MOL = 0.01
_LEVEL_DECIMALS = 6
_MAX_NAMED_GLASSES = 10

Regressand = float | str
"""What an equation gives: an isokom, known by its log10 Pa s level, or a property, known by its name."""


def shared_levels(measurements: Measurements) -> tuple[float, ...]:
    """The levels at which at least half of the glasses, and at least two, have a point."""
    point_levels = measurements.log10_viscosity_Pa_s.round(_LEVEL_DECIMALS)
    distinct_pairs = np.unique(np.column_stack([point_levels, measurements.glass_index]), axis=0)
    levels, glass_counts = np.unique(distinct_pairs[:, 0], return_counts=True)
    return tuple(levels[glass_counts >= max(len(measurements) / 2, 2)].tolist())


def _points_by_glass(measurements: Measurements) -> list[tuple[Floats, Floats]]:
    """The levels and the temperatures of each glass."""
    order = np.argsort(measurements.glass_index, kind="stable")
    groups = np.split(order, np.cumsum(measurements.points_per_glass)[:-1])
    return [(measurements.log10_viscosity_Pa_s[rows], measurements.temperature_K[rows]) for rows in groups]


def _isokoms_K(point_levels: Floats, temperature_K: Floats, wanted: Floats) -> Floats:
    """One glass's measured isokoms, or else those of its own VFT curve; NaN too far from its points."""
    isokoms_K = np.full(len(wanted), np.nan)
    at_level = np.abs(point_levels[:, None] - wanted) < 10.0**-_LEVEL_DECIMALS
    measured, span = at_level.any(axis=0), np.ptp(point_levels)
    if not measured.all() and span > 0.0:
        margin = min(REACH, span / 2.0)
        near = (wanted >= point_levels.min() - margin) & (wanted <= point_levels.max() + margin)
        isokoms_K[near] = fit_vft(point_levels, temperature_K).temperature_K(wanted[near])[0]
    isokoms_K[measured] = (temperature_K @ at_level)[measured] / at_level.sum(axis=0)[measured]
    return isokoms_K


def _without_redundant_Tg(data: Measurements) -> Measurements:
    """Tg has an equation of its own, and stands in for the isokom only where a glass has none that high."""
    is_high = ~data.Tg_points & (data.log10_viscosity_Pa_s >= NAMED_LEVELS["annealing"] - REACH)
    has_high_point = data.mean_by_glass(is_high) > 0.0
    kept = ~(data.Tg_points & has_high_point[data.glass_index])
    points = data.glass_index[kept], data.temperature_K[kept], data.log10_viscosity_Pa_s[kept]
    return Measurements(data.names, data.compositions, *points)


def choose_isokoms(measurements: Measurements) -> tuple[tuple[float, ...], Floats]:
    """Levels that half of the glasses reach, and the (glasses, levels) table of their temperatures.

    They are the data's own if the data are isokoms, else the paper's, else three across the usual range.
    """
    measurements = _without_redundant_Tg(measurements)
    glasses = _points_by_glass(measurements)
    usual_range = np.median([(levels.min(), levels.max()) for levels, _ in glasses], axis=0)
    usual_levels = tuple(np.unique(np.linspace(usual_range[0], usual_range[1], 3).round(1)).tolist())
    for levels, needed in ((shared_levels(measurements), 2), (PAPER_LEVELS, 3), (usual_levels, 2)):
        wanted = np.array(levels)
        table_K = np.array([_isokoms_K(*points, wanted) for points in glasses])
        reached = np.isfinite(table_K).mean(axis=0) >= 0.5
        if reached.sum() >= needed:
            return tuple(wanted[reached].tolist()), table_K[:, reached]
    raise InputError(
        "the stepwise method needs two viscosity levels that half of the glasses reach; try --method adapt"
    )


@dataclass(frozen=True, eq=False)
class CandidateTerms:
    """The terms offered to elimination, and their amounts in each glass. The first is the intercept.

    `not_offered` are the terms for which the glasses are too few.
    """

    terms: tuple[str, ...]
    design: Floats
    not_offered: tuple[str, ...]

    @classmethod
    def _most_varied(cls, formulas: tuple[str, ...], amounts_mol: Floats, spread: Floats) -> "CandidateTerms":
        ranked = [column for column in np.argsort(-spread, kind="stable") if spread[column] > 1e-9]
        max_terms = len(amounts_mol) // GLASSES_PER_CANDIDATE
        kept = sorted(ranked[:max_terms])
        return cls(
            (INTERCEPT, *(formulas[column] for column in kept)),
            np.column_stack([np.ones(len(amounts_mol)), amounts_mol[:, kept]]),
            tuple(formulas[column] for column in ranked[max_terms:]),
        )

    @classmethod
    def of_oxides(cls, oxides: tuple[str, ...], fractions: Floats) -> "CandidateTerms":
        """The fractions sum to one, so the intercept stands for the most abundant oxide."""
        spread = fractions.std(axis=0)
        spread[fractions.mean(axis=0).argmax()] = 0.0
        return cls._most_varied(oxides, fractions, spread)

    @classmethod
    def of_species(cls, database: Database, amounts_mol: Floats) -> "CandidateTerms":
        held_mol = amounts_mol * database.stoichiometry.sum(axis=1)
        spread = np.where(held_mol.max(axis=0) >= SIGNIFICANT_MOL, held_mol.std(axis=0), 0.0)
        return cls._most_varied(database.formulas, amounts_mol, spread)

    def regress(self, response: Floats) -> Regression:
        return backward_elimination(self.design, response, self.terms)

    def notes(self) -> list[str]:
        notes = collinearities(self.design, self.terms)
        if names := ", ".join(self.not_offered):
            notes.append(
                f"the glasses are too few for every term; those that vary least were not offered: {names}"
            )
        return notes


@dataclass(frozen=True, eq=False)
class StepwiseFit:
    """Each quantity has its own candidates, chosen on the glasses for which it is known."""

    model: IsokomRegression
    candidates: Mapping[Regressand, CandidateTerms]
    responses: Mapping[Regressand, Floats]
    regressions: Mapping[Regressand, Regression]
    notes: tuple[str, ...]

    def tables(self) -> dict[str, pd.DataFrame]:
        """`coefficients` and `statistics`, in K or kJ/mol as each quantity's name says."""
        coefficients, statistics = [], []
        for quantity, fit in self.regressions.items():
            if isinstance(quantity, str):
                _, name, scale = CURVE_PROPERTIES[quantity]
            else:
                name, scale = f"T_logPas_{quantity:g}_K", 1.0
            columns = {"coefficient": scale * fit.coefficients, "standard_error": scale * fit.standard_errors}
            coefficients.append(
                pd.DataFrame({"quantity": name, "term": fit.terms, **columns, "p": fit.p_values})
            )
            error = leave_one_out_with_elimination(self.candidates[quantity].design, self.responses[quantity])
            statistics.append(
                {
                    "quantity": name,
                    "glasses": len(fit.fitted),
                    "terms": len(fit.terms),
                    "s": scale * fit.s,
                    "r": fit.r,
                    "leave_one_out": scale * error,
                    "leave_one_out_same_terms": scale * fit.leave_one_out,
                }
            )
        return {
            "coefficients": pd.concat(coefficients, ignore_index=True),
            "statistics": pd.DataFrame(statistics),
        }


def _equation(regression: Regression) -> Equation:
    return dict(zip(regression.terms, regression.coefficients.tolist(), strict=True))


def _present_components(compositions: Compositions) -> tuple[str, ...]:
    columns = np.flatnonzero(compositions.fractions.any(axis=0))
    return tuple(compositions.components[column] for column in columns)


def covering_database(compositions: Compositions, preferred: Database | None = None) -> Database:
    """The preferred database, by default the paper's; but the general one for oxides the paper lacks."""
    database = preferred or load_database(PAPER_DATABASE)
    if database.name == PAPER_DATABASE and not set(_present_components(compositions)) <= set(database.oxides):
        return load_database("general")
    return database


def _usable_glasses(measurements: Measurements, oxides: tuple[str, ...]) -> tuple[Flags, Floats, list[str]]:
    """Which glasses can be stated in these oxides, the mole fractions of those, and notes on the rest."""
    mapped, names = on_oxides(measurements.compositions, oxides, STEPWISE_FOREIGN_RULE), measurements.names
    usable = mapped.errors == ""
    left_out = [f"{names[row]} was left out: {mapped.errors[row]}" for row in np.flatnonzero(~usable)]
    notes = capped(left_out, "glasses were left out", _MAX_NAMED_GLASSES)
    if usable.sum() < MIN_GLASSES:
        cause = f" ({notes[0]})" if notes else "; --method adapt works with fewer"
        raise InputError(f"the stepwise method needs {MIN_GLASSES} glasses and has {usable.sum()}{cause}")
    messages = join_texts(mapped.warnings, mapped.notes)
    if len(changed := np.flatnonzero(messages != "")):
        example = f"{names[changed[0]]}, where {messages[changed[0]]}"
        notes.append(f"{len(changed)} glasses have components beyond the database, such as {example}")
    return usable, mapped.oxide_fractions[usable], notes


def _fit_speciation(database: Database, fractions: Floats, Tg_K: Floats) -> tuple[Speciation, Floats]:
    """At which temperature to solve the species, and their amounts in the fitted glasses.

    It is the self-consistent Tg if that fits no worse than the Tg that the oxides predict. It is never a
    glass's measured Tg: the amounts would then leak the answer into the fit.
    """
    known = np.isfinite(Tg_K)
    on_oxide_terms = CandidateTerms.of_oxides(database.oxides, fractions[known]).regress(Tg_K[known])
    direct = Speciation(database, _equation(on_oxide_terms))
    direct_mol = direct.solve(fractions).amounts_mol

    on_species_terms = CandidateTerms.of_species(database, direct_mol[known]).regress(Tg_K[known])
    self_consistent = replace(direct, converged_K=_equation(on_species_terms))
    state = self_consistent.solve(fractions)
    errors_K, direct_errors_K = state.temperature_K[known] - Tg_K[known], on_oxide_terms.fitted - Tg_K[known]
    if state.converged.all() and errors_K @ errors_K <= direct_errors_K @ direct_errors_K:
        return self_consistent, state.amounts_mol
    return direct, direct_mol


def fit_isokom_regression(
    measurements: Measurements, database: Database | None, properties: Mapping[str, Floats] | None = None
) -> StepwiseFit:
    """Regress on the species of `database`, or on oxides if it is None.

    `properties` holds measured values, a row a glass, of any of `Tg_K`, `E_low_J_mol` and `E_high_J_mol`.
    """
    oxides = _present_components(measurements.compositions) if database is None else database.oxides
    usable, fractions, notes = _usable_glasses(measurements, oxides)

    levels, table_K = choose_isokoms(measurements.take(usable))
    responses: dict[Regressand, Floats] = dict(zip(levels, table_K.T, strict=True))
    if len(unused := np.flatnonzero(usable)[np.isnan(table_K).all(axis=1)]):
        names = ", ".join(measurements.names[row] for row in unused[:_MAX_NAMED_GLASSES])
        notes.append(f"{len(unused)} glasses have too few points near the fitted isokoms to be used: {names}")
    for name, values in (properties or {}).items():
        if np.isfinite(values[usable]).sum() >= MIN_GLASSES:
            responses[name] = values[usable]
        else:
            notes.append(f"{name} is given for fewer than {MIN_GLASSES} glasses and was not fitted")

    if database is None:
        speciation, amounts_mol = None, fractions
        candidates_of = partial(CandidateTerms.of_oxides, oxides)
    else:
        nearest = min(levels, key=lambda level: abs(level - TG_LEVEL))
        speciation, amounts_mol = _fit_speciation(database, fractions, responses[nearest])
        candidates_of = partial(CandidateTerms.of_species, database)
        route = "converged with them" if speciation.converged_K else "as the oxides predict it"
        notes.append(f"species of {database.name!r} are solved at the log10 Pa s {nearest:g} isokom, {route}")
    known = {quantity: np.isfinite(values) for quantity, values in responses.items()}
    candidates = {quantity: candidates_of(amounts_mol[rows]) for quantity, rows in known.items()}
    notes += max(candidates.values(), key=lambda offered: len(offered.design)).notes()

    responses = {quantity: values[known[quantity]] for quantity, values in responses.items()}
    regressions = {quantity: candidates[quantity].regress(values) for quantity, values in responses.items()}
    model = IsokomRegression(
        "stepwise-oxide" if database is None else "stepwise-species",
        FittedRegion(oxides, fractions[np.any(list(known.values()), axis=0)]),
        {level: _equation(regressions[level]) for level in levels},
        {name: _equation(regression) for name, regression in regressions.items() if isinstance(name, str)},
        speciation,
    )
    return StepwiseFit(model, candidates, responses, regressions, tuple(notes))
