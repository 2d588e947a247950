"""Screens against `predict` on every glass, and against each other on one process, several and a cluster."""

import io
import itertools
import json
import socket
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from click.testing import CliRunner
from pandas.testing import assert_frame_equal

from species_db import load_database
from thermo_glass.api.glass_screening import FileSource, screen
from thermo_glass.api.melt_structure import structure
from thermo_glass.api.predicting import predict
from thermo_glass.api.specification import limits_of
from thermo_glass.cli.main import main
from thermo_glass.errors import InputError
from thermo_glass.formulation.polytope import polytope_of
from thermo_glass.formulation.region import build_region
from thermo_glass.formulation.screening import checkpoint as checkpoints
from thermo_glass.formulation.screening import chunks, runner
from thermo_glass.formulation.screening.checkpoint import parse_state, state_text
from thermo_glass.formulation.screening.criteria import Criteria, Ranking, Shortlist
from thermo_glass.formulation.targets import Quantity, Window
from thermo_glass.reading import streaming
from thermo_glass.reading.glasses import read_glasses

OXIDES = ["SiO2", "Na2O", "CaO"]
LIMITS = ["SiO2=65:78", "Na2O=10:18", "CaO=5:14"]
GOAL = {"model": "fluegel2007", "windows": "softening=710C:730C", "minimise": "melting", "keep": 7}
JOB = {"basis": "wt", "limits": LIMITS, "samples": 1100, **GOAL}
SAVED = Path(__file__).parents[1] / "data" / "checkpoint-1.json"


@pytest.fixture(scope="module", autouse=True)
def small_batches():
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(chunks, "CHUNK_GLASSES", 200)
        patch.setattr(streaming, "HEAD_BYTES", 2000)
        patch.setattr(runner, "available_cores", lambda: 1)
        yield


@pytest.fixture(scope="module")
def unbroken(small_batches):
    """The result of `JOB` in one process and one go."""
    return screen(**JOB, workers=1)


@pytest.fixture(scope="module")
def first_600(small_batches, tmp_path_factory):
    """The content of a checkpoint of the start of `JOB`."""
    path = tmp_path_factory.mktemp("screen") / "run.json"
    screen(**{**JOB, "samples": 600}, checkpoint=path)
    return path.read_bytes()


@pytest.fixture
def saved(first_600, tmp_path):
    path = tmp_path / "run.json"
    path.write_bytes(first_600)
    return path


def melts(count):
    soda, lime = np.random.default_rng(0).uniform([10, 5], [18, 14], (count, 2)).round(3).T
    columns = {"SiO2": (100 - soda - lime).round(3), "Na2O": soda, "CaO": lime, "lot": np.arange(count) % 7}
    return pd.DataFrame(columns, index=pd.Index([f"melt {n}" for n in range(count)], name="glass"))


def best_by_predict(glasses):
    every = predict(glasses, "wt", model="fluegel2007")
    passed = every[every["T_logPas_6.6_K"].between(983.15, 1003.15) & (every["domain"] == "inside")]
    return passed.nsmallest(7, "T_logPas_1_K"), len(passed)


def test_a_grid_keeps_what_predicting_every_point_would():
    points = itertools.product(np.arange(10, 18.1, 0.5), np.arange(5, 14.1, 0.5))
    every = pd.DataFrame([(100 - a - b, a, b) for a, b in points], columns=OXIDES)
    every = every[every["SiO2"].between(65, 78)]
    expected, passed = best_by_predict(every[every["Na2O"] + every["CaO"] <= 29])
    frame = screen(basis="wt", limits=LIMITS, constraints="Na2O+CaO<=29", step=0.5, **GOAL)
    assert len(every) > chunks.CHUNK_GLASSES
    assert frame[OXIDES].to_numpy() == pytest.approx(every.loc[expected.index].to_numpy())
    assert frame.attrs["counts"]["passed"] == passed


@pytest.mark.parametrize("kind", ["frame", "path", "stream"])
def test_a_table_keeps_what_predicting_every_row_would(tmp_path, kind):
    glasses, path = melts(1500), tmp_path / "melts.csv"
    glasses.to_csv(path)
    expected, passed = best_by_predict(glasses)
    frame = screen(
        {"frame": glasses, "path": path, "stream": io.BytesIO(path.read_bytes())}[kind], "wt", **GOAL
    )
    assert list(frame["glass"]) == list(expected.index)
    assert list(frame["lot"].astype(int)) == list(expected["lot"])
    assert frame["T_logPas_1_K"].to_numpy() == pytest.approx(expected["T_logPas_1_K"].to_numpy())
    assert (frame.attrs["counts"]["passed"], sum(frame.attrs["counts"].values())) == (passed, 1500)


