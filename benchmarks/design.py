"""Inverse design against two peers: dense sampling, and differential evolution on the lead-free tutorial."""

import io
import time
from dataclasses import dataclass
from typing import Any

import click
import numpy as np
import pandas as pd
from scipy.optimize import differential_evolution

from benchmarks.harness import THERMO_GLASS, limit_flags, model_option, require, run, seconds_in_turn
from thermo_glass import design, load_model, predict, properties
from thermo_glass.arrays import Floats, Integers
from thermo_glass.composition import Compositions
from thermo_glass.formulation.targets import (
    estimate,
    holding_windows,
    known_quantity,
    matching_windows,
    parse_window,
    window_violations,
)
from thermo_glass.models.properties import available_properties
from thermo_glass.models.protocol import EDGE, INSIDE, OUTSIDE, Model

# Made up, in wt%, after the types that they are named for.
GLASSES = {
    "container": {"SiO2": 72.5, "Al2O3": 1.8, "Na2O": 13.0, "K2O": 0.7, "MgO": 1.5, "CaO": 10.5},
    "display": {"SiO2": 62.5, "B2O3": 10.5, "Al2O3": 17.2, "MgO": 1.4, "CaO": 7.6, "SrO": 0.8},
    "borosilicate": {"SiO2": 75.0, "B2O3": 10.5, "Al2O3": 5.0, "Na2O": 7.0, "CaO": 1.5, "BaO": 1.0},
    "crystal": {"SiO2": 59.0, "PbO": 24.0, "K2O": 11.0, "Na2O": 3.0, "ZnO": 1.5, "BaO": 1.5},
    "cover": {"SiO2": 61.0, "Al2O3": 17.0, "Na2O": 13.0, "K2O": 3.5, "MgO": 4.0, "ZrO2": 1.5},
    "fibre": {"SiO2": 54.5, "B2O3": 6.5, "Al2O3": 14.0, "Na2O": 0.8, "MgO": 2.2, "CaO": 22.0},
    "optical": {"SiO2": 40.0, "B2O3": 10.0, "BaO": 30.0, "La2O3": 10.0, "TiO2": 5.0, "ZnO": 5.0},
}
OBJECTIVES = ("change", "change", "cost", "change", "goal")
ISOKOMS = ("T_logPas_1.5_K", "T_logPas_3_K", "T_logPas_6.6_K", "T_logPas_13.5_K")
REACH_PCT = 10.0
ROUNDS, KEPT = 30, 20
VERDICTS = [INSIDE, EDGE, OUTSIDE]

CRYSTAL = {"SiO2": 59.0, "PbO": 26.0, "K2O": 12.0, "Na2O": 3.0}
LEAD_FREE_LIMITS = {
    "K2O": (4, 14),
    "Na2O": (2, 12),
    "Li2O": (0, 1.5),
    "CaO": (0, 8),
    "BaO": (0, 15),
    "ZnO": (0, 8),
    "TiO2": (0, 6),
}
LEAD_FREE_WINDOWS = ("index=1.55:", "liquidus<=working", "softening=:690C")
LEAD_FREE_TARGET_S = 15.0


@dataclass(frozen=True)
class Problem:
    kind: str
    objective: str
    windows: dict[str, tuple[float | None, float | None]]
    prices: Floats
    goal: str
    answer: Floats

    @property
    def start(self) -> Floats:
        return np.array(list(GLASSES[self.kind].values()))

    def values(self, model: Model, amounts: Floats) -> tuple[Floats, Integers]:
        """The logarithm of each glass's objective, infinite if it misses a window; and its verdict."""
        names = [*self.windows, *[self.goal] * (self.objective == "goal")]
        glasses = Compositions.from_amounts(list(GLASSES[self.kind]), amounts, "wt")
        found = estimate(model, glasses, list(map(known_quantity, names)), with_intervals=False)
        meets = found.errors == ""
        for values, (low, high) in zip(found.values.T, self.windows.values(), strict=False):
            meets &= (values >= (low or -np.inf)) & (values <= (high or np.inf))
        if self.objective == "goal":
            score = found.values[:, -1] / known_quantity(self.goal).violation_scale / 200.0
        elif self.objective == "cost":
            score = np.log(amounts @ self.prices)
        else:
            score = np.log(np.linalg.norm(amounts - self.start, axis=1) + 0.01)
        verdicts = np.array([[*VERDICTS, ""].index(verdict) for verdict in found.domain])
        return np.where(meets, score, np.inf), verdicts

    def request(self) -> dict[str, Any]:
        glass = GLASSES[self.kind]
        limits = {name: (max(pct - REACH_PCT, 0.0), pct + REACH_PCT) for name, pct in glass.items()}
        costs = {"costs": dict(zip(glass, self.prices, strict=True))}
        objective = {"cost": costs, "goal": {"minimise": self.goal}}.get(self.objective, {})
        return {"windows": self.windows, "limits": limits, **objective}


