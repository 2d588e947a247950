"""The `chromcikova2013` database: public Gibbs energies, eight of them fitted to the paper's Table 4."""

from collections.abc import Mapping
from dataclasses import replace
from pathlib import Path

import click
import numpy as np
import pandas as pd
from scipy.optimize import approx_fprime, least_squares

from benchmarks.chromcikova2013 import FRACTIONS, PIVOT_K, misfit_mmol, print_misfit, table4_mmol
from benchmarks.harness import data_argument
from benchmarks.rebuild.general_database import rounded, ship
from species_db import Database, Species
from thermo_glass.arrays import Floats, Integers
from thermo_glass.equilibrium import solve
from thermo_glass.models.isokom_regression import evaluate
from thermo_glass.models.published.chromcikova2013 import NAME, OXIDES, SPECIES_EQUATIONS

SOURCES = {
    "JANAF": "NIST-JANAF Thermochemical Tables (Chase and co-workers)",
    "GLENN": "McBride, Zehe and Gordon, NASA/TP-2002-211556",
    "HP636": "Holland and Powell (2011), data set 6.36",
    "USBM": "US Bureau of Mines Bulletins 672 and 696, as refitted in FREED 11.0",
    "NBS82": "Wagman and co-workers, J. Phys. Chem. Ref. Data 11, Suppl. 2 (1982)",
    "PMG-EXP": "experimental enthalpies distributed with pymatgen",
    "MP2019": "Materials Project DFT energy (2019), anchored to measured neighbours",
}
ROW_OF = {
    "Na2SiO3": "JANAF",
    "Na2Si2O5": "JANAF",
    "Na4SiO4": "PMG-EXP",
    "Na6Si2O7": "NBS82",
    "K2SiO3": "JANAF",
    "K2Si2O5": "GLENN",
    "K2Si4O9": "PMG-EXP",
    "CaSiO3": "HP636",
    "Ca3Si2O7": "HP636",
    "Ca2SiO4": "HP636",
    "Ca3SiO5": "USBM",
    "Na4CaSi3O9": "USBM",
    "Na2Ca2Si3O9": "USBM",
    "Na2Ca3Si6O16": "MP2019",
    "Ca2ZnSi2O7": "MP2019",
    "Zn2SiO4": "USBM",
    "CaZrO3": "USBM",
    "ZrSiO4": "HP636",
}
# Compounds with no usable value start as the sum of their parts and quartz.
PARTS_OF = {"Na6Si8O19": {"Na2Si2O5": 3}, "Na2CaSi5O12": {"Na2Si2O5": 1, "CaSiO3": 1}}
FITTED = (
    *("Na2Si2O5", "Na6Si8O19", "Na2Ca2Si3O9", "Na2Ca3Si6O16", "Na2CaSi5O12"),
    *("K2Si4O9", "Zn2SiO4", "ZrSiO4"),
)
# The paper's glasses have their Tg within this range.
LINE_K = (700, 800, 900, 1000)
# An entropy this far from its public value costs as much as a misfit of 1 mmol.
ENTROPY_PRIOR_J_MOL_K = 10.0


def _sourced(formula: str, row: pd.Series) -> Species:
    kind = "estimated" if row["method"] == "DFT" else "measured"
    fields = {"kind": kind, "source": SOURCES[row["source"]]}
    if row["data_level"] == "G(T)":
        slope, intercept = np.polyfit(LINE_K, [1e3 * row[f"dG_{kelvin}"] for kelvin in LINE_K], 1)
        fields |= {"enthalpy_J_mol": round(intercept, -1), "entropy_J_mol_K": round(-slope, 2)}
        fields |= {"range_K": (LINE_K[0], LINE_K[-1]), "note": "straight line through the tabulated values"}
    else:
        column = "dH_anchored_kJ_mol" if row["method"] == "DFT" else "dH298_common_oxides_kJ_mol"
        fields |= {"enthalpy_J_mol": 1e3 * row[column], "range_K": (298.15, 298.15)}
        fields |= {"note": "enthalpy only; the entropy from the oxides is taken as zero"}
    return Species.from_formula(formula, OXIDES, **fields)


def _summed(formula: str, records: Mapping[str, Species]) -> Species:
    parts = PARTS_OF[formula]
    return Species.from_formula(
        formula,
        OXIDES,
        kind="estimated",
        source=f"sum of {' + '.join(f'{count} {part}' for part, count in parts.items())} and quartz",
        enthalpy_J_mol=sum(count * records[part].enthalpy_J_mol for part, count in parts.items()),
        entropy_J_mol_K=round(sum(count * records[part].entropy_J_mol_K for part, count in parts.items()), 2),
        range_K=(LINE_K[0], LINE_K[-1]),
    )


