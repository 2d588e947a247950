"""The answers that follow the editor: the API's results, in the shapes that the page's scripts draw."""

from itertools import compress

import numpy as np
from numpy.typing import ArrayLike

from species_db import load_database
from thermo_glass.api.arguments import unit_keywords
from thermo_glass.api.component_effects import effects
from thermo_glass.api.melt_structure import species, structure
from thermo_glass.arrays import Floats
from thermo_glass.composition import Basis, Compositions
from thermo_glass.curves import NAMED_LEVELS, TG_LEVEL, default_levels, named_levels
from thermo_glass.errors import InputError
from thermo_glass.formulation.effects import ignored_components
from thermo_glass.formulation.region import traces_and_volatiles
from thermo_glass.glass_properties import PROPERTIES
from thermo_glass.measurements import Measurements
from thermo_glass.models.changes import Changes
from thermo_glass.models.protocol import Model
from thermo_glass.models.registry import load_model
from thermo_glass.plots.distributions import main_species
from thermo_glass.plots.style import subscripted, temperature_title, typeset_heading, viscosity_title
from thermo_glass.plots.viscosity import DRAWN_LEVELS, Trace, sample_traces
from thermo_glass.reading.conversion import PLAUSIBLE_K, PLAUSIBLE_LEVELS
from thermo_glass.reading.glasses import GlassTable
from thermo_glass.reading.measured_data import doubts
from thermo_glass.reading.text import quoted
from thermo_glass.reporting.summary import (
    Remark,
    Summary,
    frame_remarks,
    number_columns,
    remarks,
    shown_columns,
    speciation_remarks,
    structure_groups,
    structure_label,
    take_result_names,
)
from thermo_glass.web.requests import (
    Answer,
    Offered,
    Request,
    as_one_table,
    blank_record,
    editable,
    page_wording,
    plausible,
)
from thermo_glass.writing.columns import ERROR, NOTE, WARNING, Units, effect_column, with_interval
from thermo_glass.writing.results import subjects_by_message

_MAX_SPECIES = 7
_MAX_MEASURED_DRAWN = 20
# Less than the rounding of an analysis.
_SAME_GLASS_MOL_PCT = 0.05


def _json_numbers(values: ArrayLike, decimals: int = 3) -> list[float | None]:
    """JSON has no NaN."""
    return [value if np.isfinite(value) else None for value in np.asarray(values).round(decimals).tolist()]


def prediction(request: Request, offered: Offered) -> Answer:
    """Everything that follows an edit, but for the effects, which the page asks for when edits pause."""
    tables, units = request.edited_glasses(), request.units
    models, anchor_remarks = request.anchored_models(offered)
    table, feedback = as_one_table(tables), [_editor_feedback(one) for one in tables]
    if not table.valid.any():
        return {"glasses": feedback}
    table.warnings[:] = ""  # The editor shows these itself.
    points = request.measured.points
    summary = Summary(table, models, units, request.at_K)
    # Rows stand in for names, which may repeat.
    traces = sample_traces(list(map(str, np.flatnonzero(table.valid))), summary.predictions, points)
    drawn = [] if points is None else _drawn_measurements(summary, points)
    rising = [(WARNING, text) for text in doubts(points, {}) if "rises" in text] if points else []
    frame, properties, notes = summary.properties(table)
    property_remarks = [*_further_remarks(summary, frame_remarks(frame)), *notes]
    return {
        "glasses": feedback,
        "series": _series(summary, traces),
        "quantities": list(map(vars, shown_columns(summary.frame, summary.result_columns))),
        "properties": {"quantities": list(map(vars, properties)), "remarks": property_remarks},
        "speciation": _species_and_structure(summary, request),
        "measured": drawn,
        "change_half_widths_K": _change_half_widths_K(table.compositions, summary.first_model),
        "anchor_remarks": [*rising, *anchor_remarks],
        **_viscosity_axis(traces, drawn, units),
        "units": {"temperature": units.temperature_label, "viscosity": units.viscosity_label},
        "titles": {"temperature": temperature_title(units), "viscosity": viscosity_title(units)},
    }


