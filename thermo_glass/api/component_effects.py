"""The effects of components on viscosity and properties: as a table, and as the lines of a spider plot.

A path is the line in composition along which one component of one glass is raised or lowered.
"""

from __future__ import annotations

import re
from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import Any, Unpack

import numpy as np
import pandas as pd

from thermo_glass.api.arguments import (
    ModelSource,
    Names,
    Values,
    oxide_named,
    parse_request,
    with_shared_parameters,
    words,
)
from thermo_glass.api.loading import Anchor, anchor_notes, anchored_model
from thermo_glass.api.predicting import PROPERTY_NAMES, physical_property
from thermo_glass.arrays import Flags, Floats, Texts, add_text, blank_texts, join_texts, merge_texts
from thermo_glass.composition import Basis, Compositions
from thermo_glass.errors import InputError
from thermo_glass.formulation.effects import Paths, change_half_widths, is_unsteady, slope_and_curvature
from thermo_glass.formulation.targets import known_quantity
from thermo_glass.models.properties import available_properties, borrowing_notes, predict_properties
from thermo_glass.models.protocol import Model, Prediction, worst_domain
from thermo_glass.models.registry import DEFAULT_MODEL
from thermo_glass.progress import progress_bar
from thermo_glass.reading.glasses import GlassTable, Source, read_glasses
from thermo_glass.reading.keywords import Reading
from thermo_glass.reading.roles import check_basis
from thermo_glass.writing.columns import Units, effect_column
from thermo_glass.writing.results import Results, prediction_results, property_results, result_frame

DEFAULT_SPAN_PCT = 5.0
# The properties of a viscosity curve, and their keys in a `Prediction`.
_CURVE_PROPERTIES = {"Tg": "Tg_K", "E_low": "E_low_J_mol", "E_high": "E_high_J_mol", "fragility": "fragility"}
EFFECT_PROPERTY_NAMES = ", ".join([*_CURVE_PROPERTIES, PROPERTY_NAMES])

_POINTS_EACH_WAY = 25
_PATHS_IN_CHUNK, _LINES_IN_CHUNK = 4096, 256
_ROUNDING = 1e-12
# A number, but not a count in a formula, a limit or a viscosity.
_SHARE = re.compile(r"(?<![\w.^-])(?<!limit of )(?!10\^)\d[\d.]*(?:e-\d+)?(?![\d.]| °C| K\b)")

_EFFECT_PARAMETERS = """
add : str or list of str, optional
    The components that are raised. By default, each one that the glass has.
replace : str, optional
    The component that makes way. By default all the others do, in proportion.
per : {"mol", "wt"}, optional
    The basis of the changes. By default, that of the glasses.
properties : str or list of str, optional
    Give the effects on these: "Tg", "E_low", "E_high", "fragility", and those of `properties` ("all" for
    every one of those). Without `properties`, `isokoms` or `at`, the quantities are those of `predict`.
isokoms : float, str or list, optional
    Give the effects on the temperatures at these log10 viscosities, in `viscosity_unit`, or named points.
at : float, str or list, optional
    Give the effects on the viscosity at these temperatures: "1200C", or numbers in `temperature_unit`.
"""


