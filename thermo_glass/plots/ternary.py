"""A property over a triangle of compositions."""

from collections.abc import Sequence

import numpy as np
from matplotlib import colormaps
from matplotlib.axes import Axes
from matplotlib.colors import ListedColormap
from matplotlib.patches import Patch, Polygon
from matplotlib.patheffects import withStroke
from matplotlib.ticker import MaxNLocator
from matplotlib.tri import Triangulation
from numpy.typing import ArrayLike

from thermo_glass.arrays import Flags, Floats
from thermo_glass.errors import InputError
from thermo_glass.plots.style import FAINT, INK, MUTED, LegendEntries, add_legend, literal_label

# The first oxide is at the top, the second at the left and the third at the right.
_CORNERS = np.array([[0.5, np.sqrt(0.75)], [0.0, 0.0], [1.0, 0.0]])
_MAX_NAMED = 12
# Fewer points within the model's domain cannot set the scale of the colours.
_MIN_INSIDE = 10
# Viridis, lightened so that the grid and the labels show on its dark end.
_COLOUR_MAP = ListedColormap(0.3 + 0.7 * colormaps["viridis"](np.linspace(0.12, 1.0, 256))[:, :3])


def draw_ternary(
    ax: Axes,
    titles: Sequence[str],
    amounts: ArrayLike,
    values: ArrayLike,
    value_title: str,
    outside: Flags,
    outside_label: str,
    marked: Sequence[tuple[str, ArrayLike]] = (),
) -> Axes:
    """Contours of `values` over `amounts` (points, 3), whose rows all have the same sum.

    The triangle is the smallest that holds the points. Where a value is NaN it is left grey, and where
    `outside` is set it is veiled. `marked` gives the name and three amounts of glasses to point out.
    """
    points, heights = np.asarray(amounts, dtype=float), np.asarray(values, dtype=float)
    floor = points.min(axis=0)
    span = float(points[0].sum() - floor.sum())
    mesh = Triangulation(*((points - floor) / span @ _CORNERS).T)
    known = np.isfinite(heights)
    mesh.set_mask(~known[mesh.triangles].all(axis=1))
    if not len(mesh.get_masked_triangles()):
        raise InputError(f"there is nothing to map: {value_title} has no value in this triangle")

    ax.add_patch(Polygon(_CORNERS, facecolor=FAINT, zorder=0))
    beyond = outside & known
    # Wild extrapolations must not flatten the colours of the part that can be trusted.
    inside = known & ~beyond
    _draw_contours(ax, mesh, heights, inside if inside.sum() >= _MIN_INSIDE else known, value_title)
    entries: LegendEntries = []
    if beyond.any():
        veil = ax.tricontourf(mesh, beyond.astype(float), [0.5, 1.5], colors=["#ffffff99"], hatches=["///"])
        veil.set(edgecolor="white", linewidth=0, zorder=2.2)
        key = Patch(facecolor="#b9cfd0", edgecolor="white", hatch="///")
        entries.append((key, outside_label))
    if not known.all():
        entries.append((Patch(facecolor=FAINT), "no value"))
    _draw_frame(ax, titles, floor, span)
    for name, glass in marked:
        shares = (np.asarray(glass, dtype=float) - floor) / span
        _mark(ax, shares @ _CORNERS, name if len(marked) <= _MAX_NAMED else "")
    add_legend(ax, entries, loc="upper left", fontsize=8.5, borderaxespad=0.0)
    return ax


def _draw_contours(ax: Axes, mesh: Triangulation, heights: Floats, scaled: Flags, title: str) -> None:
    """The colours span the heights that are `scaled`."""
    least, lower, upper, most = np.percentile(heights[scaled], [0, 5, 95, 100])
    # A steep corner, such as that of silica, must not take most of the colours.
    low, high = max(least, lower - 0.3 * (upper - lower)), min(most, upper + 0.3 * (upper - lower))
    if high - low < 0.2 * (most - least):
        low, high = least, most
    if high - low <= 1e-9 * max(abs(high), 1.0):
        low, high = low - 0.5, high + 0.5
    levels = np.asarray(MaxNLocator(18, steps=[1, 2, 2.5, 5, 10]).tick_values(low, high))
    filled = np.where(np.isfinite(heights), heights, low)
    below, above = filled.min() < levels[0], filled.max() > levels[-1]
    extend = "both" if below and above else "min" if below else "max" if above else "neither"
    bands = ax.tricontourf(mesh, filled, levels, cmap=_COLOUR_MAP, extend=extend)
    lines = ax.tricontour(mesh, filled, levels, colors=INK, linewidths=0.5, linestyles="solid", alpha=0.5)
    lines.set_zorder(2)
    for label in ax.clabel(lines, levels[:: 1 + len(levels) // 11], fmt="%g", fontsize=7.5, inline_spacing=2):
        label.set(alpha=1.0, zorder=2.1)
    bar = ax.figure.colorbar(bands, cax=ax.inset_axes((1.02, 0.12, 0.035, 0.78)))
    bar.set_label(literal_label(title))
    bar.outline.set_visible(False)
    bar.ax.tick_params(labelsize=9, color=MUTED)


def _draw_frame(ax: Axes, titles: Sequence[str], floor: Floats, span: float) -> None:
    ax.add_patch(Polygon(_CORNERS, fill=False, edgecolor=INK, linewidth=0.9, zorder=3))
    for oxide, title in enumerate(titles):
        # Each scale runs along the side that rises to its corner, with ticks that continue its grid lines.
        tip, start, other = _CORNERS[oxide], _CORNERS[(oxide + 2) % 3], _CORNERS[(oxide + 1) % 3]
        outward = start - other
        for tick in MaxNLocator(6, steps=[1, 2, 5, 10]).tick_values(floor[oxide], floor[oxide] + span):
            share = (tick - floor[oxide]) / span
            if -1e-9 <= share <= 1.0 + 1e-9:
                near, far = start + share * (tip - start), other + share * (tip - other)
                ax.plot(*np.transpose([near, far]), color=INK, alpha=0.14, linewidth=0.5, zorder=2.5)
                ax.plot(*np.transpose([near, near + 0.016 * outward]), color=INK, linewidth=0.8)
                x, y = near + 0.05 * outward
                ax.text(x, y, f"{tick:g}", ha="center", va="center", fontsize=8.5)
        middle = (start + tip) / 2.0
        x, y = middle + 0.125 * (middle - other) / np.sqrt(0.75)
        ax.text(x, y, literal_label(title), rotation=(-60, 60, 0)[oxide], ha="center", va="center")
    ax.set(xlim=(-0.09, 1.09), ylim=(-0.16, 0.94), aspect="equal")
    ax.set_axis_off()


def _mark(ax: Axes, position: Floats, name: str) -> None:
    ax.plot(*position, "o", markersize=6, markerfacecolor="white", markeredgecolor=INK, zorder=4)
    ax.annotate(
        literal_label(name),
        (position[0], position[1]),
        xytext=(6, 4),
        textcoords="offset points",
        fontsize=8.5,
        path_effects=[withStroke(linewidth=2.2, foreground="white")],
        zorder=5,
    )
