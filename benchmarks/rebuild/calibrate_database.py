"""Fit the corrections of the `general` database to all the measured structure and activities.

python -m benchmarks.rebuild.calibrate_database $DATA

The default model is trained on this database, so retrain it afterwards.
"""

from dataclasses import replace
from pathlib import Path

import click
import numpy as np

from benchmarks.structure import SOURCED, held_out_values
from benchmarks.structure_data import StructureData, load_structure_data
from species_db import Database, load_database
from species_db.database import DATA_FOLDER, document_text
from thermo_glass.arrays import Floats
from thermo_glass.fitting.energy_prior import smoothed
from thermo_glass.fitting.gibbs_energies import calibrated, with_reach
from thermo_glass.fitting.observations import predicted
from thermo_glass.structure_checks import WITH_INTERVALS, error_shape


def with_checks(database: Database, data: StructureData, held_out: Floats) -> Database:
    """Record the measured glasses without the guides, and the errors that 90 % of the values stay within.

    Far from the measured glasses, the error is taken to be that of the sourced energies.
    """
    every = data.observations.take(data.scored)
    answers = held_out[data.scored], predicted(database.without_corrections(), every)
    scales = {}
    for quantity in WITH_INTERVALS:
        columns = every.columns_of(quantity)
        errors = (
            np.abs(values - every.measured)[:, columns] / error_shape(values[:, columns])
            for values in answers
        )
        near, far = (round(float(np.nanquantile(error, 0.9)), 3) for error in errors)
        scales[quantity] = near, max(near, far)
    return with_reach(replace(database, calibrated_up_to_mol_pct={}, checked=(), error_scales=scales), every)


def write(database: Database) -> None:
    """Ship it as `general`: the sourced database, and what the calibration adds to it."""
    description = f"{SOURCED}, with corrections fitted to measured structure and activities."
    document = replace(database, name="general", description=description).to_document()
    added = {key: value for key, value in document.items() if key not in ("oxides", "roles", "species")}
    (DATA_FOLDER / "general.toml").write_text(document_text(added | {"extends": SOURCED}), encoding="utf-8")
    click.echo(f"written to {DATA_FOLDER / 'general.toml'}")


@click.command(help=__doc__)
@click.argument("folder", type=click.Path(exists=True, file_okay=False, path_type=Path))
def main(folder: Path) -> None:
    sourced = load_database(SOURCED)
    data = load_structure_data(folder, sourced)
    write(with_checks(calibrated(smoothed(sourced), data.observations), data, held_out_values(sourced, data)))


if __name__ == "__main__":
    main()
