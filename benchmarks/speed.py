"""The time and memory of what users do: predict, start up, read a large file, screen, and edit the page."""

from __future__ import annotations

import os
import subprocess
import sys
import tempfile
import time
from collections import Counter
from contextlib import suppress
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, NamedTuple

import click
import numpy as np
import pandas as pd
from threadpoolctl import threadpool_limits

import thermo_glass
from benchmarks.design import LEAD_FREE_LIMITS
from benchmarks.harness import (
    PREDICT_ONE_GLASS,
    PYTHON,
    THERMO_GLASS,
    limit_flags,
    model_option,
    open_page,
    print_table,
    require,
    run,
    seconds_in_turn,
    settle,
)
from benchmarks.solver import REPEATS, cvxpy_amounts_mol
from species_db import load_database

if TYPE_CHECKING:
    from playwright.sync_api import Page

CVXPY_GLASSES = 30
# Parts by mole, each varied at random by up to a third.
KINDS = {
    "soda-lime": "SiO2 72, Al2O3 1, Na2O 13, K2O 0.5, MgO 4, CaO 9",
    "borosilicate": "SiO2 65, B2O3 10, Al2O3 4, Li2O 1, Na2O 10, K2O 2, MgO 2, CaO 5",
    "complex": "SiO2 62, B2O3 7, Al2O3 4, Li2O 2, Na2O 9, K2O 3, MgO 3, CaO 6, BaO 1, ZnO 1, TiO2 1, ZrO2 1",
}


def _race_with_cvxpy(kind: str, count: int) -> dict[str, float]:
    oxides, parts = zip(*(part.split() for part in kind.split(",")), strict=True)
    amounts = np.array(parts, float) * np.random.default_rng(0).uniform(2 / 3, 4 / 3, (count, len(oxides)))
    glasses = pd.DataFrame(100.0 * amounts / amounts.sum(axis=1, keepdims=True), columns=oxides)
    database = load_database()
    fractions = glasses[:CVXPY_GLASSES].reindex(columns=database.oxides, fill_value=0.0).to_numpy() / 100.0

    def ours() -> None:
        predicted = thermo_glass.predict(glasses, basis="mol")
        require({"a prediction for every glass": np.isfinite(predicted["Tg_K_hi"]).all()})

    # The first pair only warms up.
    seconds = seconds_in_turn(ours, partial(cvxpy_amounts_mol, database, fractions), repeats=1 + REPEATS)[1:]
    ours_us, peer_us = 1e6 * np.median(seconds, axis=0) / [count, len(fractions)]
    return {"oxides": len(oxides), "predict": ours_us, "cvxpy": peer_us, "times faster": peer_us / ours_us}


@click.command()
@click.option("--glasses", default=20_000)
def predict_speed(glasses: int) -> None:
    """A whole prediction of the default model, against one bare cvxpy solve.

    The prediction is the public call on a DataFrame: reading, the Tg solve, five isokoms, every interval and
    the verdict. The cvxpy problem is compiled beforehand, and solved at one temperature for the same glasses.
    """
    with threadpool_limits(1):
        rows = {name: _race_with_cvxpy(kind, glasses) for name, kind in KINDS.items()}
    print_table("µs a glass", pd.DataFrame(rows).T, 0)


START_UP_LIMIT_S = 1.5
HEAVY_LIBRARIES = {"cvxpy", "sympy", "matplotlib", "scipy", "numba", "openpyxl"}


def import_seconds(profile: str) -> Counter[str]:
    """The output of `-X importtime`, summed by package."""
    seconds: Counter[str] = Counter()
    for line in profile.splitlines()[1:]:
        if line.startswith("import time:"):
            own_us, _, module = line.removeprefix("import time:").split("|")
            seconds[module.strip().split(".")[0]] += int(own_us) / 1e6
    return seconds


@click.command()
@model_option
def start_up(model_name: str) -> None:
    """A cold `thermo-glass predict` of one glass, beside an interpreter that only imports pandas."""
    call = (*PREDICT_ONE_GLASS, f"--model={model_name}")
    seconds = seconds_in_turn(partial(run, *call), partial(run, *PYTHON, "import pandas"), repeats=7)
    own_s, peer_s = np.median(seconds, axis=0)
    print(f"predict {own_s:.2f} s; import pandas {peer_s:.2f} s; ratio {own_s / peer_s:.2f}")
    imports = import_seconds(run(sys.executable, "-X", "importtime", *call[1:]).stderr)
    print("imports:", ", ".join(f"{package} {spent_s:.2f} s" for package, spent_s in imports.most_common(8)))
    targets = {f"no import of {library}": library not in imports for library in sorted(HEAVY_LIBRARIES)}
    require(targets | {f"under {START_UP_LIMIT_S} s": own_s < START_UP_LIMIT_S})


