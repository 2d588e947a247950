"""Component effects against Hrma and Han's equations and `predict`, and the command with its spider plot."""

import io

import numpy as np
import pandas as pd
import pytest
from click.testing import CliRunner

from thermo_glass.api.component_effects import effect_curves, effects
from thermo_glass.api.predicting import predict
from thermo_glass.cli.main import main
from thermo_glass.errors import InputError
from thermo_glass.models.registry import MODELS, load_model
from thermo_glass.plots.spider import spider_figure
from thermo_glass.units import GAS_CONSTANT_J_MOL_K

WASTE = {
    "SiO2": 46,
    "B2O3": 10,
    "Al2O3": 8,
    "Na2O": 15,
    "Li2O": 3,
    "Fe2O3": 8,
    "CaO": 4,
    "K2O": 2,
    "Others": 4,
}
SODA_LIME = {"SiO2": 73, "Na2O": 14, "K2O": 3, "CaO": 10}
TYPED = ["SiO2=73 Na2O=14 K2O=3 CaO=10", "--basis", "wt", "--model", "lyon1974"]
# From kJ/mol for each wt% to the paper's B in K for each unit of mass fraction.
TO_B_K = 1e5 / GAS_CONSTANT_J_MOL_K


def run(*arguments, **settings):
    return CliRunner().invoke(main, ["effects", *map(str, arguments)], catch_exceptions=False, **settings)


def coefficients(letter):
    """The waste glass, and the paper's Bi and symmetric Bij for its components."""
    B_K, names = load_model(f"hrma2012-{letter}").B_K, list(WASTE)
    pairs = [[B_K.get(f"{i}*{j}", B_K.get(f"{j}*{i}", 0.0)) for j in names] for i in names]
    return np.array(list(WASTE.values())) / 100, np.array([B_K.get(i, 0.0) for i in names]), np.array(pairs)


@pytest.mark.parametrize("letter", "ABFJM")
def test_replacement_is_equations_10_11_and_15(letter):
    x, first, second = coefficients(letter)
    j, own = list(WASTE).index("Na2O"), np.diag(second)
    slope = first - first[j] + own * x - own[j] * x[j] + second @ x - second[j] @ x
    curvature = 2 * (own - second[j] + own[j])
    frame = effects(WASTE, "wt", model=f"hrma2012-{letter}", replace="Na2O", curvature=True)
    assert TO_B_K * frame["d_E_high_kJ_mol_per_wt_pct"].to_numpy() == pytest.approx(np.delete(slope, j))
    found = 100 * TO_B_K * frame["d2_E_high_kJ_mol_per_wt_pct2"].to_numpy()
    assert found == pytest.approx(np.delete(curvature, j), abs=0.01)


@pytest.mark.parametrize("letter", "ABFJM")
def test_addition_is_equations_13_and_14(letter):
    x, first, second = coefficients(letter)
    B_K = first @ x + x @ np.triu(second) @ x
    thirteen, fourteen = [], []
    for k in range(len(x)):
        rest = np.where(np.arange(len(x)) == k, 0.0, x)
        with_k, pairs = second[k] @ rest, rest @ np.triu(second) @ rest
        diluted = (first @ rest + x[k] * with_k + 2 * pairs) / (1 - x[k])
        thirteen.append(first[k] + 2 * second[k, k] * x[k] + with_k - diluted)
        fourteen.append((first[k] - B_K + second[k, k] * x[k] - pairs) / (1 - x[k]) + second[k] @ x)
    found = TO_B_K * effects(WASTE, "wt", model=f"hrma2012-{letter}")["d_E_high_kJ_mol_per_wt_pct"].to_numpy()
    assert found == pytest.approx(thirteen)
    assert found == pytest.approx(fourteen)


@pytest.mark.parametrize("name", [name for name in MODELS if name[-1] not in "BCDEFGHIJKL"])
def test_every_model_agrees_with_predict(name):
    asked = {"model": name, "isokoms": [2], "at": "1300C"}
    glasses = pd.DataFrame([{**SODA_LIME, "Na2O": 14 + step, "CaO": 10 - step} for step in (0, 0.1, -0.1, 2)])
    expected = predict(glasses, "wt", **asked)
    asked |= {"add": "Na2O", "replace": "CaO", "properties": "E_high"}
    slopes, changes = effects(SODA_LIME, "wt", **asked), effects(SODA_LIME, "wt", by=2, **asked)
    for column in ("E_high_kJ_mol", "T_logPas_2_K", "logPas_at_1573.15K"):
        start, up, down, far = expected[column]
        assert slopes[column].item() == pytest.approx(start)
        assert slopes[f"d_{column}_per_wt_pct"].item() == pytest.approx((up - down) / 0.2, rel=1e-3, abs=1e-4)
        assert changes[f"delta_{column}"].item() == pytest.approx(far - start, rel=1e-4)