def _editor_feedback(table: GlassTable) -> Answer:
    other: Basis = "mol" if table.basis == "wt" else "wt"
    return {
        "name": table.names[0],
        "error": page_wording(table.errors[0], "scale it to 100, or correct an amount"),
        "warning": page_wording("; ".join(filter(None, [table.warnings[0], *table.notes]))),
        "converted": editable(table.compositions, other) if table.valid[0] else None,
        "traces": traces_and_volatiles(table.compositions) if table.valid[0] else [],
    }


def _series(summary: Summary, traces: list[Trace]) -> list[Answer]:
    """One for each glass and model, with or without a curve."""
    curves = {(int(trace.glass), trace.model): _curve(trace, summary.units) for trace in traces}
    series = []
    for number, row in enumerate(summary.frame[["model", "status", "message", "domain"]].to_dict("records")):
        glass, model = divmod(number, len(summary.predictions))
        row |= {"glass": glass, "model": model, "label": row["model"], "remarks": summary.remarks[number]}
        if not summary.table.valid[glass]:
            row |= {"message": "", "remarks": []}  # The editor shows these itself.
        series.append(row | {"curve": curves.get((glass, row["label"]))})
    return series


def _curve(trace: Trace, units: Units) -> Answer:
    low = high = None
    if trace.interval_K is not None:
        low, high = map(_json_numbers, units.shown_temperature(trace.interval_K))
    points = [
        [temperature_K + units.temperature_offset, NAMED_LEVELS[name] + units.level_offset]
        for name, temperature_K in trace.named_points_K.items()
        if np.isfinite(temperature_K)
    ]
    curve = _coordinates(trace.temperature_K, trace.levels, units)
    return curve | {"low": low, "high": high, "points": points}


def _coordinates(temperature_K: Floats, levels: Floats, units: Units) -> Answer:
    temperatures = _json_numbers(units.shown_temperature(temperature_K))
    return {"temperatures": temperatures, "levels": _json_numbers(units.shown_level(levels))}


def _viscosity_axis(traces: list[Trace], measured: list[Answer], units: Units) -> Answer:
    """Its ends, which hold the curves and the points of the edited glasses, and the named points on it."""
    reach = [end for trace in traces for end in trace.levels[[0, -1]]]
    for glass in measured:
        reach += [level - units.level_offset for level in glass["levels"] if glass["glass"] is not None]
    # Rounded, so that an edit moves the curve and not the axis.
    low = np.floor(2.0 * min(reach, default=DRAWN_LEVELS[0])) / 2.0
    high = max(reach, default=DRAWN_LEVELS[1])
    # The name of the top level needs room above it.
    margin = 0.04 * (high - low)
    named = named_levels(low, high)
    return {
        "levels": _json_numbers(units.shown_level([low - margin, high + 1.5 * margin])),
        "named": [{"name": name, "level": level + units.level_offset} for name, level in named.items()],
    }


def _exchanged_mol_pct(glasses: Compositions, others: Compositions) -> Floats:
    """(glasses, others): how much would have to be exchanged to turn one into the other.

    This is the total variation distance. Unlike the fitted metric of anchoring, it has a unit to show.
    """
    fractions = Compositions.stack([glasses, others]).fractions
    differences = fractions[: len(glasses), None] - fractions[len(glasses) :]
    return 50.0 * np.abs(differences).sum(axis=2)


