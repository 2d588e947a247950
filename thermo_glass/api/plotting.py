"""Plots from what a user has: a file, a frame or a typed composition. Each takes an axis and returns it."""

from __future__ import annotations

from collections.abc import Sequence
from typing import TYPE_CHECKING, Any, Unpack

import numpy as np
import pandas as pd

from species_db import DEFAULT_DATABASE
from thermo_glass.api.arguments import DatabaseSource, ModelSource, Values, with_shared_parameters
from thermo_glass.api.loading import Anchor, anchored_model, read_anchor_sources, read_in_own_basis
from thermo_glass.api.melt_structure import SPECIATION_FUNCTIONS, SPECIATION_PARAMETERS, read_series
from thermo_glass.composition import Basis
from thermo_glass.errors import InputError
from thermo_glass.measurements import Measurements
from thermo_glass.models.protocol import Model
from thermo_glass.models.registry import DEFAULT_MODEL, load_model
from thermo_glass.plots.style import axis_or_new, note_left_out, subscripted
from thermo_glass.plots.viscosity import draw_viscosity, sample_traces
from thermo_glass.reading.glasses import GlassTable, Source, read_glasses
from thermo_glass.reading.keywords import Reading
from thermo_glass.reading.measured_data import MeasuredGlasses, read_measurements
from thermo_glass.speciation import SpeciationKind
from thermo_glass.writing.columns import Units

if TYPE_CHECKING:
    from matplotlib.axes import Axes

Models = ModelSource | Sequence[ModelSource]

MAX_PLOTTED_GLASSES = 2000
_PLOTTED_LINE_STEPS = 61
_OXIDES_IN_LABEL = 3

_PLOT_PARAMETERS = """
ax : matplotlib.axes.Axes, optional
    The axis to draw on. By default, that of a new figure.
steps : int, default 61
    The number of glasses on that line.
along : str, optional
    An oxide to plot against.
temperature_unit : {"C", "K"}, default "C"
    The unit of temperatures in the plot, and of those given as bare numbers.
"""


@with_shared_parameters(_PLOT_PARAMETERS)
def plot_viscosity(
    glasses: Source,
    basis: Basis | None = None,
    *,
    ax: Axes | None = None,
    model: Models = DEFAULT_MODEL,
    anchor: Anchor = None,
    measured: Source | Measurements | None = None,
    temperature_unit: str = "C",
    viscosity_unit: str = "Pas",
    **reading: Unpack[Reading],
) -> Axes:
    """Plot viscosity against temperature, with 90 % intervals and named points, for each glass and model.

    Parameters
    ----------
    model : str, path, model or list of these, default "species"
        One model, or several to overlay.
    anchor : DataFrame, dict, path, str or list of paths, optional
        Measured glasses that every model must honour. They are drawn, unless `measured` is given.
    measured : DataFrame, dict, path or Measurements, optional
        Points to draw on top, as `read_measurements` takes or returns them. They need no compositions.
    viscosity_unit : {"Pas", "dPas", "poise"}, default "Pas"
        The unit of the axis of viscosity.

    Returns
    -------
    matplotlib.axes.Axes
        A glass that fails has no curve, and is named above the plot.

    Raises
    ------
    InputError
        If no glass has a curve, or there are over 2,000 glasses.

    Examples
    --------
    >>> ax = plot_viscosity("SiO2=73 Na2O=14 CaO=13", "wt", model="lakatos1976")
    >>> ax.get_xlabel()
    'Temperature (°C)'
    """

    units, models = Units(temperature_unit, viscosity_unit), overlaid_models(model)
    table = distinct_glasses(read_glasses(glasses, basis, **reading))
    anchors = read_anchor_sources(anchor, basis, table)
    models = overlaid_models([anchored_model(one, anchors) for one in models.values()])
    anchor_points = anchors.viscosities if anchors else None
    points = anchor_points if measured is None else measured_points(measured, table)
    if not table.valid.any():
        raise InputError(f"there is nothing to plot: {table.errors[0]}")
    predictions = {name: one.predict(table.compositions) for name, one in models.items()}
    traces = sample_traces(curve_labels(table), predictions, points)
    if not traces:
        reason = next(iter(predictions.values())).errors[0] or "the model gives no curve"
        raise InputError(f"there is nothing to plot: {reason}")
    ax = draw_viscosity(axis_or_new(ax), traces, points, units)
    failed = [
        f"{name} by {label}" if len(models) > 1 else name
        for label, prediction in predictions.items()
        for name in table.names[table.valid][prediction.errors != ""]
    ]
    note_left_out(ax, [*table.names[~table.valid], *failed])
    return ax


