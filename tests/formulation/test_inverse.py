"""Inverse design against closed forms, independent solvers and `predict`."""

import io
import itertools

import numpy as np
import pandas as pd
import pytest
from click.testing import CliRunner
from scipy.optimize import linprog

from thermo_glass.api.glass_design import design
from thermo_glass.api.melt_structure import structure
from thermo_glass.api.predicting import predict
from thermo_glass.cli.main import main
from thermo_glass.composition import molar_mass_g_mol
from thermo_glass.errors import InputError

GLASS = {"SiO2": 70, "Na2O": 12, "K2O": 6, "CaO": 12}
OXIDES = list(GLASS)
CRYSTAL = "SiO2=59 PbO=26 K2O=12 Na2O=3"
LEAD_FREE = ["PbO=0", "CaO=0:8", "BaO=0:12", "ZnO=0:6", "SiO2=55:75", "K2O=4:16", "Na2O=2:12"]
# The toy model puts this isokom of GLASS at 400 + 4870 / 6 K.
HOTTER = "T_logPas_3_K=1250:1280"


def amounts(frame, oxides=OXIDES):
    return frame[oxides].to_numpy()


@pytest.mark.parametrize("kind", ["exact", "derived", "opaque"])
def test_least_change_is_the_projection_on_the_window(toy, toy_B_K, kind):
    frame = design(GLASS, "mol", model=toy(kind, basis="mol"), windows=HOTTER, free="all", candidates=1)
    slope = np.array([toy_B_K[name] for name in OXIDES]) / 600
    slope -= slope.mean()
    expected = np.array(list(GLASS.values())) + slope * (1250 - 400 - 4870 / 6) / (slope @ slope)
    assert amounts(frame)[0] == pytest.approx(expected, abs=2e-3)
    assert 1250 <= frame["T_logPas_3_K"][0] < 1250.05


@pytest.mark.parametrize("kind", ["exact", "derived", "opaque"])
def test_a_viscosity_window_in_the_other_basis_gives_one_answer_by_every_route(toy, kind):
    request = {"free": "all", "candidates": 1, "constraints": "K2O>=0.6*Na2O+1"}
    frame = design(GLASS, "wt", model=toy(kind, basis="mol"), windows="logPas_at_1300K=3:3.2", **request)
    same = design(GLASS, "wt", model=toy("exact", basis="mol"), windows="T_logPas_3_K=1300:", **request)
    assert amounts(frame) == pytest.approx(amounts(same), abs=5e-3)
    assert 3 <= frame["logPas_at_1300K"][0] < 3.001


def test_derivatives_spare_the_finite_differences(toy):
    models = {kind: toy(kind, basis="mol") for kind in ("derived", "opaque")}
    for model in models.values():
        design(GLASS, "mol", model=model, windows=HOTTER, free="all", candidates=1)
    batch = len(OXIDES) + 1
    assert batch in models["opaque"].calls
    assert batch not in models["derived"].calls


@pytest.mark.parametrize(("kind", "basis"), list(itertools.product(["exact", "opaque"], ["wt", "mol"])))
def test_least_cost_per_mass_agrees_with_a_linear_programme(toy, toy_B_K, kind, basis):
    prices = {"SiO2": 0.3, "Na2O": 0.4, "K2O": 0.2, "CaO": 0.1}
    frame = design(
        GLASS,
        basis,
        model=toy(kind),
        windows=HOTTER,
        free="all",
        limits="CaO=0:15",
        costs=prices,
        candidates=2,
    )
    rise = np.array([toy_B_K[name] for name in OXIDES]) / 6
    shares = np.array([1 / molar_mass_g_mol(name) if basis == "mol" else 1 for name in OXIDES])
    cap = (np.eye(4)[3] - 0.15) * shares
    best = linprog(list(prices.values()), [rise, -rise, cap], [880, -850, 0], [np.ones(4)], [1])
    assert frame["cost"][0] == pytest.approx(best.fun, rel=1e-4)
    assert frame["cost"].is_monotonic_increasing


@pytest.mark.parametrize("kind", ["exact", "opaque"])
def test_most_waste_in_a_fixed_frit_follows_the_lever_rule(toy, kind):
    waste = {"Fe2O3": 50, "Na2O": 50}
    frame = design(GLASS, "wt", model=toy(kind), waste=waste, windows="T_logPas_3_K=1000:1300")
    assert len(frame) == 1
    assert frame["waste_pct"][0] == pytest.approx(100 * (1 - 3600 / 4870), abs=5e-3)
    assert frame["Fe2O3"][0] == pytest.approx(frame["waste_pct"][0] / 2)
    assert frame["frit_SiO2_pct"][0] == pytest.approx(70)