def test_a_component_that_the_glass_lacks_and_the_other_basis():
    # Fluegel's Tg has one SrO term, per mol% that replaces silica.
    frame = effects(
        SODA_LIME, "wt", model="fluegel2007", add="sro", replace="SiO2", per="mol", properties="Tg"
    )
    own = predict(SODA_LIME, "wt", model="fluegel2007")
    assert frame[["component", "replaces", "amount_mol_pct"]].iloc[0].tolist() == ["SrO", "SiO2", 0.0]
    assert frame["d_Tg_K_per_mol_pct"].item() == pytest.approx(1.388)
    assert frame["Tg_K"].item() == pytest.approx(own["Tg_K"].item())


def test_additions_weighted_by_amount_cancel():
    frame = effects(SODA_LIME, "wt", model="lakatos1976", properties="Tg")
    x = frame["amount_wt_pct"] / 100
    weighted = x * (1 - x) * frame["d_Tg_K_per_wt_pct"]
    assert abs(weighted.sum()) < 1e-4 * weighted.abs().sum()


def test_what_a_change_brings_is_said_of_its_row_alone():
    glass = {"SiO2": 73, "Na2O": 14, "CaO": 12, "Sb2O3": 1}
    slopes = effects(glass, "wt", model="lyon1974", add=["MgO", "K2O"])["message"].tolist()
    assert slopes[0] == "no term for Sb2O3 (1 wt%): counted as SiO2"
    assert "the slope changes abruptly" in slopes[1]
    changes = effects(glass, "wt", model="lyon1974", add="MgO,CaO", by=3)
    assert changes["domain"].tolist() == ["inside", "outside"]
    assert changes["message"].iloc[1] == f"{slopes[0]}; after the change, CaO is above the limit of 14 wt%"
    zirconia = effects(SODA_LIME, "wt", model="fluegel2007", add="ZrO2").iloc[0]
    assert zirconia["d_Tg_K_per_wt_pct"] > 0 and np.isnan(zirconia["d_T_logPas_1_K_per_wt_pct"])
    assert "ZrO2 term of the 1.5 isokom is unconfirmed" in zirconia["message"]


def test_a_failed_row_keeps_its_place_and_costs_no_other():
    glasses = pd.DataFrame(
        {"SiO2": [73, -1, 80, 73, 0], "Na2O": [14, 14, 20, 26, 0], "CaO": [13, 13, 0, 1, 100]},
        index=list("abcde"),
    )
    frame = effects(glasses, "wt", model="lyon1974", replace="CaO", by=2, properties="Tg")
    assert "".join(frame.index) == "aabccdde"
    assert frame["component"].tolist() == ["SiO2", "Na2O", "", "SiO2", "Na2O", "SiO2", "Na2O", "CaO"]
    assert frame["delta_Tg_K"].notna().tolist() == [True] * 2 + [False] * 6
    assert set(frame.loc["c", "message"]) == {"the glass has no CaO to replace"}
    assert set(frame.loc["d", "message"]) == {"the glass has only 1 wt% of CaO"}
    removed = effects(SODA_LIME, "wt", model="lyon1974", add="K2O,MgO", by=-3)
    assert removed["message"].tolist() == ["", "the glass has only 0 wt% of MgO"]
    nothing = effects(glasses.loc[["b"]], "wt", model="lyon1974")
    assert nothing["status"].tolist() == ["error"] and "d_Tg_K_per_wt_pct" in nothing


def test_many_glasses_give_what_each_gives_alone():
    amounts = np.random.default_rng(0).uniform(0.95, 1.05, (1100, 4)) * list(SODA_LIME.values())
    glasses = pd.DataFrame(100 * amounts / amounts.sum(axis=1, keepdims=True), columns=list(SODA_LIME))
    together, alone = (effects(part, "wt", model="lakatos1976") for part in (glasses, glasses.tail(1)))
    pd.testing.assert_frame_equal(together.tail(4).iloc[:, 1:], alone.iloc[:, 1:])


@pytest.mark.parametrize(
    ("asked", "reason"),
    [
        ({"add": "Na2O3x"}, "unknown oxide"),
        ({"add": []}, "at least one component"),
        ({"add": "CaO", "replace": "CaO"}, "cannot replace itself"),
        ({"by": 0}, "not zero"),
        ({"by": float("nan")}, "not zero"),
        ({"by": 1, "curvature": True}, "no curvature"),
        ({"per": "volume"}, "the basis must be"),
        ({"properties": "hardness"}, "unknown property"),
        ({"properties": "Tg"}, "hrma2012-A gives no Tg"),
        ({"isokoms": []}, "at least one property"),
    ],
)
def test_unusable_requests_are_refused(asked, reason):
    with pytest.raises(InputError, match=reason):
        effects(WASTE, "wt", model="hrma2012-A", **asked)