MEMORY_LIMIT_GB = 2.0
_SHEET_WT_PCT = {
    "Al2O3": (0, 4),
    "B2O3": (0, 3),
    "Na2O": (9, 15),
    "K2O": (0, 3),
    "Li2O": (0, 0.5),
    "MgO": (0, 4),
    "CaO": (5, 11),
    "BaO": (0, 2),
    "ZnO": (0, 1),
    "TiO2": (0, 0.3),
    "Fe2O3": (0, 0.3),
}
_BATCH = 50_000
_READ = "import sys; from thermo_glass import read_glasses; read_glasses(sys.argv[1], 'wt')"
_PANDAS = "import sys, pandas; pandas.read_csv(sys.argv[1]).to_csv(sys.argv[2], index=False)"


def write_lab_sheet(path: Path, rows: int) -> None:
    """Names, twelve oxides, some cells below detection, and a comment."""
    random = np.random.default_rng(0)
    for start in range(0, rows, _BATCH):
        count = min(_BATCH, rows - start)
        frame = pd.DataFrame({name: random.uniform(*ends, count) for name, ends in _SHEET_WT_PCT.items()})
        frame.insert(0, "SiO2", 100.0 - frame.sum(axis=1))
        frame = frame.round(3)
        frame["TiO2"] = frame["TiO2"].astype(object).where(frame["TiO2"] > 0.01, "<0.01")
        frame.insert(0, "glass", [f"melt {n}" for n in range(start, start + count)])
        frame.assign(comment="as poured").to_csv(path, mode="a", header=start == 0, index=False)


def cpu_s_and_peak_GB(*call: object) -> tuple[float, float]:
    process = subprocess.Popen(list(map(str, call)), stderr=subprocess.DEVNULL)
    _, status, usage = os.wait4(process.pid, 0)
    process.returncode = os.waitstatus_to_exitcode(status)
    require({f"exit status 0 from {process.args}": process.returncode == 0})
    bytes_per_unit = 1 if sys.platform == "darwin" else 1024
    return usage.ru_utime + usage.ru_stime, usage.ru_maxrss * bytes_per_unit / 1e9


@click.command()
@click.option("--rows", default=1_000_000)
@model_option
def million_rows(rows: int, model_name: str) -> None:
    """Peak memory and time of `predict` on a large file, beside a bare pandas read and write.

    It runs on Linux and macOS.
    """
    with tempfile.TemporaryDirectory() as folder:
        source, copy, output = (Path(folder, name) for name in ("in.csv", "copy.csv", "out.csv"))
        write_lab_sheet(source, rows)
        print(f"{rows:,} glasses, {source.stat().st_size / 1e6:.0f} MB, model {model_name}")
        predict = ("predict", source, "--basis", "wt", "--model", model_name, "--output", output)
        runs = {
            "pandas, read and write": cpu_s_and_peak_GB(*PYTHON, _PANDAS, source, copy),
            "read_glasses": cpu_s_and_peak_GB(*PYTHON, _READ, source),
            "predict, file to file": cpu_s_and_peak_GB(*THERMO_GLASS, *predict),
        }
        with output.open("rb") as lines:
            written = sum(1 for _ in lines) - 1
    peer_s = runs["pandas, read and write"][0]
    for name, (seconds, peak_GB) in runs.items():
        print(f"{name:24} {seconds:7.1f} s CPU  {seconds / peer_s:5.1f} x pandas  {peak_GB:5.2f} GB")
    most_GB = max(peak_GB for _, peak_GB in runs.values())
    require(
        {"every row written": written == rows, f"under {MEMORY_LIMIT_GB:g} GB": most_GB < MEMORY_LIMIT_GB}
    )


REGION = {**LEAD_FREE_LIMITS, "Al2O3": (0, 3), "B2O3": (0, 4)}
GOAL = ["--basis=wt", "--window=softening=630C:680C", "--minimise=melting", "--keep=100", "--format=csv"]
TARGET_GLASSES, TARGET_S, TARGET_MB, TARGET_SPEED_UP = 1_000_000, 180.0, 1000.0, 1.6
MOST_MEMORY_GROWTH = 1.1


