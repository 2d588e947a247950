"""Viscosity against temperature, and models' viscosities against measured ones.

Curves are sampled apart from being drawn, since the page draws them itself.
"""

from __future__ import annotations

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from thermo_glass.arrays import Floats, Texts
from thermo_glass.curves import NAMED_LEVELS, named_levels
from thermo_glass.measurements import Measurements
from thermo_glass.models.protocol import INSIDE, Bounds, Prediction
from thermo_glass.plots import style
from thermo_glass.plots.style import INK, LINE_STYLES, MARKERS, MUTED, LegendEntries, colour, glass_label
from thermo_glass.writing.columns import Units

if TYPE_CHECKING:
    from matplotlib.artist import Artist
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

DRAWN_LEVELS = (0.6, 14.0)
FURNACE_K = 1773.15
_SAMPLES = 85
# Past these counts, bands hide one another and a legend hides the plot.
_MAX_BANDS = 8
_MAX_LABELLED = 20
_MANY_POINTS = 100

_HELD_OUT_LABELS = {"no": "not held out", "unknown": "fitting data not known", "yes": "held out"}
# Data with no more levels than this, each shared by several glasses, are drawn as isokoms.
_MAX_ISOKOMS = 12
# At each isokom the models stand side by side within this many log units, so that none hides another.
_DODGE_WIDTH = 0.7


@dataclass(frozen=True, eq=False)
class Trace:
    """One glass's curve by one model, over the levels that the model was made for."""

    glass: str
    model: str
    domain: str
    levels: Floats
    temperature_K: Floats
    interval_K: Bounds | None
    named_points_K: Mapping[str, float]


def sample_traces(
    names: Sequence[str] | Texts, predictions: Mapping[str, Prediction], measured: Measurements | None = None
) -> list[Trace]:
    """A trace for each glass and model, but for those that failed. `predictions` is keyed by model name.

    Where the model allows, a trace reaches past the named points, a furnace's heat and the measured points.
    """
    reach = np.append(DRAWN_LEVELS, [] if measured is None else measured.log10_viscosity_Pa_s)
    traces = []
    for model, prediction in predictions.items():
        low, high = prediction.valid_levels[0], min(prediction.valid_levels[1], reach.max())
        in_furnace = prediction.curves.log10_viscosity_Pa_s(FURNACE_K)[:, 0]
        most_fluid = np.maximum(low, np.fmin(in_furnace, reach.min()))
        levels, named = np.linspace(most_fluid, high, _SAMPLES, axis=1), named_levels(low, high)
        curves_K = prediction.curves.temperature_K(levels)
        named_K = prediction.curves.temperature_K(list(named.values()))
        ends_K = None if prediction.intervals is None else prediction.intervals.temperature_K(levels)
        for row, name in enumerate(names):
            if prediction.errors[row] or not np.isfinite(curves_K[row]).any():
                continue
            domain = prediction.domain[row]
            interval_K = None if ends_K is None else (ends_K[0][row], ends_K[1][row])
            points_K = dict(zip(named, named_K[row].tolist(), strict=True))
            traces.append(Trace(str(name), model, domain, levels[row], curves_K[row], interval_K, points_K))
    return traces