@pytest.mark.parametrize(
    ("top", "named", "encoding"),
    [
        ("Schmelzübersicht\nglass;SiO2;Na2O;CaO\n;wt%;wt%;wt%\n", True, "cp1252"),
        ("Melts in wt%\n\nSiO2;Na2O;CaO\n", False, "utf-16"),
    ],
)
def test_a_file_streams_as_it_reads_whole(tmp_path, top, named, encoding):
    lines = melts(1200)[OXIDES].to_csv(sep=";", decimal=",", header=False, index=named).splitlines()
    lines[1100] += ";3;4"
    path = tmp_path / "melts.csv"
    path.write_text(top + "\n".join(lines) + "\n\nAnalysed by XRF in May\n", encoding)
    whole, batches = read_glasses(path), list(streaming.stream_glasses(path, None, 200, {}))
    assert len(batches) == 6
    for part in ("names", "errors", "index"):
        assert [item for batch in batches for item in getattr(batch, part)] == list(getattr(whole, part))
    assert np.array_equal(
        np.vstack([b.compositions.fractions for b in batches]), whole.compositions.fractions
    )


def test_a_file_is_never_read_far_ahead_of_the_work(toy, monkeypatch):
    monkeypatch.setattr(chunks, "CHUNK_GLASSES", 1000)
    content = melts(12_000).to_csv().encode()
    stream, model, read = io.BytesIO(content), toy("opaque"), []
    plain = model.predict
    model.predict = lambda compositions: read.append(stream.tell()) or plain(compositions)
    screen(stream, "wt", model=model)
    done = np.cumsum(model.calls) / 12_000
    assert (np.array(read) / len(content) - done).max() < 0.4


def test_only_the_best_rows_of_a_file_are_held():
    source = FileSource(melts(4000), "wt", {}, [])
    for chunk in source.chunks():
        source.finished(chunk, Shortlist(np.zeros(5), chunk.numbers[:5]))
        assert sum(len(batch) for batch, _ in source._kept) <= 15
        assert not source._in_flight


def test_an_analysis_that_does_not_total_100_is_predicted_as_predict_does():
    lavas = pd.DataFrame({"SiO2": [58, 62], "Al2O3": 17, "CaO": 8, "MgO": 4, "Na2O": 6, "H2O": 3})
    frame, every = (
        screen(lavas, "wt", model="giordano2008", domain="any"),
        predict(lavas, "wt", model="giordano2008"),
    )
    assert list(frame["T_logPas_3_K"]) == pytest.approx(list(every["T_logPas_3_K"]), abs=1e-9)


def test_matches_are_ranked_by_their_largest_difference_from_the_reference():
    glass, request = {"SiO2": 73, "Na2O": 14, "CaO": 13}, {"model": "fluegel2007", "match_isokoms": [1, 6.6]}
    frame = screen(glass, "wt", limits=LIMITS, step=1, tolerance_K=15, keep=1000, **request)
    assert list(frame.loc[0, OXIDES]) == [73, 14, 13]
    assert frame["mismatch_K"].is_monotonic_increasing
    assert 10 < frame["mismatch_K"].max() <= 15


def test_a_sum_of_oxides_ranks_and_the_domain_filters(toy):
    request = {"model": toy("opaque", most_CaO=0.1), "limits": LIMITS, "step": 1, "maximise": "2*CaO+Na2O"}
    assert screen(basis="wt", **request)["objective"][0] == 38
    assert screen(basis="wt", domain="any", **request)["objective"][0] == 46


def test_the_whole_interval_can_be_held_within_the_window(toy):
    job = {**JOB, "model": toy("opaque", half_K=10), "windows": "T_logPas_3_K=1200:1250"}
    assert screen(**job)["T_logPas_3_K_lo"][0] < 1200
    assert 1200 <= screen(**job, whole_interval=True)["T_logPas_3_K_lo"][0] < 1201


def test_when_nothing_passes_the_columns_stay_and_the_nearest_miss_is_told(toy):
    frame = screen(basis="wt", model=toy("opaque"), limits=LIMITS, step=1, windows="T_logPas_3_K=1320:")
    assert frame.empty
    assert {*OXIDES, "T_logPas_3_K"} <= set(frame.columns)
    # The stiffest glass is 78 SiO2, 10 Na2O, 12 CaO, at 400 + 5460 / 6 K.
    assert frame.attrs["notes"][-1].endswith("0 passed; the nearest misses T_logPas_3_K=1320: by 10.0 K")


def test_the_default_model_screens_on_structure_as_structure_computes_it():
    limits = ["SiO2=60:80", "B2O3=10:25", "Na2O=5:20"]
    frame = screen(basis="mol", limits=limits, step=5, windows="N4=0.4:", minimise="N4", domain="any")
    assert 0 < frame.attrs["counts"]["beyond_windows"] < 15
    again = structure(frame[["SiO2", "B2O3", "Na2O"]], "mol")["N4"]
    assert again.min() >= 0.4
    assert frame["N4"].to_numpy() == pytest.approx(np.sort(again))