def test_a_limit_on_what_only_the_waste_brings_caps_it_and_adds_none(toy):
    waste = {"Al2O3": 10, "Na2O": 90}
    request = {"waste": waste, "windows": "T_logPas_3_K=1000:1300", "model": toy("exact"), "candidates": 1}
    loose = design(GLASS, "wt", limits="Al2O3=0:20", free="SiO2", **request)
    assert loose["Al2O3"][0] == pytest.approx(loose["waste_pct"][0] / 10)
    assert design(GLASS, "wt", limits="Al2O3=0:1", **request)["waste_pct"][0] == pytest.approx(10, abs=1e-4)


@pytest.mark.parametrize("kind", ["exact", "opaque"])
def test_each_candidate_is_the_best_glass_distinct_from_those_before(toy, toy_B_K, kind):
    frame = design(GLASS, "wt", model=toy(kind), windows=HOTTER, free="all")
    steps = np.arange(-6, 6.01, 0.2)
    rest = np.stack(np.meshgrid(steps, steps, steps), axis=-1).reshape(-1, 3)
    changes = np.column_stack([-rest.sum(axis=1), rest])
    every = np.array(list(GLASS.values())) + changes
    isokom_K = 400 + every @ [toy_B_K[name] for name in OXIDES] / 600
    allowed = (isokom_K >= 1250) & (isokom_K <= 1280)
    assert len(frame) == 3
    for glass, change in zip(amounts(frame), frame["change_pct"], strict=True):
        assert -0.3 < change - np.linalg.norm(changes[allowed], axis=1).min() < 2e-3
        allowed &= np.abs(every - glass).max(axis=1) >= 3
    assert all(np.abs(a - b).max() > 2.999 for a, b in itertools.combinations(amounts(frame), 2))


def test_a_reference_that_meets_the_request_comes_back_unchanged(toy):
    request = {"windows": "T_logPas_3_K=1200:1220", "free": "all", "candidates": 1}
    frame = design(GLASS, "wt", model=toy("opaque", half_K=5), **request)
    assert amounts(frame)[0] == pytest.approx(list(GLASS.values()), abs=2e-3)


def test_the_whole_interval_can_be_held_within_the_window(toy):
    request = {"model": toy("exact", half_K=10), "windows": HOTTER, "free": "all", "candidates": 2}
    assert design(GLASS, "wt", **request)["T_logPas_3_K_lo"][0] < 1250
    frame = design(GLASS, "wt", whole_interval=True, **request)
    assert (frame["status"] == "ok").all()
    assert (frame["T_logPas_3_K_lo"] >= 1250).all()
    assert (frame["T_logPas_3_K_hi"] <= 1280).all()


def test_caution_buys_narrower_intervals_with_more_change(toy):
    request = {"model": toy("opaque", half_K=10), "windows": HOTTER, "free": "all", "candidates": 1}
    frames = pd.concat([design(GLASS, "wt", caution=caution, **request) for caution in (0, 1, 3)])
    assert (np.diff(frames["T_logPas_3_K_hi"] - frames["T_logPas_3_K_lo"]) < -0.5).all()
    assert (np.diff(frames["change_pct"]) > 0).all()


@pytest.mark.parametrize("kind", ["exact", "opaque"])
def test_the_domain_is_kept_to_when_it_can_be_and_flagged_when_not(toy, kind):
    request = {"model": toy(kind, most_CaO=0.13), "free": "all", "match_isokoms": 3, "candidates": 1}
    assert design(GLASS, "wt", limits="K2O=0", caution=0, **request)["CaO"][0] > 13.3
    frame = design(GLASS, "wt", limits="K2O=0", **{**request, "candidates": 2})
    assert (frame["domain"] == "inside").all()
    assert frame["CaO"][0] == pytest.approx(13, abs=0.05)
    assert any("domain limits this design" in note for note in frame.attrs["notes"])
    assert design(GLASS, "wt", limits="CaO=15:20", **request)["domain"][0] == "outside"


