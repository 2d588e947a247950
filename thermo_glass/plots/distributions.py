"""The distribution of species or structural units: as bars, or as lines over composition or temperature."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING, NamedTuple

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from thermo_glass.arrays import Floats
from thermo_glass.composition import Compositions
from thermo_glass.errors import InputError
from thermo_glass.network import P_QN
from thermo_glass.plots import style
from thermo_glass.plots.style import (
    COLOURS,
    INK,
    MARKERS,
    STRUCTURE_LABELS,
    LegendEntries,
    colour,
    literal_label,
)
from thermo_glass.reading.glasses import GlassTable
from thermo_glass.speciation import SpeciationKind
from thermo_glass.units import ZERO_CELSIUS_K
from thermo_glass.writing.columns import ERROR, MIN_SHOWN_MOL, Units

if TYPE_CHECKING:
    from matplotlib.axes import Axes

OTHER_SPECIES = "others"

_MIN_MAIN_MOL = 1e-3
_N4 = STRUCTURE_LABELS["N4"]
_STRUCTURE_COLOURS = dict(zip(STRUCTURE_LABELS.values(), (*COLOURS[4::-1], COLOURS[5]), strict=True))
_OTHERS_COLOUR = "#a3adb8"
_MAX_BARS = 40
_MAX_MARKED = 15
# Fractions typed to two decimals of a percent still count as lying on a line.
_OFF_LINE = 5e-4


class _Distribution(NamedTuple):
    """`shares` has a value for each row, by the label of the species or unit; `title` is their axis's."""

    kind: SpeciationKind
    shares: dict[str, Floats]
    colours: Mapping[str, str]
    title: str


def main_species(amounts_mol: Mapping[str, ArrayLike], count: int = len(COLOURS) - 1) -> dict[str, Floats]:
    """The species that reach the largest amounts, by display formula, with the rest summed as one.

    >>> main_species({"SiO2": [0.2], "Na2Si2O5": [0.3], "Na2SiO3": [0.01], "CaO": [0.02]}, count=2)
    {'Na₂Si₂O₅': array([0.3]), 'SiO₂': array([0.2]), 'others': array([0.03])}
    """
    amounts = {name: np.atleast_1d(np.asarray(values, dtype=float)) for name, values in amounts_mol.items()}
    peaks = {name: np.fmax.reduce(values, initial=0.0) for name, values in amounts.items()}
    ranked = sorted(peaks, key=peaks.__getitem__, reverse=True)
    kept = [name for name in ranked[:count] if peaks[name] >= _MIN_MAIN_MOL]
    main = {style.subscripted(name): amounts[name] for name in kept}
    rest = np.sum([amounts[name] for name in ranked[len(kept) :]], axis=0)
    if np.any(rest >= MIN_SHOWN_MOL):
        main[OTHER_SPECIES] = rest
    return main


def _species_distribution(amounts_mol: Mapping[str, Floats]) -> _Distribution:
    main = main_species(amounts_mol)
    colours = {name: colour(place) for place, name in enumerate(main)} | {OTHER_SPECIES: _OTHERS_COLOUR}
    return _Distribution("species", main, colours, "Amount (mol per mol of oxides)")


def _structure_distribution(fractions: Mapping[str, Floats]) -> _Distribution:
    """The units that exist. Where no glass has silicon, the Qn drawn are those of phosphorus."""
    present = {name: values for name, values in fractions.items() if np.isfinite(values).any()}
    if not present.keys() & {"Q4", "N4", "P_Q3"}:
        raise InputError(
            "there is nothing to plot: without silicon or boron or phosphorus there is no Qn or N4"
        )
    former = "phosphorus" if "P_Q3" in present and "Q4" not in present else "silicon"
    if former == "phosphorus":
        present |= {name.removeprefix("P_"): present[name] for name in P_QN if name in present}
    shares = {label: present[name] for name, label in STRUCTURE_LABELS.items() if name in present}
    title = f"Fraction of {former}"
    if _N4 in shares:
        title = "Fraction of boron" if len(shares) == 1 else f"{title} (Qⁿ) or boron (N₄)"
    return _Distribution("structure", shares, _STRUCTURE_COLOURS, title)


