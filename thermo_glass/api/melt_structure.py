"""The species of a melt at equilibrium, the network structure that they give, and their database."""

from __future__ import annotations

from collections.abc import Callable, Mapping, Sequence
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
    check_count,
    parse_temperatures_K,
    with_shared_parameters,
)
from thermo_glass.api.loading import Anchor, anchor_notes, anchor_sources, anchored_model
from thermo_glass.arrays import Floats, join_texts
from thermo_glass.composition import Basis, Compositions
from thermo_glass.errors import InputError
from thermo_glass.network import QN, mixing_entropy_J_mol_K, structure_of, units_of
from thermo_glass.reading.glasses import GlassTable, Source, read_glasses
from thermo_glass.reading.keywords import Reading
from thermo_glass.speciation import (
    SHARES,
    WITH_INTERVALS,
    Speciated,
    Tg_model,
    named_oxides,
    speciate,
    structure_domain,
    structure_intervals,
)
from thermo_glass.units import as_kelvin
from thermo_glass.writing.columns import Units
from thermo_glass.writing.results import Results, compute_frame

DEFAULT_LINE_STEPS = 11
MAX_LINE_STEPS = 10_000
_LEADING_RATIOS = (*QN, "N4", "NBO_per_T", "Al_compensated")
# The other quantities are often of a minor oxide, so their verdicts do not make a warning.
_WARNED_QUANTITIES = ("Qn", "N4")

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
    model, notes = anchored_Tg_model(loaded, model, anchor, table)
    oxides = set(named_oxides(table.compositions, loaded))
    formed = [column for column, record in enumerate(loaded.species) if oxides.issuperset(record.oxides)]

    def compute(compositions: Compositions, temperature_K: float | None) -> Results:
        found = speciate(compositions, loaded, temperature_K, model, solver)
        amounts_mol = {loaded.formulas[column]: found.state.amounts_mol[:, column] for column in formed}
        return _speciated_results(found, amounts_mol, units)

    return _sweep_frame(table, temperatures_K, compute, loaded, notes, progress)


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
    model, notes = anchored_Tg_model(loaded, model, anchor, table)
    compute = partial(structure_results, database=loaded, model=model, solver=solver, units=units)
    frame = _sweep_frame(table, temperatures_K, compute, loaded, notes, progress)
    frame.attrs["results"] = [name for name in frame.attrs["results"] if not name.endswith("_domain")]
    return frame


def structure_results(
    compositions: Compositions,
    database: DatabaseSource = DEFAULT_DATABASE,
    temperature_K: float | None = None,
    model: ModelSource | None = None,
    solver: str = "auto",
    units: Units | None = None,
) -> Results:
    """The columns and messages of `structure`, as arrays."""
    loaded = load_database(database)
    found = speciate(compositions, loaded, temperature_K, model, solver)
    state = found.state
    activities = dict(zip(loaded.oxides, state.activities.T, strict=True))
    ratios = structure_of(state)
    columns: dict[str, Any] = {
        **{name: ratios[name] for name in _LEADING_RATIOS},
        "mixing_entropy_J_mol_K": mixing_entropy_J_mol_K(state),
        **{f"activity_{oxide}": activities[oxide] for oxide in named_oxides(compositions, loaded)},
        **ratios,
    }
    solved, warnings, domains = found.errors == "", found.warnings, {}
    for quantity, names in SHARES.items():
        verdict, reasons = structure_domain(state, quantity, solved & np.isfinite(ratios[names[0]]))
        domains[f"{quantity}_domain"] = verdict
        if quantity in _WARNED_QUANTITIES:
            warnings = join_texts(warnings, reasons)
        if quantity in WITH_INTERVALS:
            for name in names:
                bounds = structure_intervals(loaded, quantity, ratios[name], verdict)
                columns[f"{name}_lo"], columns[f"{name}_hi"] = bounds
    domains["activities_domain"], _ = structure_domain(state, "activity", solved)
    results = _speciated_results(found, columns, units or Units())
    return replace(results, columns={**results.columns, **domains}, warnings=warnings)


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
    line = GlassTable.of(Compositions(ends.components, np.linspace(first, last, steps), ends.basis))
    percent = (100.0 * line.compositions.fractions).round(10)
    rising = int(np.argmax(last - first))
    line.names[:] = [f"{ends.components[rising]}={amount:.5g}" for amount in percent[:, rising]]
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


def _speciated_results(found: Speciated, columns: Mapping[str, Floats], units: Units) -> Results:
    """The temperature and then `columns`, empty for the glasses that failed."""
    shown = {f"T_{units.temperature}": units.shown_temperature(found.state.temperature_K), **columns}
    blanked = {name: np.where(found.errors == "", values, np.nan) for name, values in shown.items()}
    return Results(blanked, found.warnings, found.errors, found.notes)


def _sweep_frame(
    table: GlassTable,
    temperatures_K: Sequence[float | None],
    compute: Callable[..., Results],
    database: Database,
    notes: Sequence[str],
    progress: bool,
) -> pd.DataFrame:
    """One row for each glass and temperature, with a glass's rows together."""
    frames = [
        compute_frame(table, partial(compute, temperature_K=kelvin), progress=progress)
        for kelvin in temperatures_K
    ]
    frame = frames[0]
    if len(frames) > 1:
        by_glass = np.arange(len(frames) * len(table)).reshape(len(frames), -1).T.ravel()
        frame = pd.concat(frames).iloc[by_glass]
    frame.attrs.update(database=database.name, notes=[*frame.attrs["notes"], *notes])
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
