"""Chromčíková et al. 2013, reproduced from the compositions of its Table 1."""

from collections.abc import Mapping
from dataclasses import replace
from functools import cache
from pathlib import Path

import click
import numpy as np
import pandas as pd
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from scipy.special import stdtrit

from species_db import Database, load_database
from thermo_glass.arrays import Floats, Integers
from thermo_glass.equilibrium import Equilibrium
from thermo_glass.equilibrium.derivatives import by_temperature
from thermo_glass.fitting.least_squares import Regression, least_squares
from thermo_glass.fitting.stepwise import CandidateTerms
from thermo_glass.models.isokom_regression import INTERCEPT, PAPER_LEVELS, Equation, Speciation, evaluate
from thermo_glass.models.published import chromcikova2013 as paper
from thermo_glass.plots.style import INK, LINE_STYLES, MUTED, colour, new_figure, subscripted
from thermo_glass.writing.output import save_figure

SPECIES, OXIDE = paper.load(paper.NAME), paper.load(f"{paper.NAME}-oxide")
FRACTIONS = paper.paper_measurements().compositions.mole_fractions
MEASURED = paper.paper_table()
FIGURE_1_GLASSES = [f"NKCzZ{zirconia}" for zirconia in (1, 3, 5, 7)]
# The middle of the glasses' Tg.
PIVOT_K = 850.0


@cache
def table4_mmol() -> pd.DataFrame:
    return pd.read_csv(Path(__file__).parent / "data" / "chromcikova2013_species_mmol.csv", index_col="glass")


def solve_at_Tg(database: Database, fractions: Floats) -> Equilibrium:
    return Speciation(database, paper.OXIDE_EQUATIONS["Tg_K"], paper.SPECIES_EQUATIONS["Tg_K"]).solve(
        fractions
    )


def misfit_mmol(database: Database, glasses: Integers | slice = slice(None)) -> Floats:
    """Calculated less printed amounts, each glass at its converged Tg."""
    printed, amounts_mol = table4_mmol().iloc[glasses], solve_at_Tg(database, FRACTIONS[glasses]).amounts_mol
    return 1e3 * amounts_mol[:, [database.formulas.index(name) for name in printed]] - printed.to_numpy()


def print_misfit(label: str, misfit: Floats) -> None:
    print(f"{label}: RMS {np.sqrt(np.nanmean(misfit**2)):.2f} mmol, worst {np.nanmax(np.abs(misfit)):.1f}")


def calculated_amounts_mol() -> pd.DataFrame:
    return pd.DataFrame(SPECIES.amounts_mol(FRACTIONS), index=MEASURED.index, columns=SPECIES.formulas)


def refit(equation: Equation, amounts_mol: pd.DataFrame, column: str) -> Regression:
    """Least squares on the printed terms."""
    design = amounts_mol.assign(**{INTERCEPT: 1.0})[list(equation)]
    return least_squares(design.to_numpy(), MEASURED[column].to_numpy(), list(equation))


def end_to_end() -> pd.DataFrame:
    """RMS against Table 2 of what `predict` returns."""
    rows = {}
    for model in (SPECIES, OXIDE):
        prediction = model.predict(paper.paper_measurements().compositions)
        energies = [prediction.properties[f"{name}_J_mol"] / 1e3 for name in ("E_low", "E_high")]
        values = np.column_stack([*energies, prediction.curves.temperature_K(PAPER_LEVELS)])
        rows[model.name] = ((MEASURED[list(paper.COLUMNS[:-1])] - values) ** 2).mean() ** 0.5
    return pd.DataFrame(rows).T


def refits() -> pd.DataFrame:
    bases = {
        "species, Table 4": (paper.SPECIES_EQUATIONS, table4_mmol() / 1e3),
        "species, calculated": (paper.SPECIES_EQUATIONS, calculated_amounts_mol()),
        "oxides": (paper.OXIDE_EQUATIONS, pd.DataFrame(FRACTIONS, columns=paper.OXIDES)),
    }
    return pd.DataFrame(
        {
            column: {
                (statistic, basis): getattr(refit(equations[column], amounts_mol, column), statistic)
                for statistic in ("s", "r")
                for basis, (equations, amounts_mol) in bases.items()
            }
            for column in paper.COLUMNS[:-1]
        }
    )


