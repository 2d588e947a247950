"""The commands that set models against measurements: fitting, comparing and calibrating."""

from collections.abc import Mapping
from dataclasses import replace
from pathlib import Path
from typing import Any

import click
import numpy as np
import pandas as pd

from thermo_glass.api.arguments import unit_keywords
from thermo_glass.api.calibration import CALIBRATION_TABLES, Calibration, calibrate
from thermo_glass.api.loading import ALL, anchored_models, load_models, read_anchor_sources
from thermo_glass.api.model_fitting import (
    METHODS,
    PAPER_GLASSES,
    TABLES_OF_METHOD,
    TERMS,
    Comparison,
    Fit,
    compare,
    default_method,
    fit,
)
from thermo_glass.api.predicting import compare_curves
from thermo_glass.cli import flags
from thermo_glass.cli.printing import Output, TitledTable, exit_if_failed, show_notes
from thermo_glass.composition import Basis
from thermo_glass.errors import InputError
from thermo_glass.fitting.hrma import FORMS
from thermo_glass.models.protocol import Model
from thermo_glass.plots.style import glass_label
from thermo_glass.reading.conversion import Converter
from thermo_glass.reading.formats import open_table, source_named_in_errors
from thermo_glass.reading.glasses import GlassTable, glasses_in_table
from thermo_glass.reading.measured_data import MeasuredGlasses, NoMeasurementsError, measured_glasses
from thermo_glass.validation.splits import FOLDS
from thermo_glass.writing.columns import ERROR, INTERVAL_ENDINGS, Units
from thermo_glass.writing.output import save_figure

_FIT_TITLES = {
    "coefficients": "Coefficients",
    "statistics": "Statistics, in the unit of each quantity (s and r are of the fit itself)",
    "ranking": "The forms, ranked on their own fitting data",
    "components": "First-order influence of each component",
    "deviations": "Relative deviations of the fit",
    "rejected": "Points beyond the acceptability limit",
    "scores": "Errors, on the fitted glasses and by whole-glass folds",
}
_COMPARISON_TABLES = ("scores", "differences", "isokoms", "residuals")
_SCORE_DECIMALS = {"mae_log10": 3, "bias_log10": 3, "rmse_K": 1, "covered_pct": 0, "mae_in_limits": 3}
_MAX_ROWS_SHOWN = 10
_MAX_GLASSES_PLOTTED = 12
# Beyond this many glasses the screen gets one table, without each model's reasons.
_MAX_GLASSES_DETAILED = 20


def _with_decimals(table: pd.DataFrame, decimals: Mapping[str, Any]) -> pd.DataFrame:
    """These columns as text, aligned under their headers. A column's decimals are one number or one a row."""
    texts = {}
    for name, places in decimals.items():
        numbers = zip(table[name], np.broadcast_to(places, len(table)), strict=True)
        cells = ["" if np.isnan(number) else f"{number:z.{count}f}" for number, count in numbers]
        width = max(map(len, [name, *cells]))
        texts[name] = [cell.rjust(width) for cell in cells]
    return table.assign(**texts)


def _shown_scores(scores: pd.DataFrame) -> pd.DataFrame:
    """A table of scores, rounded, without the columns that say nothing."""
    is_idle = {"covered_pct": scores["covered_pct"].isna().all(), "refused": not scores["refused"].any()}
    return _with_decimals(scores, _SCORE_DECIMALS).drop(columns=[name for name in is_idle if is_idle[name]])


def _check_save(path: Path | None) -> None:
    if str(path) == "-":
        raise InputError("--save needs the name of a file")


def _save(result: Fit | Calibration, what: str, path: Path | None) -> str:
    """Save the result if a file is named, and return the note that says so."""
    if path is None:
        return f"the {what} was not saved: add --save FILE"
    result.save(path)
    return f"the {what} is saved in {path}"


def _names(_context: click.Context, _parameter: click.Parameter, text: str | None) -> list[str] | None:
    return None if text is None else text.replace(",", " ").split()


