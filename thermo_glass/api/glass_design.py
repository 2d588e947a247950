"""From target viscosity and properties to composition."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import replace
from typing import Any, Unpack

import numpy as np
import pandas as pd

from thermo_glass.api import specification
from thermo_glass.api.arguments import (
    ModelSource,
    Names,
    Ranges,
    Values,
    oxide_named,
    range_texts,
    split_values,
    split_words,
    with_shared_parameters,
)
from thermo_glass.api.loading import Anchor, anchor_notes, anchored_model
from thermo_glass.api.specification import constraints_of, freed_oxides, glass_results, limits_of
from thermo_glass.arrays import Floats, blank_texts, join_texts
from thermo_glass.composition import Basis, Compositions
from thermo_glass.errors import InputError, check_count
from thermo_glass.formulation.inverse.candidates import (
    DesignOutcome,
    note_lost_alumina,
    solve_design,
    warn_of_liquidus,
)
from thermo_glass.formulation.inverse.design_problem import DesignRequest, Goal, Objective
from thermo_glass.formulation.region import (
    Condition,
    Region,
    build_region,
    parse_number,
    traces_and_volatiles,
)
from thermo_glass.formulation.targets import (
    Window,
    holding_windows,
    known_quantity,
    matching_windows,
    parse_window,
)
from thermo_glass.glass_properties import LIQUIDUS_VISCOSITY
from thermo_glass.models.properties import available_properties, borrowing_notes
from thermo_glass.models.registry import DEFAULT_MODEL, load_model
from thermo_glass.reading.glasses import Source, read_glasses
from thermo_glass.reading.keywords import Reading
from thermo_glass.writing.columns import ERROR, OK, WARNING, Units
from thermo_glass.writing.results import Results

MAX_CANDIDATES = 20
MAX_CAUTION = 10.0
REFERENCE_PREFIX = "reference_"


@with_shared_parameters(specification.SPECIFICATION_PARAMETERS)
def design(
    reference: Source,
    basis: Basis | None = None,
    *,
    model: ModelSource = DEFAULT_MODEL,
    anchor: Anchor = None,
    match_isokoms: Values = (),
    tolerance_K: float | None = None,
    windows: Ranges = (),
    hold: Ranges = (),
    whole_interval: bool = False,
    limits: Ranges = (),
    free: Names = (),
    constraints: Names = (),
    costs: Ranges | None = None,
    waste: Source | None = None,
    minimise: str | None = None,
    maximise: str | None = None,
    caution: float = 1.0,
    candidates: int = 3,
    temperature_unit: str = "K",
    viscosity_unit: str = "Pas",
    **reading: Unpack[Reading],
) -> pd.DataFrame:
    """Find distinct glasses that meet targets on viscosity and properties, best first.

    The objective is the least change from `reference`, unless `costs`, `waste`, `minimise` or `maximise`
    gives another.

    Parameters
    ----------
    reference : str, dict, DataFrame or path
        One glass. An oxide that neither `limits` nor `free` names keeps its amount.
    match_isokoms : float, str or list, optional
        Log10 viscosities or named points at which to come as close to the reference as can be, and within
        10 K.
    tolerance_K : float, optional
        Any match this close is equally good.
    free : str or list of str, optional
        Oxides that may take any amount; "all" stands for those of the reference, but for its traces.
    costs : str, list of str or dict, optional
        Prices per unit mass of oxides, as in "Li2O=25". The objective becomes the least cost.
    waste : str, dict, DataFrame or path, optional
        A waste stream. The objective becomes the most of it, and `reference` is the frit.
    minimise : str, optional
        A predicted quantity that is to be least, such as "liquidus".
    maximise : str, optional
        A predicted quantity that is to be greatest.
    caution : float, default 1.0
        The weight of narrow intervals and of the model's domain, from 0 for none to 10.
    candidates : int, default 3
        The most glasses to give, up to 20.

    Returns
    -------
    DataFrame
        One row a candidate: its composition in percent, then the columns of `predict` and `properties`.
        The reference's properties follow as `reference_density_g_cm3` and so on, and `attrs["reference"]`
        has its whole row. An impossible request gives one row, the nearest glass, with `status` "error" and
        the conflict in `message`. `attrs["exact"]` is true if the problem was linear and solved by cvxpy
        alone, not by local search.

    Examples
    --------
    >>> frame = design(
    ...     "SiO2=73 Na2O=14 CaO=13", "wt", model="lakatos1976", windows="softening=690C:700C", free="all"
    ... )
    >>> frame["status"][0], round(float(frame["T_logPas_6.6_K"][0]))
    ('ok', 973)
    """
    units, loaded = Units(temperature_unit, viscosity_unit), load_model(model)
    count = check_count(candidates, "the number of candidates", MAX_CANDIDATES)
    if not 0.0 <= caution <= MAX_CAUTION:
        raise InputError(f"the caution must lie between 0 and {MAX_CAUTION:g}, not {caution:g}")
    goal_name, sign = specification.goal_text(minimise, maximise)
    goal = Goal(known_quantity(goal_name), sign) if goal_name else None
    asked = {"least cost": costs, "most waste": waste is not None, f"the {goal_name}": goal}
    if len(objectives := [name for name, given in asked.items() if given]) > 1:
        raise InputError(f"{objectives[0]} and {objectives[1]} are two objectives: give one of them")
    table = read_glasses(reference, basis, **reading)
    glass = table.only()
    loaded = anchored_model(loaded, anchor, table.basis, glasses=table)
    notes = [*table.notes, *filter(None, table.warnings), *anchor_notes(loaded)]
    stream = None
    if waste is not None:
        streams = read_glasses(waste, basis, **{**reading, "sheet": None})  # type: ignore[arg-type]
        stream = streams.only()
        notes += [f"waste: {note}" for note in (*streams.notes, *streams.warnings) if note]
    bounds = limits_of(limits)
    freed = _without_traces(free, glass, bounds, notes)
    region = build_region(table.basis, glass, bounds, freed, constraints_of(constraints), stream)

    levels = units.levels_Pa_s(split_values(match_isokoms))
    matches = matching_windows(loaded, glass, levels, tolerance_K)
    targets = [replace(match, whole_interval=whole_interval and tolerance_K is not None) for match in matches]
    targets += [parse_window(text, whole_interval) for text in range_texts(windows)]
    if whole_interval and not any(window.whole_interval for window in targets):
        raise InputError("holding the whole interval needs a window, or a tolerance for the matched isokoms")
    if matches:
        notes.append(specification.reference_note(loaded, glass, matches, units))
    targets += holding_windows(loaded, glass, split_words(hold))
    if all(window.quantity.kind in ("physical", "structure") for window in targets):
        notes.append("there is no isokom to match and no window on it, so the viscosity is free to change")

    prices = _prices(costs, region, notes) if costs else None
    objective: Objective = "change" if stream is None else "waste"
    if goal or prices:
        objective = "goal" if goal else "cost"
    request = DesignRequest(loaded, region, tuple(targets), objective, prices, caution, goal)
    outcome = solve_design(request, count)
    frame = _candidates_frame(request, outcome, matches, units)
    notes += borrowing_notes(loaded, available_properties(loaded))
    if outcome.held_back:
        notes.append("the model's domain limits this design; --caution 0 lets it go beyond")
    if not (limits or free or waste is not None):
        notes.append("no oxide may change: name some with --limit or --free")
    elif not outcome.conflict and len(frame) < count:
        notes.append(f"no further glass distinct from {'this one' if len(frame) == 1 else 'these'} was found")
    frame.attrs.update(notes=notes, model=loaded.name, basis=table.basis, components=list(region.components))
    frame.attrs["exact"] = outcome.exact
    return frame


def _without_traces(
    free: Names, glass: Compositions, limits: Sequence[Condition], notes: list[str]
) -> list[str]:
    """The freed oxides, but for the traces and volatiles that are neither named nor limited."""
    named = {*freed_oxides(free, None), *(name for limit in limits for name in limit.factors)}
    freed, traces = freed_oxides(free, glass), traces_and_volatiles(glass)
    if kept := [name for name in freed if name in traces and name not in named]:
        notes.append(f"'all' leaves out {', '.join(kept)}: a trace or a volatile changes only if it is named")
    return [name for name in freed if name not in kept]


def _prices(costs: Ranges, region: Region, notes: list[str]) -> dict[str, float]:
    prices = {}
    for word in split_words(costs):
        name, equals, price = word.partition("=")
        if not equals:
            raise InputError(f"cannot read the cost {word!r}: write it as in Li2O=25")
        prices[oxide_named(name)] = parse_number(price, word)
    if not all(0.0 <= price < math.inf for price in prices.values()):
        raise InputError("a cost cannot be negative")
    fixed = region.fixed_pct()
    unpriced = [name for name in region.components if name not in prices and fixed.get(name) != 0.0]
    if varied := [name for name in unpriced if name not in fixed]:
        raise InputError(f"no cost is given for {', '.join(varied)}, which may change")
    if unpriced:
        notes.append(f"the cost leaves out {', '.join(unpriced)}, for which no price is given")
    return prices


def _objective_columns(request: DesignRequest, points: Floats) -> dict[str, Floats]:
    region = request.region
    measures = {"change_pct": np.linalg.norm(region.change_pct(points), axis=1).round(5)}
    if request.prices:
        measures["cost"] = request.cost(region.compositions(points))
    if region.waste_pct is not None:
        measures["waste_pct"] = points[:, -1]
        frit_pct = 100.0 * region.added_pct(points) / np.maximum(100.0 - points[:, -1:], 1e-3)
        for name, amounts in zip(region.components, np.maximum(frit_pct, 0.0).round(4).T, strict=True):
            if amounts.any():
                measures[f"frit_{name}_pct"] = amounts
    return measures


def _candidates_frame(
    request: DesignRequest, outcome: DesignOutcome, matches: Sequence[Window], units: Units
) -> pd.DataFrame:
    region, count = request.region, len(outcome.points)
    shown = available_properties(request.model)

    def results_of(points: Floats) -> Results:
        glasses = region.compositions(points)
        return glass_results(request.model, glasses, request.quantities, matches, units, shown)

    results = results_of(outcome.points)
    assert results.warnings is not None
    warnings = results.warnings
    notes = blank_texts(count) if results.notes is None else results.notes
    reference: dict[str, Any] = {}
    # A frit is never used as a glass, so there is nothing to compare with it.
    if region.waste_pct is None:
        point = region.reference_pct[None]
        columns = {**results_of(point).columns, **_objective_columns(request, point)}
        reference = {"glass": "reference", "status": OK, "message": ""}
        reference |= {name: values.tolist()[0] for name, values in columns.items()}
    if "Al2O3" in reference:
        note_lost_alumina(results.columns["Al2O3"], reference["Al2O3"], notes)
    if reference and LIQUIDUS_VISCOSITY in shown:
        column, offset = units.property_column(LIQUIDUS_VISCOSITY)
        warn_of_liquidus(results.columns[column] - offset, reference[column] - offset, warnings, notes)
    leading: dict[str, Any] = {
        "glass": [f"candidate {number + 1}" for number in range(count)],
        "status": np.where(warnings == "", OK, WARNING),
        "message": join_texts(warnings, notes),
    }
    if outcome.conflict:
        message = "; ".join(filter(None, [outcome.conflict, leading["message"][0]]))
        leading = {"glass": ["nearest"], "status": [ERROR], "message": [message]}
    beside = (units.property_column(name)[0] for name in shown if reference)
    trailing = {REFERENCE_PREFIX + column: reference[column] for column in beside}
    objectives = _objective_columns(request, outcome.points)
    frame = pd.DataFrame({**leading, **results.columns, **objectives, **trailing})
    frame.attrs["reference"] = reference
    return frame