def _drawn_measurements(summary: Summary, points: Measurements) -> list[Answer]:
    """The measured glasses nearest to the edited ones. Those that are nearest to one have it as `glass`."""
    distances = _exchanged_mol_pct(summary.table.compositions, points.compositions)
    first = summary.first_prediction
    places = np.flatnonzero(summary.table.valid)
    drawn = []
    for row in np.argsort(distances.min(axis=0), kind="stable")[:_MAX_MEASURED_DRAWN].tolist():
        own, nearest = points.glass_index == row, int(distances[:, row].argmin())
        temperature_K, levels = points.temperature_K[own], points.log10_viscosity_Pa_s[own]
        distance, miss_K = float(distances[nearest, row]), np.nan
        if distance < _SAME_GLASS_MOL_PCT:
            predicted_K = first.curves.temperature_K(levels)[nearest]
            if "Tg_K" in first.properties:
                predicted_K = np.where(points.Tg_points[own], first.properties["Tg_K"][nearest], predicted_K)
            miss_K = np.abs(predicted_K - temperature_K).mean()
        is_nearest = distance < distances[nearest].min() + _SAME_GLASS_MOL_PCT
        drawn.append(
            {
                "name": points.names[row],
                "glass": int(places[nearest]) if is_nearest else None,
                "distance_mol_pct": distance if distance >= _SAME_GLASS_MOL_PCT else 0.0,
                "miss_K": _json_numbers([miss_K])[0],
                **_coordinates(temperature_K, levels, summary.units),
                "is_Tg": points.Tg_points[own].tolist(),
            }
        )
    return drawn


def _change_half_widths_K(glasses: Compositions, model: Model) -> Answer:
    """Of the 90 % interval of the change of each named point between two glasses."""
    if len(glasses) < 2:
        return {}
    with np.errstate(all="ignore"):
        changes = Changes(model, glasses.take([0]), glasses.take([1]))
        widths_K = changes.temperature_K(list(NAMED_LEVELS.values())).half_width
    return {} if widths_K is None else dict(zip(NAMED_LEVELS, _json_numbers(widths_K[0]), strict=True))


def _further_remarks(summary: Summary, by_row: list[list[Remark]]) -> list[Remark]:
    """Those on the valid glasses that do not stand beside the curves already."""
    table = summary.table
    further = summary.further_remarks(compress(by_row, table.valid))
    return [
        (kind, f"{name}: {text}" if len(table) > 1 else text)
        for name, own in zip(table.names[table.valid], further, strict=True)
        for kind, text in own
    ]


def _species_and_structure(summary: Summary, request: Request) -> Answer:
    table = summary.table
    try:
        typed = request.text("temperature")
        at_K = request.temperature_K(typed) if typed else None
        model = request.anchoring.anchored(load_model())[0]
        of_species = species(table, temperature=at_K, model=model)
        of_structure = structure(table, temperature=at_K, model=model)
    except InputError as error:
        return {"temperatures": [], "species": [], "structure": [], "messages": [[ERROR, str(error)]]}
    temperature, *formulas = take_result_names(of_species)
    of_structure.attrs = {}
    amounts, shares = number_columns(of_species), number_columns(of_structure)
    main = main_species({name: amounts[name] for name in formulas}, _MAX_SPECIES)

    def bars(name: str, **more: object) -> Answer:
        columns = zip(("values", "lows", "highs"), with_interval(name), strict=True)
        numbers = {key: _json_numbers(shares[column], 5) for key, column in columns if column in shares}
        return {"name": structure_label(name) or typeset_heading(name).name, **numbers, **more}

    rows = [
        bars(name, element=element, verdicts=verdicts)
        for element, names, verdicts in structure_groups(of_structure, table)
        for name in names
    ]
    if np.isfinite(shares["NBO_per_T"]).any():
        rows.append(bars("NBO_per_T", element="Network"))
    return {
        "temperatures": _json_numbers(summary.units.shown_temperature(amounts[temperature])),
        "species": [{"name": name, "values": _json_numbers(values, 5)} for name, values in main.items()],
        "structure": rows,
        # Those of structure include those of species.
        "messages": _further_remarks(summary, speciation_remarks(of_structure, table, load_database())),
    }


