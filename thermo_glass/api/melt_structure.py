"""The species of a melt at equilibrium, the network structure that they give, and their database."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import partial
from typing import Any, Unpack

import numpy as np
import pandas as pd

from species_db import DEFAULT_DATABASE, Database, load_database
from species_db.listing import LISTING_TEMPERATURE_K, Row, rows
from thermo_glass.api.arguments import (
    DatabaseSource,
    ModelSource,
    Names,
    Values,
    parse_temperatures_K,
    with_shared_parameters,
)
from thermo_glass.api.loading import Anchor, anchor_notes, anchor_sources, anchored_model
from thermo_glass.composition import Basis, Compositions
from thermo_glass.errors import InputError, check_count
from thermo_glass.network import units_of
from thermo_glass.reading.glasses import GlassTable, Source, read_glasses
from thermo_glass.reading.keywords import Reading
from thermo_glass.speciation import MeltDescription, Tg_model, network_structure, species_amounts
from thermo_glass.units import as_kelvin
from thermo_glass.writing.columns import Units
from thermo_glass.writing.results import Results, compute_frame, interleaved

DEFAULT_LINE_STEPS = 11
MAX_LINE_STEPS = 10_000

SPECIATION_PARAMETERS = """
temperature : float, str or list, optional
    "850K", a number in `temperature_unit`, a sweep such as "500C:1500C:100", or a list of these and "Tg".
    By default, each glass's own Tg.
model : str, path or model, optional
    The model that gives Tg. By default "species", or "chromcikova2013" with the database of that name.
anchor : DataFrame, dict, path, str or list of paths, optional
    Measured glasses that this Tg must honour; see `anchored_model`.
solver : {"auto", "newton", "cvxpy"}, default "auto"
    The solver of the equilibrium.
to : str, dict or path, optional
    One glass. The results follow the straight line to it from the one glass of `glasses`.
steps : int, default 11
    The number of glasses on that line.
