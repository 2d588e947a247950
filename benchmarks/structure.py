"""The measured structure and activities that `general` is calibrated on, and its held-out errors on them."""

from dataclasses import dataclass
from pathlib import Path

import click
import numpy as np
import pandas as pd

from benchmarks.corpus import compositions_of
from benchmarks.harness import data_argument, print_table
from species_db import Database, load_database
from thermo_glass.arrays import Flags, Floats
from thermo_glass.composition import Compositions
from thermo_glass.fitting.gibbs_energies import CalibrationData, calibrated, held_out, predicted, smoothed
from thermo_glass.measurements import LOG_ACTIVITY, LOG_K3
from thermo_glass.models.registry import load_model
from thermo_glass.network import P_QN, QN
from thermo_glass.units import GAS_CONSTANT_J_MOL_K
from thermo_glass.validation.splits import group_folds

SOURCED = "general-sourced"
FILES = (
    *("qn_nmr", "n4_nmr", "more/qn_silicon", "more/qn_phosphorus", "more/n4_borates"),
    *("more/al_coordination", "more/qn_temperature", "more/activities"),
)
# Guides enter the fit and are never scored. No unflagged row has the aluminium of an aluminosilicate, and
# without any the fit leaves much of it uncompensated beside Mg. So the flagged calcium aluminosilicates are
# guides, and these. The first two are the 8 to 10 % of five- and six-coordinated Al along the
# enstatite-pyrope join of Lee, Kim, Kim, Mun and Ryu, "Extent of disorder in magnesium aluminosilicate
# glasses", J. Phys. Chem. C. The others are our estimates.
GUIDES = pd.DataFrame(
    [(42.9, 14.3, 42.9, 0.91), (46.7, 6.7, 46.7, 0.91), (70.0, 15.0, 15.0, 0.85), (55.0, 22.5, 22.5, 0.85)],
    columns=["SiO2_molpct", "Al2O3_molpct", "MgO_molpct", "Al4"],
).assign(source="guide", flag="guide")
# No row has N4 against temperature, which is known to lower it. One glass of each system is therefore
# repeated as a guide, this much hotter and with this share of its N4. Both are our estimates.
HOTTER_BY_K, HOT_N4_SHARE = 500.0, 0.8
_GUIDING_FLAGS = ("guide", "file_also_holds_computed_values")
# A chemical system is named for the oxides that it has this much of.
_LEAST_FRACTION = 0.005
FOLDS = 12
# The measurements that are held out together, and by what.
_HELD_OUT_BY = ((("Qn", "P_Qn", LOG_K3), "system"), (("N4", "Al4"), "paper"), (("activity",), "system"))
# Dell, Bray and Xiao made their model for SiO2 / B2O3 up to this.
_DELL_MOST_K = 8.0

folds_option = click.option("--folds", default=FOLDS, type=click.IntRange(2, FOLDS))


@dataclass(frozen=True)
class StructureData:
    """A row of `table` for each of the observations, with its `paper` and `system`."""

    table: pd.DataFrame
    compositions: Compositions
    observations: CalibrationData
    scored: Flags


def measured_rows(folder: Path) -> pd.DataFrame:
    """Unflagged rows; the lead silicates, whose charges need not balance on silicon; and the guides."""
    parts = [pd.read_csv(folder / f"{name}.csv").assign(file=name) for name in FILES]
    table = pd.concat([*parts, GUIDES], ignore_index=True).drop(columns="sum_molpct")
    is_lead_silicate = (table["flag"] == "charge_balance") & (table["group"] == "PbO-SiO2")
    table = table[table["flag"].isna() | is_lead_silicate | table["flag"].isin(_GUIDING_FLAGS)]
    return table.assign(**{q: table[q].fillna(table[f"{q}_pct"] / 100.0) for q in QN}).reset_index(drop=True)


def _on_crystals(table: pd.DataFrame, thermochemistry: Path) -> pd.Series:
    """Log activities, with those that refer to a liquid oxide referred to its crystal."""
    liquids = pd.read_csv(thermochemistry / "reaction_gibbs.csv").query("phase == 'l'")
    values = table["log10_activity"].copy()
    for oxide, rows in table[table["reference_state"] == "liquid"].groupby("oxide"):
        melting = liquids[liquids["formula"] == oxide].filter(regex=r"^dG_\d")
        fullest = melting.loc[melting.count(axis=1).idxmax()].dropna()
        kJ_mol = np.interp(rows["T_K"], [float(name[3:]) for name in fullest.index], fullest)
        values[rows.index] += 1e3 * kJ_mol / (GAS_CONSTANT_J_MOL_K * rows["T_K"] * np.log(10.0))
    return values