def overlaid_models(models: Models) -> dict[str, Model]:
    """One model or several, by distinct names."""
    given = models if isinstance(models, Sequence) and not isinstance(models, str) else [models]
    loaded: dict[str, Model] = {}
    for model in map(load_model, given):
        if not any(model is other for other in loaded.values()):
            loaded[f"{model.name} ({len(loaded) + 1})" if model.name in loaded else model.name] = model
    if not loaded:
        raise InputError("name at least one model")
    return loaded


def distinct_glasses(table: GlassTable) -> GlassTable:
    """The table without the repeats of a glass that a file of measured points has, if few enough to draw."""
    keys = pd.DataFrame(table.compositions.fractions).assign(name=table.names[table.valid])
    kept = np.ones(len(table), dtype=bool)
    kept[table.valid] = ~keys.duplicated()
    if kept.sum() > MAX_PLOTTED_GLASSES:
        raise InputError(f"{kept.sum():,} glasses are too many to draw: the most is {MAX_PLOTTED_GLASSES:,}")
    return table.take(kept)


def curve_labels(table: GlassTable) -> list[str]:
    """The names of the valid glasses; a lone glass without one is called by its main oxides."""
    if len(table) > 1 or table.names[0] not in ("0", "1"):
        return list(table.names[table.valid])
    amounts = zip(100.0 * table.compositions.fractions[0], table.compositions.components, strict=True)
    largest_first = sorted(amounts, key=lambda pair: -pair[0])
    parts = [f"{pct:.3g} {subscripted(oxide)}" for pct, oxide in largest_first if pct]
    if len(parts) > _OXIDES_IN_LABEL:
        parts[_OXIDES_IN_LABEL:] = ["…"]
    return [f"{', '.join(parts)} ({table.basis}%)"]


def measured_points(measured: Source | Measurements, glasses: GlassTable, **options: Any) -> MeasuredGlasses:
    """Only a point's name is drawn, so a basis that its file does not state cannot matter."""
    return read_in_own_basis(read_measurements, measured, glasses.basis, glasses=glasses, **options)


@with_shared_parameters(SPECIATION_PARAMETERS, _PLOT_PARAMETERS)
def plot_species(
    glasses: Source,
    basis: Basis | None = None,
    *,
    ax: Axes | None = None,
    temperature: Values | None = None,
    to: Source | None = None,
    steps: int = _PLOTTED_LINE_STEPS,
    along: str | None = None,
    database: DatabaseSource = DEFAULT_DATABASE,
    model: ModelSource | None = None,
    anchor: Anchor = None,
    solver: str = "auto",
    temperature_unit: str = "C",
    **reading: Unpack[Reading],
) -> Axes:
    """Plot the main species: bars for a glass or a set, lines against temperature or along a series.

    Returns
    -------
    matplotlib.axes.Axes

    Examples
    --------
    >>> plot_species("SiO2=75 Na2O=25", "mol", temperature="500C:1200C:100").get_xlabel()
    'Temperature (°C)'
    """
    table = read_series(glasses, basis, to, steps, False, **reading)
    options = {"database": database, "temperature": temperature, "model": model, "anchor": anchor}
    return _plot_speciation("species", table, ax, along, temperature_unit, solver=solver, **options)


@with_shared_parameters(SPECIATION_PARAMETERS, _PLOT_PARAMETERS)
def plot_structure(
    glasses: Source,
    basis: Basis | None = None,
    *,
    ax: Axes | None = None,
    temperature: Values | None = None,
    to: Source | None = None,
    steps: int = _PLOTTED_LINE_STEPS,
    along: str | None = None,
    database: DatabaseSource = DEFAULT_DATABASE,
    model: ModelSource | None = None,
    anchor: Anchor = None,
    solver: str = "auto",
    temperature_unit: str = "C",
    **reading: Unpack[Reading],
) -> Axes:
    """Plot Q0 to Q4 and N4: bars for a glass or a set, lines against temperature or along a series.

    Returns
    -------
    matplotlib.axes.Axes

    Examples
    --------
    >>> ax = plot_structure("SiO2=90 Na2O=10", "mol", to="SiO2=50 Na2O=50", steps=5, temperature="750K")
    >>> ax.get_xlabel()
    'Na₂O (mol%)'
    """
    table = read_series(glasses, basis, to, steps, False, **reading)
    options = {"database": database, "temperature": temperature, "model": model, "anchor": anchor}
    return _plot_speciation("structure", table, ax, along, temperature_unit, solver=solver, **options)


def _plot_speciation(
    kind: SpeciationKind, table: GlassTable, ax: Axes | None, along: str | None, unit: str, **options: Any
) -> Axes:
    from thermo_glass.plots.distributions import draw_distribution

    frame = SPECIATION_FUNCTIONS[kind](table, temperature_unit=unit, **options)
    return draw_distribution(ax, kind, table, frame, Units(unit), along)
