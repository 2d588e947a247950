"""A species database calibrated on one's own measurements of structure or activity."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Unpack

import numpy as np
import pandas as pd

from species_db import DEFAULT_DATABASE, Database, load_database
from thermo_glass.api.arguments import (
    MEASUREMENT_PARAMETERS,
    DatabaseSource,
    ModelSource,
    parse_temperatures_K,
    with_shared_parameters,
)
from thermo_glass.api.loading import Anchor
from thermo_glass.api.melt_structure import SPECIATION_PARAMETERS, anchored_Tg_model
from thermo_glass.arrays import Floats, Integers
from thermo_glass.composition import Basis
from thermo_glass.errors import InputError
from thermo_glass.fitting.gibbs_energies import (
    PIVOT_K,
    CalibrationData,
    calibrated,
    calibration_data,
    held_out,
    predicted,
)
from thermo_glass.reading.glasses import Source
from thermo_glass.reading.keywords import Reading
from thermo_glass.reading.measured_structure import MeasuredStructure, read_structure
from thermo_glass.reading.text import listed, quoted
from thermo_glass.speciation import speciate
from thermo_glass.units import J_PER_KJ
from thermo_glass.validation.splits import FOLDS, composition_groups, group_folds
from thermo_glass.writing.columns import Units
from thermo_glass.writing.output import write_atomically

CALIBRATION_TABLES = ("scores", "corrections", "residuals")
MAX_CALIBRATED_GLASSES = 5000
MIN_PRIOR_SCALE, MAX_PRIOR_SCALE = 0.01, 10.0


@dataclass(frozen=True, eq=False, repr=False)
class Calibration:
    """What `calibrate` made.

    Attributes
    ----------
    database : Database
        The database with the fitted corrections, to pass as `database`.
    summary : str
        What they gain on held-out glasses, in words.
    tables : dict of DataFrame
        "scores", "corrections" and "residuals".
    notes : tuple of str
        How the input was read and used.
    failures : tuple of str
        The rows that could not be used, each with its reason.
    """

    database: Database
    summary: str
    tables: Mapping[str, pd.DataFrame]
    notes: tuple[str, ...]
    failures: tuple[str, ...]

    def __repr__(self) -> str:
        return f"<Calibration; tables: {', '.join(self.tables)}>\n{self.summary}"

    def save(self, path: str | Path) -> None:
        """Write the whole database to `path`, as a file that `database=` and `--database` accept."""
        write_atomically(path, self.database.to_text())


@with_shared_parameters(SPECIATION_PARAMETERS, MEASUREMENT_PARAMETERS)
def calibrate(
    measurements: Source | MeasuredStructure,
    basis: Basis | None = None,
    *,
    database: DatabaseSource = DEFAULT_DATABASE,
    temperature: float | str | None = None,
    model: ModelSource | None = None,
    anchor: Anchor = None,
    prior_scale: float = 1.0,
    group: str | None = None,
    folds: int = FOLDS,
    seed: int = 0,
    temperature_unit: str | None = None,
    **reading: Unpack[Reading],
) -> Calibration:
    """Fit corrections to the Gibbs energies of a database, and check them on held-out glasses.

    Parameters
    ----------
    measurements : DataFrame, dict or path
        Compositions with any of Q0 to Q4, N4, P_Q0 to P_Q3, Al4, and activities against the crystalline
        oxide (activity_Na2O or log10_activity_Na2O), and optionally a temperature; or what
        `read_structure` returns.
    temperature : float or str, optional
        For rows without their own, as "750K" or a number in kelvin. By default, each glass's Tg.
    prior_scale : float, default 1.0
        From 0.01 to 10. Above 1 lets the energies move further from those of `database`, below 1 less far.
    group : str, optional
        The header of a column that names each row's laboratory or paper. Its rows share a bias and a fold.
    folds : int, default 5
        The folds of the held-out check; 0 skips it.
    seed : int, default 0
        The seed of the folds.

    Returns
    -------
    Calibration
        With the fitted `database`, a `summary` and `tables`, and the method `save`.

    Raises
    ------
    InputError
        If no glass can be used, or there are over 5,000.

    Examples
    --------
    >>> nmr = {"SiO2": 75, "Na2O": 25, "Q3": 0.66, "Q4": 0.34}
    >>> calibrate(nmr, "mol", database="chromcikova2013", temperature="750K").database.name
    'chromcikova2013-calibrated'
    """
    if not MIN_PRIOR_SCALE <= prior_scale <= MAX_PRIOR_SCALE:
        raise InputError(f"the prior scale must be from {MIN_PRIOR_SCALE} to {MAX_PRIOR_SCALE:g}")
    if folds < 0 or folds == 1:
        raise InputError(f"folds must be 2 or more, or 0 to skip the held-out check, not {folds}")
    given_K, *more = parse_temperatures_K(temperature, Units())
    if more:
        raise InputError("give one temperature, or a column with one for each glass")
    start = load_database(database)
    data = read_structure(measurements, basis, temperature_unit=temperature_unit, **reading)
    if len(data) > MAX_CALIBRATED_GLASSES:
        raise InputError(f"a calibration takes {MAX_CALIBRATED_GLASSES:,} glasses at most, not {len(data):,}")
    kelvin = np.where(np.isnan(data.temperature_K), given_K or np.nan, data.temperature_K)
    model, anchor_notes = anchored_Tg_model(start, model, anchor, data.rows)
    melts = speciate(data.compositions, start, kelvin, model)
    every_row, errors = calibration_data(melts, data.values, np.isfinite(kelvin), _laboratories(data, group))
    usable = errors == ""
    by_glass = list(zip(data.names, melts.warnings, errors, strict=True))
    failures = [f"{name}: {error}" for name, _, error in by_glass if error]
    warnings = [f"{name}: {warning}" for name, warning, error in by_glass if warning and not error]
    if not usable.any():
        raise InputError(f"no glass can be used; {failures[0]}")
    observations = every_row.take(usable)

    fitted = replace(
        calibrated(start, observations, prior_scale),
        name=f"{start.name.removesuffix('-calibrated')}-calibrated",
        description=f"{start.name}, with corrections fitted to measurements of {usable.sum()} glasses.",
    )
    predictions = {"before": predicted(start, observations), "fitted": predicted(fitted, observations)}
    labels = composition_groups(data.compositions) if group is None else every_row.laboratory
    groups = pd.factorize(labels[usable])[0]
    if folds and groups.max() > 0:
        left_out = [split.held_out for split in group_folds(groups, folds, seed)]
        predictions["held_out"] = held_out(start, observations, left_out, prior_scale)
    scores = _rmse_by_kind(predictions, observations)
    names = [name for name, used in zip(data.names, usable, strict=True) if used]
    tables = scores, _correction_table(start, fitted), _values_side_by_side(names, observations, predictions)
    messages = {"left out": failures, "warnings": warnings}
    remarks = [f"{title}: {listed(rows, 3)}" for title, rows in messages.items() if rows]
    return Calibration(
        fitted,
        _held_out_summary(scores, start.name),
        dict(zip(CALIBRATION_TABLES, tables, strict=True)),
        (*data.notes, *anchor_notes, *remarks),
        (*data.failures, *failures),
    )


def _laboratories(data: MeasuredStructure, group: str | None) -> Integers:
    if group is None:
        return np.arange(len(data))
    if group not in data.extras:
        others = listed(list(data.extras)) or "none"
        raise InputError(f"there is no column {quoted(group)} to group by; the spare columns are: {others}")
    return pd.factorize(data.extras[group], use_na_sentinel=False)[0]


def _rmse_by_kind(predictions: Mapping[str, Floats], observations: CalibrationData) -> pd.DataFrame:
    return pd.DataFrame(
        {
            "quantity": kind,
            "glasses": observations.glasses_with(kind).sum(),
            **{f"rmse_{name}": observations.rmse(values, kind) for name, values in predictions.items()},
        }
        for kind in observations.kinds
    )


def _correction_table(before: Database, after: Database) -> pd.DataFrame:
    old, new = (database.corrections_at_J_mol(PIVOT_K) / J_PER_KJ for database in (before, after))
    table = pd.DataFrame(
        {
            "species": after.formulas,
            "kind": [record.kind for record in after.species],
            "before_kJ_mol": old,
            "after_kJ_mol": new,
            "change_kJ_mol": (new - old).round(9),
            "entropy_change_J_mol_K": after.entropy_corrections_J_mol_K - before.entropy_corrections_J_mol_K,
        }
    )
    changed = table[table["change_kJ_mol"] != 0.0]
    return changed.sort_values("change_kJ_mol", key=abs, ascending=False, ignore_index=True)


def _values_side_by_side(
    names: list[str], observations: CalibrationData, predictions: Mapping[str, Floats]
) -> pd.DataFrame:
    glass, quantity = np.nonzero(np.isfinite(observations.measured))
    compared = {"measured": observations.measured, **predictions}
    columns = {name: values[glass, quantity] for name, values in compared.items()}
    leading = {"glass": np.array(names)[glass], "quantity": np.array(observations.quantities)[quantity]}
    return pd.DataFrame({**leading, "T_K": observations.temperature_K[glass], **columns})


def _held_out_summary(scores: pd.DataFrame, start: str) -> str:
    if "rmse_held_out" not in scores:
        return "Nothing was held out, so the error on new glasses is unknown."
    lines = []
    for name, new, old in scores[["quantity", "rmse_held_out", "rmse_before"]].round(3).to_numpy():
        verdict = "" if new < old else ": no gain"
        lines.append(f"{name}: RMSE {new:.3f} on held-out glasses, against {old:.3f} by {start!r}{verdict}.")
    return "\n".join(lines)
