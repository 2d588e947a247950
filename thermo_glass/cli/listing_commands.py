"""The commands that predict nothing, but show what there is: a file's content, the models and the species."""

from typing import Any

import click
import pandas as pd

from species_db import load_database
from species_db.listing import LISTING_TEMPERATURE_K, record_text, table_text
from thermo_glass.api.inspection import CONTENTS, Inspection, inspect
from thermo_glass.api.melt_structure import database_records, record_rows
from thermo_glass.cli import flags
from thermo_glass.cli.printing import Output, TitledTable, exit_if_failed, show_notes
from thermo_glass.errors import InputError
from thermo_glass.models.registry import DEFAULT_MODEL, MODELS
from thermo_glass.writing.columns import ERROR, OK

_ROWS_SHOWN = 20


@flags.command("inspect")
@click.argument("file")
@click.option(
    "--as", "content", type=click.Choice(CONTENTS), help="What to read.  [default: the most that FILE holds]"
)
@click.option(
    "--table",
    type=click.Choice(["glasses", "columns", "points"]),
    help="Give only this table.  [default in CSV, JSON and xlsx: glasses]",
)
@flags.output
@flags.reading_measurements
def inspect_command(
    file: str, table: str | None, output: Output, reading: dict[str, Any], **request: Any
) -> None:
    """Show how a file is understood: its layout, the use of each column, and the numbers read.

    FILE is anything that another command reads: compositions, measured viscosities or structure.
    """
    found = inspect(file, **request, **reading)
    if table == "points" and found.points.empty:
        show_notes(found.notes)
        raise InputError("no measured points were read")
    if table or not output.is_table:
        frame = getattr(found, table or "glasses")
        frame.attrs["notes"] = list(found.notes)
        output.emit(frame)
    else:
        output.write_sections(_sections(found), "\n".join(f"note: {note}" for note in found.notes))
    exit_if_failed((found.glasses["status"] == ERROR).any())


def _sections(found: Inspection) -> list[TitledTable]:
    """Long tables are cut short, but never by a row that has a message."""
    glasses, points = found.glasses, found.points.head(_ROWS_SHOWN)
    shown = glasses[(glasses["status"] != OK) | (pd.RangeIndex(len(glasses)) < _ROWS_SHOWN)]

    def title(name: str, part: pd.DataFrame, whole: pd.DataFrame) -> str:
        cut = f" ({len(part):,} of {len(whole):,}; --table {name} lists all)"
        return name.capitalize() + (cut if len(part) < len(whole) else "")

    return [
        TitledTable("File", pd.DataFrame(found.facts.items(), columns=["fact", "value"])),
        TitledTable("Columns", found.columns),
        TitledTable(title("glasses", shown, glasses), shown),
        TitledTable(title("points", points, found.points), points),
    ]


@flags.command("models")
@flags.output
def models_command(output: Output) -> None:
    """List the viscosity models that --model accepts."""
    summaries = {name: entry.summary for name, entry in MODELS.items()}
    summaries[DEFAULT_MODEL] += " (default)"
    output.emit(pd.DataFrame(summaries.items(), columns=["model", "summary"]))


@flags.command("database")
@click.argument("formulas", nargs=-1)
@flags.database
@click.option("--oxides", default="", metavar="OXIDES", help="Only species made of these: Na2O,CaO,SiO2.")
@click.option(
    "--temperature",
    type=flags.TEMPERATURE,
    default=f"{LISTING_TEMPERATURE_K:g}K",
    show_default=True,
    help="Of the Gibbs energies shown.",
)
@flags.output
def database_command(
    formulas: tuple[str, ...], database: str, oxides: str, temperature: float, output: Output
) -> None:
    """List the species of a database, or show FORMULAS in full.

    \b
    thermo-glass database --oxides Na2O,CaO,SiO2
    thermo-glass database Na2Si2O5 --database chromcikova2013
    """
    loaded = load_database(database)
    if output.is_table:
        listed = record_rows(loaded, formulas, oxides, temperature)
        text = "\n\n".join(map(record_text, listed)) if formulas else table_text(loaded, listed)
        output.write_text(f"{text}\n")
    else:
        output.emit(database_records(formulas, database=loaded, oxides=oxides, temperature=temperature))