@pytest.mark.parametrize("kind", ["exact", "opaque"])
def test_an_impossible_window_names_only_what_conflicts_and_gives_the_nearest_glass(toy, kind):
    limits, windows = ["Na2O=10:14", "SiO2=0:95"], ["T_logPas_3_K=1300:", "T_logPas_12_K=:2000"]
    (row,) = design(GLASS, "wt", model=toy(kind), windows=windows, limits=limits).to_dict("records")
    assert (row["glass"], row["status"]) == ("nearest", "error")
    assert "together: Na2O=10:14; T_logPas_3_K=1300:; K2O, CaO kept" in row["message"]
    assert "misses T_logPas_3_K=1300: by 55.0 K" in row["message"]
    assert [row[name] for name in OXIDES] == pytest.approx([72, 10, 6, 12], abs=1e-4)


def test_a_curved_model_names_every_limit_that_holds_the_glass_back():
    glass = {"SiO2": 73, "Na2O": 14, "CaO": 10, "Al2O3": 3}
    request = {"windows": "softening=900C:", "limits": ["Na2O=10:16", "SiO2=50:90"]}
    message = design(glass, "wt", model="lakatos1976", **request)["message"][0]
    assert "together: Na2O=10:16; softening=900C:; CaO, Al2O3 kept" in message


def test_two_windows_that_no_curve_joins_are_the_whole_conflict(toy):
    windows = ["T_logPas_3_K=1300:", "T_logPas_12_K=:700"]
    message = design(GLASS, "wt", model=toy("exact"), windows=windows, free="all")["message"][0]
    assert message.startswith("no glass meets these together: T_logPas_3_K=1300:; T_logPas_12_K=:700.")


def test_limits_that_cannot_make_100_percent_get_the_glass_that_freeing_would_give():
    frame = design(CRYSTAL, "wt", model="fluegel2007", match_isokoms=[3], limits=["PbO=0", "CaO=0:8"])
    assert "PbO=0; CaO=0:8; SiO2, K2O, Na2O kept as in the reference" in frame["message"][0]
    assert frame["PbO"][0] == 0
    assert frame["CaO"][0] <= 8
    assert frame["mismatch_K"][0] < 10


def run(*arguments, **settings):
    result = CliRunner().invoke(main, [*arguments, "--basis", "wt", "--format", "csv"], **settings)
    return result, pd.read_csv(io.StringIO(result.stdout)) if result.stdout else None


def test_a_lead_free_match_is_confirmed_by_predict():
    crystal, model = "SiO2=58.5 PbO=26 K2O=12 Na2O=3 Al2O3=0.5", "fluegel2007"
    limits = [word for limit in LEAD_FREE for word in ("--limit", limit)]
    result, frame = run("design", crystal, "--model", model, "--match-isokoms", "1,3,6.6", *limits)
    assert result.exit_code == 0
    assert list(frame.columns[:8]) == ["glass", "status", "message", "SiO2", "PbO", "K2O", "Na2O", "Al2O3"]
    assert len(frame) == 3
    assert (frame["PbO"] == 0).all()
    assert frame["Al2O3"].to_numpy() == pytest.approx(0.5)
    assert frame["CaO"].between(0, 8).all()
    columns = ["T_logPas_1_K", "T_logPas_3_K", "T_logPas_6.6_K"]
    _, again = run("predict", "-", "--model", model, "--isokoms", "1,3,6.6", input=result.stdout)
    assert amounts(again, columns) == pytest.approx(amounts(frame, columns), abs=0.01)
    target = predict(crystal, "wt", model=model, isokoms=[1, 3, 6.6])
    assert np.abs(amounts(again, columns) - amounts(target, columns)).max() < 10


def test_a_waste_design_is_confirmed_by_predict():
    frit, waste = "SiO2=72 B2O3=12 Na2O=10 Li2O=6", "Fe2O3=40 Al2O3=30 Na2O=25 CaO=5"
    request = ["--waste", waste, "--window", "Pas_at_1150C=2:8", "--limit", "SiO2=40:60", "--free", "Li2O"]
    result, frame = run("design", frit, "--model", "hrma2012-B", *request)
    fixed_frit = design(frit, "wt", model="hrma2012-B", waste=waste, windows="Pas_at_1150C=2:8", candidates=1)
    assert fixed_frit.attrs["exact"]
    _, again = run("predict", "-", "--model", "hrma2012-B", "--at", "1150C", input=result.stdout)
    assert (10 ** again["logPas_at_1423.15K"]).between(2, 8).all()
    assert frame["SiO2"].min() == 40
    assert frame["Fe2O3"].to_numpy() == pytest.approx(0.4 * frame["waste_pct"], abs=1e-5)


def test_a_structure_window_is_confirmed_by_structure():
    glass = {"SiO2": 70, "B2O3": 22, "Na2O": 8}
    low = round(structure(glass, "mol")["N4"].item() + 0.1, 2)
    frame = design(glass, "mol", model="oxide", windows={"N4": (low, None)}, free="all", candidates=1)
    assert low <= structure(frame[list(glass)], "mol")["N4"].item() == pytest.approx(frame["N4"][0])


