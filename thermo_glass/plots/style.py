"""The look that the plots, the report and the page share: colours, typography, titles and empty figures.

matplotlib is imported only when something is drawn, and neither pyplot nor its global settings are touched.
"""

from __future__ import annotations

import re
from collections.abc import Sequence
from dataclasses import replace
from typing import TYPE_CHECKING, Any

from thermo_glass.composition import Basis
from thermo_glass.curves import NAMED_LEVELS
from thermo_glass.reading.text import listed
from thermo_glass.writing.columns import Heading, Units, heading, shortened

if TYPE_CHECKING:
    from matplotlib.artist import Artist
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

LegendEntries = list[tuple["Artist", str]]

INK = "#1d2733"
MUTED = "#66727f"
FAINT = "#e6eaee"
# Neighbours differ in lightness as well as hue, so that they can be told apart in grey print.
COLOURS = (
    "#1767a8",
    "#dd6b20",
    "#1c9474",
    "#b8376f",
    "#d1a215",
    "#6a4fb3",
    "#45aed6",
    "#85552f",
    "#84ab36",
    "#4a5561",
)
LINE_STYLES: tuple[Any, ...] = ("-", "--", "-.", ":")
MARKERS = ("o", "s", "^", "D", "v", "P", "X")
PANEL_SIZE_IN = (7.2, 4.6)
STRUCTURE_LABELS = {"Q0": "Q⁰", "Q1": "Q¹", "Q2": "Q²", "Q3": "Q³", "Q4": "Q⁴", "N4": "N₄"}

_LONGEST_LABEL = 48
_SUBSCRIPTS = str.maketrans("0123456789", "₀₁₂₃₄₅₆₇₈₉")
_SUPERSCRIPTS = str.maketrans("0123456789.-", "⁰¹²³⁴⁵⁶⁷⁸⁹˙⁻")
_TYPESET = {
    **STRUCTURE_LABELS,
    "NBO_per_T": "NBO/T",
    "Al_compensated": "Al, compensated",
    "E_low": "Activation energy, low T",
    "E_high": "Activation energy, high T",
}


def colour(position: int) -> str:
    return COLOURS[position % len(COLOURS)]


def glass_label(name: str) -> str:
    """A glass without a name has its number, which on its own would look like a value."""
    return f"Glass {name}" if name.isdigit() and len(name) < 3 else name


def subscripted(formula: str) -> str:
    """A formula for display. A count with a decimal point is left as it is.

    >>> subscripted("Na2Ca3Si6O16"), subscripted("AlO1.5")
    ('Na₂Ca₃Si₆O₁₆', 'AlO1.5')
    """
    return re.sub(r"(?<=[A-Za-z)])\d+(?![\d.])", lambda count: count[0].translate(_SUBSCRIPTS), formula)


def superscripted(text: str) -> str:
    """Powers of ten for display.

    >>> superscripted("10^6.6 Pa s")
    '10⁶˙⁶ Pa s'
    """
    return re.sub(r"(?<=10)\^(-?\d+(?:\.\d+)?)", lambda power: power[1].translate(_SUPERSCRIPTS), text)


def literal_label(text: object) -> str:
    r"""A user's name as a label: one short line that matplotlib does not read as mathtext.

    >>> print(literal_label("$5 or\n$6"))
    \$5 or \$6
    """
    line = " ".join("".join(char if char.isprintable() else " " for char in str(text)).split())
    return shortened(line, _LONGEST_LABEL).replace("$", r"\$")


def temperature_title(units: Units) -> str:
    return f"Temperature ({units.temperature_label})"


def viscosity_title(units: Units) -> str:
    return f"log₁₀ viscosity ({units.viscosity_label})"


def amount_title(component: str, basis: Basis) -> str:
    return f"{subscripted(component)} ({basis}%)"


def typeset_heading(column: str) -> Heading:
    """The heading of a result column, with the typography that a terminal lacks."""
    if column.endswith("_mol") and not column.endswith("J_mol"):
        return Heading(subscripted(column.removesuffix("_mol")), unit="mol per mol of oxides", decimals=3)
    parts = heading(column)
    name = _TYPESET.get(parts.name) or parts.name.replace("_", " ")
    return replace(parts, name=name, detail=superscripted(parts.detail), unit=superscripted(parts.unit))


def column_title(column: str) -> str:
    """A result column's name as the title of an axis.

    >>> column_title("T_logPas_3_C"), column_title("Q3")
    ('Working point, 10³ Pa s (°C)', 'Q³')
    """
    parts = typeset_heading(column)
    name = f"{parts.name} point" if parts.name in NAMED_LEVELS else parts.name
    text = ", ".join(filter(None, [name[:1].upper() + name[1:], parts.detail]))
    return f"{text} ({parts.unit})" if parts.unit else text


def new_figure(
    rows: int = 1, columns: int = 1, size_in: tuple[float, float] | None = None
) -> tuple[Figure, list[Axes]]:
    """A figure and its styled axes, row by row."""
    from matplotlib.figure import Figure

    width_in, height_in = PANEL_SIZE_IN if rows * columns == 1 else (4.6, 3.8)
    figure = Figure(figsize=size_in or (width_in * columns, height_in * rows), layout="constrained")
    axes = list(figure.subplots(rows, columns, squeeze=False).flat)
    for ax in axes:
        ax.spines[["top", "right"]].set_visible(False)
        ax.spines[["left", "bottom"]].set_color(MUTED)
        ax.tick_params(color=MUTED, labelcolor=INK, labelsize=9)
        ax.grid(color=FAINT, linewidth=0.6)
        ax.set_axisbelow(True)
    return figure, axes


def axis_or_new(ax: Axes | None, size_in: tuple[float, float] = PANEL_SIZE_IN) -> Axes:
    """The caller's axis, left in the caller's style, or that of a new figure."""
    return new_figure(size_in=size_in)[1][0] if ax is None else ax


def line_key(**style: Any) -> Artist:
    """A line or marker that stands in a legend only."""
    from matplotlib.lines import Line2D

    return Line2D([], [], **style)


def patch_key(**style: Any) -> Artist:
    """A swatch that stands in a legend only."""
    from matplotlib.patches import Patch

    return Patch(**style)


def add_legend(ax: Axes, entries: LegendEntries, **options: Any) -> None:
    """A legend of (artist, label) pairs, with the labels shown as they are written."""
    if not entries:
        return
    options = {"fontsize": 9, "framealpha": 0.9, "edgecolor": "none", **options}
    legend = ax.legend([artist for artist, _ in entries], ["?"] * len(entries), **options)
    # Set afterwards, as older matplotlib drops a label that starts with an underscore.
    for text, (_, label) in zip(legend.get_texts(), entries, strict=True):
        text.set_text(literal_label(label))


def note_left_out(ax: Axes, names: Sequence[str]) -> None:
    """Name the glasses that have no result above the plot, so that none is dropped in silence."""
    if len(names):
        text = f"no result: {listed([literal_label(name) for name in names], most=2)}"
        ax.set_title(text, loc="left", fontsize=9, color=MUTED)