def _within_limits(amounts: Floats, start: Floats) -> Floats:
    """Clipping puts samples on the faces, where optima often lie. The first oxide is the balance."""
    amounts = np.clip(amounts, np.maximum(start - REACH_PCT, 0.0), start + REACH_PCT)
    amounts[:, 0] = 100.0 - amounts[:, 1:].sum(axis=1)
    return amounts[np.abs(amounts[:, 0] - start[0]) <= REACH_PCT]


def seeded_problem(model: Model, number: int, seed: int = 0) -> Problem:
    generator, kind = np.random.default_rng([seed, number]), list(GLASSES)[number % len(GLASSES)]
    start = np.array(list(GLASSES[kind].values()))
    answer = _within_limits(start + generator.normal(0.0, 3.5, (100, len(start))), start)[0]
    physical = [name for name in available_properties(model) if known_quantity(name).record]
    names = generator.choice(ISOKOMS, 2, replace=False).tolist()
    names += generator.choice(physical or ["fragility", "E_high_kJ_mol"], 2, replace=False).tolist()
    goal, quantities = names.pop(), list(map(known_quantity, names))
    glasses = Compositions.from_amounts(list(GLASSES[kind]), [start, answer], "wt")
    windows: dict[str, tuple[float | None, float | None]] = {}
    at_start, at_answer = estimate(model, glasses, quantities, False).values.tolist()
    for name, quantity, old, new in zip(names, quantities, at_start, at_answer, strict=True):
        slack = 4.0 * quantity.violation_scale
        one_sided = (new - slack, None) if new > old else (None, new + slack)
        if not name.startswith("E_"):
            windows[name] = one_sided if generator.random() < 0.6 else (new - slack, new + slack)
    prices = np.append(1.0, generator.uniform(0.5, 8.0, len(start) - 1))
    return Problem(kind, OBJECTIVES[number % len(OBJECTIVES)], windows, prices, goal, answer)


