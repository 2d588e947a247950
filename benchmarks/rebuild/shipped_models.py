"""The shipped `species` and `oxide` models, and what they are trained on beside the corpus."""

import time
from pathlib import Path

import click
import numpy as np
import pandas as pd

from benchmarks.corpus import compositions_of, load_corpus, standard_glasses
from benchmarks.harness import data_argument
from benchmarks.held_out import bases_option
from species_db import load_database
from thermo_glass.arrays import Floats
from thermo_glass.composition import Compositions
from thermo_glass.fitting.general.loss import TrainingSet
from thermo_glass.fitting.general.settings import Settings
from thermo_glass.fitting.general.training import fit_model
from thermo_glass.measurements import Measurements
from thermo_glass.models.files import model_text
from thermo_glass.models.foreign import on_oxides
from thermo_glass.models.general import FOLDER
from thermo_glass.models.protocol import INSIDE
from thermo_glass.models.registry import load_model
from thermo_glass.reading.measured_data import read_measurements
from thermo_glass.units import LOG10_POISE_PER_PA_S, ZERO_CELSIUS_K

# A glass within this of a standard in every oxide is taken for a measurement of that standard.
NEAR_FRACTION = 0.01
# The waste glasses enter as this many sources, so that every network sees most of them.
WASTE_SOURCES = 10
# Each series was measured in one laboratory, far more consistently than the corpus. Lakatos varied one oxide
# at a time in soda-lime glass, which is what fixes the slopes there.
PAPER_WEIGHT, LAKATOS_WEIGHT, WASTE_WEIGHT = 3.0, 10.0, 2.0
# Our own broad ranges, in wt%. A negative lower end leaves an oxide out of some glasses. Sampling the model's
# whole box of limits instead would give glasses that nobody has melted.
WASTE_RANGES = (
    "SiO2 34 54, B2O3 5 17, Na2O 6 22, Al2O3 4 18, Fe2O3 -1 13, Li2O -2 5, CaO -3 9, MgO -2 3, K2O -5 4,"
    " ZrO2 -3 8, ZnO -4 4, MnO -3 4, P2O5 -3 2, SrO -9 5, TiO2 -3 2"
)
WASTE_GLASSES, WASTE_LEVELS, MELTER_K = 250, np.array([0.4, 1.3]), (1150.0, 1600.0)
# Of so many random draws, those are kept that add up to within this of 100 wt%.
WASTE_DRAWS, WASTE_TOTAL_TOLERANCE_PCT = 50_000, 2.0


def waste_glasses(seed: int) -> Measurements:
    """Points from EWG3.0, inside its own limits: the corpus has almost no waste glass.

    They are model output: they steer the fit, and are never scored, nor ground for a verdict or interval.
    """
    oxides, *ends = zip(*(part.split() for part in WASTE_RANGES.split(",")), strict=True)
    amounts = np.random.default_rng(seed).uniform(*np.array(ends, float), (WASTE_DRAWS, len(oxides)))
    amounts = np.maximum(amounts, 0.0)
    adds_up = np.abs(amounts.sum(axis=1) - 100.0) < WASTE_TOTAL_TOLERANCE_PCT
    glasses = Compositions.from_amounts(oxides, amounts[adds_up], "wt")
    prediction = load_model("ewg3").predict(glasses)
    temperature_K = prediction.curves.temperature_K(WASTE_LEVELS)
    in_the_melter = ((temperature_K > MELTER_K[0]) & (temperature_K < MELTER_K[1])).all(axis=1)
    rows = np.flatnonzero((prediction.domain == INSIDE) & in_the_melter)[:WASTE_GLASSES]
    return Measurements(
        tuple(f"waste {row}" for row in rows),
        glasses.take(rows),
        np.repeat(np.arange(len(rows)), len(WASTE_LEVELS)),
        temperature_K[rows].ravel(),
        np.tile(WASTE_LEVELS, len(rows)),
    )


def lakatos_glasses(data: Path) -> Measurements:
    table, poise_levels = pd.read_csv(data / "viscosity" / "lakatos1976_glasses.csv"), np.array([2, 4, 6])
    celsius = table[[f"T_determined_log{level}_poise_degC" for level in poise_levels]].to_numpy()
    glass, column = np.nonzero(np.isfinite(celsius))
    return Measurements(
        tuple(table["glass"].astype(str)),
        compositions_of(table, "wt"),
        glass,
        celsius[glass, column] + ZERO_CELSIUS_K,
        poise_levels[column] - LOG10_POISE_PER_PA_S,
    )


def _fractions(glasses: Measurements) -> Floats:
    return on_oxides(glasses.compositions, load_database().oxides).oxide_fractions


def _with(
    data: TrainingSet, more: Measurements, weight: float, sources: int = 1, measured: bool = True
) -> TrainingSet:
    numbers = np.arange(len(more))
    added = {
        "fractions": _fractions(more),
        "sources": data.sources.max() + 1 + numbers % sources,
        "series": data.series.max() + 1 + numbers % sources,
        "melts": data.melts.max() + 1 + numbers,
        "weights": np.full(len(more), weight),
        "measured": np.full(len(more), measured),
        "glass": len(data) + more.glass_index,
        "temperature_K": more.temperature_K,
        "levels": more.log10_viscosity_Pa_s,
        "is_Tg": more.Tg_points,
    }
    return TrainingSet(
        **{name: np.concatenate([getattr(data, name), values]) for name, values in added.items()},
        properties={name: np.append(values, numbers * np.nan) for name, values in data.properties.items()},
    )


def training_set(data: Path) -> TrainingSet:
    """The corpus, two series and the waste glasses, without the standard glasses or any glass near one."""
    corpus = load_corpus(data)
    glasses = corpus.training_set(np.ones(len(corpus.glasses), dtype=bool))
    glasses = _with(glasses, read_measurements("example:chromcikova2013"), PAPER_WEIGHT)
    glasses = _with(glasses, lakatos_glasses(data), LAKATOS_WEIGHT)
    glasses = _with(glasses, waste_glasses(Settings.seed), WASTE_WEIGHT, WASTE_SOURCES, measured=False)
    apart = [
        np.abs(glasses.fractions - standard).max(axis=1) for standard in _fractions(standard_glasses(data))
    ]
    return glasses.take(np.min(apart, axis=0) > NEAR_FRACTION)


@click.command()
@data_argument
@bases_option
def shipped_models(data: Path, bases: tuple[str, ...]) -> None:
    """Fit the shipped `species` and `oxide` models."""
    glasses = training_set(data)
    print(f"{glasses.measured.sum():,} measured glasses and {(~glasses.measured).sum()} from another model")
    for basis in bases:
        started = time.process_time()
        model, wrong = fit_model(glasses, basis, Settings(), basis)
        text = model_text(model)
        (FOLDER / f"{basis}.json").write_text(text, encoding="utf-8")
        print(
            f"{basis}: {len(text) / 1e6:.1f} MB in {time.process_time() - started:.0f} s of one core;"
            f" {len(wrong)} values of {len(np.unique(wrong.series))} series were left out as wrong"
        )