@flags.command("fit")
@click.argument("measurements", required=False)
@click.option(
    "--method",
    type=click.Choice(METHODS),
    help="Anchor a model on them, train the shipped kind from nothing, or use the regression of Chromčíková"
    " et al. or of Hrma and Han.  [default: adapt; stepwise without MEASUREMENTS]",
)
@click.option("--terms", type=click.Choice(TERMS), help="What the model is built on.  [default: species]")
@click.option("--save", type=flags.OUTPUT_FILE, help="Write the model to this file, for --model.")
@click.option(
    "--model",
    metavar="NAME|FILE",
    help="The model to adapt and to measure the gain over.  [default: as --terms]",
)
@flags.anchor
@click.option(
    "--folds", default=FOLDS, show_default=True, help="Whole-glass folds of the held-out check; 0 skips it."
)
@click.option("--seed", default=0, type=click.IntRange(min=0), help="Seed of the folds and the bootstrap.")
@click.option(
    "--database", metavar="NAME|FILE", help="stepwise: the species.  [default: the smallest that fits]"
)
@click.option("--form", type=click.Choice(["best", *FORMS]), help="hrma: which terms.  [default: best]")
@click.option("--components", callback=_names, metavar="OXIDES", help="hrma: those with a term of their own.")
@click.option("--majors", callback=_names, metavar="OXIDES", help="hrma: those with second-order terms.")
@click.option(
    "--acceptability-limit",
    "acceptability_limit_K2",
    type=float,
    metavar="K²",
    help="hrma: the squared deviation of B beyond which a point is rejected.  [default: 3.3e5]",
)
@click.option(
    "--table", type=click.Choice([*_FIT_TITLES, "residuals"]), help="Write only this table, in full."
)
@flags.plot
@flags.output
@flags.reading_measurements
def fit_command(
    save: Path | None,
    table: str | None,
    plot: Path | None,
    output: Output,
    reading: dict[str, Any],
    **request: Any,
) -> None:
    """Fit a model to measured viscosities, and say what it gains on held-out glasses.

    MEASUREMENTS is a file of compositions with isokom temperatures or temperature-viscosity points. Without
    it, the 37 glasses of Chromčíková et al. 2013 are used.

    \b
    thermo-glass fit melts.csv --basis wt --save melts.json
    thermo-glass predict new.csv --basis wt --model melts.json
    """
    _check_save(save)
    method = request["method"] or default_method(request["measurements"])
    tables = TABLES_OF_METHOD[method]
    if table not in (None, *tables):
        raise InputError(f"the method {method!r} has no table {table!r}, only {', '.join(tables)}")
    result = fit(progress=True, **request, **reading)
    show_notes(result.notes)
    show_notes([_save(result, "model", save)])
    if plot is not None:
        save_figure(result.plot(), plot)
    if table or not output.is_table:
        output.write_one_table(result.tables[table or tables[0]], result.summary)
    else:
        output.write_sections(_fit_sections(result), result.summary)
    exit_if_failed(result.failures)


def _fit_sections(result: Fit) -> list[TitledTable]:
    sections = []
    for name, table in result.tables.items():
        if name not in _FIT_TITLES:
            continue
        title = _FIT_TITLES[name]
        if name == "scores":
            table = _shown_scores(table)
        elif name == "coefficients" and result.method == "stepwise":
            title, table = f"{title} ± standard errors, per mol in one mol of oxides", _as_matrix(table)
        elif name == "coefficients":
            decimals = [0 if unit == "K" else 3 for unit in table["unit"]]
            table = _with_decimals(table, dict.fromkeys(("coefficient", "standard_error"), decimals))
        elif name == "rejected" and len(table) > _MAX_ROWS_SHOWN:
            title = f"{title}: the worst {_MAX_ROWS_SHOWN} of {len(table)}"
            table = table.head(_MAX_ROWS_SHOWN)
        sections.append(TitledTable(title, table))
    return sections


