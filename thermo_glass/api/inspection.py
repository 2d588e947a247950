"""How a file is understood, without any prediction."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Literal, Unpack

import numpy as np
import pandas as pd

from thermo_glass.api.arguments import MEASUREMENT_PARAMETERS, with_shared_parameters
from thermo_glass.api.predicting import percent_columns
from thermo_glass.composition import Basis
from thermo_glass.errors import InputError
from thermo_glass.reading.conversion import Converter
from thermo_glass.reading.formats import open_table, source_named_in_errors
from thermo_glass.reading.glasses import GlassTable, Source, glasses_in_table
from thermo_glass.reading.keywords import Reading
from thermo_glass.reading.measured_data import NoMeasurementsError, measured_glasses
from thermo_glass.reading.measured_structure import measured_structure
from thermo_glass.reading.roles import NoBasisError, check_basis
from thermo_glass.reading.table import Table
from thermo_glass.writing.results import Results, result_frame

Content = Literal["compositions", "viscosities", "structure"]
CONTENTS: tuple[Content, ...] = ("viscosities", "structure", "compositions")


@dataclass(frozen=True, eq=False)
class Inspection:
    """What the reader made of a source.

    Attributes
    ----------
    facts : dict
        Its format, encoding, layout, basis and content.
    columns : DataFrame
        Each `header`, and what it was `read_as`.
    glasses : DataFrame
        Each row's status, normalised amounts in percent and original total.
    points : DataFrame
        The measurements, in kelvin, log10 Pa s and fractions; empty if there are none.
    notes : tuple of str
        The assumptions made, and what was left out.
    """

    facts: Mapping[str, str]
    columns: pd.DataFrame
    glasses: pd.DataFrame
    points: pd.DataFrame
    notes: tuple[str, ...]


@with_shared_parameters(MEASUREMENT_PARAMETERS)
def inspect(
    source: Source,
    basis: Basis | None = None,
    *,
    content: Content | None = None,
    temperature_unit: str | None = None,
    viscosity_unit: str | None = None,
    **reading: Unpack[Reading],
) -> Inspection:
    """Read a source as the other functions would, and say how it was understood.

    Parameters
    ----------
    source : DataFrame, dict, path or str
        Anything that another function reads: compositions, measured viscosities or measured structure.
    basis : {"mol", "wt"}, optional
        Whether amounts are by mole or by weight. It is not needed here, even if the headers state none.
    content : {"compositions", "viscosities", "structure"}, optional
        What to read. By default, the most that the source holds.

    Returns
    -------
    Inspection
        With the `facts` of the file, the use of its `columns`, the `glasses` and `points` read, and `notes`.

    Raises
    ------
    InputError
        If not even compositions can be read.

    Examples
    --------
    >>> inspect(b"Probe;SiO2 (Gew.-%);Na2O;Datum\\na;75,5;24,5;1.2.2026").columns["read_as"].tolist()
    ['name', 'SiO2', 'Na2O', 'not used']
    """
    check_basis(basis)
    if content not in (None, *CONTENTS):
        raise InputError(f"the content must be one of {', '.join(CONTENTS)}, not {content!r}")
    contents = CONTENTS if content is None else (content,)
    units = temperature_unit, viscosity_unit
    with source_named_in_errors(source):
        table = open_table(source, reading)
        try:
            found, rows, points = _read_most(table, basis, contents, units, reading)
            facts, ending = dict(rows.facts), f"_{rows.basis}_pct"
        except NoBasisError:
            found, rows, points = _read_most(table, "wt", contents, units, reading)
            facts, ending = {**rows.facts, "basis": "not stated: other commands need --basis"}, "_pct"
    counts = {"content": found, "rows": f"{len(rows):,}, of which {int((~rows.valid).sum()):,} failed"}
    columns = pd.DataFrame(rows.column_uses, columns=["header", "read_as"])
    glasses = result_frame(rows, Results(percent_columns(rows.compositions, ending)))
    return Inspection({**facts, **counts}, columns, glasses, points, rows.notes)


def _read_most(
    table: Table,
    basis: Basis | None,
    contents: tuple[Content, ...],
    units: tuple[str | None, str | None],
    reading: Reading,
) -> tuple[Content, GlassTable, pd.DataFrame]:
    """The table as the first of `contents` that it can be read as."""
    refusals = {}
    for content in contents[:-1]:
        try:
            return content, *_read_as(content, Converter(table, *units), basis, reading)
        except NoMeasurementsError:
            continue
        except InputError as error:
            refusals[content] = error
    rows, points = _read_as(contents[-1], Converter(table, *units), basis, reading)
    notes = (f"its {content} cannot be used: {error}" for content, error in refusals.items())
    return contents[-1], replace(rows, notes=(*rows.notes, *notes)), points


def _read_as(
    content: Content, converter: Converter, basis: Basis | None, reading: Reading
) -> tuple[GlassTable, pd.DataFrame]:
    if content == "viscosities":
        measured = measured_glasses(converter, basis, reading)
        assert measured.rows is not None
        points = {
            "glass": np.array(measured.names, dtype=object)[measured.glass_index],
            "T_K": measured.temperature_K,
            "viscosity_logPas": measured.log10_viscosity_Pa_s,
        }
        return replace(measured.rows, notes=measured.notes), pd.DataFrame(points)
    if content == "structure":
        structure = measured_structure(converter, basis, reading)
        shares = {"glass": structure.names, "T_K": structure.temperature_K, **structure.values}
        return replace(structure.rows, notes=structure.notes), pd.DataFrame(shares).dropna(axis=1, how="all")
    return glasses_in_table(converter.table, basis, {**reading, "every_row": True}), pd.DataFrame()
