"""The commands that help to choose a composition: effects of oxides, design, screening and maps."""

from itertools import islice
from pathlib import Path
from typing import Any

import click
import numpy as np
import pandas as pd
from click.core import ParameterSource

from thermo_glass.api.arguments import unit_keywords
from thermo_glass.api.component_effects import DEFAULT_SPAN_PCT, EFFECT_PROPERTY_NAMES, effect_curves, effects
from thermo_glass.api.glass_design import REFERENCE_PREFIX, design
from thermo_glass.api.glass_screening import screen
from thermo_glass.api.loading import anchored_model
from thermo_glass.api.ternary_maps import DEFAULT_GRID_STEPS, plot_ternary, ternary
from thermo_glass.cli import flags
from thermo_glass.cli.printing import MAX_MESSAGES_SHOWN, Output, exit_if_failed, show_notes
from thermo_glass.composition import Basis
from thermo_glass.curves import NAMED_LEVELS
from thermo_glass.errors import InputError
from thermo_glass.reading.glasses import read_glasses
from thermo_glass.writing.columns import ERROR, INTERVAL_ENDINGS, Units
from thermo_glass.writing.output import save_figure, terminal_width
from thermo_glass.writing.terminal import effects_by_glass, effects_messages, effects_text

_MAX_GLASSES_PLOTTED = 24
_NARROWEST_TABLE = 40


@flags.command("effects")
@click.argument("glasses")
@flags.model_and_anchor
@click.option(
    "--add",
    multiple=True,
    metavar="OXIDES",
    help="The components to raise: MgO,Li2O.  [default: each one in the glass]",
)
@click.option(
    "--replace", metavar="OXIDE", help="The one that makes way.  [default: all others, in proportion]"
)
@click.option("--by", type=float, metavar="PCT", help="Give the result of this change, and not the slope.")
@click.option("--per", type=click.Choice(["mol", "wt"]), help="The basis of changes.  [default: the input's]")
@click.option("--properties", metavar="NAMES", help=f"The effect on these: {EFFECT_PROPERTY_NAMES}.")
@click.option("--isokoms", type=flags.LEVELS, help="The effect on these isokoms: 1,6.6 or working,strain.")
@click.option(
    "--at", type=flags.TEMPERATURES, default=(), help="The effect on the viscosity at these: 1200C,1500K."
)
@click.option("--curvature", is_flag=True, help="Add the second derivatives.")
@flags.plot
@click.option(
    "--span",
    type=click.FloatRange(0.0, 100.0, min_open=True),
    default=DEFAULT_SPAN_PCT,
    show_default=True,
    metavar="PCT",
    help="The spider plot's greatest change.",
)
@flags.units_and_output
@flags.reading
def effects_command(
    glasses: str,
    basis: Basis | None,
    anchor: tuple[str, ...],
    by: float | None,
    curvature: bool,
    plot: Path | None,
    span: float,
    output: Output,
    reading: dict[str, Any],
    **request: Any,
) -> None:
    """How each oxide moves the viscosity or the properties of a glass, when it is added or replaces another.

    GLASSES is as for predict. Without --properties, --isokoms or --at, the quantities are predict's.

    \b
    thermo-glass effects "SiO2=72 Na2O=14 CaO=14" --basis wt --plot spider.png
    thermo-glass effects example:glasses --add MgO --replace CaO --by 1 --at 1200C
    """
    table = read_glasses(glasses, basis, progress=True, **reading)
    if plot is not None and len(table) > _MAX_GLASSES_PLOTTED:
        raise InputError(f"a plot can show {_MAX_GLASSES_PLOTTED} glasses, and the input has {len(table):,}")
    request["model"] = anchored_model(request["model"], anchor, table.basis, glasses=table)
    request["add"] = request["add"] or None
    frame = effects(
        table, by=by, curvature=curvature, progress=True, **request, **unit_keywords(output.units)
    )
    show_notes(frame.attrs["notes"])
    if output.is_table:
        output.write_text(effects_text(frame, by, curvature, max(terminal_width(), _NARROWEST_TABLE)))
    else:
        output.write(frame)
    if not (output.is_table and output.is_standard):
        _show_effect_messages(frame)
    failed = frame["status"] == ERROR
    if plot is not None and not failed.all():
        from thermo_glass.plots.spider import spider_figure

        curves = effect_curves(table, span=span, **request, **unit_keywords(output.plot_units))
        named = request["properties"] is not None or request["isokoms"] or request["at"]
        save_figure(
            spider_figure(curves, None if named else _main_quantities(curves, output.plot_units)), plot
        )
    if failed.any():
        unplotted = ", so there is no plot" if plot is not None and failed.all() else ""
        click.echo(f"{failed.sum():,} of {len(frame):,} rows failed{unplotted}", err=True)
    exit_if_failed(failed.any())


