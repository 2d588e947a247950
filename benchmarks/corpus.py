"""The measured glasses: the corpus with its three held-out tests, and the standard glasses."""

from dataclasses import dataclass
from functools import cached_property
from pathlib import Path

import numpy as np
import pandas as pd

from species_db import load_database
from thermo_glass.arrays import Flags, Floats, Integers
from thermo_glass.composition import Basis, Compositions
from thermo_glass.curves import FROZEN_LEVEL, TG_LEVEL
from thermo_glass.fitting.general.loss import LOWEST_LEVEL, TrainingSet
from thermo_glass.glass_properties import PROPERTIES
from thermo_glass.measurements import Measurements
from thermo_glass.models.foreign import Mapped, on_oxides
from thermo_glass.units import ZERO_CELSIUS_K

TESTS = ("source", "system", "range")
FOLDS = (0, 1, 2)
# Glasses of one source are one melt if their mole fractions round to the same multiples of 1 / this.
_MELT_RESOLUTION = 500.0


def compositions_of(table: pd.DataFrame, basis: Basis = "mol") -> Compositions:
    """The glasses of a reference table, whose oxide columns end in _molpct or _wtpct."""
    amounts = table.filter(regex=f"_{basis}pct$").fillna(0.0)
    return Compositions.from_amounts([name.split("_")[0] for name in amounts], amounts.to_numpy(), basis)


def melts_of(oxides: tuple[str, ...], fractions: Floats, sources: Integers) -> Integers:
    """A number for each melt of each source. One whose iron changes its valence as it cools stays one."""
    merged, ferric = fractions.copy(), oxides.index("Fe2O3")
    merged[:, oxides.index("FeO")] += 2.0 * merged[:, ferric]
    merged[:, ferric] = 0.0
    rounded = np.rint(_MELT_RESOLUTION * merged / merged.sum(axis=1, keepdims=True))
    keys = np.column_stack([sources, rounded])
    return pd.factorize(pd.util.hash_pandas_object(pd.DataFrame(keys), index=False))[0]


@dataclass(frozen=True)
class Corpus:
    """`points` has `glass` (a row of `glasses`), `T_K`, `level` and `kind`, which is "Tg" for a Tg."""

    glasses: pd.DataFrame
    points: pd.DataFrame
    range_cuts: pd.DataFrame

    @cached_property
    def compositions(self) -> Compositions:
        return compositions_of(self.glasses)

    @cached_property
    def mapped(self) -> Mapped:
        return on_oxides(self.compositions, load_database().oxides)

    @cached_property
    def accepted(self) -> Flags:
        """All glasses but the few that a general model refuses."""
        return self.mapped.errors == ""

    @cached_property
    def series(self) -> Integers:
        """A number for each table of each paper or patent."""
        return pd.factorize(self.glasses["reference"] + self.glasses["series"].fillna(""))[0]

    def held_out(self, test: str, fold: int) -> Flags:
        if test != "range":
            return (self.glasses[f"fold_{test}"] == fold).to_numpy()
        cuts = self.range_cuts.query("split == @fold").itertuples()
        return np.any([self.glasses[f"{cut.oxide}_molpct"] > cut.cut_molpct for cut in cuts], axis=0)

    def scored(self, test: str, fold: int) -> Flags:
        """The held-out glasses. Those that our models refuse are scored for no model."""
        return self.held_out(test, fold) & self.accepted

    def distinct(self, glasses: pd.Series) -> tuple[Compositions, Integers]:
        """Each of these glasses once, and where each entry is among them."""
        rows, index = np.unique(glasses, return_inverse=True)
        return self.compositions.take(rows), index

    def measurements(self, points: pd.DataFrame) -> Measurements:
        """These rows of `points`, as the package takes them."""
        names = tuple(self.glasses["glass"].iloc[np.unique(points["glass"])])
        by_point = points["T_K"].to_numpy(), points["level"].to_numpy(), (points["kind"] == "Tg").to_numpy()
        return Measurements(names, *self.distinct(points["glass"]), *by_point)

    def viscosities(self, chosen: Flags) -> pd.DataFrame:
        """The points of the chosen glasses, without their Tg."""
        return self.points[chosen[self.points["glass"]] & (self.points["kind"] != "Tg")]

    @cached_property
    def _everything(self) -> TrainingSet:
        glasses, points, fractions = self.glasses, self.points, self.mapped.oxide_fractions
        sources = glasses["source"].to_numpy()
        return TrainingSet(
            fractions,
            sources,
            self.series,
            melts_of(load_database().oxides, fractions, sources),
            np.ones(len(glasses)),
            np.ones(len(glasses), dtype=bool),
            *(points[name].to_numpy() for name in ("glass", "T_K", "level")),
            (points["kind"] == "Tg").to_numpy(),
            {name: glasses[name].to_numpy() for name in PROPERTIES},
        )

    def training_set(self, chosen: Flags) -> TrainingSet:
        return self._everything.take(chosen & self.accepted)


def load_corpus(data: Path) -> Corpus:
    """`data` is the folder that holds `corpus`."""
    folder = data / "corpus"
    glasses = pd.read_csv(folder / "glasses.csv.gz", dtype={"series": str})
    points = pd.read_csv(folder / "viscosity.csv.gz").rename(columns={"log10_viscosity_Pa_s": "level"})
    points["glass"] = pd.Index(glasses["glass"]).get_indexer(points["glass"])
    Tg_K = glasses["Tg_K"].dropna()
    transitions = pd.DataFrame({"glass": Tg_K.index, "T_K": Tg_K, "level": TG_LEVEL, "kind": "Tg"})
    points = pd.concat([points[points["level"].between(LOWEST_LEVEL, FROZEN_LEVEL)], transitions])
    return Corpus(
        glasses,
        points.sort_values("glass", kind="stable", ignore_index=True),
        pd.read_csv(folder / "range_cuts.csv"),
    )


def standard_glasses(data: Path) -> Measurements:
    glasses, points = (
        pd.read_csv(data / "viscosity" / f"reference_{name}.csv") for name in ("glasses", "glass_viscosity")
    )
    return Measurements(
        tuple(glasses["glass"]),
        compositions_of(glasses),
        pd.Index(glasses["glass"]).get_indexer(points["glass"]),
        points["T_degC"].to_numpy() + ZERO_CELSIUS_K,
        points["log10_viscosity_Pa_s"].to_numpy(),
    )
