"""Hrma and Han's models against the paper, and their fitting method against known coefficients."""

import json
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

from thermo_glass.api.component_effects import effects
from thermo_glass.composition import Compositions
from thermo_glass.errors import InputError
from thermo_glass.fitting.hrma import (
    FORMS,
    deviation_width,
    fit_hrma,
    fit_terms,
    influence,
    mean_ranks,
    prepare,
)
from thermo_glass.measurements import Measurements
from thermo_glass.models.files import model_text
from thermo_glass.models.registry import load_model
from thermo_glass.units import GAS_CONSTANT_J_MOL_K, LN10

# Table 1's average mass fraction, and Table 6's effects for models A and B in 10^4 K.
TABLE = pd.DataFrame(
    {
        "SiO2": (0.4606, 2.094, 2.101),
        "Na2O": (0.1294, -2.185, -2.185),
        "Fe2O3": (0.0527, -0.323, -0.330),
        "Al2O3": (0.0734, 1.764, 1.764),
        "SrO": (0.0057, -0.907, -0.863),
        "K2O": (0.0142, -1.008, -1.079),
        "B2O3": (0.0837, -1.658, -1.688),
        "CaO": (0.0303, -1.354, -1.374),
        "Bi2O3": (0.0015, -0.511, -0.442),
        "ZrO2": (0.0322, 0.869, 0.869),
        "UO2": (0.0033, 0.226, None),
        "MnO": (0.0053, -1.334, -1.415),
        "P2O5": (0.0085, 0.766, 0.785),
        "TiO2": (0.0036, -0.555, None),
        "ZnO": (0.0095, -0.699, -0.840),
        "PbO": (0.0014, -0.836, -0.889),
        "MgO": (0.0094, -0.694, -0.722),
        "Li2O": (0.0303, -5.990, -5.955),
        "Nd2O3": (0.005, 0.213, None),
        "ThO2": (0.0028, -0.304, None),
        "Gd2O3": (0.0028, -0.387, -0.596),
        "Ce2O3": (0.0039, -0.047, None),
        "F": (0.0035, -2.316, -2.343),
        "V2O5": (0.0009, -0.454, -0.470),
        "La2O3": (0.0023, -1.193, -1.213),
        "BaO": (0.0018, -1.272, -1.206),
        "Eu2O3": (0.0001, -0.345, None),
        "Sm2O3": (0.0001, -0.264, None),
        "CdO": (0.0018, -0.890, -1.128),
        "SnO": (0.0002, 0.163, None),
        "NiO": (0.0033, -1.479, -1.084),
        "HfO2": (0.0, 0.222, None),
        "Ga2O3": (0.0001, 0.190, None),
        "Y2O3": (0.0001, -0.235, None),
        "CuO": (0.0004, -0.583, None),
        "Cr2O3": (0.0016, -0.870, None),
        "CoO": (0.0001, 0.134, None),
        "MoO3": (0.0013, 0.031, None),
        "Others": (0.0131, -0.247, -0.098),
    },
    index=["average", "A", "B"],
    dtype=float,
).T
AVERAGE_GLASS = Compositions.from_mapping(TABLE["average"].to_dict(), "wt")
MEAN_B_K = {"A": 18711.0, "B": 18660.0}
# Table 3.
PARAMETERS = dict(zip("ABCDEFGHIJKLM", (40, 25, 61, 61, 55, 52, 52, 52, 53, 31, 45, 44, 38), strict=True))
CENTRE = {
    "SiO2": 46,
    "Na2O": 13,
    "B2O3": 9,
    "Al2O3": 7,
    "Fe2O3": 6,
    "ZrO2": 3,
    "Li2O": 3,
    "CaO": 3,
    "K2O": 3,
    "P2O5": 2,
    "Others": 5,
}
SAVED = Path(__file__).parents[1] / "data" / "arrhenius_format_1.json"


def viscosity_Pa_s(letter, glass):
    return 10 ** load_model(f"hrma2012-{letter}").predict(glass).curves.log10_viscosity_Pa_s(1423.15).item()


def synthetic(
    letter, glasses=300, noise_K=60.0, outliers=0.08, centre=CENTRE, temperatures_K=(1300, 1420, 1550, 1700)
):
    """Measurements that follow a published model, and which of their points were spoiled."""
    random, model = np.random.default_rng(1), load_model(f"hrma2012-{letter}")
    amounts = np.array(list(centre.values())) * random.uniform(0.4, 1.4, (glasses, len(centre)))
    compositions = Compositions.from_amounts(list(centre), amounts, "wt")
    index = np.repeat(np.arange(glasses), len(temperatures_K))
    temperature_K = np.tile(np.array(temperatures_K, dtype=float), glasses)
    spoiled = random.random(len(index)) < outliers
    shift_K = random.normal(0, noise_K, len(index)) - spoiled * random.uniform(1000, 3000, len(index))
    levels = model.predict(compositions).curves.log10_viscosity_Pa_s(temperatures_K).ravel()
    names = tuple(f"g{row}" for row in range(glasses))
    return Measurements(
        names, compositions, index, temperature_K, levels + shift_K / LN10 / temperature_K
    ), spoiled