def _show_effect_messages(frame: pd.DataFrame) -> None:
    texts = (text for rows in effects_by_glass(frame) for text in effects_messages(rows))
    for text in islice(texts, MAX_MESSAGES_SHOWN):
        click.echo(text, err=True)
    if next(texts, None):
        click.echo("there is more in the output's messages", err=True)


def _main_quantities(curves: pd.DataFrame, units: Units) -> list[str] | None:
    """Tg, the melting point and the melt's activation energy, as far as the model gives them."""
    main = (f"Tg_{units.temperature}", units.isokom_column(NAMED_LEVELS["melting"]), "E_high_kJ_mol")
    return [name for name in main if name in curves] or None


_specification_options = flags.together(
    click.option(
        "--match-isokoms",
        type=flags.LEVELS,
        default=(),
        help="Match the reference's temperatures at these log10 viscosities or named points: 1,3,6.6.",
    ),
    click.option(
        "--tolerance", "tolerance_K", type=float, metavar="KELVIN", help="The largest mismatch allowed."
    ),
    click.option(
        "--window",
        "windows",
        multiple=True,
        metavar="NAME=LOW:HIGH",
        help="A range for a prediction: softening=680C:720C, Pas_at_1150C=2:8, index=1.55:,"
        ' "liquidus<=working". Repeatable.',
    ),
    click.option(
        "--hold",
        multiple=True,
        metavar="NAME[=TOLERANCE]",
        help="Keep these as in the reference: expansion,density=0.01,young=3% or all. Repeatable.",
    ),
    click.option("--whole-interval", is_flag=True, help="The whole 90 % interval must lie in each window."),
    click.option(
        "--limit",
        "limits",
        multiple=True,
        metavar="OXIDE=LOW:HIGH",
        help="The range of an oxide in percent: CaO=0:8, PbO=0. Repeatable.",
    ),
    click.option(
        "--free", multiple=True, metavar="OXIDES", help="Oxides that may take any amount: SiO2,Na2O or all."
    ),
    click.option(
        "--constraint",
        "constraints",
        multiple=True,
        metavar="SUM<=VALUE",
        help='A linear condition: "Na2O+K2O<=18", "K2O>=2*Na2O", CaO+MgO=5:12. Repeatable.',
    ),
)


@flags.command("design")
@click.argument("reference", metavar="GLASS")
@flags.model_and_anchor
@_specification_options
@click.option(
    "--cost",
    "costs",
    multiple=True,
    metavar="OXIDE=PRICE",
    help="Seek least cost, at these prices per unit mass.",
)
@click.option("--minimise", "--minimize", metavar="NAME", help="Seek the least of a prediction: liquidus.")
@click.option("--maximise", "--maximize", metavar="NAME", help="Seek the most of one: index.")
@click.option("--waste", metavar="GLASS", help="Seek the most of this waste stream; GLASS is then the frit.")
@click.option(
    "--caution",
    type=float,
    default=1.0,
    show_default=True,
    help="Weight of the preference for glasses the model knows; 0 for none.",
)
@click.option("--candidates", type=int, default=3, show_default=True, help="The most glasses to give.")
@flags.units_and_output
@flags.reading
def design_command(output: Output, reading: dict[str, Any], **request: Any) -> None:
    """Compositions that meet targets on viscosity and properties, with the least change from GLASS.

    An oxide keeps its amount in GLASS unless --limit or --free names it. Matched isokoms come as close as
    they can, and within 10 K, unless --tolerance is given. If the request cannot be met, the conflict is
    named, the nearest glass is shown, and the exit status is 1.

    \b
    thermo-glass design "SiO2=59 PbO=26 K2O=12 Na2O=3" --basis wt --match-isokoms 1,3,6.6 \\
        --limit PbO=0 --limit CaO=0:8 --limit BaO=0:12 --limit ZnO=0:6 --free SiO2,K2O,Na2O
    """
    frame = design(**request, **unit_keywords(output.units), **reading)
    if not output.is_table:
        output.emit(frame)
        return
    show_notes(frame.attrs["notes"])
    output.write(_beside_reference(frame))
    exit_if_failed((frame["status"] == ERROR).any())