def test_spider_lines_follow_section_4_6_and_end_where_a_component_runs_out():
    curves = effect_curves(WASTE, "wt", model="hrma2012-F", add="Li2O", span=7, properties="E_high")
    assert curves["change_wt_pct"].iloc[[0, -1]].tolist() == pytest.approx([-3, 7])
    assert curves["domain"].iloc[[0, -1]].tolist() == ["inside", "outside"]
    end = {name: amount * 90 / 97 for name, amount in WASTE.items()} | {"Li2O": 10}
    assert curves["E_high_kJ_mol"].iloc[-1] == pytest.approx(
        predict(end, "wt", model="hrma2012-F")["E_high_kJ_mol"].item()
    )


def test_the_spider_plot_draws_the_lines_and_keeps_their_labels_apart():
    names = [name for name in load_model("hrma2012-A").B_K if name != "Others"]
    curves = effect_curves(WASTE, "wt", model="hrma2012-A", add=names, properties="E_high")
    (ax,) = spider_figure(curves).axes
    solid = next(line for line in ax.lines if line.get_label() == "Li2O")
    lithia = curves[curves["component"] == "Li2O"]
    assert solid.get_ydata() == pytest.approx(
        lithia["E_high_kJ_mol"].where(lithia["domain"] == "inside").to_numpy(), nan_ok=True
    )
    heights = np.array([text.xyann[1] for text in ax.texts])
    assert len(heights) == 16 and np.diff(heights).min() > 0.05 and 0 <= heights[0] < heights[-1] <= 1 + 1e-9
    assert ax.texts[0].get_text() == "Li₂O"


def test_the_command_prints_a_table_and_saves_a_plot(tmp_path):
    result = run(*TYPED, "--add", "Al2O3", "--replace", "SiO2", "--at", "1200C", "--plot", tmp_path / "a.svg")
    assert result.exit_code == 0
    assert "slope per wt% of each component, at the expense of SiO2" in result.stdout
    # Table 1 of Lyon: 0.288 for 10 wt%.
    assert result.stdout.splitlines()[-1].split() == ["Al2O3", "0.00", "+0.029"]
    assert "Viscosity at 1200 °C" in (tmp_path / "a.svg").read_text(encoding="utf-8")


def test_the_command_reads_standard_input_once_and_says_each_thing_once(tmp_path):
    text = "glass,SiO2,Na2O,CaO\n$a^,81,14,5\nb,x,14,13\n"
    result = run(
        "-", *TYPED[1:], "--format", "csv", "--plot", tmp_path / "a.svg", "--isokoms", "3", input=text
    )
    frame = pd.read_csv(io.StringIO(result.stdout))
    assert result.exit_code == 1 and "$a^" in (tmp_path / "a.svg").read_text(encoding="utf-8")
    assert list(frame.columns[:4]) == ["glass", "status", "message", "component"]
    assert frame["status"].tolist() == ["warning"] * 3 + ["error"]
    assert result.stderr.count("SiO2 is above the limit of 80 wt%") == 1


@pytest.mark.parametrize("arguments", [["--plot", "a.bmp"], ["--span", "0"], ["--replace", "CaO,MgO"]])
def test_a_bad_option_is_one_line(arguments):
    result = run(*TYPED, *arguments)
    assert (result.exit_code, result.stdout, result.stderr.count("\n")) == (2, "", 1)


def test_a_change_is_known_better_than_the_glass_and_a_model_without_intervals_gives_none():
    asked = {"add": "Al2O3", "replace": "SiO2", "properties": "Tg,E_high", "isokoms": 3, "at": "1200C"}
    own = predict(SODA_LIME, "wt", isokoms=3, at="1200C").iloc[0]
    slope, change = (effects(SODA_LIME, "wt", by=by, **asked).iloc[0] for by in (None, 1))
    line = effect_curves(SODA_LIME, "wt", span=0.1, **asked)
    for name in ("Tg_K", "E_high_kJ_mol", "T_logPas_3_K", "logPas_at_1473.15K"):
        columns = ((slope, f"d_{name}_per_wt_pct"), (change, f"delta_{name}"), (own, name))
        widths = [row[f"{column}_hi"] - row[f"{column}_lo"] for row, column in columns]
        assert 0.01 * widths[2] < widths[0] < widths[2] and widths[1] < widths[2]
        band = line[f"delta_{name}_hi"] - line[f"delta_{name}_lo"]
        assert (band.iloc[0], band.iloc[-1]) == pytest.approx((0, 0.1 * widths[0]), rel=0.01, abs=1e-6)
    assert len(spider_figure(line).axes[0].collections) == 1
    assert not effects(SODA_LIME, "wt", model="lakatos1976").columns.str.endswith("_lo").any()
