"""The three figures of Chromčíková et al. 2013."""

from collections.abc import Mapping

import numpy as np
import pandas as pd
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from scipy.special import stdtrit

from thermo_glass.arrays import Floats
from thermo_glass.plots.style import INK, LINE_STYLES, MUTED, colour, new_figure, subscripted


def species_figure(zirconia_pct: Floats, calculated_mmol: pd.DataFrame, printed_mmol: pd.DataFrame) -> Figure:
    """Figure 1: species against zirconia content, calculated as lines and printed as points."""
    figure, (ax,) = new_figure(size_in=(7.6, 5.0))
    for position, formula in enumerate(calculated_mmol):
        style = LINE_STYLES[position // 10]
        label = subscripted(formula)
        ax.plot(zirconia_pct, calculated_mmol[formula], linestyle=style, color=colour(position), label=label)
        ax.plot(
            zirconia_pct, printed_mmol[formula], "os"[position // 10], color=colour(position), markersize=4
        )
    ax.add_line(
        Line2D([], [], marker="o", linestyle="none", color=INK, markersize=4, label="paper's Table 4")
    )
    ax.set(xlabel="ZrO₂ in the glass (mol%)", ylabel="Species (mmol per mol of oxides)", ylim=(0, None))
    ax.legend(loc="center left", bbox_to_anchor=(1.0, 0.5), fontsize=9, frameon=False)
    return figure


def parity_figure(quantity: str, measured: Floats, calculated: Mapping[str, tuple[Floats, int]]) -> Figure:
    """Figures 2 and 3: a panel for each model's values and number of terms, with 95 % limits of t times s."""
    figure, axes = new_figure(1, len(calculated))
    everything = np.concatenate([measured, *(values for values, _ in calculated.values())])
    ends = np.array([everything.min(), everything.max()]) + np.array([-0.08, 0.08]) * np.ptp(everything)
    for position, (ax, (title, (values, terms))) in enumerate(zip(axes, calculated.items(), strict=True)):
        freedom = len(measured) - terms
        s = np.sqrt(((values - measured) ** 2).sum() / freedom)
        ax.plot(ends, ends, color=MUTED, linewidth=0.8)
        for sign in (-1.0, 1.0):
            ax.plot(ends, ends + sign * stdtrit(freedom, 0.975) * s, ":", color=MUTED)
        ax.plot(measured, values, "o", color=colour(position), markersize=4.5)
        ax.set(xlabel=f"Measured {quantity}", ylabel=f"Calculated {quantity}", xlim=ends, ylim=ends)
        ax.set_title(f"{title}: s = {s:.0f}", loc="left", fontsize=10)
    return figure