def test_the_seed_decides_the_samples(unbroken):
    seeded = screen(**JOB, seed=3)
    assert_frame_equal(seeded, screen(**JOB, seed=3))
    assert not seeded[OXIDES].equals(unbroken[OXIDES])


def test_the_glasses_of_a_seed_and_chunk_never_change():
    """A checkpoint resumes on them. These are the ones that release 0.2.0 draws."""
    region = build_region("wt", None, limits_of(LIMITS))
    glasses = chunks.SampledChunk(region, range(10_000, 11_001), polytope_of(region.rules), seed=3).glasses()
    expected = [[74.709896984, 12.977176031, 12.312926984], [73.927065058, 14.958572087, 11.114362854]]
    assert 100 * glasses.fractions[[0, -1]] == pytest.approx(np.array(expected), abs=1e-8)


def assert_identical(frame, other):
    assert_frame_equal(frame, other, check_exact=True)
    assert frame.attrs["counts"] == other.attrs["counts"]


def test_two_processes_give_exactly_what_one_does(unbroken):
    assert_identical(screen(**JOB, workers=2), unbroken)


def test_a_local_dask_cluster_gives_exactly_what_one_process_does(unbroken, monkeypatch):
    distributed = pytest.importorskip("distributed")
    loopback = {"host": "127.0.0.1", "protocol": "tcp://", "dashboard_address": "127.0.0.1:0"}
    with distributed.LocalCluster(
        n_workers=1, threads_per_worker=2, scheduler_kwargs={"dashboard": False}, **loopback
    ) as cluster:
        assert_identical(screen(**JOB, cluster=cluster.scheduler_address), unbroken)
        with distributed.Client(cluster) as client:
            assert_identical(
                screen(melts(900), "wt", **GOAL, cluster=client), screen(melts(900), "wt", **GOAL)
            )
            monkeypatch.setattr(runner, "version", lambda _: "0.0")
            with pytest.raises(InputError, match="install the same on both"):
                screen(**JOB, cluster=client)


def test_a_scheduler_that_does_not_answer_is_named(monkeypatch):
    pytest.importorskip("distributed")
    monkeypatch.setattr(runner, "_CONNECT_S", 0.2)
    with socket.socket() as silent:
        silent.bind(("127.0.0.1", 0))
        with pytest.raises(InputError, match="cannot reach the Dask scheduler"):
            screen(**JOB, cluster=f"tcp://127.0.0.1:{silent.getsockname()[1]}")


@pytest.mark.parametrize("from_file", [False, True])
def test_an_interrupted_screen_resumes_without_repeating_work(toy, tmp_path, from_file):
    job = {**JOB, "windows": "T_logPas_3_K=1150:1200"}
    if from_file:
        melts(1100).to_csv(tmp_path / "melts.csv")
        job.update(glasses=tmp_path / "melts.csv", samples=None, limits=())
    first, second, saved = toy("opaque"), toy("opaque"), tmp_path / "run.json"
    plain = first.predict

    def interrupted(compositions):
        if first.calls.count(200) == 3:
            raise KeyboardInterrupt
        return plain(compositions)

    first.predict = interrupted
    with pytest.raises(KeyboardInterrupt):
        screen(**{**job, "model": first}, checkpoint=saved)
    resumed = screen(**{**job, "model": second}, checkpoint=saved)
    assert second.calls.count(200) == 2
    assert_identical(resumed, screen(**{**job, "model": second}))
    assert any("after 600 glasses" in note for note in resumed.attrs["notes"])


def test_a_finished_screen_can_be_extended(saved, unbroken):
    assert_identical(screen(**JOB, checkpoint=saved), unbroken)


@pytest.mark.parametrize(
    "other", [{"seed": 1}, {"samples": 400}, {"keep": 8}, {"model": "lakatos1976"}, {"windows": "Tg=800K:"}]
)
def test_the_checkpoint_of_another_screen_is_refused_and_left_alone(saved, other):
    before = saved.read_bytes()
    with pytest.raises(
        InputError, match="model has changed" if "model" in other else "other glasses or settings"
    ):
        screen(**{**JOB, **other}, checkpoint=saved)
    assert saved.read_bytes() == before


def test_a_checkpoint_is_refused_when_the_database_behind_its_window_has_changed(tmp_path, monkeypatch):
    job, saved = {**JOB, "samples": 200, "windows": "Q3=0.3:0.9"}, tmp_path / "run.json"
    screen(**job, checkpoint=saved)
    before = saved.read_bytes()
    assert "resumed" in screen(**job, checkpoint=saved).attrs["notes"][0]
    monkeypatch.setattr(checkpoints, "load_database", load_database().without_corrections)
    with pytest.raises(InputError, match="species database has changed"):
        screen(**job, checkpoint=saved)
    assert saved.read_bytes() == before