@with_shared_parameters(_EFFECT_PARAMETERS)
def effects(
    glasses: Source,
    basis: Basis | None = None,
    *,
    model: ModelSource = DEFAULT_MODEL,
    anchor: Anchor = None,
    add: Names | None = None,
    replace: str | None = None,
    by: float | None = None,
    per: Basis | None = None,
    properties: Names | None = None,
    isokoms: Values | None = None,
    at: Values = (),
    curvature: bool = False,
    temperature_unit: str = "K",
    viscosity_unit: str = "Pas",
    progress: bool = False,
    **reading: Unpack[Reading],
) -> pd.DataFrame:
    """Find how each component moves the viscosity and the properties of a glass.

    Parameters
    ----------
    by : float, optional
        Give the result of a change of this many percentage points, in place of the slope for each point.
    curvature : bool, default False
        Add the second derivatives.

    Returns
    -------
    DataFrame
        One row for each glass and `component`, with the input's index. Slopes are named like
        `d_Tg_K_per_wt_pct`, and finite changes like `delta_Tg_K`. Where the model has intervals, each has
        its own, of 90 %, in `_lo` and `_hi`. An impossible change fails in its own row.

    Examples
    --------
    >>> glass = {"SiO2": 73, "Na2O": 14, "CaO": 13}
    >>> frame = effects(glass, "wt", model="lyon1974", add="Al2O3", replace="SiO2", at="1200C")
    >>> frame["d_logPas_at_1473.15K_per_wt_pct"].round(4).item()
    0.0288
    """
    if by is not None and not 0.0 < abs(by) <= 100.0:
        raise InputError(f"the change must be from -100 to 100 percentage points and not zero, not {by:g}")
    if by is not None and curvature:
        raise InputError("a finite change has no curvature: ask for one or the other")
    table = read_glasses(glasses, basis, progress=progress, **reading)
    loaded = anchored_model(model, anchor, table.basis, glasses=table)
    quantities = _Quantities(loaded, properties, isokoms, at, Units(temperature_unit, viscosity_unit))
    additions = _Additions(table.compositions, add, replace, per)
    chunks = []
    with progress_bar(len(additions.glass), "computing", "effects", progress) as bar:
        for paths in additions.chunks(_PATHS_IN_CHUNK):
            results, names = _effects_on(paths, quantities, additions.replaced, by, curvature)
            chunks.append(results)
            bar.update(len(paths.glass))
    frame = _effects_frame(table, additions, by, chunks)
    frame.attrs.update(model=loaded.name, basis=additions.basis, quantities=names)
    frame.attrs["notes"] += [*anchor_notes(loaded), *borrowing_notes(loaded, quantities.physical)]
    return frame


@with_shared_parameters(_EFFECT_PARAMETERS)
def effect_curves(
    glasses: Source,
    basis: Basis | None = None,
    *,
    model: ModelSource = DEFAULT_MODEL,
    anchor: Anchor = None,
    add: Names | None = None,
    replace: str | None = None,
    span: float = DEFAULT_SPAN_PCT,
    per: Basis | None = None,
    properties: Names | None = None,
    isokoms: Values | None = None,
    at: Values = (),
    temperature_unit: str = "K",
    viscosity_unit: str = "Pas",
    **reading: Unpack[Reading],
) -> pd.DataFrame:
    """Compute the lines of a spider plot, which `thermo_glass.plots.spider.spider_figure` draws.

    Parameters
    ----------
    span : float, default 5.0
        A line runs this many percentage points either way, or until a component runs out.

    Returns
    -------
    DataFrame
        One row for each glass, component and change. `row` is the glass's position in the input.
        `delta_Tg_K` and its like are the changes from the glass itself, with `_lo` and `_hi` as for a
        slope. Glasses that cannot be read or changed have no line; `effects` says why.

    Examples
    --------
    >>> lines = effect_curves("SiO2=73 Na2O=14 CaO=13", "wt", model="lyon1974", add="CaO", span=2)
    >>> lines["change_wt_pct"].agg(["min", "max"]).tolist()
    [-2.0, 2.0]
    """
    if not 0.0 < span <= 100.0:
        raise InputError(f"the span must be above 0 and at most 100 percentage points, not {span:g}")
    table = read_glasses(glasses, basis, **reading)
    loaded = anchored_model(model, anchor, table.basis, glasses=table)
    quantities = _Quantities(loaded, properties, isokoms, at, Units(temperature_unit, viscosity_unit))
    additions = _Additions(table.compositions, add, replace, per)
    parts = []
    for paths in additions.chunks(_LINES_IN_CHUNK):
        sweep = paths.sweep(span / 100.0, _POINTS_EACH_WAY)
        along = quantities.along(paths, sweep)
        row = np.flatnonzero(table.valid)[paths.glass]
        columns: dict[str, Any] = {
            "glass": table.names[row],
            "row": row,
            "component": np.array(paths.start.components, dtype=object)[paths.component],
            "replaces": additions.replaced or "all",
            f"change_{additions.basis}_pct": 100.0 * sweep + 0.0,
            **along.values,
            "domain": along.domain,
        }
        half_widths = quantities.half_widths(paths, sweep, along, scatter=False)
        for name, values in along.values.items():
            change = values - values[_POINTS_EACH_WAY]
            columns |= _with_bounds(effect_column(name, additions.basis, 0), change, half_widths.get(name))
        is_new_point = np.diff(sweep, axis=0, prepend=-np.inf) > 0.0
        is_predicted = (along.errors == "") & (along.errors[_POINTS_EACH_WAY] == "")
        kept = is_new_point & is_predicted & (paths.most > 0.0)
        by_line = {name: np.broadcast_to(part, sweep.shape).T[kept.T] for name, part in columns.items()}
        parts.append(pd.DataFrame(by_line))
    frame = pd.concat(parts, ignore_index=True)
    frame.attrs.update(model=loaded.name, basis=additions.basis, quantities=list(along.values))
    return frame


