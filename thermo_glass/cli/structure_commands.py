"""The commands that give the species of a melt and its network structure."""

from pathlib import Path
from typing import Any

import click
import pandas as pd

from species_db import load_database
from thermo_glass.api.melt_structure import DEFAULT_LINE_STEPS, SPECIATION_FUNCTIONS, read_series
from thermo_glass.cli import flags
from thermo_glass.cli.printing import Output
from thermo_glass.composition import Basis
from thermo_glass.equilibrium import SOLVERS
from thermo_glass.errors import InputError
from thermo_glass.speciation import SHARES, SpeciationKind
from thermo_glass.writing.columns import ERROR, MIN_SHOWN_MOL
from thermo_glass.writing.output import save_figure

_speciation_options = flags.together(
    click.argument("glasses"),
    flags.database,
    click.option(
        "--temperature",
        metavar="T",
        help="850K, a list such as Tg,1200C, or a sweep first:last:step, 500C:1200C:50.  [default: Tg]",
    ),
    flags.Tg_model,
    flags.anchor,
    click.option("--to", metavar="GLASS", help="Follow the line from the one glass given to this one."),
    click.option("--steps", type=int, help=f"Glasses on that line.  [default: {DEFAULT_LINE_STEPS}]"),
    click.option("--solver", type=click.Choice(SOLVERS), default="auto", show_default=True),
    flags.plot,
    click.option("--along", metavar="OXIDE", help="Plot against this oxide."),
    click.option(
        "--temperature-unit",
        type=click.Choice(["C", "K"]),
        help="Unit of temperatures shown.  [default: C in a table or plot, K in other formats]",
    ),
    flags.output,
    flags.reading,
)


@flags.command("species")
@_speciation_options
def species_command(**given: Any) -> None:
    """Equilibrium amounts of the species in each glass, in mol per mol of oxides.

    \b
    thermo-glass species "SiO2=72 Na2O=14 CaO=14" --basis wt
    thermo-glass species example:chromcikova2013 --database chromcikova2013 --format csv
    thermo-glass species "SiO2=75 Na2O=25" --basis mol --temperature 500C:1200C:50 --plot species.png
    """
    _run("species", **given)


@flags.command("structure")
@_speciation_options
def structure_command(**given: Any) -> None:
    """Qn of silicon and phosphorus, four-coordinated B and Al, non-bridging oxygen and activities.

    \b
    thermo-glass structure "SiO2=60 B2O3=20 Na2O=20" --basis mol
    thermo-glass structure "SiO2=90 Na2O=10" --to "SiO2=45 Na2O=55" --basis mol --plot qn.png
    """
    _run("structure", **given)


def _run(
    kind: SpeciationKind,
    glasses: str,
    basis: Basis | None,
    to: str | None,
    steps: int | None,
    plot: Path | None,
    along: str | None,
    output: Output,
    reading: dict[str, Any],
    **request: Any,
) -> None:
    if steps is not None and to is None:
        raise InputError("--steps needs --to, the glass at the other end of the line")
    if along is not None and plot is None:
        raise InputError("--along needs --plot")
    table = read_series(glasses, basis, to, DEFAULT_LINE_STEPS if steps is None else steps, True, **reading)
    compute = SPECIATION_FUNCTIONS[kind]
    frame = shown = compute(table, temperature_unit=output.units.temperature, progress=True, **request)
    if output.is_table:
        shown = _shown_species(frame, request["database"]) if kind == "species" else _shown_structure(frame)
    # The table comes first, so that a plot that cannot be drawn loses nothing.
    try:
        output.emit(shown)
    finally:
        if plot is not None and (frame["status"] != ERROR).any():
            from thermo_glass.plots.distributions import draw_distribution

            save_figure(draw_distribution(None, kind, table, frame, output.plot_units, along), plot)


def _shown_species(frame: pd.DataFrame, database: str) -> pd.DataFrame:
    """The species in falling order, without the many that only a file has room for."""
    peaks = frame[frame.attrs["results"][1:]].max().fillna(0.0).sort_values(ascending=False, kind="stable")
    kept = peaks.index[peaks >= MIN_SHOWN_MOL]
    others = frame.columns.drop(peaks.index)
    shown = frame[[*others[:4], *kept, *others[4:]]].round(dict.fromkeys(kept, 4))
    note = "amounts are mol per mol of oxides"
    if hidden := int((peaks > 0.0).sum()) - len(kept):
        note += f"; --format csv also has {hidden} species below {MIN_SHOWN_MOL}"
    stand_ins = {record.formula for record in load_database(database).compounds if record.is_stand_in}
    if marked := {name: f"{name}*" for name in kept if name in stand_ins}:
        shown = shown.rename(columns=marked)
        note += "; * marks a stand-in, whose energy is estimated from other species"
    shown.attrs["notes"] = [*frame.attrs["notes"], note] if len(kept) else frame.attrs["notes"]
    return shown


def _shown_structure(frame: pd.DataFrame) -> pd.DataFrame:
    """Activities span many powers of ten, so each is written on its own. Every verdict gets a line."""
    activities = [name for name in frame.attrs["results"] if name.startswith("activity_")]
    texts = {name: frame[name].map(f"{{:{len(name)}.3g}}".format, na_action="ignore") for name in activities}
    shares = [name for names in SHARES.values() for name in names]
    verdicts = {name: name.replace("_domain", " domain") for name in frame if str(name).endswith("_domain")}
    order = list(dict.fromkeys([*frame.columns[: frame.columns.get_loc("Q0")], *shares, *frame.columns]))
    return frame[order].assign(**texts).round(3).rename(columns=verdicts)