def draw_distribution(
    ax: Axes | None,
    kind: SpeciationKind,
    table: GlassTable,
    frame: pd.DataFrame,
    units: Units,
    along: str | None = None,
) -> Axes:
    """Draw the frame that `species` or `structure` made of `table`, in the picture that suits it.

    One row gives bars, one glass gives lines against temperature, and glasses on a line in composition give
    lines against an oxide. Other sets give a stacked bar a glass, or points against the oxide `along`.
    """
    good = (frame["status"] != ERROR).to_numpy()
    if not good.any():
        raise InputError(f"there is nothing to plot: {frame['message'].iloc[0]}")
    glass_of_row = np.repeat(np.arange(len(table)), len(frame) // len(table))
    rows = table.take(glass_of_row[good])
    temperature, *names = frame.attrs["results"]
    temperature_K = frame[temperature].to_numpy()[good] + (ZERO_CELSIUS_K if temperature == "T_C" else 0.0)
    temperatures = units.shown_temperature(temperature_K)
    solved = np.isfinite(temperatures)
    if not solved.any():
        raise InputError("there is nothing to plot: no glass has a result")
    if along is not None and along not in (components := table.compositions.components):
        raise InputError(f"cannot plot against {along!r}: the glasses have {', '.join(components)}")
    columns = {name: frame[name].to_numpy()[good] for name in names}
    distribution = _species_distribution(columns) if kind == "species" else _structure_distribution(columns)

    fractions = rows.compositions.fractions
    glasses = len(np.unique(fractions, axis=0))
    states = np.unique(np.column_stack([fractions, temperatures.round(1)])[solved], axis=0)
    if glasses == 1 and np.ptp(temperatures[solved]) > 0.0:
        ax = _draw_lines(ax, distribution, temperatures, style.temperature_title(units), joined=True)
    elif len(states) > glasses:
        raise InputError(
            "cannot plot several glasses at several temperatures: give one glass or one temperature"
        )
    else:
        ax = _draw_glasses(ax, distribution, rows, along, is_series=glasses > 2 and _is_line(fractions))
        low, high = f"{temperatures[solved].min():.0f}", f"{temperatures[solved].max():.0f}"
        span = low if low == high else f"{low} to {high}"
        ax.set_title(f"at {span} {units.temperature_label}", loc="right", fontsize=9, color=style.MUTED)
    style.note_left_out(ax, list(dict.fromkeys(frame["glass"][~good])) if len(table) > 1 else [])
    return ax


def _draw_glasses(
    ax: Axes | None, distribution: _Distribution, rows: GlassTable, along: str | None, is_series: bool
) -> Axes:
    if len(rows) == 1:
        return _draw_bars(ax, distribution)
    if along is None and not is_series and len(rows) <= _MAX_BARS:
        return _draw_stacked_bars(ax, distribution, list(map(style.glass_label, rows.names)))
    oxide = along or _most_varied_oxide(rows.compositions)
    amounts_pct = 100.0 * rows.compositions.fractions[:, rows.compositions.components.index(oxide)]
    joined = is_series and float(np.ptp(amounts_pct)) > 100.0 * _OFF_LINE
    return _draw_lines(ax, distribution, amounts_pct, style.amount_title(oxide, rows.basis), joined)


def _is_line(fractions: Floats) -> bool:
    """Whether the first principal component holds all their variation."""
    centred = fractions - fractions.mean(axis=0)
    direction = np.linalg.svd(centred, full_matrices=False)[2][0]
    return bool(np.abs(centred - np.outer(centred @ direction, direction)).max() < _OFF_LINE)


def _most_varied_oxide(compositions: Compositions) -> str:
    """Silica usually only makes room for the oxide of interest, so it comes last. A tie goes to the riser."""

    def rank(oxide: str) -> tuple[bool, float, bool]:
        fractions = compositions.fractions[:, compositions.components.index(oxide)]
        span = float(np.ptp(fractions).round(9))
        return oxide != "SiO2" and span > 0.0, span, fractions[-1] > fractions[0]

    return max(compositions.components, key=rank)


def _draw_lines(ax: Axes | None, distribution: _Distribution, x: Floats, x_title: str, joined: bool) -> Axes:
    """Points that do not lie on one line in composition are not `joined`."""
    ax, order = style.axis_or_new(ax), np.argsort(x, kind="stable")
    marked = not joined or len(x) <= _MAX_MARKED
    entries: LegendEntries = []
    for position, (name, values) in enumerate(distribution.shares.items()):
        marker = MARKERS[position % len(MARKERS)] if marked else "none"
        dashes = "--" if name in (OTHER_SPECIES, _N4) else "-"
        (line,) = ax.plot(x[order], values[order], color=distribution.colours[name], marker=marker)
        line.set(linestyle=dashes if joined else "none", linewidth=1.8, markersize=4)
        entries.append((line, name))
    style.add_legend(ax, entries, loc="upper left", bbox_to_anchor=(1.0, 1.0))
    limits = (0.0, None) if distribution.kind == "species" else (-0.02, 1.02)
    ax.set(xlabel=literal_label(x_title), ylabel=distribution.title, ylim=limits)
    return ax


def _draw_bars(ax: Axes | None, distribution: _Distribution) -> Axes:
    """One glass. Its species need no colours to be told apart; its units keep theirs."""
    ax, (kind, shares, colours, title) = style.axis_or_new(ax), distribution
    shades = [colour(0) if kind == "species" and name != OTHER_SPECIES else colours[name] for name in shares]
    bars = ax.barh(range(len(shares)), [values[0] for values in shares.values()], height=0.68, color=shades)
    ax.bar_label(bars, fmt="%.3f" if kind == "species" else "%.2f", padding=3, fontsize=8.5, color=INK)
    ax.margins(x=0.16)
    _label_bars(ax, list(shares), title)
    if kind == "structure":
        ax.set_xlim(0.0, 1.1)
    return ax


def _draw_stacked_bars(ax: Axes | None, distribution: _Distribution, names: Sequence[str]) -> Axes:
    """One bar a glass. N4 is no part of the sum of the Qn, so it is a mark on the bar."""
    ax = style.axis_or_new(ax, (style.PANEL_SIZE_IN[0], 1.5 + 0.26 * max(len(names), 6)))
    rows, left = np.arange(len(names)), np.zeros(len(names))
    entries: LegendEntries = []
    for name, values in distribution.shares.items():
        if name == _N4:
            (marks,) = ax.plot(values, rows, "D", color=INK, markerfacecolor="white", markersize=5)
            entries.append((marks, name))
        else:
            widths, shade = np.nan_to_num(values), distribution.colours[name]
            bars = ax.barh(rows, widths, 0.72, left, color=shade, edgecolor="white", linewidth=0.4)
            entries.append((bars[0], name))
            left = left + widths
    _label_bars(ax, names, distribution.title)
    ax.set_xlim(0.0, None)
    style.add_legend(ax, entries, loc="upper left", bbox_to_anchor=(1.0, 1.0))
    return ax


def _label_bars(ax: Axes, names: Sequence[str], title: str) -> None:
    ax.set_xlabel(title)
    ax.set_yticks(range(len(names)), [literal_label(name) for name in names])
    # Two bars should not be as tall as the plot.
    ax.set_ylim(max(len(names), 4) - 0.4, -0.6)
    ax.tick_params(axis="y", length=0)
    ax.grid(False, axis="y")
