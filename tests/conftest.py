import io
import os
from pathlib import Path

import numpy as np
import pytest
from click.testing import CliRunner
from openpyxl import Workbook
from threadpoolctl import threadpool_limits

from thermo_glass import load_model
from thermo_glass.arrays import blank_texts
from thermo_glass.cli.main import main
from thermo_glass.composition import Compositions
from thermo_glass.measurements import Measurements
from thermo_glass.models.protocol import PropertyEstimate, PropertyPrediction


def pytest_configure():
    """The matrices are small, so more BLAS threads only spin, here and in the processes that tests start."""
    os.environ.update(OMP_NUM_THREADS="1", OPENBLAS_NUM_THREADS="1")
    threadpool_limits(1)


@pytest.fixture(scope="session")
def shared():
    """The folder of reference data that may not be shipped; tests that need it skip without it."""
    folder = Path(os.environ.get("THERMO_GLASS_SHARED", Path(__file__).parents[2] / "shared"))
    if not (folder / "data").is_dir():
        pytest.skip("the reference data folder is absent; set THERMO_GLASS_SHARED to it")
    return folder


@pytest.fixture
def run(tmp_path, monkeypatch):
    """Runs the command in an empty folder; a traceback fails the test."""
    monkeypatch.chdir(tmp_path)

    def invoke(*arguments, stdin=None):
        return CliRunner().invoke(main, list(map(str, arguments)), input=stdin, catch_exceptions=False)

    return invoke


@pytest.fixture(scope="session")
def workbook():
    """Makes the bytes of a workbook from the rows of each sheet."""

    def build(edit=None, **sheets):
        book = Workbook()
        book.remove(book.active)
        for title, rows in sheets.items():
            sheet = book.create_sheet(title)
            for row in rows:
                sheet.append(row)
        if edit:
            edit(book)
        content = io.BytesIO()
        book.save(content)
        return content.getvalue()

    return build


@pytest.fixture(scope="session", params=["species", "oxide"])
def model(request):
    return load_model(request.param)


@pytest.fixture(scope="session")
def species():
    return load_model("species")


@pytest.fixture(scope="session")
def soda_limes():
    """Isokoms of 40 glasses by Lakatos's model, made 30 K hotter so that no shipped model knows them."""
    amounts = np.random.default_rng(1).uniform([11, 6, 0.5], [16, 12, 5], (40, 3))
    amounts = np.column_stack([amounts, 100.0 - amounts.sum(axis=1)])
    glasses = Compositions.from_amounts(["Na2O", "CaO", "Al2O3", "SiO2"], amounts, "wt")
    levels = np.array([1.5, 3.0, 6.6, 12.0])
    temperature_K = load_model("lakatos1976").predict(glasses).curves.temperature_K(levels) + 30.0
    names = tuple(map(str, range(40)))
    return Measurements(
        names, glasses, np.repeat(np.arange(40), 4), temperature_K.ravel(), np.tile(levels, 40)
    )


@pytest.fixture
def command(run):
    return run


class Additive:
    """A model's viscosity, with made-up properties that are linear in mass fractions and known to 5 %.

    The index is at the edge above 15 wt% of CaO, and outside above 20.
    """

    name = "additive"
    oxides = ("SiO2", "Na2O", "K2O", "CaO")
    factors = {  # noqa: RUF012
        "density_g_cm3": (2.2, 3.0, 2.8, 3.8),
        "expansion_per_K": (1e-6, 40e-6, 30e-6, 15e-6),
        "liquidus_K": (1400.0, -300.0, 200.0, 2000.0),
        "young_GPa": (70.0, 50.0, 30.0, 120.0),
        "refractive_index": (1.46, 1.58, 1.56, 1.8),
        "abbe": (66.0, 45.0, 50.0, 45.0),
    }
    property_names = tuple(factors)

    def __init__(self, viscosity):
        self.predict, self.property_calls = viscosity.predict, 0

    def predict_properties(self, compositions):
        self.property_calls += 1
        fractions, count, estimates = compositions.columns(self.oxides, "wt"), len(compositions), {}
        for name, factors in self.factors.items():
            value, domain, why = fractions @ factors, blank_texts(count, "inside"), blank_texts(count)
            if name == "refractive_index":
                domain[fractions[:, 3] > 0.15], domain[fractions[:, 3] > 0.2] = "edge", "outside"
                why[domain != "inside"] = "much lime"
            estimates[name] = PropertyEstimate(value, 0.95 * value, 1.05 * value, domain, why)
        return PropertyPrediction(estimates, blank_texts(count), blank_texts(count))


@pytest.fixture
def additive():
    """Makes an `Additive` from a model or its name."""
    return lambda viscosity: Additive(load_model(viscosity))