def test_a_checkpoint_is_refused_when_a_published_coefficient_has_changed(saved, monkeypatch):
    monkeypatch.setattr(checkpoints, "read_tables", lambda name: {"corrected": name})
    with pytest.raises(InputError, match="model has changed"):
        screen(**JOB, checkpoint=saved)


def test_a_checkpoint_survives_noise_in_the_last_digits_of_a_window():
    def settings(low_K):
        window = Window("match", Quantity("isokom", 3.0), low_K, 1300.0)
        criteria = Criteria("fluegel2007", "wt", (), (window,), ("inside",), Ranking(), 5)
        return checkpoints.fingerprint_of(criteria, "").settings

    assert settings(1280.123456) == settings(1280.123456 + 1e-11) != settings(1280.124)


def test_the_checkpoint_of_a_file_that_has_changed_is_refused(tmp_path):
    glasses = melts(500)
    screen(glasses, "wt", **GOAL, checkpoint=tmp_path / "run.json")
    glasses.iloc[3, 0] += 0.1
    with pytest.raises(InputError, match="other glasses or settings"):
        screen(glasses, "wt", **GOAL, checkpoint=tmp_path / "run.json")


def test_a_saved_checkpoint_of_format_1_still_loads():
    state = parse_state(SAVED.read_bytes(), "sample")
    assert (state.chunks, len(state.shortlist), state.shortlist.fates.total()) == (1, 2, 100)
    assert json.loads(state_text(state)) == json.loads(SAVED.read_text())


@pytest.mark.parametrize(
    "damage",
    [
        {"format": 1},
        {"format_version": 2},
        {"format_version": 3},
        {"chunks": "1"},
        {"scores": [1]},
        {"basis": "vol"},
        {"fates": {"x": 1}},
    ],
)
def test_a_damaged_checkpoint_is_refused(damage):
    with pytest.raises(InputError, match="sample is not a usable checkpoint"):
        parse_state(json.dumps({**json.loads(SAVED.read_text()), **damage}).encode(), "sample")


def run(*arguments, **settings):
    return CliRunner().invoke(main, ["screen", *arguments, "--model", "fluegel2007"], **settings)


def test_the_command_gives_what_the_function_does(unbroken):
    limits = [word for limit in LIMITS for word in ("--limit", limit)]
    goal = ["--window", GOAL["windows"], "--minimise", "melting", "--keep", "7"]
    result = run("--basis", "wt", "--samples", "1100", "--format", "csv", *limits, *goal)
    assert result.exit_code == 0
    assert "of 1,100 glasses" in result.stderr
    assert pd.read_csv(io.StringIO(result.stdout))[OXIDES].to_numpy() == pytest.approx(unbroken[OXIDES])


def test_the_table_gives_the_basis_of_the_amounts():
    result = run(
        "--basis", "wt", "--samples", "50", *(f"--limit={limit}" for limit in LIMITS), "--maximise=CaO"
    )
    assert result.stdout.count("wt%") == len(OXIDES)


def test_a_bad_row_in_a_pipe_is_named_and_costs_no_other():
    text = melts(700).to_csv() + "spoilt,72,see note,14,0\n"
    result = run("-", "--basis", "wt", "--maximise", "CaO", "--format", "csv", input=text)
    assert result.exit_code == 1
    assert "spoilt: Na2O is 'see note'" in result.stderr
    assert pd.read_csv(io.StringIO(result.stdout))["glass"][0] == melts(700)["CaO"].idxmax()


@pytest.mark.parametrize(
    ("change", "cause"),
    [
        ({"samples": None}, "samples or a grid step"),
        ({"step": 1}, "not both"),
        ({"samples": 0}, "samples must be"),
        ({"samples": None, "step": 0}, "grid step"),
        ({"basis": None}, "by mole or by weight"),
        ({"limits": ["SiO2=0:50", "Na2O=0:20"]}, "together: SiO2=0:50; Na2O=0:20"),
        ({"limits": ["SiO2=80", "Na2O=0:20"]}, "only one glass"),
        ({"match_isokoms": 3}, "needs a reference"),
        ({"maximise": "CaO"}, "not both"),
        ({"minimise": "hardness"}, "cannot rank by"),
        ({"whole_interval": True}, "gives no intervals"),
        ({"cluster": " "}, "address is empty"),
        ({"glasses": "absent.csv", "samples": None}, "absent.csv: no such file"),
    ],
)
def test_unusable_screens_name_their_fault(change, cause):
    with pytest.raises(InputError, match=cause):
        screen(**{**JOB, **change})
