"""Build the sourced energies of the `general` database from the thermochemical tables.

python -m benchmarks.build_database $DATA
"""

from collections.abc import Iterator
from dataclasses import replace
from fractions import Fraction
from pathlib import Path

import click
import numpy as np
import pandas as pd
import sympy

from benchmarks.rebuild.further_species import further_species
from benchmarks.rebuild.general_species import (
    COMMON_OXIDES,
    FORMULAS_OF_SOURCE,
    HIGH_PRESSURE_POLYMORPHS,
    METABORATE_N4,
    OCTAHEDRAL_ALUMINIUM,
    OXIDES,
    PARTNERS_OF_ESTIMATE,
    ROLES,
)
from species_db import Database, Species
from species_db.database import DATA_FOLDER
from species_db.formulas import cation_of, element_counts, oxide_amounts
from species_db.records import REFERENCE_TEMPERATURE_K, STAND_IN
from thermo_glass.network import modifier_charge

FIT_TEMPERATURES_K = np.arange(500, 1600, 100)
FAMILY_OXIDES = {"SiO2", "B2O3", "Al2O3", "P2O5"}
CITATIONS = {
    "JANAF": "NIST-JANAF Thermochemical Tables",
    "GLENN": "McBride, Zehe and Gordon, NASA/TP-2002-211556",
    "HP636": "Holland and Powell (2011), data set 6.36",
    "USBM": "US Bureau of Mines Bulletins 672 and 696, as refitted in FREED 11.0",
    "NBS82": "Wagman et al., J. Phys. Chem. Ref. Data 11, Suppl. 2 (1982)",
    "NEA-TC": "Brown, Curti and Grambow (OECD NEA, 2005), in ThermoChimie 12a",
    "PMG-EXP": "experimental enthalpies compiled in pymatgen",
    "LIU2006": "Liu and Huang, Thermochim. Acta 448, 59 (2006)",
    "JCED2007": "J. Chem. Eng. Data 52, 487 (2007)",
    "CHENG2003": "Cheng and Navrotsky, J. Mater. Res. 18, 2501 (2003)",
    "MP2019": "Materials Project (2019) DFT, anchored to measured enthalpies",
}


def usable_rows(folder: Path) -> pd.DataFrame:
    rows = pd.read_csv(folder / "reaction_gibbs.csv").fillna({"note": "", "name": ""})
    return rows[
        (rows["phase"] == "cr")
        & ~rows["licence_class"].isin(["restricted", "no-licence"])
        & ~rows["note"].str.contains("SUSPECT")
        & ~rows["name"].isin(HIGH_PRESSURE_POLYMORPHS)
    ]


def _tabulated(formula: str, source: str, rows: pd.DataFrame) -> Species:
    """One source's value for its most stable polymorph. Without an entropy, the record has no range."""
    rows = rows[(rows["formula"] == formula) & (rows["source"] == source)]
    if rows.empty:
        raise click.ClickException(f"{source} has no usable row for {formula}")
    kind = "measured" if set(rows["method"]) <= {"assessed", "calorimetric", "emf"} else "estimated"
    record = Species.from_formula(formula, COMMON_OXIDES, kind=kind, source=CITATIONS[source])
    gibbs = 1e3 * rows[[f"dG_{kelvin}" for kelvin in FIT_TEMPERATURES_K]].min().to_numpy()
    known = np.isfinite(gibbs)
    if known.sum() >= 3:
        kelvin = FIT_TEMPERATURES_K[known]
        slope, intercept = np.polyfit(kelvin, gibbs[known], 1)
        miss = np.abs(intercept + slope * kelvin - gibbs[known]).max()
        return replace(
            record,
            enthalpy_J_mol=intercept,
            entropy_J_mol_K=-slope,
            range_K=(kelvin[0], kelvin[-1]),
            note=f"line through the tabulated G(T), within {miss / 1e3:.1f} kJ/mol",
        )
    column = "dH_anchored_kJ_mol" if source == "MP2019" else "dH298_kJ_mol"
    # Where the source lacks an oxide of its own, only the enthalpy on common oxides is given.
    enthalpies = rows[column].fillna(rows["dH298_common_oxides_kJ_mol"] if source != "MP2019" else np.nan)
    row = rows.loc[enthalpies.idxmin()]
    record = replace(record, enthalpy_J_mol=1e3 * enthalpies.min())
    if np.isnan(row["dS298_J_mol_K"]):
        return record
    return replace(
        record,
        entropy_J_mol_K=row["dS298_J_mol_K"],
        range_K=(REFERENCE_TEMPERATURE_K, REFERENCE_TEMPERATURE_K),
        note="enthalpy and entropy at 298 K",
    )


