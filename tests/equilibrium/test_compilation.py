"""No fault of numba's cache costs a result. A small function stands in for the slowly compiled kernel."""

import io
import shutil
import sys

import numba
import numpy as np
import pytest
from numba.core.caching import IndexDataCacheFile

from species_db import load_database
from thermo_glass.equilibrium import newton, solve


def double(values):
    values[0] *= 2.0


class Terminal(io.StringIO):
    def isatty(self):
        return True


def said_on_compiling(cache, stream=Terminal):
    """Compiles as a new process would, checks the result, and returns what standard error got."""
    values = np.ones(1)
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(numba.config, "CACHE_DIR", str(cache))
        patch.setattr(sys, "stderr", screen := stream())
        with newton._compilation_announced():
            newton._compile(double, (values,))(values)
    assert values[0] == 2.0
    return screen.getvalue()


@pytest.fixture(scope="module")
def first_run(tmp_path_factory):
    cache = tmp_path_factory.mktemp("numba")
    return cache, said_on_compiling(cache)


@pytest.fixture
def cache(first_run, tmp_path):
    """A copy of the cache that the first run filled."""
    return shutil.copytree(first_run[0], tmp_path / "cache")


def test_compiling_is_announced_once_and_loading_is_not(first_run, cache):
    assert first_run[1].count("compiling") == 1
    assert said_on_compiling(cache) == ""


def test_nothing_is_said_to_a_pipe(tmp_path):
    assert said_on_compiling(tmp_path, io.StringIO) == ""


@pytest.mark.parametrize("pattern", ["*.nbi", "*.nbc"])
@pytest.mark.parametrize("content", [b"", b"not a pickle"])
def test_a_damaged_cache_is_rebuilt(cache, pattern, content):
    (damaged,) = cache.rglob(pattern)
    damaged.write_bytes(content)
    assert "compiling" in said_on_compiling(cache)
    assert said_on_compiling(cache) == ""


@pytest.mark.parametrize("damaged", [False, True])
def test_a_full_disk_costs_no_result(cache, monkeypatch, damaged):
    def full(*_):
        raise OSError("No space left on device")

    if damaged:
        next(cache.rglob("*.nbi")).write_bytes(b"")
    else:
        shutil.rmtree(cache)
    monkeypatch.setattr(IndexDataCacheFile, "_open_for_write", full)
    assert "compiling" in said_on_compiling(cache)


def test_the_compiled_kernel_gives_the_same_bits_as_the_interpreted_one(monkeypatch):
    database = load_database().restricted_to(load_database().oxides[:11])
    fractions = np.random.default_rng(0).dirichlet(np.ones(11), 3)
    amounts = []
    for work in (0, np.inf):
        monkeypatch.setattr(newton, "_INTERPRETED_WORK", work)
        amounts.append(solve(database, fractions, 900.0).amounts_mol)
    assert np.array_equal(*amounts)
