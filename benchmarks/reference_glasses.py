"""A fitted model on familiar glasses: the certified standards, and the slopes in soda-lime glass."""

from itertools import product
from pathlib import Path

import click
import numpy as np
import pandas as pd

from benchmarks.corpus import standard_glasses
from benchmarks.harness import data_argument, model_option, print_table
from thermo_glass.arrays import Floats
from thermo_glass.composition import Compositions
from thermo_glass.models.protocol import Model
from thermo_glass.models.registry import load_model
from thermo_glass.validation.scores import residuals

# Our own round figures, in wt%.
GLASSES = {
    "float": {"SiO2": 72.5, "Al2O3": 0.7, "Na2O": 13.7, "K2O": 0.3, "MgO": 4.0, "CaO": 8.8},
    "container": {"SiO2": 72.5, "Al2O3": 1.8, "Na2O": 13.0, "K2O": 0.7, "MgO": 1.5, "CaO": 10.5},
}
OXIDES = ("Al2O3", "B2O3", "Li2O", "Na2O", "K2O", "MgO", "CaO", "BaO", "ZnO", "PbO")
LEVELS = (1.0, 3.0, 5.0)
EXTREMES = {"silica": {"SiO2": 100}, "96 % silica": {"SiO2": 96.4, "B2O3": 3.0, "Al2O3": 0.6}}
EXTREMES |= {"B2O3": {"B2O3": 100}, "GeO2": {"GeO2": 100}}
VISIBLE_RIPPLE_K = 0.5


@click.command()
@data_argument
def standards(data: Path) -> None:
    """The errors on the standard glasses, which our fits have not seen and Fluegel's has."""
    glasses = standard_glasses(data)
    scored = {name: residuals(load_model(name), glasses) for name in ("species", "oxide", "fluegel2007")}
    table = pd.DataFrame(
        {name: np.sqrt(glasses.mean_by_glass(points.error_K**2)) for name, points in scored.items()},
        index=pd.Index(glasses.names, name="glass"),
    )
    table.insert(0, "points", glasses.points_per_glass)
    print_table("RMS error, K", table, 1)

    ours = scored["species"]
    print(f"\nspecies: {ours.covered.sum():.0f} of {len(ours.covered)} points lie inside their intervals.")
    worst = np.abs(ours.error_K).argmax()
    name, level = glasses.names[glasses.glass_index[worst]], glasses.log10_viscosity_Pa_s[worst]
    print(f"Its largest error is {ours.error_K[worst]:+.0f} K, for {name} at 10^{level:g} Pa s.")


def substituted(glass: dict[str, float], added: str, removed: str, steps_pct: Floats) -> Compositions:
    names = list(dict.fromkeys([*glass, added]))
    amounts = np.tile([glass.get(name, 0.0) for name in names], (len(steps_pct), 1))
    amounts[:, names.index(added)] += steps_pct
    amounts[:, names.index(removed)] -= steps_pct
    return Compositions.from_amounts(names, amounts, "wt")


def effects_K(model: Model) -> pd.Series:
    """Of 1 wt% for silica, by glass, oxide and level."""
    effects = {}
    for (name, glass), oxide in product(GLASSES.items(), OXIDES):
        pair = substituted(glass, oxide, "SiO2", np.array([0.0, 1.0]))
        before_K, after_K = model.predict(pair).curves.temperature_K(LEVELS)
        for level, change_K in zip(LEVELS, after_K - before_K, strict=True):
            effects[name, oxide, level] = change_K
    return pd.Series(effects)


def ripples_K(model: Model) -> pd.Series:
    """The largest distance of an isokom from the best cubic, along 5 wt%."""
    steps_pct, ripples = np.linspace(0.0, 5.0, 26), {}
    powers = np.vander(steps_pct, 4)
    swaps = [*((oxide, "SiO2") for oxide in OXIDES), ("MgO", "CaO"), ("K2O", "Na2O")]
    for (name, glass), (added, removed) in product(GLASSES.items(), swaps):
        line = substituted(glass, added, removed, steps_pct)
        kelvin = model.predict(line).curves.temperature_K((*LEVELS, 12.0))
        cubic_K = powers @ np.linalg.lstsq(powers, kelvin)[0]
        ripples[f"{added} for {removed} in {name} glass"] = np.abs(cubic_K - kelvin).max()
    return pd.Series(ripples)


@click.command()
@model_option
def slopes(model_name: str) -> None:
    """Are the effects of oxides right, and smooth?

    Each of ten oxides replaces silica, by weight, in a float and a container glass. The reference is the mean
    of the models of Lakatos and of Fluegel; some of the measurements behind them are in the shipped fit too.
    """
    model = load_model(model_name)
    table = pd.DataFrame({name: effects_K(load_model(name)) for name in ("lakatos1976", "fluegel2007")})
    ours, reference = effects_K(model), table.mean(axis=1, skipna=False)
    shown = table.assign(ours=ours).loc["float"].unstack()
    shown.columns = [f"{name} at 10^{level:g}" for name, level in shown.columns]
    print_table("K per wt% in float glass", shown, 1)
    ours_rms = np.sqrt(((ours - reference) ** 2).mean(skipna=False))
    theirs_rms = np.sqrt(((table["lakatos1976"] - table["fluegel2007"]) ** 2).mean())
    print(f"\nRMS from their mean: {ours_rms:.2f} K per wt%; between the two: {theirs_rms:.2f}")
    agreed = np.sign(table).nunique(axis=1) == 1
    wrong = agreed & (ours * reference < 0.0)
    print(f"Signs against both: {wrong.sum()} of {agreed.sum()}")
    for key in ours.index[wrong]:
        print(f"  {key}: {ours[key]:+.1f} against {reference[key]:+.1f}")
    ripples = ripples_K(model).sort_values(ascending=False)
    print(f"Distance from a cubic: median {ripples.median():.2f} K", end="; ")
    print(f"{(ripples > VISIBLE_RIPPLE_K).sum()} of {len(ripples)} lines above {VISIBLE_RIPPLE_K}")
    print(ripples.head(4).round(2).to_string())
    for name, amounts in EXTREMES.items():
        prediction = model.predict(Compositions.from_mapping(amounts, "wt"))
        isokoms_K = prediction.curves.temperature_K([3.0, 6.6, 12.0])[0]
        print(name, prediction.domain[0], "K at 10^3, 10^6.6, 10^12 Pa s:", isokoms_K.round())