def test_what_structure_warns_of_reaches_the_candidate():
    cover = {"SiO2": 62, "Al2O3": 17, "Na2O": 14, "MgO": 4, "K2O": 3}
    warning = structure(cover, "wt")["message"].item()
    assert "no Al2O3" in warning
    assert warning in design(cover, "wt", windows="Q3=0:1")["message"][0]


def test_an_impossible_request_exits_with_1_and_says_why_on_standard_error():
    result, frame = run("design", CRYSTAL, "--model", "fluegel2007", "--limit", "PbO=0")
    assert result.exit_code == 1
    assert "no glass meets these together: PbO=0" in result.stderr
    assert list(frame["status"]) == ["error"]


@pytest.mark.parametrize(
    ("request_", "cause"),
    [
        ({"costs": "SiO2=1", "free": "all"}, "no cost is given for Na2O, K2O, CaO"),
        ({"costs": "SiO2=-1"}, "negative"),
        ({"costs": "SiO2=1", "waste": GLASS}, "two objectives"),
        ({"limits": "waste=30"}, "no waste stream"),
        ({"whole_interval": True, "windows": HOTTER}, "gives no intervals"),
        ({"whole_interval": True, "match_isokoms": 3}, "needs a window"),
        ({"tolerance_K": 5}, "needs isokoms"),
        ({"tolerance_K": 0, "match_isokoms": 3}, "above 0 K"),
        ({"candidates": 0}, "candidates"),
        ({"caution": float("nan")}, "caution"),
        ({"model": "hrma2012-B", "windows": "Tg=800K:", "free": "all"}, "does not predict Tg"),
        ({"limits": "ZrO2=0:3", "free": "all", "match_isokoms": 1}, "ZrO2"),
    ],
)
def test_unusable_requests_name_their_fault(request_, cause):
    with pytest.raises(InputError, match=cause):
        design(GLASS, "wt", **{"model": "fluegel2007", **request_})


def test_caution_cannot_outweigh_the_objective(toy):
    """Without K2O the intervals are all but gone, which must not tempt the search that far."""
    model = toy("opaque", half_K=0.01, widening=5000)
    request = {"model": model, "windows": HOTTER, "free": "all"}
    least, frame = design(GLASS, "wt", caution=0, candidates=1, **request), design(GLASS, "wt", **request)
    assert frame["change_pct"][0] <= 1.02 * least["change_pct"][0]
    assert frame["change_pct"].is_monotonic_increasing


def test_least_change_leaves_the_domain_when_staying_costs_too_much(toy):
    request = {"windows": "T_logPas_3_K=1220:", "free": "Na2O,K2O,CaO", "candidates": 1}
    model = toy("opaque", most_CaO=0.1201)
    least, frame, wary = (design(GLASS, "wt", model=model, caution=c, **request).iloc[0] for c in (0, 1, 3))
    assert (frame["domain"], wary["domain"]) == ("outside", "inside")
    assert frame["change_pct"] == pytest.approx(least["change_pct"])
    assert wary["change_pct"] > 1.5 * least["change_pct"]


def test_all_frees_no_trace_or_volatile_unless_it_is_named(toy):
    glass = {**GLASS, "SiO2": 68.4, "Al2O3": 0.3, "Fe2O3": 0.1, "SO3": 1.2}
    request = {"model": toy("opaque"), "windows": HOTTER, "candidates": 1}
    frame = design(glass, "wt", free="all", **request)
    assert (frame["Fe2O3"][0], frame["SO3"][0]) == pytest.approx((0.1, 1.2))
    assert frame["Al2O3"][0] > 1
    assert any("leaves out Fe2O3, SO3" in note for note in frame.attrs["notes"])
    assert design(glass, "wt", free="all,SO3", **request)["SO3"][0] < 1


def test_a_design_that_gives_up_the_alumina_says_so(toy):
    glass, costs = {"SiO2": 72, "Na2O": 14, "CaO": 12, "Al2O3": 2}, "SiO2=1,Na2O=2,CaO=1,Al2O3=9"
    request = {"model": toy("exact"), "costs": costs, "free": "SiO2,Al2O3", "candidates": 1}
    assert "durability is not modelled" in design(glass, "wt", **request)["message"][0]
    assert "durability" not in design(glass, "wt", limits="Al2O3=1.5:", **request)["message"][0]