@pytest.mark.parametrize("letter", PARAMETERS)
def test_parameter_count(letter):
    assert load_model(f"hrma2012-{letter}").parameter_count == PARAMETERS[letter]


@pytest.mark.parametrize("letter", "AB")
def test_table_6_from_the_coefficients(letter):
    B_K, printed = pd.Series(load_model(f"hrma2012-{letter}").B_K), TABLE[letter].dropna()
    average = TABLE["average"][printed.index]
    average["Others"] += TABLE["average"].drop(printed.index).sum()
    assert set(B_K.index) == set(printed.index)
    assert ((B_K - MEAN_B_K[letter]) / (1 - average) / 1e4 - printed).abs().max() < 0.0015

    glass = Compositions.from_mapping(average.to_dict(), "wt")
    found = effects(glass, model=f"hrma2012-{letter}", add=list(printed.index)).set_index("component")
    in_1e4_K = 10.0 * found["d_E_high_kJ_mol_per_wt_pct"] / GAS_CONSTANT_J_MOL_K
    assert (in_1e4_K - printed).abs().max() < 0.001


def test_every_coefficient_is_that_of_the_checked_tables(shared):
    printed = pd.read_csv(shared / "data/papers/hrma_coefficients_1e4K.csv", index_col="term")
    statistics = pd.read_csv(shared / "data/papers/hrma_models.csv", index_col="model")
    for letter in PARAMETERS:
        model = load_model(f"hrma2012-{letter}")
        assert dict(model.B_K) == pytest.approx((1e4 * printed[letter].dropna()).to_dict())
        assert model.A_ln_Pa_s == statistics["A_ln_Pa_s"][letter]


def test_the_average_glass_and_the_misprinted_models():
    for letter in "AB":
        assert viscosity_Pa_s(letter, AVERAGE_GLASS) == pytest.approx(6.8, abs=0.06)
    for letter in "CDEFIJKLM":
        assert 5.65 < viscosity_Pa_s(letter, AVERAGE_GLASS) < 6.15
    for letter, expected_Pa_s in (("G", 10.0), ("H", 13.8)):
        assert viscosity_Pa_s(letter, AVERAGE_GLASS) == pytest.approx(expected_Pa_s, abs=0.06)
        ratio = viscosity_Pa_s(letter, AVERAGE_GLASS) / viscosity_Pa_s("F", AVERAGE_GLASS)
        assert f"{ratio:.1f} times F's" in load_model(f"hrma2012-{letter}").predict(AVERAGE_GLASS).warnings[0]
    energy_J_mol = load_model("hrma2012-K").predict(AVERAGE_GLASS).properties["E_high_J_mol"]
    assert energy_J_mol / GAS_CONSTANT_J_MOL_K == pytest.approx([18670], abs=10)


def test_single_valence_and_others():
    model = load_model("hrma2012-A")
    given = model.predict(
        Compositions.from_mapping({**CENTRE, "FeO": 2, "MnO2": 1, "UO3": 1, "SO3": 0.5}, "wt")
    )
    restated = {**CENTRE, "Fe2O3": 6 + 2 * 1.11135, "MnO": 0.81596, "UO2": 0.94406, "Others": 5.5}
    expected = model.predict(Compositions.from_mapping(restated, "wt"))
    assert pytest.approx(expected.curves.B_K, rel=1e-6) == given.curves.B_K
    assert expected.warnings[0] == ""
    assert "FeO is counted as Fe2O3" in given.warnings[0]
    assert "no term for SO3" in given.warnings[0]


def test_limits_are_those_of_each_models_database():
    glass = Compositions.from_mapping({**CENTRE, "PbO": 3}, "wt")
    domains = {letter: load_model(f"hrma2012-{letter}").predict(glass) for letter in "ABCKDFM"}
    assert [domains[letter].domain[0] for letter in "ABCK"] == ["inside"] * 4
    assert all("PbO is above the limit of 1.06 wt%" in domains[letter].warnings[0] for letter in "DFM")
    assert domains["A"].valid_levels[1] == 3.0