def _as_matrix(coefficients: pd.DataFrame) -> pd.DataFrame:
    """A row a term and a column a quantity, as the paper prints them."""
    cells = [f"{row.coefficient:.0f} ± {row.standard_error:.0f}" for row in coefficients.itertuples()]
    matrix = coefficients.assign(cell=cells).pivot(index="term", columns="quantity", values="cell")
    terms = sorted(coefficients["term"].unique(), key=lambda term: (term != "intercept", term))
    return matrix.loc[terms, coefficients["quantity"].unique()].reset_index()


def _split_at_commas(
    _context: click.Context, _parameter: click.Parameter, texts: tuple[str, ...]
) -> list[str] | None:
    return [item.strip() for text in texts for item in text.split(",")] or None


@flags.command("compare")
@click.argument("glasses", required=False)
@click.option(
    "--models",
    "--model",
    multiple=True,
    callback=_split_at_commas,
    metavar="NAME|FILE,...",
    help="The first is set against each of the others; 'all' adds one of every family."
    "  [default: species,oxide with measurements, else all]",
)
@flags.anchor
@click.option(
    "--hold-out",
    multiple=True,
    callback=_split_at_commas,
    metavar="KIND,...",
    help="Refit without some glasses and predict them: grouped, leave-one-out, system, range, an oxide,"
    " an oxide and its cut (ZrO2=3.5), or none.  [default: grouped,range if every model can be refitted]",
)
@click.option("--group-by", metavar="HEADER", help="Hold out whole groups of this column, such as a series.")
@click.option("--seed", default=0, type=click.IntRange(min=0), help="Seed of the folds and the bootstrap.")
@click.option(
    "--table", type=click.Choice(_COMPARISON_TABLES), help="Write only this table.  [default in CSV: scores]"
)
@click.option("--curves", is_flag=True, help="Show the models' curves, even if the file has measurements.")
@click.option("--isokoms", type=flags.LEVELS, help="Curves: the temperature at these levels or points.")
@click.option(
    "--at", type=flags.TEMPERATURES, default=(), help="Curves: the viscosity at these temperatures."
)
@flags.plot
@flags.units_and_output
@flags.reading_measurements
def compare_command(
    glasses: str | None,
    basis: Basis | None,
    models: list[str] | None,
    anchor: tuple[str, ...],
    table: str | None,
    curves: bool,
    isokoms: tuple[float | str, ...] | None,
    at: tuple[float, ...],
    plot: Path | None,
    output: Output,
    reading: Any,
    **tests: Any,
) -> None:
    """Score models against each other on measurements, or set their curves side by side.

    If GLASSES has measured viscosities, the models are scored on them. If it has compositions alone, you get
    each model's curve and whether it applies. Without GLASSES, the species and oxide regressions of
    Chromčíková et al. 2013 are compared on that paper's glasses.

    \b
    thermo-glass compare melts.csv --basis wt --plot errors.png
    thermo-glass compare "SiO2=72 Na2O=14 CaO=14" --basis wt --plot curves.png
    """
    curves, scoring = bool(curves or isokoms or at), bool(tests["hold_out"] or tests["group_by"] or table)
    if curves and scoring:
        raise InputError("--curves, --isokoms and --at do not go with --hold-out, --group-by or --table")
    data = _read_compared(PAPER_GLASSES if glasses is None else glasses, basis, reading, scoring)
    anchors = read_anchor_sources(
        anchor, basis, data if isinstance(data, GlassTable) else None, reading=reading
    )
    if curves or isinstance(data, GlassTable):
        loaded, notes = anchored_models(load_models(models or ALL), anchors)
        show_notes(notes)
        _show_curves(data, loaded, plot, output, isokoms=isokoms, at=at)
        return
    result = compare(None if glasses is None else data, models=models, anchor=anchors, progress=True, **tests)
    show_notes(result.notes)
    if plot is not None:
        save_figure(result.plot(**unit_keywords(output.plot_units)), plot)
    if table or not output.is_table:
        output.write_one_table(getattr(result, table or "scores"), result.verdict)
    else:
        output.write_sections(_comparison_sections(result, output.units), result.verdict, leading=True)
    exit_if_failed(result.failures)


