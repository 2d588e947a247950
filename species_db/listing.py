"""Records as plain rows and text, with the sourced energy and the fitted correction apart."""

import textwrap
from collections.abc import Collection, Sequence
from typing import Any

from species_db.database import Database
from species_db.formulas import DatabaseError

LISTING_TEMPERATURE_K = 800.0

Row = dict[str, Any]


def rows(
    database: Database,
    formulas: Sequence[str] = (),
    oxides: Collection[str] = (),
    temperature_K: float = LISTING_TEMPERATURE_K,
) -> list[Row]:
    """A row for each of `formulas`, or for every species; given `oxides`, only those made of them.

    Energies are of formation from the oxides, per mol of the formula, at `temperature_K`.
    """
    for oxide in oxides:
        if oxide not in database.oxides:
            raise DatabaseError(
                f"{database.name!r} has no oxide {oxide!r}, only {', '.join(database.oxides)}"
            )
    gibbs_J_mol = dict(zip(database.formulas, database.gibbs_J_mol(temperature_K).tolist(), strict=True))
    fitted_J_mol = dict(zip(database.formulas, database.corrections_at_J_mol(temperature_K), strict=True))
    records = [database.record(formula) for formula in formulas] or database.species
    chosen = [record for record in records if not oxides or set(oxides).issuperset(record.oxides)]
    if not chosen:
        raise DatabaseError(f"none of these species is made of {', '.join(oxides)} alone")
    return [
        {
            "species": record.formula,
            "kind": record.kind,
            "T_K": temperature_K,
            "sourced_kJ_mol": (gibbs_J_mol[record.formula] - fitted_J_mol[record.formula]) / 1e3,
            "correction_kJ_mol": fitted_J_mol[record.formula] / 1e3,
            "gibbs_kJ_mol": gibbs_J_mol[record.formula] / 1e3,
            "enthalpy_kJ_mol": record.enthalpy_J_mol / 1e3,
            "entropy_J_mol_K": record.entropy_J_mol_K,
            "heat_capacity_J_mol_K": record.heat_capacity_J_mol_K,
            "data_from_K": record.range_K and record.range_K[0],
            "data_to_K": record.range_K and record.range_K[1],
            "reaction": record.reaction,
            "source": record.source,
            "note": record.note,
        }
        for record in chosen
    ]


def _span(row: Row) -> str:
    if row["data_from_K"] is None:
        return "-"
    return "-".join(dict.fromkeys(f"{row[end]:.0f}" for end in ("data_from_K", "data_to_K"))) + " K"


def table_text(database: Database, listed: Sequence[Row]) -> str:
    """One line a record."""
    width = max(len(name) for name in ("species", *(row["species"] for row in listed)))
    lines = [
        textwrap.fill(f"{database.name}: {database.description}".removesuffix(": "), 110),
        f"Gibbs energies of formation from the oxides at {listed[0]['T_K']:g} K, in kJ/mol",
        "",
        f"{'species':{width}}  kind        sourced  correction  data        source",
    ]
    lines += [
        f"{row['species']:{width}}  {row['kind']:9}  {row['sourced_kJ_mol']:z8.1f}"
        f"  {row['correction_kJ_mol']:z10.1f}  {_span(row):10}  {row['source']}"
        for row in listed
    ]
    return "\n".join(lines)


def record_text(row: Row) -> str:
    """Everything about one record."""
    at = f"at {row['T_K']:g} K"
    fields = {
        "reaction": row["reaction"],
        "kind": row["kind"],
        "source": row["source"],
        "note": row["note"],
        "range of the data": _span(row),
        "enthalpy": f"{row['enthalpy_kJ_mol']:z.2f} kJ/mol",
        "entropy": f"{row['entropy_J_mol_K']:z.2f} J/(mol K)",
        "heat capacity": f"{row['heat_capacity_J_mol_K']:z.2f} J/(mol K)",
        f"sourced G {at}": f"{row['sourced_kJ_mol']:z.2f} kJ/mol",
        "fitted correction": f"{row['correction_kJ_mol']:+z.2f} kJ/mol",
        f"G used {at}": f"{row['gibbs_kJ_mol']:z.2f} kJ/mol",
        "structural units": row.get("units"),
    }
    return "\n".join([row["species"], *(f"  {name:22} {text}" for name, text in fields.items() if text)])