def public_database(folder: Path) -> Database:
    rows = pd.read_csv(folder / "reaction_gibbs.csv").query("phase == 'cr' and licence_class != 'restricted'")
    records = {}
    for formula, source in ROW_OF.items():
        polymorphs = rows[(rows["formula"] == formula) & (rows["source"] == source)]
        records[formula] = _sourced(formula, polymorphs.sort_values("dG_800").iloc[0])
    records |= {formula: _summed(formula, records) for formula in PARTS_OF}
    description = "The 26 species of Chromčíková et al. 2013, with energies that reproduce its Table 4."
    return Database(NAME, OXIDES, tuple(records.values()), description)


def _shifted(database: Database, gibbs_kJ_mol: Floats, entropy_J_mol_K: Floats) -> Database:
    """The database with these changes to the energies at `PIVOT_K`, and to the entropies, of `FITTED`."""
    records = {record.formula: record for record in database.compounds}
    for formula, gibbs, entropy in zip(FITTED, gibbs_kJ_mol, entropy_J_mol_K, strict=True):
        start = records[formula]
        records[formula] = replace(
            start,
            enthalpy_J_mol=start.enthalpy_J_mol + 1e3 * gibbs + PIVOT_K * entropy,
            entropy_J_mol_K=start.entropy_J_mol_K + entropy,
            kind="fitted",
            range_K=(LINE_K[0], LINE_K[-1]),
            source=f"fitted to Table 4 of Chromčíková et al. 2013, starting from: {start.source}",
            note="an effective value, for this model only",
        )
    return replace(database, compounds=tuple(records.values()))


def fit_energies(public: Database, glasses: Integers) -> Database:
    """Fit the enthalpies and entropies of `FITTED` to the rows `glasses` of Table 4."""
    printed = table4_mmol().iloc[glasses]
    listed = [public.formulas.index(name) for name in printed]
    fractions = FRACTIONS[glasses]
    printed_Tg_K = evaluate(SPECIES_EQUATIONS["Tg_K"], list(printed), printed.to_numpy() / 1e3)
    zeros = np.zeros(len(FITTED))

    def at_printed_Tg(gibbs_kJ_mol: Floats) -> Floats:
        amounts_mol = solve(_shifted(public, gibbs_kJ_mol, zeros), fractions, printed_Tg_K).amounts_mol
        return (np.sqrt(1e3 * amounts_mol[:, listed]) - np.sqrt(printed.to_numpy())).ravel()

    def at_converged_Tg(changes: Floats) -> Floats:
        gibbs_kJ_mol, entropy_J_mol_K = changes.reshape(2, -1)
        misfit = misfit_mmol(_shifted(public, gibbs_kJ_mol, entropy_J_mol_K), glasses)
        return np.append(misfit, entropy_J_mol_K / ENTROPY_PRIOR_J_MOL_K)

    def slopes(changes: Floats) -> Floats:
        # The step must stand clear of the tolerance of the Tg root.
        return approx_fprime(changes, at_converged_Tg, 1e-3)

    # The public soda-lime compounds barely form, which leaves no slope to follow: square roots restore it.
    rough = least_squares(at_printed_Tg, zeros, x_scale=10.0, ftol=1e-3).x
    best = least_squares(at_converged_Tg, np.append(rough, zeros), slopes, x_scale="jac", ftol=1e-7).x
    return _shifted(public, *best.reshape(2, -1))


@click.command()
@data_argument
@click.option("--write", is_flag=True, help="Replace the shipped database.")
def chromcikova2013_energies(data: Path, write: bool) -> None:
    """Fit the paper's database, and then again without each glass in turn."""
    public, glasses = public_database(data / "thermochemistry"), np.arange(len(FRACTIONS))
    database = fit_energies(public, glasses)
    database = replace(database, compounds=tuple(map(rounded, database.compounds)))
    if write:
        ship(database, database.to_text())
    gibbs_J_mol = {"public": public.gibbs_J_mol(PIVOT_K), "fitted": database.gibbs_J_mol(PIVOT_K)}
    print(f"kJ/mol from the oxides at {PIVOT_K:g} K")
    print((pd.DataFrame(gibbs_J_mol, index=database.formulas).loc[list(FITTED)] / 1e3).round(1))
    print_misfit("public energies", misfit_mmol(public))
    print_misfit("fitted energies", misfit_mmol(database))
    left_out = [misfit_mmol(fit_energies(public, np.delete(glasses, row)), glasses[[row]]) for row in glasses]
    print_misfit("each glass left out of the fit", np.vstack(left_out))