def _reference_melts(table: pd.DataFrame, oxides: tuple[str, ...]) -> Floats:
    fractions = np.zeros((len(table), len(oxides)))
    for row, state in enumerate(table["reference_state"].fillna("")):
        for oxide, percent in (part.split("=") for part in state.split()[1:]):
            fractions[row, oxides.index(oxide)] = float(percent) / 100.0
    return fractions


def _system(held: set[str], oxides: tuple[str, ...]) -> str:
    """Bioactive silicates are one system whatever their modifiers; a trace of silica makes no new one."""
    if {"SiO2", "P2O5"} <= held and "B2O3" not in held:
        held = held - {"SiO2"} if "ZnO" in held else {"SiO2", "P2O5", "Na2O", "CaO"}
    return "-".join(oxide for oxide in oxides if oxide in held)


def load_structure_data(folder: Path, database: Database) -> StructureData:
    """`folder` holds structure/ and thermochemistry/. A glass with no temperature is at its predicted Tg."""
    table = measured_rows(folder / "structure")
    glasses, oxides = compositions_of(table), database.oxides
    fractions = glasses.columns(oxides, "mol")
    Tg_K = load_model().predict(glasses).properties["Tg_K"]
    table["T_K"] = np.where(table["T_K"].isna(), Tg_K, table["T_K"])
    table["system"] = [_system(set(np.array(oxides)[row >= _LEAST_FRACTION]), oxides) for row in fractions]
    hot = table.dropna(subset="N4").groupby("system").sample(random_state=0)
    hot = hot.assign(T_K=hot["T_K"] + HOTTER_BY_K, N4=HOT_N4_SHARE * hot["N4"], flag="guide")
    table = pd.concat([table, hot], ignore_index=True)
    glasses = compositions_of(table)
    activities = _on_crystals(table, folder / "thermochemistry")
    measured = table[[*QN, "N4", *P_QN, "Al4", LOG_K3]].assign(
        **{LOG_ACTIVITY + o: activities.where(table["oxide"] == o) for o in table["oxide"].dropna().unique()}
    )
    # A compilation that names no papers is taken to have one for each system.
    table["paper"] = table["source"].str.replace(r", Table .*", "", regex=True)
    table["paper"] += table["system"].where(table["source"].str.contains("Aalborg"), "")
    observations = CalibrationData(
        glasses.columns(oxides, "mol"),
        table["T_K"].to_numpy(),
        tuple(measured),
        measured.to_numpy(float),
        pd.factorize(table["paper"])[0],
        _reference_melts(table, oxides),
    )
    return StructureData(table, glasses, observations, ~table["flag"].isin(_GUIDING_FLAGS).to_numpy())


def _parameters(folder: Path, model: str, kind: str) -> pd.Series:
    """Of a published model of four-coordinated boron."""
    table = pd.read_csv(folder / "n4_models.csv").set_index("parameter")
    return table.loc[(table["model"] == model) & (table["kind"] == kind), "value"]


def _three_branches(R: Floats, K: Floats, thresholds: pd.Series) -> Floats:
    R_max, R_D1 = (thresholds[f"{name}_const"] + thresholds[f"{name}_slope"] * K for name in ("Rmax", "RD1"))
    falling = R_max - (R - R_D1) * (8.0 + K) / (12.0 * (2.0 + K))
    return np.clip(np.select([R_max > R, R_D1 > R], [R, R_max], falling), 0.0, 1.0)


def dell_bray(folder: Path, glasses: Compositions) -> Floats:
    """NaN outside the sodium borosilicates that the model was made for."""
    soda, boria, silica = glasses.columns(["Na2O", "B2O3", "SiO2"], "mol").T
    K = silica / boria
    N4 = _three_branches(soda / boria, K, _parameters(folder, "dell_bray_xiao_1983", "threshold"))
    return np.where((soda + boria + silica > 1.0 - 1e-9) & (K <= _DELL_MOST_K + 1e-9), N4, np.nan)


def modified_du_stebbins(folder: Path, glasses: Compositions) -> Floats:
    formers, modifiers, thresholds = (
        _parameters(folder, "modified_du_stebbins", kind)
        for kind in ("former_weight", "modifier_weight", "threshold")
    )
    D, M = (glasses.columns(list(w.index), "mol") @ w.to_numpy() for w in (formers, modifiers))
    return _three_branches(M / D, glasses.columns(["SiO2"], "mol")[:, 0] / D, thresholds)


def folds_of(data: StructureData, count: int, seed: int) -> list[Flags]:
    left_out = np.zeros((count, len(data.table)), dtype=bool)
    for kinds, label in _HELD_OUT_BY:
        rows = np.any([data.observations.glasses_with(kind) for kind in kinds], axis=0)
        for fold, split in enumerate(group_folds(pd.factorize(data.table[label][rows])[0], count, seed)):
            left_out[fold, rows] = split.held_out
    return list(left_out)