"""


@with_shared_parameters(SPECIATION_PARAMETERS)
def species(
    glasses: Source,
    basis: Basis | None = None,
    *,
    database: DatabaseSource = DEFAULT_DATABASE,
    temperature: Values | None = None,
    model: ModelSource | None = None,
    anchor: Anchor = None,
    solver: str = "auto",
    to: Source | None = None,
    steps: int = DEFAULT_LINE_STEPS,
    temperature_unit: str = "K",
    progress: bool = False,
    **reading: Unpack[Reading],
) -> pd.DataFrame:
    """Find the equilibrium amounts of the species in each glass.

    Returns
    -------
    DataFrame
        One row for each glass and temperature, with the input's index: the temperature, then mol per mol
        of oxides of each species that the input's oxides can form, headed by its formula.

    Examples
    --------
    >>> frame = species("SiO2=2 Na2O=1", "mol", temperature="750K", normalise=True)
    >>> frame[frame.attrs["results"][1:]].idxmax(axis=1).item()
    'Na2Si2O5'
    """
    units, loaded = Units(temperature_unit), load_database(database)
    temperatures_K = parse_temperatures_K(temperature, units)
    table = read_series(glasses, basis, to, steps, progress, **reading)
    return _sweep_frame(
        species_amounts, table, loaded, temperatures_K, model, anchor, solver, units, progress
    )


@with_shared_parameters(SPECIATION_PARAMETERS)
def structure(
    glasses: Source,
    basis: Basis | None = None,
    *,
    database: DatabaseSource = DEFAULT_DATABASE,
    temperature: Values | None = None,
    model: ModelSource | None = None,
    anchor: Anchor = None,
    solver: str = "auto",
    to: Source | None = None,
    steps: int = DEFAULT_LINE_STEPS,
    temperature_unit: str = "K",
    progress: bool = False,
    **reading: Unpack[Reading],
) -> pd.DataFrame:
    """Find the network structure of each glass from its equilibrium species.

    Returns
    -------
    DataFrame
        One row for each glass and temperature, with the input's index: `Q0` to `Q4`, `N4`, `NBO_per_T`,
        `Al_compensated`, the mixing entropy, the activities, `P_Q0` to `P_Q3` and `Al4`. A share of an
        element that the glass lacks is NaN. Qn and N4 have a 90 % interval in `_lo` and `_hi`;
        `Qn_domain` and its like say whether such glasses were measured.

    Examples
    --------
    >>> glass = structure("SiO2=75 Na2O=25", "mol", temperature="750K").iloc[0]
    >>> round(float(glass["NBO_per_T"]), 3), bool(glass["Q3"] > glass["Q4"] > glass["Q2"])
    (0.667, True)
    """
    units, loaded = Units(temperature_unit), load_database(database)
    temperatures_K = parse_temperatures_K(temperature, units)
    table = read_series(glasses, basis, to, steps, progress, **reading)
    return _sweep_frame(
        network_structure, table, loaded, temperatures_K, model, anchor, solver, units, progress
    )


SPECIATION_FUNCTIONS = {"species": species, "structure": structure}


def read_series(
    glasses: Source, basis: Basis | None, to: Source | None, steps: int, progress: bool, **reading: Any
) -> GlassTable:
    """The glasses of a source; or, given `to`, even steps from its one glass to that one.

    A step is named by the oxide that rises most.
    """
    start = read_glasses(glasses, basis, progress=progress, **reading)
    if to is None:
        return start
    end = read_glasses(to, start.basis, **reading)
    check_count(steps, "steps", MAX_LINE_STEPS, least=2)
    ends = Compositions.stack([start.only(), end.only()], start.basis)
    first, last = ends.fractions
    if np.allclose(first, last, rtol=0.0, atol=1e-12):
        raise InputError("the two ends of the line are the same glass")
    on_line = Compositions(ends.components, np.linspace(first, last, steps), ends.basis)
    percent = (100.0 * on_line.fractions).round(10)
    rising = int(np.argmax(last - first))
    line = GlassTable.of(on_line, (f"{ends.components[rising]}={pct:.5g}" for pct in percent[:, rising]))
    line.warnings[:] = "; ".join(dict.fromkeys(filter(None, [start.warnings[0], end.warnings[0]])))
    headers = [f"{component}_{ends.basis}_pct" for component in ends.components]
    notes = tuple(dict.fromkeys((*start.notes, *end.notes)))
    return replace(line, extras=pd.DataFrame(percent, columns=headers), notes=notes)


def anchored_Tg_model(
    database: Database, model: ModelSource | None, anchor: Anchor, table: GlassTable
) -> tuple[ModelSource | None, tuple[str, ...]]:
    """The source of Tg, and what the user must be told of its anchors. Without any, no model is loaded."""
    if not anchor_sources(anchor):
        return model, ()
    anchored = anchored_model(Tg_model(database, model), anchor, table.basis, glasses=table)
    return anchored, anchor_notes(anchored)


def _sweep_frame(
    describe: Callable[..., MeltDescription],
    table: GlassTable,
    database: Database,
    temperatures_K: Sequence[float | None],
    model: ModelSource | None,
    anchor: Anchor,
    solver: str,
    units: Units,
    progress: bool,
) -> pd.DataFrame:
    """One row for each glass and temperature, with a glass's rows together."""
    model, notes = anchored_Tg_model(database, model, anchor, table)

    def compute(compositions: Compositions, temperature_K: float | None) -> Results:
        melts = describe(compositions, database, temperature_K=temperature_K, model=model, solver=solver)
        columns: dict[str, Any] = {f"T_{units.temperature}": units.shown_temperature(melts.temperature_K)}
        columns |= melts.values
        columns |= {f"{name}_domain": domain for name, domain in melts.domains.items()}
        return Results(columns, melts.warnings, melts.errors, melts.notes)

    frame = interleaved(
        [
            compute_frame(table, partial(compute, temperature_K=one), progress=progress)
            for one in temperatures_K
        ]
    )
    numbers = [name for name in frame.attrs["results"] if not name.endswith("_domain")]
    frame.attrs.update(database=database.name, notes=[*frame.attrs["notes"], *notes], results=numbers)
    return frame


@with_shared_parameters()
def database_records(
    formulas: Names = (),
    *,
    database: DatabaseSource = DEFAULT_DATABASE,
    oxides: Names = (),
    temperature: float | str = LISTING_TEMPERATURE_K,
) -> pd.DataFrame:
    """List the records of a species database.

    Parameters
    ----------
    formulas : str or list of str, optional
        The species wanted, however they are written. By default, all.
    oxides : str or list of str, optional
        Keep only the species made of these.
    temperature : float or str, default 800.0
        The temperature of the Gibbs energies, as "1000C" or a number in kelvin.

    Returns
    -------
    DataFrame
        One row a species: its kind, sourced Gibbs energy, fitted correction, range of temperature,
        reaction, source and structural units.

    Examples
    --------
    >>> database_records("Na2Si2O5")[["reaction", "units"]].iloc[0].tolist()
    ['Na2O + 2 SiO2 = Na2Si2O5', '2 Q3, 2 NBO_Si, 2 NBO_alkali']
    """
    kelvin = as_kelvin(temperature)
    frame = pd.DataFrame(record_rows(load_database(database), formulas, oxides, kelvin))
    return frame.astype({"data_from_K": float, "data_to_K": float})


def record_rows(database: Database, formulas: Names, oxides: Names, temperature_K: float) -> list[Row]:
    """The database's own listing, with the structural units of each species."""

    def split(given: Names) -> list[str]:
        return given.replace(",", " ").split() if isinstance(given, str) else list(given)

    listed = rows(database, split(formulas), split(oxides), temperature_K)
    records = dict(zip(database.formulas, database.species, strict=True))
    for row in listed:
        units = units_of(records[row["species"]], database.roles)
        row["units"] = ", ".join(f"{count:.3g} {name}" for name, count in units.items())
    return listed