class _Additions:
    """One for each glass and named component or, if none is named, for each component that the glass has.

    Addition i raises the column `component[i]` of the row `glass[i]` of `start`.
    """

    def __init__(self, glasses: Compositions, add: Names | None, replaced: str | None, per: Basis | None):
        check_basis(per)
        named = [] if add is None else list(dict.fromkeys(map(oxide_named, words(add))))
        self.replaced = None if replaced is None else oxide_named(replaced.strip())
        if add is not None and not named:
            raise InputError("name at least one component to add")
        if self.replaced in named:
            raise InputError(f"{self.replaced} cannot replace itself")
        names = tuple(dict.fromkeys([*glasses.components, *named, *filter(None, [self.replaced])]))
        self.basis = per or glasses.basis
        total_pct = glasses.total_pct if self.basis == glasses.basis else None
        self.start = Compositions(names, glasses.columns(names, self.basis), self.basis, total_pct)
        if named:
            self.glass = np.repeat(np.arange(len(glasses)), len(named))
            self.component = np.tile([names.index(name) for name in named], len(glasses))
        else:
            present = self.start.fractions > 0.0
            raised = present & (np.array(names) != self.replaced)
            # A glass of nothing but the replaced component still gets a row, to say so.
            raised = np.where(raised.any(axis=1, keepdims=True), raised, present)
            self.glass, self.component = np.nonzero(raised)

    def chunks(self, size: int) -> Iterator[Paths]:
        """At least one, so that the names of the columns are known even if no glass is valid."""
        replaced = None if self.replaced is None else self.start.components.index(self.replaced)
        for first in range(0, max(len(self.glass), 1), size):
            chunk = slice(first, first + size)
            yield Paths.through(self.start, self.glass[chunk], self.component[chunk], replaced)


@dataclass(frozen=True, eq=False)
class _PathPredictions:
    """Every array is (changes, paths)."""

    values: dict[str, Floats]
    domain: Texts
    warnings: Texts
    errors: Texts
    notes: Texts