def oxide_eliminations() -> pd.DataFrame:
    """Backward elimination from all the oxides, against the printed equations."""
    rows = {}
    for column in paper.COLUMNS[:-1]:
        fit = CandidateTerms.of_oxides(paper.OXIDES, FRACTIONS).regress(MEASURED[column].to_numpy())
        printed = pd.Series(paper.OXIDE_EQUATIONS[column])
        gaps = (pd.Series(fit.coefficients, fit.terms) - printed).abs()
        rows[column] = {"same terms": fit.terms == tuple(printed.index), "largest gap": round(gaps.max(), 1)}
    return pd.DataFrame(rows)


def constant_energies() -> Database:
    """The paper's database with every Gibbs energy held at its value at `PIVOT_K`."""
    database = load_database(paper.NAME)
    held = (
        replace(s, enthalpy_J_mol=s.enthalpy_J_mol - PIVOT_K * s.entropy_J_mol_K, entropy_J_mol_K=0.0)
        for s in database.compounds
    )
    return replace(database, compounds=tuple(held))


def substitution_slopes(database: Database) -> Floats:
    """The slope of the new Tg against the old at the root; plain substitution diverges below -1."""
    by_kelvin = by_temperature(solve_at_Tg(database, FRACTIONS))
    return evaluate(paper.SPECIES_EQUATIONS["Tg_K"], database.formulas, by_kelvin)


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


def draw_figures(folder: Path) -> None:
    amounts_mol = calculated_amounts_mol()
    printed_mmol = table4_mmol().drop(columns="SiO2").loc[FIGURE_1_GLASSES]
    calculated_mmol = 1e3 * amounts_mol.loc[FIGURE_1_GLASSES, printed_mmol.columns]
    figures = [
        species_figure(MEASURED.loc[FIGURE_1_GLASSES, "ZrO2"].to_numpy(), calculated_mmol, printed_mmol)
    ]
    for column, quantity in (("E_low_kJ_mol", "E_low (kJ/mol)"), ("T_logPas_12_K", "T13 (K)")):
        by_oxides, by_species = paper.OXIDE_EQUATIONS[column], paper.SPECIES_EQUATIONS[column]
        panels = {
            "a) oxides": (evaluate(by_oxides, paper.OXIDES, FRACTIONS), len(by_oxides)),
            "b) species": (evaluate(by_species, SPECIES.formulas, amounts_mol.to_numpy()), len(by_species)),
        }
        figures.append(parity_figure(quantity, MEASURED[column].to_numpy(), panels))
    folder.mkdir(parents=True, exist_ok=True)
    for number, figure in enumerate(figures, start=1):
        save_figure(figure, folder / f"paper-figure-{number}.png", dpi=110)


@click.command()
@click.option(
    "--figures", type=click.Path(path_type=Path), metavar="FOLDER", help="Draw Figures 1 to 3 here."
)
def chromcikova2013(figures: Path | None) -> None:
    """Every comparison with the paper's tables."""
    database = load_database(paper.NAME)
    print_misfit("Table 4", misfit_mmol(database))
    for label, energies in (("shipped", database), ("constant", constant_energies())):
        slopes = substitution_slopes(energies)
        found = f"{(slopes < -1).sum()} glasses; slopes from {slopes.min():.2f} to {slopes.max():.2f}"
        print(f"With {label} energies, substitution of Tg diverges for {found}")
    print("\nEnd to end, RMS against Table 2", end_to_end().round(1).to_string(), sep="\n")
    print("\nThe printed terms refitted", refits().round(2).to_string(), sep="\n")
    print("\nElimination on oxides", oxide_eliminations().to_string(), sep="\n")
    if figures:
        draw_figures(figures)