def oxide_effects(request: Request, offered: Offered) -> Answer:
    """Slopes of the first glass by the first model: of its isokoms, or with `properties` of those."""
    table, units = request.edited_glasses()[0], request.units
    label, model = next(iter(request.anchored_models(offered)[0].items()))
    own = model.predict(table.only())
    donor = request.text("replace") or None
    if own.errors[0]:
        raise InputError(f"{label} cannot predict this glass")
    of_properties = request.flag("properties")
    table.warnings[:] = ""  # The editor shows these itself.
    frame = effects(
        table,
        model=model,
        add=[oxide for oxide in table.compositions.components if oxide != donor] or None,
        replace=donor,
        properties="all" if of_properties else None,
        isokoms=None if of_properties else units.shown_level(default_levels(own.valid_levels)).tolist(),
        **unit_keywords(units),
    )
    numbers, unknown = number_columns(frame), np.full(len(frame), np.nan)
    unanchored = load_model() if of_properties else next(iter(request.models(offered).values()))
    left_out = ignored_components(unanchored, table.compositions)
    ignored = np.array([oxide in left_out for oxide in frame["component"]])
    columns = []
    for name in frame.attrs["quantities"]:
        title, slope = typeset_heading(name), effect_column(name, table.basis, 1)
        values, lows, highs = (numbers.get(one, unknown) * title.scale for one in with_interval(slope))
        values[ignored] = np.nan
        columns.append(
            {
                "name": f"{title.name} at {title.detail}" if title.detail == "liquidus" else title.name,
                "detail": "" if title.detail == "liquidus" else title.detail,
                "unit": title.difference_unit,
                "decimals": (title.decimals or 0) + 1,
                "values": _json_numbers(values, 8),
                "half_widths": _json_numbers((highs - lows) / 2.0, 8),
            }
        )
    oxides, remarked = list(map(subscripted, frame["component"])), []
    for row, (status, message) in enumerate(frame[["status", "message"]].to_numpy()):
        found = [(NOTE, "the model does not count it")] if ignored[row] else _change_remarks(status, message)
        remarked += [(remark, oxides[row]) for remark in found]
    about = subjects_by_message(remarked)
    return {
        "oxides": oxides,
        "columns": columns,
        "about": f"{table.names[0]}, by {label}",
        "remarks": [[kind, f"{', '.join(who)}: {page_wording(text)}"] for (kind, text), who in about.items()],
    }


def _change_remarks(status: str, message: str) -> list[Remark]:
    """What holds for the glass itself is left out, since it is shown beside its curve and its properties."""
    of_change = (part for part in message.split("; ") if part.startswith(("after the change", "the slope")))
    return remarks(status, message if status == ERROR else "; ".join(of_change))


def typed_measurement(request: Request) -> Answer:
    """The record of one value, typed in the page's units, that was measured on the request's glass."""
    table = request.edited_glasses()[0]
    kind, units = request.text("kind"), request.units
    record = blank_record(table.names[0], table.only())

    def number(title: str) -> float:
        if (value := request.number("value", title)) is None:
            raise InputError(f"give {title}")
        return value

    def temperature_K() -> float:
        if not (text := request.text("temperature")):
            raise InputError("give the temperature")
        return plausible(request.temperature_K(text), PLAUSIBLE_K, "temperature")

    if known := PROPERTIES.get(kind):
        value = temperature_K() if known.unit == "K" else number(f"the {known.label}") * 10.0**known.power
        return record | {"properties": {kind: plausible(value, known.plausible, known.label)}}
    if kind == "viscosity":
        level = number("the logarithm of the viscosity") - units.level_offset
    elif kind in (*NAMED_LEVELS, "Tg"):
        level = NAMED_LEVELS.get(kind, TG_LEVEL)
    else:
        raise InputError(f"there is no kind of measurement {quoted(kind)}")
    point = [temperature_K(), plausible(level, PLAUSIBLE_LEVELS, "log₁₀ viscosity"), kind == "Tg"]
    return record | {"points": [point]}