def _beside_reference(frame: pd.DataFrame) -> pd.DataFrame:
    """For people: the reference as a glass of its own, and the intervals of the best candidate alone."""
    shown = frame.loc[:, ~frame.columns.str.startswith(REFERENCE_PREFIX)].reset_index(drop=True)
    shown.loc[1:, shown.columns.str.endswith(INTERVAL_ENDINGS)] = np.nan
    verdicts = shown.columns[shown.columns.str.endswith("_domain")]
    if reference := frame.attrs.get("reference"):
        bare = {name: value for name, value in reference.items() if not name.endswith(INTERVAL_ENDINGS)}
        shown = pd.concat([pd.DataFrame([bare]), shown], ignore_index=True)[shown.columns]
    shown.loc[shown["glass"] != frame["glass"].iloc[0], verdicts] = ""
    shown.attrs = frame.attrs
    return shown


@flags.command("screen")
@click.argument("glasses", required=False)
@flags.model_and_anchor
@click.option("--samples", type=int, help="Draw this many glasses uniformly from the region.")
@click.option("--seed", type=int, default=0, show_default=True, help="Seed of the samples.")
@click.option("--step", type=float, metavar="PERCENT", help="Go through the region on a grid.")
@_specification_options
@click.option("--reference", metavar="GLASS", help="The glass to match.  [default: GLASSES, for a region]")
@click.option(
    "--domain",
    type=click.Choice(["inside", "edge", "any"]),
    default="edge",
    show_default=True,
    help="The worst verdict of the model that passes.",
)
@click.option("--minimise", "--minimize", metavar="NAME|SUM", help="Rank by a prediction or a sum of oxides.")
@click.option("--maximise", "--maximize", metavar="NAME|SUM", help="The same, highest first.")
@click.option("--keep", type=int, default=20, show_default=True, help="The most glasses to give.")
@click.option("--workers", type=int, help="Processes to use.  [default: one a core]")
@click.option("--cluster", metavar="ADDRESS", help="Run on the Dask scheduler at this address.")
@click.option(
    "--checkpoint", type=flags.OUTPUT_FILE, help="Save progress here; the same command resumes from it."
)
@flags.units_and_output
@flags.reading
def screen_command(output: Output, reading: dict[str, Any], **request: Any) -> None:
    """The best glasses of a region, or of a file of any size.

    With --samples or --step, the region is given by --limit, --free and --constraint, and any other oxide
    keeps its amount in GLASSES, which is then one glass or left out. Otherwise GLASSES is streamed and
    filtered.

    \b
    thermo-glass screen --basis wt --limit SiO2=65:78 --limit Na2O=10:18 --limit CaO=5:14 \\
        --samples 100000 --window softening=710C:730C --minimise melting
    """
    frame = screen(**request, **unit_keywords(output.units), progress=True, **reading)
    if frame.empty and output.path is None and output.is_table:
        show_notes(frame.attrs["notes"])
    else:
        output.emit(frame)
    counts = frame.attrs["counts"]
    from_file = request["samples"] is None and request["step"] is None
    exit_if_failed(from_file and (counts["unreadable"] or counts["unpredicted"]))


@flags.command("map")
@click.argument("oxides")
@click.option(
    "--property",
    "quantity",
    default="Tg",
    show_default=True,
    metavar="NAME",
    help="A named point, a log10 viscosity, logPas_at_1200C, liquidus, density, Q3, a species: Na2Si2O5.",
)
@flags.plot
@click.option("--minimum", multiple=True, metavar="OXIDE=PERCENT", help="Zoom in: SiO2=50. Repeatable.")
@click.option("--fixed", multiple=True, metavar="OXIDE=PERCENT", help="A further oxide: Al2O3=2. Repeatable.")
@click.option("--around", metavar="GLASS", help="Zoom in on this glass, and fix its other oxides.")
@click.option("--mark", metavar="GLASSES", help="Glasses to point out.")
@flags.model_and_anchor
@flags.database
@click.option("--temperature", help="For species and structure: 1200C.  [default: each glass's Tg]")
@click.option("--steps", default=DEFAULT_GRID_STEPS, show_default=True, help="Grid steps along a side.")
@flags.units_and_output
@flags.reading
def map_command(plot: Path | None, output: Output, reading: dict[str, Any], **request: Any) -> None:
    """A ternary map of any property, over the three OXIDES. --output or --format gives its grid as a table.

    \b
    thermo-glass map SiO2,Na2O,CaO --basis wt --minimum SiO2=55 --property softening --plot map.png
    """
    wants_table = output.path is not None or output.output_format is not None
    if plot is None and not wants_table:
        raise click.UsageError("say where the map goes: --plot map.png, or --output grid.csv for its numbers")
    if click.get_current_context().get_parameter_source("model") is ParameterSource.DEFAULT:
        request["model"] = None  # The paper's database takes its Tg from the paper's model.
    grid = ternary(**request, **unit_keywords(output.units), **reading)
    show_notes(grid.attrs["notes"])
    if wants_table:
        output.write(grid)
    if plot is not None:
        save_figure(plot_ternary(grid), plot)
