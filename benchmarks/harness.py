"""What the commands share: their arguments, a clock, fresh processes, a browser, and tables."""

from __future__ import annotations

import shutil
import subprocess
import sys
import time
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager
from pathlib import Path
from typing import TYPE_CHECKING

import click
import numpy as np
import pandas as pd

from thermo_glass.arrays import Floats
from thermo_glass.models.registry import DEFAULT_MODEL

if TYPE_CHECKING:
    from playwright.sync_api import Page

PYTHON = (sys.executable, "-c")
THERMO_GLASS = (*PYTHON, "from thermo_glass.cli.main import main; main()")
PREDICT_ONE_GLASS = (*THERMO_GLASS, "predict", "SiO2=72 Na2O=14 CaO=14", "--basis=wt")

data_argument = click.argument("data", type=click.Path(exists=True, file_okay=False, path_type=Path))
results_argument = click.argument("results", type=click.Path(file_okay=False, path_type=Path))
model_option = click.option("--model", "model_name", default=DEFAULT_MODEL, metavar="NAME|FILE")


def seconds_in_turn(*jobs: Callable[[], object], repeats: int = 1) -> Floats:
    """(repeats, jobs): wall time. The jobs take turns, so that all meet the same noise."""
    seconds = np.empty((repeats, len(jobs)))
    for repeat, column in np.ndindex(seconds.shape):
        start = time.perf_counter()
        jobs[column]()
        seconds[repeat, column] = time.perf_counter() - start
    return seconds


def run(*call: str) -> subprocess.CompletedProcess[str]:
    """Run a fresh process, which must succeed."""
    done = subprocess.run(call, capture_output=True, text=True)
    if done.returncode:
        raise click.ClickException(f"this failed: {' '.join(call)}\n{done.stderr}")
    return done


def limit_flags(limits: Mapping[str, tuple[float, float]]) -> list[str]:
    return [f"--limit={oxide}={low}:{high}" for oxide, (low, high) in limits.items()]


def require(targets: Mapping[str, bool]) -> None:
    """Exit with 1, and say which, unless all these targets are met."""
    if missed := [target for target, is_met in targets.items() if not is_met]:
        raise click.ClickException(f"missed: {'; '.join(missed)}")


def print_table(title: str, table: pd.DataFrame, decimals: int | None = None) -> None:
    """As Markdown. Without `decimals`, numbers have three significant figures."""

    def cell(value: object) -> str:
        if not isinstance(value, float):
            return str(value)
        if np.isnan(value):
            return ""
        return f"{value:#.3g}".rstrip(".") if decimals is None else f"{value:.{decimals}f}"

    table = table.reset_index()
    lines = [table.columns, ["---"] * table.shape[1], *table.itertuples(index=False)]
    print(f"\n{title}\n", *(f"| {' | '.join(map(cell, line))} |" for line in lines), sep="\n")


def settle(page: Page) -> None:
    """Wait until the results have caught up with the editor."""
    page.locator("body[aria-busy=false]").wait_for()


@contextmanager
def open_page(height: int = 900) -> Iterator[Page]:
    """In headless Chromium, the page of a `thermo-glass serve` that runs as its own process."""
    from playwright.sync_api import sync_playwright

    serve = [*THERMO_GLASS, "serve", "--port", "0"]
    with subprocess.Popen(serve, stdout=subprocess.PIPE, text=True) as server, sync_playwright() as driver:
        try:
            url = next(word for word in server.stdout.readline().split() if word.startswith("http"))
            browser = driver.chromium.launch(executable_path=shutil.which("chromium"))
            page = browser.new_page(viewport={"width": 1280, "height": height})
            page.goto(url)
            settle(page)
            yield page
        finally:
            server.terminate()