def test_the_papers_criteria_give_its_major_and_merged_components():
    model = load_model("hrma2012-A")
    maxima = {name: high / 100 for name, (_, high) in model.limits_wt_pct.items()}
    table = influence(model.B_K, MEAN_B_K["A"], TABLE["average"], maxima)
    assert set(table.index[:8]) == {"SiO2", "Na2O", "Li2O", "B2O3", "Al2O3", "CaO", "ZrO2", "Fe2O3"}
    # The paper keeps these two, although it merges components that are higher on all three counts.
    assert set(table.index[table["low"]]) == set(TABLE.index[TABLE["B"].isna()]) | {"V2O5", "Gd2O3"}


def test_ranking_of_the_papers_models():
    letters = list("ABCDEFIJKLM")
    models = pd.DataFrame(
        {
            "points_accepted": [5909, 5893, 6239, 5969, 5950, 5867, 5839, 5313, 6129, 5764, 5910],
            "parameters": [PARAMETERS[letter] for letter in letters],
            "R2": [0.9712, 0.971, 0.9804, 0.9811, 0.9807, 0.9795, 0.9803, 0.9728, 0.9781, 0.9784, 0.9804],
            "B_Others_K": [load_model(f"hrma2012-{letter}").B_K["Others"] for letter in letters],
        },
        index=letters,
    )
    order = "".join(mean_ranks(models).sort_values(kind="stable").index)
    # The paper has M > E > D > C > A > F = B = K > J > L > I. C and D tie with others in the printed digits.
    assert [order[:2], set(order[2:4]), order[4], set(order[5:8]), order[8:]] == [
        "ME",
        set("DC"),
        "A",
        set("FBK"),
        "JLI",
    ]


def test_first_order_coefficients_are_recovered_and_the_planted_outliers_found():
    measurements, spoiled = synthetic("B")
    truth, result = load_model("hrma2012-B"), fit_hrma(measurements, "first-order")
    table = result.tables["coefficients"].set_index("term")
    expected = pd.Series({"A": truth.A_ln_Pa_s, **truth.B_K})[table.index]
    assert set(table.index) == {"A", *CENTRE}
    assert ((table["coefficient"] - expected).abs() < 3.5 * table["standard_error"]).all()
    assert table["standard_error"].max() < 350
    rejected = result.tables["rejected"]
    names = np.array(measurements.names)[measurements.glass_index]
    planted = zip(names[spoiled], measurements.temperature_K[spoiled], strict=True)
    assert set(zip(rejected["glass"], rejected["T_K"], strict=True)) == set(planted)
    unscreened = fit_hrma(measurements, "first-order", acceptability_limit_K2=1e12).tables["coefficients"]
    assert (unscreened["coefficient"] - expected.to_numpy()).abs().max() > 1000


def test_second_order_coefficients_are_recovered_exactly_without_noise():
    measurements, _ = synthetic("F", noise_K=0.0)
    truth = load_model("hrma2012-F")
    refitted = truth.refit(measurements)
    assert refitted.A_ln_Pa_s == pytest.approx(truth.A_ln_Pa_s)
    assert pytest.approx({term: truth.B_K[term] for term in refitted.B_K}, abs=0.01) == refitted.B_K
    assert len(refitted.B_K) == len(CENTRE) + 36


def test_the_regression_agrees_with_statsmodels():
    statsmodels = pytest.importorskip("statsmodels.regression.linear_model")
    data, _ = prepare(synthetic("B", glasses=40, outliers=0.0)[0])
    fit = fit_terms(data, list(CENTRE))
    design = np.column_stack([data.compositions.fractions[data.glass_index], data.temperature_K])
    peer = statsmodels.OLS(data.temperature_K * LN10 * data.log10_viscosity_Pa_s, design).fit()
    assert [*fit.B_K.values(), fit.A_ln_Pa_s] == pytest.approx(peer.params)
    assert list(fit.standard_errors.values()) == pytest.approx(peer.bse)


def test_every_form_is_ranked_and_curved_data_favour_second_order():
    centre = {**CENTRE, "Nd2O3": 1, "Cs2O": 0.3, "SO3": 0.9}
    measurements, _ = synthetic("A", glasses=400, centre={**centre, "Ce2O3": 0.9}, noise_K=20.0)
    result = fit_hrma(measurements, "reduced")
    assert set(result.tables["ranking"]["form"]) == set(FORMS)
    assert not {"Cs2O", "SO3", "Ce2O3"} & set(result.model.B_K)
    assert any(note.startswith("counted as Others") and "Cs2O" in note for note in result.notes)
    assert result.tables["deviations"]["points"].sum() == np.sum(
        measurements.log10_viscosity_Pa_s <= np.log10(1050)
    )
    ranking = fit_hrma(synthetic("F")[0]).tables["ranking"].set_index("form")
    assert ranking["D0"]["second-order"] < ranking["D0"]["first-order"]
    assert ranking["R2"]["second-order"] > ranking["R2"]["first-order"]