def sampled_best(model: Model, problem: Problem, samples: int, worst_verdict: int) -> tuple[float, int]:
    """The peer's best score and its verdict, among glasses no worse than `VERDICTS[worst_verdict]`."""
    generator, start = np.random.default_rng(0), problem.start
    lowest, highest = np.maximum(start - REACH_PCT, 0.0), start + REACH_PCT
    wide = generator.uniform(lowest, highest, (20 * samples, len(start)))
    wide[::2] += np.sqrt(generator.random((len(wide[::2]), 1))) * (start - wide[::2])
    drawn = np.vstack([problem.answer, _within_limits(wide, start)[: samples // 2]])
    best, scores = np.empty((0, len(start))), np.empty(0)
    for noise in 0.85 ** np.arange(ROUNDS + 1):
        found, verdicts = problem.values(model, drawn)
        best = np.vstack([best, drawn])
        scores = np.append(scores, np.where(verdicts <= worst_verdict, found, np.inf))
        kept = np.argsort(scores)[: np.clip(np.isfinite(scores).sum(), 1, KEPT)]
        best, scores = best[kept], scores[kept]
        # Differences between good glasses point along the narrow valleys that windows leave.
        base, one, other = best[generator.integers(len(best), size=(3, samples // 2 // ROUNDS))]
        drawn = _within_limits(base + 0.7 * (one - other) + generator.normal(0.0, noise, base.shape), start)
    return float(scores[0]), int(problem.values(model, best[:1])[1][0])


def trial(model: Model, problem: Problem, samples: int) -> dict[str, Any]:
    """The excess without caution; and with it, over the peer's best of all and of no worse a verdict."""
    glass, row = GLASSES[problem.kind], dict[str, Any](glass=problem.kind, objective=problem.objective)
    best_of_all, its_verdict = sampled_best(model, problem, samples, VERDICTS.index(OUTSIDE))
    for caution, name in ((0.0, "incautious"), (1.0, "default")):
        began = time.process_time()
        frame = design(glass, "wt", model=model, caution=caution, candidates=1, **problem.request())
        row["cpu_s"] = time.process_time() - began
        (score,), (verdict,) = problem.values(model, frame[list(glass)].to_numpy())
        row[name] = 100.0 * np.expm1(score - best_of_all)
    as_known = best_of_all if its_verdict <= verdict else sampled_best(model, problem, samples, verdict)[0]
    return row | {"as_known": 100.0 * np.expm1(score - as_known), "domain": VERDICTS[verdict]}


@click.command()
@model_option
@click.option("--problems", default=35)
@click.option("--samples", default=12_000)
@click.option("--seed", default=0)
def design_search(model_name: str, problems: int, samples: int, seed: int) -> None:
    """Does `design` find the best glass? Its search against dense sampling, on seeded problems.

    Each problem asks for what a random glass near one of seven common types has, so each has an answer. The
    peer knows only the model's predictions: half its samples are spread over the limits, and the rest are
    drawn in rounds about the best so far. The excess is how much more change or cost `design` needs, in
    percent; for a quantity as the objective, one percent is 2 K or its like.
    """
    model = load_model(model_name)
    table = pd.DataFrame([trial(model, seeded_problem(model, n, seed), samples) for n in range(problems)])
    print("Excess in %, with --caution 0, by default, and by default against glasses as well known:")
    print(table.round(1).to_string(), end="\n\n")
    excess = table.groupby("objective")[["incautious", "default", "as_known"]]
    print(excess.agg(["median", "max"]).round(1).to_string())


def evolve(model: Model, generations: int) -> tuple[float, float, float]:
    """The peer's seconds, its misses in kelvin or their like, and its change in percent."""
    crystal, names = Compositions.from_mapping(CRYSTAL, "wt"), ["SiO2", *LEAD_FREE_LIMITS]
    windows = [
        *matching_windows(model, crystal, [3.0], None),
        *holding_windows(model, crystal, ["expansion"]),
    ]
    windows += map(parse_window, LEAD_FREE_WINDOWS)
    quantities, reference = [window.quantity for window in windows], 100.0 * crystal.columns(names, "wt")

    def outcome(columns: Floats) -> tuple[Floats, Floats]:
        amounts = np.vstack([100.0 - columns.sum(axis=0), columns]).T
        found = estimate(model, Compositions.from_amounts(names, amounts, "wt"), quantities, False)
        violations = np.maximum(window_violations(windows, found), 0.0)
        missed = (violations / [quantity.violation_scale for quantity in quantities]).sum(axis=1)
        return missed, np.sqrt(np.square(amounts - reference).sum(axis=1) + CRYSTAL["PbO"] ** 2)

    start = time.perf_counter()
    best = differential_evolution(
        lambda columns: np.nan_to_num(np.sum(outcome(columns), axis=0), nan=1e12),
        list(LEAD_FREE_LIMITS.values()),
        maxiter=generations,
        rng=0,
        vectorized=True,
        updating="deferred",
        polish=False,
    )
    missed, change_pct = outcome(best.x[:, None])
    return time.perf_counter() - start, missed[0], change_pct[0]


@click.command()
@model_option
@click.option("--repeats", default=3, help="Timed runs, after one that fills the caches.")
@click.option("--generations", default=100, help="The most that the peer may take.")
def lead_free(model_name: str, repeats: int, generations: int) -> None:
    """The time that the lead-free tutorial's design takes, and what `predict` and `properties` say of it.

    Every run is a fresh process, start-up included. The peer is scipy's differential evolution, given the
    same model, limits and demands, and timed without start-up.
    """
    call = [*THERMO_GLASS, "design", " ".join(f"{name}={amount}" for name, amount in CRYSTAL.items())]
    call += ["--basis=wt", "--format=csv", f"--model={model_name}", "--limit=PbO=0", "--free=SiO2"]
    call += ["--match-isokoms=working", "--hold=expansion", *limit_flags(LEAD_FREE_LIMITS)]
    call += [f"--window={text}" for text in LEAD_FREE_WINDOWS]
    tables = []
    first_s, *later_s = seconds_in_turn(lambda: tables.append(run(*call).stdout), repeats=1 + repeats)[:, 0]
    model, candidates = load_model(model_name), pd.read_csv(io.StringIO(tables[-1]))

    glasses = pd.concat([pd.DataFrame([CRYSTAL]), candidates[[*CRYSTAL | LEAD_FREE_LIMITS]]])
    glasses = glasses.reset_index(drop=True).fillna(0.0)
    curves = predict(glasses, "wt", model=model)[["T_logPas_1_K", "T_logPas_3_K", "T_logPas_6.6_K"]]
    found = properties(glasses, "wt", model=model)[["liquidus_K", "expansion_per_K", "refractive_index"]]
    print(pd.concat([glasses, curves, found], axis=1).to_string(float_format="{:.4g}".format))
    median_s, change_pct = np.median(later_s), candidates["change_pct"][0]
    print(f"design: {median_s:.1f} s, change {change_pct:.2f} %; first run {first_s:.1f} s")
    peer_s, missed, peer_pct = evolve(model, generations)
    print(
        f"differential evolution, 1 candidate: {peer_s:.1f} s, change {peer_pct:.2f} %, misses {missed:.2f}"
    )
    print(f"design's time for {len(candidates)} candidates over the peer's for one: {median_s / peer_s:.2f}")
    working_K, expansion_per_K = curves["T_logPas_3_K"], found["expansion_per_K"]
    targets = {
        "no lead": (candidates["PbO"] == 0.0).all(),
        "the working point within 10 K": (working_K - working_K[0]).abs().max() <= 10.0,
        "the expansion within 0.2e-6/K": (expansion_per_K - expansion_per_K[0]).abs().max() <= 0.2e-6,
        "an index of 1.55": found["refractive_index"][1:].min() >= 1.55,
        "the liquidus below the working point": (found["liquidus_K"] <= working_K)[1:].all(),
        f"under {LEAD_FREE_TARGET_S:g} s": median_s < LEAD_FREE_TARGET_S,
    }
    require(targets)