def held_out_predictions(sourced: Database, data: StructureData, count: int, seed: int = 0) -> Floats:
    return held_out(smoothed(sourced), data.observations, folds_of(data, count, seed))


def _subsets(data: StructureData) -> dict[str, tuple[str, Flags]]:
    def holding(*oxides: str) -> Flags:
        return data.compositions.columns(oxides, "mol").any(axis=1)

    every, alkali, boron = data.scored, holding("Na2O", "K2O"), holding("B2O3")
    return {
        "Qn, all": ("Qn", every),
        "Qn, lead silicates": ("Qn", holding("PbO")),
        "Qn, borosilicates": ("Qn", boron),
        "Qn of phosphorus": ("P_Qn", every),
        "N4, all": ("N4", every),
        "N4, with Bi, Y or Hf": ("N4", holding("Bi2O3", "Y2O3", "HfO2")),
        "N4, without SiO2": ("N4", ~holding("SiO2")),
        "N4, with Al2O3": ("N4", holding("Al2O3")),
        "Al4, all": ("Al4", every),
        "Al4, borates": ("Al4", boron),
        "Al4, phosphates": ("Al4", holding("P2O5")),
        "log10 activity, silicates": ("activity", ~boron),
        "log10 activity, alkali silicates": ("activity", ~boron & alkali),
        "log10 activity, Ca-Mg-Al silicates": ("activity", ~alkali),
        "log10 activity, borates": ("activity", boron),
        "log10 Q2 Q4 / Q3^2, K2O-SiO2": (LOG_K3, every),
    }


def _training_means(data: StructureData, folds: list[Flags]) -> Floats:
    """Each quantity's mean over the glasses that were not held out."""
    measured = pd.DataFrame(data.observations.measured)
    values = np.full(measured.shape, np.nan)
    for rows in folds:
        values[rows] = measured[~rows & data.scored].mean().to_numpy()
    return values


def report(folder: Path, data: StructureData, methods: dict[str, Floats]) -> None:
    every, lines = data.observations, {}
    for name, (kind, chosen) in _subsets(data).items():
        rows = chosen & data.scored & every.glasses_with(kind)
        errors = {method: every.take(rows).rmse(values[rows], kind) for method, values in methods.items()}
        lines[name] = {"rows": rows.sum(), **errors}
    print_table("RMSE", pd.DataFrame.from_dict(lines, orient="index"), 3)
    print()

    column = every.quantities.index("N4")
    for name, model in (("Dell-Bray", dell_bray), ("modified Du-Stebbins", modified_du_stebbins)):
        with np.errstate(all="ignore"):
            theirs = model(folder / "structure", data.compositions) - every.measured[:, column]
        rows = np.isfinite(theirs) & data.scored
        ours = methods["held out"][:, column] - every.measured[:, column]
        errors = [np.sqrt(np.mean(misses[rows] ** 2)) for misses in (theirs, ours)]
        print(f"N4 by {name}, {rows.sum()} rows: {errors[0]:.3f}, against {errors[1]:.3f} held out")

    rows, column = every.glasses_with(LOG_K3), every.quantities.index(LOG_K3)
    for name, values in {"measured": every.measured, **methods}.items():
        if name != "a constant":
            slope = np.polyfit(1e3 / every.temperature_K[rows], values[rows, column], 1)[0]
            print(f"slope of log10 Q2 Q4 / Q3^2 by 1000 K / T, {name}: {slope:.2f}")


@click.command()
@data_argument
@folds_option
@click.option("--seed", default=0)
@click.option("--activities-by-paper", is_flag=True, help="Also hold the activities out by whole papers.")
def structure(data: Path, folds: int, seed: int, activities_by_paper: bool) -> None:
    """Structure and activities against measurements that the calibration did not see.

    Qn and activities are held out by whole chemical systems; N4 and Al4 by whole papers. The prior's sizes
    and some species were chosen by such errors, on other folds of the same measurements.
    """
    sourced = load_database(SOURCED)
    measured = load_structure_data(data, sourced)
    every = measured.observations
    methods = {
        "a constant": _training_means(measured, folds_of(measured, folds, seed)),
        "sourced": predicted(sourced, every),
        "own fit": predicted(calibrated(smoothed(sourced), every), every),
        "shipped": predicted(load_database(), every),
        "held out": held_out_predictions(sourced, measured, folds, seed),
    }
    report(data, measured, methods)
    if activities_by_paper:
        papers, has = measured.table["paper"].to_numpy(), every.glasses_with("activity")
        values = held_out(smoothed(sourced), every, [has & (papers == name) for name in set(papers[has])])
        for name, (kind, rows) in _subsets(measured).items():
            if kind == "activity":
                print(f"{name}, by paper: {every.take(rows).rmse(values[rows], kind):.3f}")