class Screen(NamedTuple):
    seconds: float
    peak_MB: float
    table: bytes


def write_region(path: Path, count: int) -> None:
    generator, (low, high) = np.random.default_rng(0), np.array(list(REGION.values())).T
    for start in range(0, count, 100_000):
        amounts = generator.uniform(low, high, (min(100_000, count - start), len(REGION)))
        table = pd.DataFrame(amounts, columns=list(REGION)).assign(SiO2=100.0 - amounts.sum(axis=1))
        table.to_csv(path, mode="a" if start else "w", header=not start, index=False, float_format="%.4f")


def timed_screen(count: int, workers: int, model_name: str, folder: Path, from_file: bool) -> Screen:
    import psutil

    source = [f"--samples={count}", "--free=SiO2", *limit_flags(REGION)]
    if from_file:
        source = [path := folder / f"{count}.csv"]
        if not path.exists():
            write_region(path, count)
    output, peak_MB, start = folder / "best.csv", 0.0, time.perf_counter()
    options = [*GOAL, f"--model={model_name}", f"--workers={workers}", f"--output={output}"]
    with psutil.Popen([*THERMO_GLASS, "screen", *source, *options], stderr=subprocess.DEVNULL) as process:
        while process.poll() is None:
            with suppress(psutil.NoSuchProcess):
                members = (process, *process.children(recursive=True))
                peak_MB = max(peak_MB, sum(member.memory_info().rss for member in members) / 1e6)
            time.sleep(0.2)
    seconds = time.perf_counter() - start
    require({f"exit status 0 from {process.args}": process.returncode == 0})
    print(f"{count:>12,} {workers:>8} {seconds:>9.1f} {count / seconds:>10,.0f} {peak_MB:>9.0f}", flush=True)
    return Screen(seconds, peak_MB, output.read_bytes())


@click.command()
@click.option("--glasses", default=TARGET_GLASSES)
@click.option("--factor", default=10, help="The size of the long run; 1 leaves it out.")
@model_option
@click.option("--file", "from_file", is_flag=True, help="Stream a temporary CSV file, of 60 bytes a glass.")
def screen_scale(glasses: int, factor: int, model_name: str, from_file: bool) -> None:
    """Time, memory and speed-up of `screen`, each run a fresh process.

    It screens the glasses on one worker and on two, then `factor` times as many on two. Memory is the peak
    of the summed resident sizes of all the processes, which counts shared libraries once in each.
    """
    print(f"{'glasses':>12} {'workers':>8} {'seconds':>9} {'a second':>10} {'peak MB':>9}")
    with tempfile.TemporaryDirectory() as folder:
        settings = model_name, Path(folder), from_file
        one, two = (timed_screen(glasses, workers, *settings) for workers in (1, 2))
        long = timed_screen(factor * glasses, 2, *settings) if factor > 1 else None
    speed_up = one.seconds / two.seconds
    targets = {
        f"two workers: {two.seconds:.0f} s (under {TARGET_S:g})": two.seconds < TARGET_S,
        f"memory: {two.peak_MB:.0f} MB (under {TARGET_MB:g})": two.peak_MB < TARGET_MB,
        f"speed-up: {speed_up:.2f} (at least {TARGET_SPEED_UP})": speed_up >= TARGET_SPEED_UP,
    }
    if long:
        growth = long.peak_MB / two.peak_MB
        target = f"memory at {factor} times the size: {growth:.2f} times (under {MOST_MEMORY_GROWTH})"
        targets[target] = growth < MOST_MEMORY_GROWTH
    print(*targets, sep="\n")
    has_glasses = one.table.count(b"\n") > 1
    require({"the same glasses from one worker and from two": one.table == two.table and has_glasses})
    if glasses == TARGET_GLASSES:
        require(targets)


TARGET_MS = 200.0
DOWNLOADS = 5
_MEASURED = "T (C),log viscosity (Pa s)\n1450,1\n1190,2\n1025,3\n725,6.6\n545,12"

