"""Spider plots: a quantity against the change in each component, as in Fig. 6 of Hrma and Han (2012)."""

from __future__ import annotations

import math
from collections.abc import Sequence
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from thermo_glass.arrays import Floats
from thermo_glass.errors import InputError
from thermo_glass.models.protocol import OUTSIDE
from thermo_glass.plots import style
from thermo_glass.plots.style import INK, MUTED, colour, literal_label, subscripted
from thermo_glass.writing.columns import effect_column, heading, label

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

_MAX_PANELS = 24
_MAX_LABELLED = 16
_COLUMNS = 3
# As shares of the axes: the least distance between labels, and where they stand.
_LABEL_PITCH = 0.052
_LABEL_X = 1.06
_BAND_OPACITY, _ALL_BANDS_OPACITY = 0.16, 0.6
_DOTTED = (0, (1.5, 1.8))
# A line that varies by less than this share of its value is flat but for rounding.
_FLAT = 1e-9


def spider_figure(curves: pd.DataFrame, quantities: Sequence[str] | None = None) -> Figure:
    """Draw how a glass's properties change as each of its components is raised or lowered.

    Parameters
    ----------
    curves : pandas.DataFrame
        What `effect_curves` returns, with its `attrs`.
    quantities : sequence of str, optional
        The columns of `curves` to draw, such as "Tg_K". By default, all that were computed.

    Returns
    -------
    matplotlib.figure.Figure
        A panel for each glass and quantity, with a line for each component. A band is the 90 % interval of
        the change, and a line is dotted outside the model's domain.

    Raises
    ------
    InputError
        If no change has a result, or there would be more than 24 panels.

    Examples
    --------
    >>> from thermo_glass import effect_curves
    >>> curves = effect_curves("SiO2=73 Na2O=14 CaO=13", "wt", model="lakatos1976")
    >>> spider_figure(curves, ["Tg_K"]).axes[0].get_ylabel()
    'Tg (K)'
    """
    asked = curves.attrs["quantities"] if quantities is None else quantities
    panels = [
        (lines, quantity)
        for _, lines in curves.groupby("row")
        for quantity in asked
        if lines[quantity].notna().any()
    ]
    if not panels:
        raise InputError("there is nothing to plot: no change has a result")
    if len(panels) > _MAX_PANELS:
        raise InputError(
            f"the plot would have {len(panels)} panels, and the limit is {_MAX_PANELS}:"
            " give fewer glasses or quantities"
        )
    columns = min(len(panels), 2 if len(asked) in (2, 4) or len(panels) == 4 else _COLUMNS)
    rows = math.ceil(len(panels) / columns)
    figure, axes = style.new_figure(rows, columns, None if len(panels) == 1 else (5.0 * columns, 4.2 * rows))
    components = list(dict.fromkeys(curves["component"]))
    for ax, (lines, quantity) in zip(axes, panels, strict=False):
        _draw_panel(ax, lines, quantity, components)
    for ax in axes[len(panels) :]:
        ax.remove()
    keys = {}
    if any(ax.collections for ax in axes):
        keys["90 % interval of the change"] = style.patch_key(color=INK, alpha=_BAND_OPACITY, linewidth=0)
    if (curves["domain"] == OUTSIDE).any():
        keys["outside the model's limits"] = style.line_key(color=INK, linestyle=_DOTTED)
    if keys:
        figure.legend(keys.values(), keys, loc="outside lower right", ncols=2, frameon=False, fontsize=9)
    return figure