def _read_compared(
    source: str, basis: Basis | None, reading: Any, needs_measurements: bool
) -> MeasuredGlasses | GlassTable:
    """The measurements if the source has any, else its compositions. It is opened once, as a pipe must be."""
    units = reading.pop("temperature_unit"), reading.pop("viscosity_unit")
    with source_named_in_errors(source):
        table = open_table(source, reading)
        try:
            return measured_glasses(Converter(table, *units), basis, reading)
        except NoMeasurementsError:
            if needs_measurements or any(units):
                raise
        return glasses_in_table(table, basis, reading)


def _comparison_sections(result: Comparison, units: Units) -> list[TitledTable]:
    title = "Errors, predicted less measured; each glass weighs the same"
    sections = [TitledTable(title, _shown_scores(result.scores))]
    levels = {name: float(name.split("_")[2]) for name in result.isokoms if name.startswith("rmse")}
    if levels:
        title = f"RMS error in K at each isokom, by log10 viscosity in {units.viscosity_label}"
        headers = {name: f"{float(units.shown_level(level)):g}".rjust(5) for name, level in levels.items()}
        shown = result.isokoms.rename(columns=headers)
        sections.append(TitledTable(title, _with_decimals(shown, dict.fromkeys(headers.values(), 1))))
    differences = result.differences.query("glasses > 0")
    for (model, rival), own in differences.groupby(["model", "against"], sort=False):
        shown = own.drop(columns=["model", "against"])
        if own["points"].nunique() == 1:
            shown = shown.drop(columns="points")
        decimals = [1 if unit == "K" else 3 for unit in own["unit"]]
        numbers = ("mae", "mae_against", "difference", "low_95", "high_95")
        shown = _with_decimals(shown, dict.fromkeys(numbers, decimals))
        title = f"Mean absolute error of {model} against {rival}, with a paired 95 % interval"
        sections.append(TitledTable(title, shown))
    return sections


def _show_curves(
    data: MeasuredGlasses | GlassTable,
    models: dict[str, Model],
    plot: Path | None,
    output: Output,
    **request: Any,
) -> None:
    """`compare` without scores: every model's curve, and whether it applies."""
    if isinstance(data, MeasuredGlasses):
        table, measured = replace(GlassTable.of(data.compositions, data.names), notes=data.notes), data
    else:
        table, measured = data, None
    frame = compare_curves(table, models=models, **request, **unit_keywords(output.units))
    show_notes(frame.attrs["notes"])
    if plot is not None:
        _draw_curves(table, measured, models, output.units, plot)
    conclusion = _models_that_apply(frame, len(table))
    if output.is_table:
        output.write_sections(_curve_sections(frame, len(models)), conclusion, leading=True)
    else:
        output.write_one_table(frame, conclusion)
    exit_if_failed((frame["status"] == ERROR).any() or (measured and measured.failures))


def _draw_curves(
    table: GlassTable, measured: MeasuredGlasses | None, models: Mapping[str, Model], units: Units, path: Path
) -> None:
    from thermo_glass.plots.viscosity import curves_figure

    rows = np.flatnonzero(table.valid)
    if not len(rows):
        raise InputError(f"there is no glass to plot; {table.names[0]}: {table.errors[0]}")
    if len(rows) > _MAX_GLASSES_PLOTTED:
        show_notes([f"the plot shows the first {_MAX_GLASSES_PLOTTED} of {len(rows):,} glasses"])
    drawn = table.take(rows[:_MAX_GLASSES_PLOTTED])
    predictions = {label: model.predict(drawn.compositions) for label, model in models.items()}
    save_figure(curves_figure(list(drawn.names), predictions, measured, units), path)