# Timed inside the page, so that the driver's own delays do not count.
_EDIT = """async (amount) => {
  const slider = document.querySelector("[aria-label='Na2O slider']");
  const curve = () => [...document.querySelectorAll("#chart .curve")].map((line) => line.outerHTML).join();
  const before = curve();
  const idle = new Promise((done) => {
    const watcher = new MutationObserver(() => {
      if (document.body.ariaBusy === "false") done(watcher.disconnect());
    });
    watcher.observe(document.body, { attributeFilter: ["aria-busy"] });
  });
  const start = performance.now();
  slider.value = amount;
  slider.dispatchEvent(new Event("input"));
  await idle;
  await new Promise((painted) => requestAnimationFrame(() => setTimeout(painted)));
  const elapsed = performance.now() - start;
  if (curve() === before) throw new Error("the edit did not move the curve");
  return elapsed;
}"""
_ROUND_TRIP = """async () => {
  const start = performance.now();
  await (await fetch("api/examples")).text();
  await new Promise((painted) => requestAnimationFrame(() => setTimeout(painted)));
  return performance.now() - start;
}"""
_START_DOWNLOADS = """([count, table]) => {
  const start = performance.now();
  const one = async () => {
    const response = await fetch("api/read.xlsx?model=species&basis=wt", { method: "POST", body: table });
    if (!response.ok) throw new Error(await response.text());
    await response.blob();
  };
  window.downloading = true;
  window.downloads = Promise.all(Array.from({ length: count }, one))
    .finally(() => (window.downloading = false))
    .then(() => performance.now() - start);
}"""


def edit_times_ms(page: Page, edits: int) -> list[float]:
    """Each edit gives a composition that the server has not seen."""
    settle(page)
    return [page.evaluate(_EDIT, round(10.0 + (0.7 * edit) % 10.1, 1)) for edit in range(edits)]


def times_while_downloading_ms(page: Page, glasses: int, edits: int) -> tuple[list[float], float]:
    """Of edits spread over the downloads, and of the downloads themselves."""
    amounts = np.random.default_rng(0).uniform([68, 10, 6, 0], [74, 16, 12, 4], (glasses, 4))
    table = pd.DataFrame(100 * amounts / amounts.sum(axis=1)[:, None], columns=["SiO2", "Na2O", "CaO", "MgO"])
    page.evaluate(_START_DOWNLOADS, [DOWNLOADS, table.round(2).to_csv(index=False)])
    times_ms: list[float] = []
    while len(times_ms) < edits and page.evaluate("window.downloading"):
        page.wait_for_timeout(200)
        times_ms.append(page.evaluate(_EDIT, 21.0 + 0.1 * (len(times_ms) % 20)))
    return times_ms, page.evaluate("window.downloads")


@click.command()
@click.option("--edits", default=100)
@click.option("--glasses", default=4000, help="In each workbook.")
def page_speed(edits: int, glasses: int) -> None:
    """The time from an edit on the local page to the frame that shows its results.

    The peer is the same round trip for a file that needs no calculation. Some edits are made while five
    workbooks are asked for at once, as from five tabs.
    """
    with open_page() as page:
        times_ms = {"one glass, default model": edit_times_ms(page, edits)}
        loaded_ms, downloads_ms = times_while_downloading_ms(page, glasses, edits)
        times_ms[f"the same, during {DOWNLOADS} downloads"] = loaded_ms
        page.fill("#pasted", _MEASURED)
        page.click("#read")
        page.click("#anchor")
        times_ms["one glass, anchored"] = edit_times_ms(page, edits)
        page.click("#clear-measured")
        page.get_by_text("+ Second glass").click()
        for model in ("oxide", "fluegel2007", "lakatos1976"):
            page.select_option("#add-model", model)
        times_ms["two glasses, four models"] = edit_times_ms(page, edits)
        times_ms["no calculation"] = [page.evaluate(_ROUND_TRIP) for _ in range(edits)]
    table = pd.DataFrame(
        {case: np.percentile(values, [50, 95, 100]) for case, values in times_ms.items()},
        index=["median (ms)", "95 % (ms)", "slowest (ms)"],
    ).T
    table["median / no calculation"] = table["median (ms)"] / table.loc["no calculation", "median (ms)"]
    table[f"within {TARGET_MS:.0f} ms (%)"] = [100 * np.less(t, TARGET_MS).mean() for t in times_ms.values()]
    print_table("From an edit to its frame", table, 1)
    print(f"The downloads took {downloads_ms / 1000:.1f} s, in which {len(loaded_ms)} edits were made.")