def _draw_panel(ax: Axes, lines: pd.DataFrame, quantity: str, components: Sequence[str]) -> None:
    """The lines of one glass. `components` fixes their colours, so that several panels agree."""
    basis, replaced = lines.attrs["basis"], lines["replaces"].iloc[0]
    change, scale = f"change_{basis}_pct", heading(quantity).scale
    delta = effect_column(quantity, basis, 0)
    known = lines[lines[quantity].notna()]
    # One without a value beyond the glass, or that the model leaves out, has no line.
    by_component = {
        str(name): line
        for name, line in known.groupby("component", sort=False)
        if np.ptp(line[quantity]) > _FLAT * line[quantity].abs().max()
    }
    strongest = sorted(by_component, key=lambda name: -np.ptp(by_component[name][quantity]))[:_MAX_LABELLED]
    ends = {}
    for name, line in by_component.items():
        x, y = line[change].to_numpy(), scale * line[quantity].to_numpy()
        shade, width = (colour(components.index(name)), 1.7) if name in strongest else (MUTED, 0.5)
        ax.plot(x, y, color=shade, linewidth=0.75 * width, linestyle=_DOTTED)
        ax.plot(x, np.where(line["domain"] == OUTSIDE, np.nan, y), color=shade, linewidth=width, label=name)
        if name in strongest:
            ends[name] = (x[-1], y[-1], shade)
        if name in strongest and f"{delta}_hi" in line:
            half = scale * (line[f"{delta}_hi"] - line[delta]).to_numpy()
            opacity = min(_BAND_OPACITY, _ALL_BANDS_OPACITY / len(strongest))
            ax.fill_between(x, y - half, y + half, color=shade, alpha=opacity, linewidth=0)
    start = scale * known.loc[known[change] == 0.0, quantity].head(1)
    ax.plot([0.0] * len(start), start, "o", color=INK, markersize=4.5, zorder=4, clip_on=False)
    ax.margins(x=0.0, y=0.06)
    _label_ends(ax, ends)
    donor = "all others" if replaced == "all" else subscripted(replaced)
    ax.set(xlabel=f"Change in the component, at the expense of {donor} ({basis}%)", ylabel=_title(quantity))
    glass = literal_label(lines["glass"].iloc[0])
    title = f"Glass {glass}" if glass.isdigit() else glass
    ax.set_title(f"{title}, by {literal_label(lines.attrs['model'])}", loc="left", fontsize=10)
    if weaker := len(by_component) - len(strongest):
        ax.set_title(f"{weaker} weaker in grey", loc="right", fontsize=8, color=MUTED)


def _title(quantity: str) -> str:
    """An axis title.

    >>> _title("E_high_kJ_mol"), _title("T_logPas_6.6_C")
    ('$E_\\\\mathrm{high}$ (kJ/mol)', 'Softening at $10^{6.6}$ Pa s (°C)')
    """
    words = label(quantity).split()
    for position, word in enumerate(words):
        if word.startswith("(10^"):
            words[position] = style.superscripted(word)
        elif word.startswith("10^"):
            words[position] = f"$10^{{{word[3:]}}}$"
        elif word.startswith("E_"):
            words[position] = f"$E_\\mathrm{{{word[2:]}}}$"
    text = " ".join(words)
    return text[0].upper() + text[1:]


def _spread(wanted: Floats) -> Floats:
    """The heights nearest to the rising `wanted` that are a pitch apart and inside the axes."""
    from scipy.optimize import isotonic_regression

    ladder = _LABEL_PITCH * np.arange(len(wanted))
    return np.clip(isotonic_regression(wanted - ladder).x, 0.0, 1.0 - ladder[-1]) + ladder


def _label_ends(ax: Axes, ends: dict[str, tuple[float, float, str]]) -> None:
    if not ends:
        return
    names = sorted(ends, key=lambda name: ends[name][1])
    low, high = ax.get_ylim()
    heights = _spread(np.array([(ends[name][1] - low) / (high - low) for name in names]))
    for name, height in zip(names, heights.tolist(), strict=True):
        x, y, shade = ends[name]
        leader = {"arrowstyle": "-", "color": shade, "linewidth": 0.5, "relpos": (0.0, 0.5), "shrinkB": 0.0}
        ax.annotate(
            subscripted(name),
            (x, y),
            xytext=(_LABEL_X, height),
            textcoords="axes fraction",
            va="center",
            fontsize=9,
            color=shade,
            arrowprops=leader,
            annotation_clip=False,
        )
