"""The commands that predict viscosity and properties.

A cold `predict` must be quick, so what only its plot needs is imported late.
"""

from dataclasses import replace
from pathlib import Path
from typing import Any

import click

from thermo_glass.api.arguments import unit_keywords
from thermo_glass.api.loading import anchored_model, read_anchor_sources
from thermo_glass.api.predicting import PROPERTY_LABELS, explain, predict, properties
from thermo_glass.cli import flags
from thermo_glass.cli.printing import Output, show_notes
from thermo_glass.composition import Basis
from thermo_glass.errors import InputError
from thermo_glass.measurements import Measurements
from thermo_glass.models.registry import load_model
from thermo_glass.reading.formats import open_table, source_named_in_errors
from thermo_glass.reading.glasses import GlassTable, glasses_in_table, read_glasses
from thermo_glass.writing.columns import ERROR
from thermo_glass.writing.output import figure_format, save_figure
from thermo_glass.writing.terminal import MAX_CARD_GLASSES


@flags.command("predict")
@click.argument("glasses")
@flags.model_and_anchor
@click.option(
    "--isokoms",
    type=flags.LEVELS,
    help="Give the temperature at these log10 viscosities or named points: 1,6.6,12 or working,strain."
    "  [default: melting, working, softening, annealing, strain]",
)
@click.option(
    "--at",
    type=flags.TEMPERATURES,
    default=(),
    help="Give the viscosity at these temperatures: 1200C,1500K, or first:last:step as in 800C:1400C:100.",
)
@click.option(
    "--at-column", metavar="HEADER", help="Give each row's viscosity at its temperature in this column."
)
@click.option(
    "--reference",
    metavar="NAME|GLASS",
    help="Add each glass's change from this one: a name in GLASSES, a file or a typed composition.",
)
@click.option(
    "--working-range/--no-working-range",
    default=None,
    help="Give the working point less the softening point."
    "  [default: in a table or workbook, with the default isokoms]",
)
@click.option(
    "--vft/--no-vft",
    default=None,
    help="Give the constants of the equivalent VFT curve.  [default: yes, but for a table of many glasses]",
)
@click.option("--keep-composition", is_flag=True, help="Add the normalised composition.")
@click.option(
    "--explain", "by_term", is_flag=True, help="Give instead what each species adds to the prediction."
)
@click.option("--plot", type=flags.OUTPUT_FILE, help="Draw the curves in this PNG, SVG or PDF file.")
@click.option(
    "--measured",
    metavar="FILE",
    help="Measured viscosities to draw on the plot.  [default: any that GLASSES holds]",
)
@flags.units_and_output
@flags.reading_measurements
def predict_command(
    glasses: str,
    basis: Basis | None,
    model: str,
    anchor: tuple[str, ...],
    isokoms: tuple[float | str, ...] | None,
    by_term: bool,
    plot: Path | None,
    measured: str | None,
    output: Output,
    reading: dict[str, Any],
    **added_columns: Any,
) -> None:
    """Viscosity, Tg and fragility from composition.

    GLASSES is a file (CSV, text, xlsx, JSON), - for standard input, example:glasses, or a composition typed
    in place: "SiO2=72 Na2O=14 CaO=14".
    """
    data_units = reading.pop("temperature_unit"), reading.pop("viscosity_unit")
    if plot is None and (measured or (any(data_units) and not anchor)):
        raise InputError("measured points are only drawn: add --plot FILE")
    if by_term and any(added_columns.values()):
        raise InputError("--explain goes with --isokoms, not with --at, --vft or the other added columns")
    if added_columns["at_column"] is not None:
        reading["every_row"] = True
    loaded = load_model(model)
    if plot is None:
        table, points = read_glasses(glasses, basis, progress=True, **reading), None
    else:
        figure_format(plot)
        table, points = read_with_points(glasses, measured, basis, data_units, reading)
    anchors = read_anchor_sources(anchor, basis, table, data_units)
    loaded = anchored_model(loaded, anchors)
    if points is None and anchors is not None:
        points = anchors.viscosities
    if added_columns["working_range"] is None and (isokoms or output.chosen_format not in ("table", "xlsx")):
        added_columns["working_range"] = False
    if added_columns["vft"] is None and output.is_table and len(table) > MAX_CARD_GLASSES:
        added_columns["vft"] = False
    request = {"model": loaded, "isokoms": isokoms, **unit_keywords(output.units)}
    frame = (
        explain(table, **request) if by_term else predict(table, progress=True, **request, **added_columns)
    )
    if plot is not None and (frame["status"] != ERROR).any():
        from thermo_glass.api.plotting import plot_viscosity

        ax = plot_viscosity(table, model=loaded, measured=points, **unit_keywords(output.plot_units))
        save_figure(ax, plot)
    elif plot is not None:
        show_notes([f"{plot} is not written, since every glass failed"])
    output.emit(frame)


def read_with_points(
    source: str, measured: str | None, basis: Basis | None, units: tuple[str | None, str | None], reading: Any
) -> tuple[GlassTable, Measurements | None]:
    """The glasses, and the points in the file `measured` or else in their own, which is opened only once."""
    from thermo_glass.api.plotting import measured_points
    from thermo_glass.reading.conversion import Converter
    from thermo_glass.reading.measured_data import NoMeasurementsError, measured_glasses

    with source_named_in_errors(source):
        table = open_table(source, reading)
        glasses = glasses_in_table(table, basis, reading)
    if measured is not None:
        options = {"temperature_unit": units[0], "viscosity_unit": units[1], "decimal": reading["decimal"]}
        points = measured_points(measured, glasses, **options)
        show_notes(f"{measured}: {note}" for note in points.notes)
        return glasses, points
    try:
        points = measured_glasses(Converter(table, *units), basis, reading, predictions=False)
    except NoMeasurementsError:
        return glasses, None
    except InputError as error:
        show_notes([f"no measured points are drawn: {error}"])
        return glasses, None
    return replace(glasses, notes=points.notes), points


_PROPERTIES_HELP = f"""{PROPERTY_LABELS[0].upper()}{PROPERTY_LABELS[1:]}.

GLASSES is as for predict. Each property has a 90 % interval and its own verdict on the domain.

\b
thermo-glass properties "SiO2=72 Na2O=14 CaO=10 MgO=4" --basis wt
"""


@flags.command("properties", help=_PROPERTIES_HELP)
@click.argument("glasses")
@flags.model_and_anchor
@click.option("--only", default="", metavar="NAMES", help="Give these alone: density,index.")
@flags.units_and_output
@flags.reading
def properties_command(output: Output, reading: dict[str, Any], **request: Any) -> None:
    output.emit(properties(**request, **unit_keywords(output.units), progress=True, **reading))
