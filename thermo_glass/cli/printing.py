"""How a command's results, notes and failures reach the user."""

import sys
import textwrap
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import NamedTuple

import click
import pandas as pd

from thermo_glass.reading.text import printable
from thermo_glass.writing.columns import ERROR, LEADING_COLUMNS, WARNING, Units
from thermo_glass.writing.output import (
    choose_format,
    frame_text,
    terminal_width,
    write_atomically,
    write_frame,
)

EXIT_SOME_FAILED = 1
MAX_MESSAGES_SHOWN = 10
_PROSE_WIDTH = 100


class TitledTable(NamedTuple):
    """One table of a result that has several."""

    title: str
    table: pd.DataFrame
    remarks: str = ""


@dataclass(frozen=True)
class Output:
    """Where results go, and in what format and units, as far as the user has said."""

    path: Path | None = None
    output_format: str | None = None
    temperature_unit: str | None = None
    viscosity_unit: str = "Pas"

    @property
    def chosen_format(self) -> str:
        return choose_format(self.output_format, self.path)

    @property
    def is_table(self) -> bool:
        return self.chosen_format == "table"

    @property
    def is_standard(self) -> bool:
        return self.path is None or str(self.path) == "-"

    @property
    def units(self) -> Units:
        """By default °C in a table, which people read, and K in what scripts read."""
        return Units(self.temperature_unit or ("C" if self.is_table else "K"), self.viscosity_unit)

    @property
    def plot_units(self) -> Units:
        return Units(self.temperature_unit or "C", self.viscosity_unit)

    def write(self, frame: pd.DataFrame) -> None:
        write_frame(frame, self.output_format, self.path)

    def write_text(self, text: str) -> None:
        if self.is_standard:
            click.echo(text, nl=False)
        else:
            write_atomically(str(self.path), text)

    def emit(self, frame: pd.DataFrame) -> None:
        """Print the frame's notes, write it, and exit with 1 if any row failed."""
        show_notes(frame.attrs.get("notes", ()))
        self.write(frame)
        if not set(LEADING_COLUMNS) <= set(frame.columns):
            return
        # A table on the screen has shown its messages already.
        if self.path is not None or not self.is_table:
            _show_problems(frame)
        failed = int((frame["status"] == ERROR).sum())
        if failed and len(frame) > 1:
            click.echo(f"{failed:,} of {len(frame):,} rows failed", err=True)
        exit_if_failed(failed)

    def write_sections(self, sections: Sequence[TitledTable], conclusion: str, leading: bool = False) -> None:
        """Tables for people, with a conclusion that stands after them or, if `leading`, before."""
        width = terminal_width()
        blocks = [
            f"{printable(title)}\n{frame_text(table, 'table', width)}{_prose(remarks)}"
            for title, table, remarks in sections
            if len(table)
        ]
        blocks.insert(0 if leading else len(blocks), _prose(conclusion))
        self.write_text("\n".join(blocks))

    def write_one_table(self, frame: pd.DataFrame, conclusion: str) -> None:
        """One table of several, with the conclusion on standard error."""
        self.write(frame)
        click.echo(_prose(conclusion), err=True, nl=False)


def exit_if_failed(failures: object) -> None:
    if failures:
        sys.exit(EXIT_SOME_FAILED)


def show_notes(notes: Iterable[str]) -> None:
    for note in notes:
        click.echo(f"note: {printable(note)}", err=True)


def _show_problems(frame: pd.DataFrame) -> None:
    for status in (WARNING, ERROR):
        # A sweep has many rows for one glass.
        rows = frame.loc[frame["status"] == status, ["glass", "message"]].drop_duplicates()
        for name, message in rows.head(MAX_MESSAGES_SHOWN).itertuples(index=False):
            click.echo(printable(f"{status}: {name}: {message}"), err=True)
        if len(rows) > MAX_MESSAGES_SHOWN:
            more = rows["glass"].nunique() - rows["glass"].head(MAX_MESSAGES_SHOWN).nunique()
            what = f"{more:,} more glasses" if more else "more for these glasses"
            click.echo(f"{status}: {what}; see the message column", err=True)


def _prose(text: str) -> str:
    wrapper = textwrap.TextWrapper(_PROSE_WIDTH, break_on_hyphens=False, break_long_words=False)
    lines = []
    for line in text.splitlines():
        wrapper.subsequent_indent = "  " if line.startswith("- ") else ""
        lines.append(f"{wrapper.fill(printable(line))}\n")
    return "".join(lines)