def test_deviation_width_of_a_gaussian():
    deviations = np.random.default_rng(2).normal(0.0, 0.2 / np.sqrt(2), 6000)
    assert deviation_width(deviations) == pytest.approx(0.2, rel=0.05)


def test_A_is_held_when_no_glass_spans_temperature():
    result = fit_hrma(synthetic("B", temperatures_K=(1423,), outliers=0.0)[0], "first-order")
    assert result.model.A_ln_Pa_s == -11.36
    assert any("A is held" in note for note in result.notes)


def test_a_mixture_of_majors_alone_is_fitted_although_its_coefficients_are_not_unique():
    measurements, _ = synthetic("F", centre={"SiO2": 55, "Na2O": 25, "B2O3": 20}, noise_K=0.0, outliers=0.0)
    result = fit_hrma(measurements, "second-order")
    glasses = measurements.compositions
    assert (
        pytest.approx(load_model("hrma2012-F").predict(glasses).curves.B_K)
        == result.model.predict(glasses).curves.B_K
    )
    assert any("do not fix" in note for note in result.notes)
    assert result.model.predict(Compositions.from_mapping(CENTRE, "wt")).domain[0] == "outside"


@pytest.mark.parametrize(
    ("glasses", "options", "reason"),
    [
        (5, {}, "need at least as many glasses"),
        (30, {"form": "second-order"}, "need at least as many glasses"),
        (30, {"form": "third"}, "the form must be"),
        (30, {"majors": ["TeO2"]}, "TeO2 cannot be a major"),
        (30, {"acceptability_limit_K2": 1e-3}, "raise the limit"),
        (30, {"acceptability_limit_K2": float("nan")}, "must be above zero"),
    ],
)
def test_unusable_fits_are_refused(glasses, options, reason):
    with pytest.raises(InputError, match=reason):
        fit_hrma(synthetic("B", glasses=glasses)[0], **options)


def test_points_beyond_the_arrhenius_range_are_left_out():
    measurements, _ = synthetic("B", glasses=40, outliers=0.0, temperatures_K=(700, 1400, 1600))
    assert "40 points above 1050 Pa s are left out" in fit_hrma(measurements).notes
    with pytest.raises(InputError, match="no point is left"):
        fit_hrma(synthetic("B", temperatures_K=(400,))[0])


def test_a_fitted_model_is_saved_whole(tmp_path):
    measurements, _ = synthetic("F", glasses=120)
    model = fit_hrma(measurements, "second-order").model
    (tmp_path / "model.json").write_text(model_text(model))
    opened = load_model(tmp_path / "model.json")
    glasses = Compositions.stack([measurements.compositions.take(slice(3)), AVERAGE_GLASS])
    before, after = model.predict(glasses), opened.predict(glasses)
    assert after.curves.B_K.tolist() == before.curves.B_K.tolist()
    assert after.warnings.tolist() == before.warnings.tolist()
    assert after.domain.tolist() == ["inside"] * 3 + ["outside"]
    assert opened.fitted_on(glasses).tolist() == [True] * 3 + [False]
    assert load_model("hrma2012-F").fitted_on(glasses) is None


def test_a_file_of_format_version_1_opens_and_predicts_the_same():
    prediction = load_model(SAVED).predict(
        Compositions.from_mapping({"SiO2": 55, "Na2O": 25, "B2O3": 20}, "wt")
    )
    assert prediction.curves.log10_viscosity_Pa_s([1300, 1500])[0] == pytest.approx(
        [0.737489942, -0.014120065], abs=1e-8
    )
    assert (prediction.domain[0], prediction.warnings[0]) == ("inside", "")


@pytest.mark.parametrize(
    "change",
    [
        {"A_ln_Pa_s": "x"},
        {"B_K": {"SiO2": 1.0}},
        {"B_K": {"Others": 1.0, "Xx9": 1.0}},
        {"B_K": {"Others": 1.0, "SiO2*SiO2*SiO2": 1.0}},
        {"B_K": {"Others": None}},
        {"B_K": ["Others"]},
        {"limits_wt_pct": {"SiO2": [9, 1]}},
        {"valid_levels": [1]},
        {"name": "two\nlines"},
        {"fitted_mole_fractions": [[1.0]]},
    ],
)
def test_a_damaged_file_is_refused(tmp_path, change):
    (tmp_path / "model.json").write_text(json.dumps(json.loads(SAVED.read_text()) | change))
    with pytest.raises(InputError, match="not a usable model"):
        load_model(tmp_path / "model.json")