def draw_viscosity(ax: Axes, traces: Sequence[Trace], measured: Measurements | None, units: Units) -> Axes:
    """Curves with their intervals and named points, and measured points on top.

    Colour tells glasses apart and line style models; for a single glass, colour tells models apart too.
    Measured points take the colour of the glass with their name.
    """
    glasses = list(dict.fromkeys(trace.glass for trace in traces))
    models = list(dict.fromkeys(trace.model for trace in traces))
    crowded = len(glasses) > _MAX_LABELLED
    _draw_named_levels(ax, units, min(t.levels[0] for t in traces), max(t.levels[-1] for t in traces))

    entries: LegendEntries = []
    for trace in traces:
        glass, model = glasses.index(trace.glass), models.index(trace.model)
        shade = colour(model if len(glasses) == 1 or crowded else glass)
        # When the colours come round again, the line style moves on.
        round_of_colours = 0 if crowded else glass // len(style.COLOURS)
        dashes = LINE_STYLES[(model + round_of_colours) % len(LINE_STYLES)]
        line = _draw_trace(ax, trace, units, shade, dashes, len(traces))
        if len(glasses) == 1 or (len(models) == 1 and not crowded):
            name = trace.model if len(models) > 1 else glass_label(trace.glass)
            entries.append((line, name + ("" if trace.domain == INSIDE else f" ({trace.domain})")))
    if not entries:
        entries = _legend_keys(traces, glasses, models)
    if len(traces) <= _MAX_BANDS and any(trace.interval_K is not None for trace in traces):
        band_colour = colour(0) if len(traces) == 1 else MUTED
        entries.append((style.patch_key(color=band_colour, alpha=0.2, linewidth=0), "90 % interval"))
    if measured is not None:
        entries += _draw_measured(ax, measured, [] if crowded or len(glasses) == 1 else glasses, units)
    if len(traces) == 1:
        _write_named_points(ax, traces[0], units)

    ax.margins(y=0.06)
    ax.set(xlabel=style.temperature_title(units), ylabel=style.viscosity_title(units))
    # What the legend does not name, the title does.
    common = f"model: {models[0]}" if len(models) == 1 else glass_label(glasses[0])
    if 1 in (len(glasses), len(models)):
        ax.set_title(style.literal_label(common), loc="right", fontsize=9, color=MUTED)
    # The names of the levels stand outside the frame, so the corner above the curves is free.
    style.add_legend(ax, entries, loc="upper right", ncols=1 + len(entries) // 14)
    return ax


def _draw_named_levels(ax: Axes, units: Units, low: float, high: float) -> None:
    named = named_levels(low, high)
    levels = units.shown_level(list(named.values()))
    for level in levels:
        ax.axhline(level, color=MUTED, linewidth=0.6, linestyle=(0, (1, 3)), zorder=1)
    names = ax.secondary_yaxis("right")
    names.set_ticks(levels, labels=list(named))
    names.tick_params(length=0, labelsize=8.5, labelcolor=MUTED)
    names.spines[:].set_visible(False)
    ax.grid(False, axis="y")


def _draw_trace(ax: Axes, trace: Trace, units: Units, shade: str, dashes: str, count: int) -> Artist:
    """One of `count` curves."""
    levels, temperatures = units.shown_level(trace.levels), units.shown_temperature(trace.temperature_K)
    if trace.interval_K is not None and count <= _MAX_BANDS:
        low, high = units.shown_temperature(trace.interval_K)
        ax.fill_betweenx(levels, low, high, color=shade, alpha=0.2 if count == 1 else 0.13, linewidth=0)
    width, opacity = (0.8, 0.6) if count > _MAX_LABELLED else (1.8, 1.0)
    (line,) = ax.plot(temperatures, levels, color=shade, linestyle=dashes, linewidth=width, alpha=opacity)
    if count <= _MAX_BANDS:
        named = units.shown_level([NAMED_LEVELS[name] for name in trace.named_points_K])
        named_temperatures = units.shown_temperature(list(trace.named_points_K.values()))
        ax.plot(named_temperatures, named, "o", color=shade, markersize=4)
    return line


def _write_named_points(ax: Axes, trace: Trace, units: Units) -> None:
    for name, temperature_K in trace.named_points_K.items():
        if np.isfinite(temperature_K):
            shown = temperature_K + units.temperature_offset
            # A point at the very end of the curve has no room on its right.
            last = NAMED_LEVELS[name] - trace.levels[0] < 0.3
            ax.annotate(
                f"{shown:.0f} {units.temperature_label}",
                (shown, NAMED_LEVELS[name] + units.level_offset),
                xytext=(-6, 9) if last else (8, 6),
                ha="center" if last else "left",
                textcoords="offset points",
                fontsize=9,
                color=INK,
            )


def _legend_keys(traces: Sequence[Trace], glasses: list[str], models: list[str]) -> LegendEntries:
    """Legend entries that explain colour and line style apart, where one for each curve would be too many."""
    crowded = len(glasses) > _MAX_LABELLED
    labelled = [] if crowded else glasses
    entries = [(style.line_key(color=colour(row)), glass_label(glass)) for row, glass in enumerate(labelled)]
    for position, model in enumerate(models):
        own = [trace for trace in traces if trace.model == model]
        beyond = sum(trace.domain != INSIDE for trace in own)
        remarks = [f"{len(own)} glasses"] if crowded else []
        if beyond:
            remarks.append(f"{beyond} edge or outside")
        dashes = LINE_STYLES[position % len(LINE_STYLES)]
        key = style.line_key(color=colour(position) if crowded else INK, linestyle=dashes)
        entries.append((key, f"{model} ({', '.join(remarks)})" if remarks else model))
    return entries


def _draw_measured(ax: Axes, measured: Measurements, coloured: list[str], units: Units) -> LegendEntries:
    """Squares, in the colours of the glasses in `coloured`. A few other glasses get a marker each."""
    others = [name for name in measured.names if name not in coloured]
    markers = [marker for marker in MARKERS if marker != "s"]
    labelled = others if len(measured) > 1 and len(others) <= len(markers) else []
    size, edge = (5.5, 1.2) if len(measured.temperature_K) < _MANY_POINTS else (3.0, 0.7)
    look: dict[str, Any] = {"linestyle": "none", "markerfacecolor": "white"}
    look |= {"markersize": size, "markeredgewidth": edge}
    entries: LegendEntries = []
    if len(labelled) < len(measured):
        entries.append((style.line_key(marker="s", color=INK, **look), "measured"))
    temperatures = units.shown_temperature(measured.temperature_K)
    levels = units.shown_level(measured.log10_viscosity_Pa_s)
    for row, name in enumerate(measured.names):
        own = measured.glass_index == row
        marker = markers[labelled.index(name)] if name in labelled else "s"
        shade = colour(coloured.index(name)) if name in coloured else INK
        (points,) = ax.plot(temperatures[own], levels[own], marker=marker, color=shade, zorder=4, **look)
        if name in labelled:
            entries.append((points, f"{name}, measured"))
    return entries


def curves_figure(
    names: Sequence[str], predictions: Mapping[str, Prediction], measured: Measurements | None, units: Units
) -> Figure:
    """A panel for each glass, with every model's curve. `measured` has the same glasses in the same order."""
    columns = 1 if len(names) == 1 else 2
    rows = math.ceil(len(names) / columns)
    figure, axes = style.new_figure(rows, columns, size_in=(7.2 * columns, 4.8 * rows))
    # Rows stand in for names, which may repeat.
    traces = sample_traces([str(row) for row in range(len(names))], predictions)
    levels, nothing = np.array(DRAWN_LEVELS), np.full(2, np.nan)
    for row, (ax, name) in enumerate(zip(axes, names, strict=False)):
        own = {trace.model: replace(trace, glass=name) for trace in traces if trace.glass == str(row)}
        # An empty trace keeps a model's place, and so its colour, where it has no curve.
        drawn = [own.get(m, Trace(name, m, "no curve", levels, nothing, None, {})) for m in predictions]
        draw_viscosity(ax, drawn, measured and measured.take(row), units)
        ax.set_title("", loc="right")
        ax.set_title(style.literal_label(glass_label(name)), loc="left", fontsize=10)
    for ax in axes[len(names) :]:
        ax.set_visible(False)
    return figure


def comparison_figure(residuals: pd.DataFrame, units: Units) -> Figure:
    """For each test in a table of residuals, a row: parity, and the error in temperature.

    Parity is in what was measured: temperature for isokoms, and viscosity for raw points.
    """
    positions, models = pd.factorize(residuals["model"])
    levels = residuals["measured_logPas"].nunique()
    are_isokoms = levels <= _MAX_ISOKOMS and 2 * levels <= residuals["T_K"].nunique()
    tests = residuals.assign(position=positions).groupby("test", sort=False)
    figure, axes = style.new_figure(len(tests), 2, size_in=(10.0, 3.6 * len(tests)))
    for parity, residual, (test, points) in zip(axes[::2], axes[1::2], tests, strict=True):
        level = points["measured_logPas"] + units.level_offset
        if are_isokoms:
            measured = points["T_K"] + units.temperature_offset
            error, quantity = points["error_K"], f"isokom ({units.temperature_label})"
            level = level + _DODGE_WIDTH * ((points["position"] + 0.5) / len(models) - 0.5)
        else:
            measured, error, quantity = level, points["error_log10"], style.viscosity_title(units)
        _scatter(parity, points, measured, measured + error)
        parity.axline((measured.mean(), measured.mean()), slope=1, color=MUTED, linewidth=0.8)
        parity.set(xlabel=f"Measured {quantity}", ylabel=f"Predicted {quantity}")
        held_out = next(text for key, text in _HELD_OUT_LABELS.items() if (points["held_out"] == key).any())
        parity.set_title(f"{style.literal_label(test)}: {held_out}", loc="left", fontsize=10)
        _add_models_legend(parity, points)
        _scatter(residual, points, level, points["error_K"])
        residual.axhline(0.0, color=MUTED, linewidth=0.8)
        residual.set(xlabel=style.viscosity_title(units), ylabel="Predicted − measured temperature (K)")
    return figure


def _model_marker(position: int) -> dict[str, Any]:
    return {"marker": MARKERS[position % len(MARKERS)], "color": colour(position), "linestyle": "none"}


def _scatter(ax: Axes, points: pd.DataFrame, x: pd.Series, y: pd.Series) -> None:
    """Filled marks are within the model's limits, open ones beyond them."""
    size = float(np.clip(90.0 / np.sqrt(len(points)), 1.8, 4.5))
    for (position, within), own in points.groupby(["position", "in_limits"]):
        (marks,) = ax.plot(x[own.index], y[own.index], markersize=size, alpha=0.65, **_model_marker(position))
        marks.set(fillstyle="full" if within else "none", markeredgewidth=0.7, rasterized=len(points) > 5000)


def _add_models_legend(ax: Axes, points: pd.DataFrame) -> None:
    drawn = points[points["error_log10"].notna()]
    models = drawn.groupby("position")["model"].first()
    entries = [(style.line_key(**_model_marker(position)), model) for position, model in models.items()]
    if not drawn["in_limits"].all():
        key = style.line_key(marker="o", color=MUTED, fillstyle="none", linestyle="none")
        entries.append((key, "beyond the model's limits"))
    style.add_legend(ax, entries, loc="upper left", fontsize=8)