class _Quantities:
    """The columns of `predict`, and the `physical` ones of `properties`, on which effects are wanted."""

    def __init__(self, model: Model, named: Names | None, isokoms: Values | None, at: Values, units: Units):
        self.model, self.units = model, units
        levels, self.at_K = parse_request(isokoms, at, units)
        self.is_default = named is None and levels is None and not self.at_K
        self.levels = None if self.is_default else levels or ()
        self.of_curve, physical = [], list[str]()
        spelled = {name.lower(): name for name in _CURVE_PROPERTIES}
        for name in words(named or ()):
            if name.lower() in spelled:
                self.of_curve.append(spelled[name.lower()])
            elif name.lower() == "all":
                physical += available_properties(model)
            else:
                physical.append(physical_property(name, EFFECT_PROPERTY_NAMES))
        self.physical = tuple(dict.fromkeys(physical))
        self.needs_curves = bool(self.is_default or self.of_curve or self.levels or self.at_K)
        if not (self.needs_curves or self.physical):
            raise InputError("name at least one property, isokom or temperature")

    def along(self, paths: Paths, changes: Floats) -> _PathPredictions:
        glasses = paths.at(changes)
        prediction = self.model.predict(glasses) if self.needs_curves else None
        parts = [] if prediction is None else [self._curve_results(prediction)]
        if self.physical:
            estimates = predict_properties(self.model, glasses, self.physical, prediction)
            parts.append(property_results(estimates, self.units))
        values = {
            name: column.reshape(changes.shape)
            for part in parts
            for name, column in part.columns.items()
            if not name.endswith(("_lo", "_hi", "domain"))
        }
        texts = (
            worst_domain(*(part.columns["domain"] for part in parts)),
            merge_texts(*(np.asarray(part.warnings) for part in parts)),
            merge_texts(*(np.asarray(part.errors) for part in parts)),
            merge_texts(blank_texts(len(glasses)), *(p.notes for p in parts if p.notes is not None)),
        )
        return _PathPredictions(values, *(column.reshape(changes.shape) for column in texts))

    def _curve_results(self, prediction: Prediction) -> Results:
        given = [name for name, key in _CURVE_PROPERTIES.items() if key in prediction.properties]
        wanted = given if self.is_default else self.of_curve
        if missing := [name for name in wanted if name not in given]:
            raise InputError(f"{self.model.name} gives no {missing[0]}, only {', '.join(given)}")
        keys = [_CURVE_PROPERTIES[name] for name in wanted]
        bare = replace(
            prediction, properties={key: prediction.properties[key] for key in keys}, intervals=None
        )
        results = prediction_results(bare, self.levels, self.at_K, units=self.units)
        kept = (*wanted, "T_log", "log", "domain")
        columns = {name: values for name, values in results.columns.items() if name.startswith(kept)}
        return replace(results, columns=columns)

    def half_widths(
        self, paths: Paths, changes: Floats, along: _PathPredictions, scatter: bool
    ) -> dict[str, Floats]:
        """(changes, paths): of the 90 % interval of each change from the start, where the model has one."""
        quantities = [known_quantity(name) for name in along.values]
        widths = change_half_widths(self.model, paths, changes, quantities, scatter)
        return {
            name: width * (1e-3 if name.endswith("kJ_mol") else 1.0)
            for name, width in zip(along.values, widths, strict=True)
            if width is not None
        }


def _effects_on(
    paths: Paths, quantities: _Quantities, replaced: str | None, by: float | None, curvature: bool
) -> tuple[Results, list[str]]:
    """The results, and the names of their quantities."""
    basis, count = paths.start.basis, len(paths.glass)
    steps = paths.stencil() if by is None else np.clip([np.full(count, by / 100.0)], paths.least, paths.most)
    along = quantities.along(paths, np.vstack([np.zeros(count), steps]))
    # What must be said of a component that the glass lacks shows only once some of it is there.
    moved = (paths.least == 0.0) | (by is not None)
    warnings, notes = _messages(along.warnings, moved), _messages(along.notes, moved)
    domain = worst_domain(along.domain[0], np.where(moved, along.domain[1], along.domain[0]))
    columns: dict[str, Any] = {}
    curvatures, unsteady = {}, np.zeros(count, dtype=bool)
    # Two melts as they would be measured differ by scatter too, which has no place in a slope.
    half_widths = quantities.half_widths(paths, steps[:1], along, scatter=by is not None)
    for name, values in along.values.items():
        half_width = half_widths[name][0] if name in half_widths else None
        if by is not None:
            columns |= _with_bounds(effect_column(name, basis, 0), values[1] - values[0], half_width)
            continue
        step_pct = 100.0 * np.abs(steps[0])
        slope, bend = slope_and_curvature(100.0 * steps, values[0], values[1:])
        slope_half_width = None if half_width is None else half_width / step_pct
        columns |= _with_bounds(effect_column(name, basis, 1), slope, slope_half_width)
        curvatures[effect_column(name, basis, 2)] = bend
        unsteady |= is_unsteady(step_pct, slope, bend, _negligible_slope(name))
    add_text(warnings, unsteady, "the slope changes abruptly here: ask for a finite change (--by)")
    columns |= curvatures if curvature else {}
    columns |= {name: values[0] for name, values in along.values.items()}
    errors = _failures(paths, along, replaced or "other components", by)
    return Results({**columns, "domain": domain}, warnings, errors, notes), list(along.values)