def _with_entropies(records: list[Species]) -> Iterator[Species]:
    """Give a record without an entropy the median, per mole of oxide, of those with its network formers."""
    known: dict[frozenset[str], list[float]] = {}
    for record in records:
        if record.range_K:
            family = frozenset(FAMILY_OXIDES.intersection(record.oxides))
            known.setdefault(family, []).append(record.entropy_J_mol_K / sum(record.oxides.values()))
    for record in records:
        relatives = known.get(frozenset(FAMILY_OXIDES.intersection(record.oxides)))
        if record.range_K:
            yield record
        elif relatives:
            entropy = float(np.median(relatives)) * sum(record.oxides.values())
            yield replace(record, entropy_J_mol_K=entropy, note="entropy estimated from its family")
        else:
            yield replace(record, note="entropy taken as zero")


def _estimated(formula: str, partners: list[Species]) -> Species:
    def column(amounts: dict[str, Fraction]) -> list[sympy.Rational]:
        return [sympy.Rational(amounts.get(oxide, 0)) for oxide in COMMON_OXIDES]

    amounts = oxide_amounts(formula, COMMON_OXIDES)
    matrix = sympy.Matrix([column(dict(partner.oxides)) for partner in partners]).T
    moles, free = matrix.gauss_jordan_solve(sympy.Matrix(column(amounts)))
    if free:
        raise click.ClickException(f"{formula} can be made from its partners in many ways")
    pairs = list(zip(moles, partners, strict=True))
    terms = " + ".join(partner.formula if n == 1 else f"{n} {partner.formula}" for n, partner in pairs)
    return Species(
        formula,
        amounts,
        kind="estimated",
        source=f"{STAND_IN} {terms.replace('+ -1 ', '- ').replace('+ -', '- ')}",
        enthalpy_J_mol=sum(float(n) * partner.enthalpy_J_mol for n, partner in pairs),
        entropy_J_mol_K=sum(float(n) * partner.entropy_J_mol_K for n, partner in pairs),
    )


def _with_metaborate_boron(record: Species) -> Species:
    others = set(record.oxides) - {"B2O3"}
    if len(record.oxides) != 2 or len(others) != 1 or record.tetrahedral_boron is not None:
        return record
    oxide, boron = others.pop(), element_counts(record.formula)["B"]
    charge = modifier_charge(oxide, ROLES)
    share = METABORATE_N4.get(
        oxide, METABORATE_N4["monovalent" if charge == cation_of(oxide)[1] else "other"]
    )
    is_metaborate = float(record.oxides[oxide]) * charge == boron
    return replace(record, tetrahedral_boron=round(share * boron, 6)) if is_metaborate and share else record


def _listing_order(record: Species) -> tuple[object, ...]:
    positions = sorted(OXIDES.index(oxide) for oxide in record.oxides)
    formers = [position for position in positions if OXIDES[position] in FAMILY_OXIDES]
    share = record.oxides[OXIDES[positions[0]]] / sum(record.oxides.values())
    return not formers, formers, len(positions), positions, -share


def build(folder: Path) -> Database:
    rows = usable_rows(folder / "thermochemistry")
    tabulated = [
        _tabulated(formula, source, rows)
        for source, formulas in FORMULAS_OF_SOURCE.items()
        for formula in formulas.split()
    ]
    compounds = list(_with_entropies(tabulated))
    records = {record.formula: record for record in (*map(Species.pure_oxide, OXIDES), *compounds)}
    for formula, partners in PARTNERS_OF_ESTIMATE.items():
        records[formula] = _estimated(formula, [records[partner] for partner in partners.split()])
        compounds.append(records[formula])
    compounds = [replace(r, octahedral_aluminium=OCTAHEDRAL_ALUMINIUM.get(r.formula, 0.0)) for r in compounds]
    compounds += further_species(folder, rows, compounds)
    compounds = list(map(_with_metaborate_boron, compounds))
    rounded = (
        replace(r, enthalpy_J_mol=round(r.enthalpy_J_mol, -1), entropy_J_mol_K=round(r.entropy_J_mol_K, 2))
        for r in compounds
    )
    description = "Oxide glasses: published and estimated energies, without fitted corrections."
    ordered = tuple(sorted(rounded, key=_listing_order))
    return Database("general-sourced", OXIDES, ordered, description, roles=ROLES)


@click.command(help=__doc__)
@click.argument("folder", type=click.Path(exists=True, file_okay=False, path_type=Path))
@click.option("--output", type=click.Path(path_type=Path), default=DATA_FOLDER / "general-sourced.toml")
def main(folder: Path, output: Path) -> None:
    database = build(folder)
    output.write_text(database.to_text(), encoding="utf-8")
    click.echo(f"{database!r} written to {output}")


if __name__ == "__main__":
    main()