def _curve_sections(frame: pd.DataFrame, models: int) -> list[TitledTable]:
    hidden = [name for name in frame if name.endswith(INTERVAL_ENDINGS) or name.startswith(("E_", "VFT_"))]
    shown = frame.drop(columns=["status", "message", "applies", *hidden])
    shown["domain"] = frame["domain"].where(frame["domain"].fillna("") != "", "no answer")
    if len(frame) > models * _MAX_GLASSES_DETAILED:
        return [TitledTable("Predictions", shown, "Each model's reasons are in --format csv.")]
    sections = []
    for start in range(0, len(frame), models):
        rows = slice(start, start + models)
        table = shown[rows].drop(columns="glass").dropna(axis=1, how="all")
        sections.append(TitledTable(glass_label(frame["glass"].iloc[start]), table, _reasons(frame[rows])))
    return sections


def _reasons(rows: pd.DataFrame) -> str:
    """Each distinct message once, after the models that give it."""
    by_message = rows[rows["message"] != ""].groupby("message", sort=False)["model"]
    return "\n".join(f"- {', '.join(models)}: {message}" for message, models in by_message)


def _models_that_apply(frame: pd.DataFrame, glasses: int) -> str:
    counts = frame.groupby("model", sort=False)["applies"].sum()
    named = [
        name if glasses == 1 else f"{name} ({count} of {glasses})" for name, count in counts.items() if count
    ]
    lines = [f"Models that apply: {', '.join(named) or 'none'}."]
    if failed := list(frame["glass"][frame["status"] == ERROR][:: len(counts)]):
        lines.append(f"No model answers for {len(failed):,} of {glasses:,} glasses, such as {failed[0]}.")
    return "\n".join(lines)


@flags.command("calibrate")
@click.argument("measurements")
@click.option("--save", type=flags.OUTPUT_FILE, help="Write the database to this file, for --database.")
@flags.database
@click.option("--temperature", metavar="T", help="For rows without their own: 750K.  [default: Tg]")
@flags.Tg_model
@flags.anchor
@click.option("--prior-scale", default=1.0, show_default=True, help="Above 1 lets the energies move further.")
@click.option("--group", metavar="HEADER", help="The column that names each row's laboratory or paper.")
@click.option("--folds", default=FOLDS, show_default=True, help="Folds of the held-out check; 0 skips it.")
@click.option("--seed", default=0, type=click.IntRange(min=0), help="Seed of the folds.")
@click.option("--table", type=click.Choice(CALIBRATION_TABLES), help="Write only this table, in full.")
@flags.output
@flags.reading
@flags.data_temperature_unit
def calibrate_command(
    save: Path | None, table: str | None, output: Output, reading: dict[str, Any], **request: Any
) -> None:
    """Fit Gibbs energies to measured structure or activities, and say what that gains on held-out glasses.

    MEASUREMENTS is a file of compositions with any of Q0 to Q4, N4, P_Q0 to P_Q3, Al4 and activities
    such as log10_activity_Na2O.

    \b
    thermo-glass calibrate nmr.csv --basis mol --save mine.toml
    thermo-glass structure new.csv --basis mol --database mine.toml
    """
    _check_save(save)
    result = calibrate(**request, **reading)
    show_notes([*result.notes, _save(result, "database", save)])
    if table or not output.is_table:
        output.write_one_table(result.tables[table or "scores"], result.summary)
    else:
        output.write_sections(_calibration_sections(result), result.summary)
    exit_if_failed(result.failures)


def _calibration_sections(result: Calibration) -> list[TitledTable]:
    scores, changes = result.tables["scores"], result.tables["corrections"]
    errors = _with_decimals(scores, {name: 3 for name in scores if name.startswith("rmse")})
    title = f"Corrections to the Gibbs energies at 800 K: the largest of {len(changes)} changes"
    return [
        TitledTable("Errors, as fractions of the element, or in log10 of an activity", errors),
        TitledTable(title, changes.head(_MAX_ROWS_SHOWN)),
    ]