def _with_bounds(column: str, effect: Floats, half_width: Floats | None) -> dict[str, Floats]:
    if half_width is None:
        return {column: effect}
    return {column: effect, f"{column}_lo": effect - half_width, f"{column}_hi": effect + half_width}


def _negligible_slope(column: str) -> float:
    """Our judgement of a slope, for each percent, that is too small to matter."""
    quantity = known_quantity(column)
    if quantity.kind == "physical":
        return 5.0 * quantity.violation_scale
    return 0.01 if quantity.is_viscosity else 1.0


def _messages(texts: Texts, moved: Flags) -> Texts:
    """The messages about each glass and, where it has `moved`, about the changed glass as well."""
    (before, after, *_), added = texts, blank_texts(len(moved))
    add_text(added, moved & (after != before), lambda row: _new_warnings(before[row], after[row]))
    added[added != ""] = "after the change, " + added[added != ""]
    return join_texts(before, added)


def _new_warnings(before: str, after: str) -> str:
    """The parts of `after` that `before` lacks. One that differs only in a share of the glass is not new.

    >>> _new_warnings("no term for ZnO (2 wt%)", "CaO is above 14 wt%; no term for ZnO (1.98 wt%)")
    'CaO is above 14 wt%'
    """
    known = {_SHARE.sub("", part) for part in before.split("; ")}
    return "; ".join(part for part in after.split("; ") if _SHARE.sub("", part) not in known)


def _failures(paths: Paths, along: _PathPredictions, replaced: str, by: float | None) -> Texts:
    """The first reason for which each path has no effect."""
    errors = along.errors[0].copy()

    def fail(where: Flags, text: Any) -> None:
        add_text(errors, where & (errors == ""), text)

    def too_little(fraction: Any, name: str) -> str:
        return f"the glass has only {100.0 * fraction + 0.0:.4g} {paths.start.basis}% of {name}"

    fail(paths.least == -1.0, "the glass is this component alone, so nothing can make way")
    fail(paths.most == 0.0, f"the glass has no {replaced} to replace")
    if by is not None:
        raised = np.array(paths.start.components)[paths.component]
        fail(by / 100.0 > paths.most + _ROUNDING, lambda row: too_little(paths.most[row], replaced))
        fail(by / 100.0 < paths.least - _ROUNDING, lambda row: too_little(-paths.least[row], raised[row]))
    for step in along.errors[1:]:
        fail(step != "", lambda row, step=step: f"after the change, {step[row]}")
    return errors


def _effects_frame(
    table: GlassTable, additions: _Additions, by: float | None, chunks: list[Results]
) -> pd.DataFrame:
    """A glass that could not be read has one row. A failed change keeps the columns that say what it was."""
    rows_of_glass = np.ones(len(table), dtype=int)
    rows_of_glass[table.valid] = np.bincount(additions.glass, minlength=len(table.compositions))
    rows = table.take(np.repeat(np.arange(len(table)), rows_of_glass))
    start, count = additions.start, len(additions.glass)
    labels: dict[str, Any] = {
        "component": np.array(start.components, dtype=object)[additions.component],
        "replaces": blank_texts(count, additions.replaced or "all"),
        f"amount_{start.basis}_pct": 100.0 * start.fractions[additions.glass, additions.component],
    }
    if by is not None:
        labels[f"change_{start.basis}_pct"] = np.full(count, float(by))
    columns = {name: np.concatenate([chunk.columns[name] for chunk in chunks]) for name in chunks[0].columns}
    warnings = np.concatenate([np.asarray(chunk.warnings) for chunk in chunks])
    errors = np.concatenate([np.asarray(chunk.errors) for chunk in chunks])
    notes = np.concatenate([np.asarray(chunk.notes) for chunk in chunks])
    frame = result_frame(rows, Results({**labels, **columns}, warnings, errors, notes))
    for name, values in labels.items():
        frame.loc[rows.valid, name] = values
    return frame
