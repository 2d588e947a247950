"""Each published model against its own worked examples, and what all of them must do."""

import numpy as np
import pandas as pd
import pytest

import thermo_glass as api
from thermo_glass.composition import Compositions
from thermo_glass.models.published import read_tables
from thermo_glass.models.registry import MODELS, load_model
from thermo_glass.units import ZERO_CELSIUS_K

PUBLISHED = [
    name for name in MODELS if name.startswith(("hrma", "lyon", "fluegel", "lakatos", "giordano", "ewg"))
]
FLOAT = {"SiO2": 72.5, "Al2O3": 1.0, "Na2O": 13.5, "K2O": 0.5, "CaO": 8.5, "MgO": 4.0}
WASTE = {"SiO2": 46, "B2O3": 10, "Al2O3": 8, "Na2O": 15, "Li2O": 3, "Fe2O3": 8, "CaO": 4, "ZrO2": 4, "MnO": 2}
BASALT = {"SiO2": 50, "TiO2": 2, "Al2O3": 15, "FeO": 10, "MgO": 8, "CaO": 11, "Na2O": 3, "K2O": 1}


def predict(name, amounts, basis="wt"):
    return load_model(name).predict(Compositions.from_mapping(amounts, basis))


def glasses_of(table, suffix, basis, renamed=None):
    amounts = table.filter(regex=f"{suffix}$").rename(columns=lambda name: name.removesuffix(suffix))
    amounts = amounts.rename(columns=renamed or {})
    return Compositions.from_amounts(list(amounts), amounts.to_numpy(), basis)


def log_poise(prediction, temperatures_C):
    return prediction.curves.log10_viscosity_Pa_s(np.array(temperatures_C) + ZERO_CELSIUS_K)[0] + 1.0


LYON_APPENDIX_B = {
    "SiO2": 70.61,
    "Al2O3": 1.47,
    "CaO": 10.81,
    "MgO": 2.92,
    "BaO": 0.69,
    "B2O3": 0.42,
    "Na2O": 12.48,
    "K2O": 0.39,
    "Li2O": 0.13,
}
LYON_OXIDES = ("Al2O3", "CaO", "MgO", "BaO", "Na2O", "K2O", "B2O3", "Sb2O3")
LYON_TABLE_2 = {
    "1": ((1.47, 10.81, 2.92, 0.69, 12.48, 0.39, 0, 0), (8.388, 6.475, 5.174, 4.237, 3.515, 2.953, 2.502)),
    "2": ((1.82, 6.2, 4.18, 0.78, 15.8, 0.42, 0, 0), (7.770, 6.069, 4.906, 4.059, 3.417, 2.912, 2.506)),
    "10": ((2.73, 10.6, 0.62, 0.93, 11.9, 1.18, 0.89, 0), (8.465, 6.505, 5.196, 4.260, 3.557, 3.017, 2.588)),
    "11": ((2.58, 6.01, 4.02, 0.58, 12.6, 0.98, 0.85, 0), (8.370, 6.557, 5.311, 4.400, 3.708, 3.169, 2.735)),
    "330": ((1.61, 5.6, 4.07, 0.16, 17.7, 0.89, 0.76, 0), (7.328, 5.670, 4.561, 3.768, 3.174, 2.717, 2.354)),
    "710": ((0, 11.6, 0, 0, 8.7, 7.7, 0, 1.1), (8.219, 6.382, 5.118, 4.201, 3.488, 2.933, 2.484)),
}


def lyon_glass(number):
    amounts, _ = LYON_TABLE_2[number]
    return {"SiO2": 100 - sum(amounts), **dict(zip(LYON_OXIDES, amounts, strict=True))}


@pytest.mark.parametrize("fluorine", ["F", "F2"])
def test_lyon_appendix_b(fluorine):
    prediction = predict("lyon1974", {**LYON_APPENDIX_B, fluorine: 0.08})
    printed = [8.2028, 6.3175, 5.0407, 4.1234, 3.4189, 2.8745, 2.4382]
    assert log_poise(prediction, range(700, 1400, 100)) == pytest.approx(printed, abs=0.003)
    assert (prediction.domain[0], prediction.warnings[0]) == ("inside", "")
    temperatures_C = np.arange(700, 1400, 100)
    fulcher = prediction.curves.fulcher.log10_viscosity_Pa_s(temperatures_C + ZERO_CELSIUS_K)[0] + 1.0
    assert fulcher == pytest.approx(-1.594 + 4111.7 / (temperatures_C - 280.3), abs=0.003)


@pytest.mark.parametrize("number", LYON_TABLE_2)
def test_lyon_table_2(number):
    prediction = predict("lyon1974", lyon_glass(number))
    assert log_poise(prediction, range(700, 1400, 100)) == pytest.approx(LYON_TABLE_2[number][1], abs=0.003)


def test_lyon_at_600_degrees_uses_its_factors_and_does_not_jump_for_a_minor_component():
    glass = lyon_glass("710")
    assert log_poise(predict("lyon1974", glass), [600]) == pytest.approx([11.319], abs=0.003)
    assert log_poise(predict("lyon1974", {**glass, "B2O3": 1e-4}), [600]) == pytest.approx(
        [11.319], abs=0.003
    )


def test_lyon_names_its_limits_and_what_it_ignores():
    assert predict("lyon1974", lyon_glass("710")).warnings[0] == (
        "Na2O is below the limit of 11 wt%; no term for Sb2O3 (1.1 wt%): counted as SiO2"
    )
    prediction = predict("lyon1974", {"SiO2": 70, "Na2O": 13, "CaO": 10, "MgO": 7})
    assert (prediction.domain[0], prediction.warnings[0]) == (
        "outside",
        "CaO + MgO is above the limit of 16 wt%",
    )


def test_fluegel_examples(shared):
    examples = pd.read_csv(shared / "data/published_models/fluegel2007_examples.csv")
    glasses = (
        pd.read_csv(shared / "data/viscosity/reference_glasses.csv").set_index("glass").loc[examples["glass"]]
    )
    levels = examples["log10_viscosity_Pa_s"].to_numpy()
    curves = load_model("fluegel2007").predict(glasses_of(glasses, "_molpct", "mol")).curves
    errors_K = (
        curves.temperature_K(levels[:, None])[:, 0] - ZERO_CELSIUS_K - examples["T_published_model_degC"]
    )
    zirconia = glasses["ZrO2_molpct"].to_numpy() > 0
    assert errors_K.isna().tolist() == (zirconia & (levels < 6.6)).tolist()
    assert np.abs(errors_K[~zirconia].to_numpy()).max() <= 0.5
    assert errors_K[zirconia].abs().max() <= 0.65


def test_terms_and_limits_that_no_example_reaches_are_those_of_the_checked_tables(shared):
    folder, fluegel, ewg3 = shared / "data/published_models", read_tables("fluegel2007"), read_tables("ewg3")
    for level, rows in pd.read_csv(folder / "fluegel2007_coefficients.csv").groupby("log10_viscosity_Pa_s"):
        terms = rows["term"].replace(
            {"Constant": "1", r"(.*)\^2": r"\1*\1", r"(.*)\^3": r"\1*\1*\1"}, regex=True
        )
        printed = dict(zip(terms, rows["coefficient_degC"], strict=True))
        assert fluegel["isokom_C"][f"{level:g}"] == pytest.approx(printed, nan_ok=True)
    for component, side, *bounds in pd.read_csv(folder / "fluegel2007_limits.csv").iloc[:, :5].to_numpy():
        assert fluegel[f"{side}_mol_pct"][component] == bounds
    waste = pd.read_csv(folder / "waste_glass_model_coefficients.csv").query("model == 'EWG3.0'").dropna()
    assert ewg3["B_K"] == dict(zip(waste["component"], waste["value"], strict=True))
    for _, component, low, high, _ in pd.read_csv(folder / "waste_glass_model_limits.csv").to_numpy():
        assert ewg3["limits_wt_pct"][component] == pytest.approx([100 * low, 100 * high])


def test_fluegel_with_zirconia_gives_two_isokoms_and_says_what_it_cannot():
    glass = {"SiO2": 74, "Na2O": 16, "CaO": 10}
    plain = predict("fluegel2007", glass, "mol")
    prediction = predict("fluegel2007", {**glass, "SiO2": 73, "ZrO2": 1}, "mol")
    shift_K = prediction.curves.temperature_K([7.6 - 1, 12]) - plain.curves.temperature_K([6.6, 12])
    assert shift_K[0] == pytest.approx([12.425, 8.927])
    assert np.isfinite(prediction.properties["Tg_K"][0])
    assert np.isnan(prediction.curves.temperature_K([1.5, 3, 9])).all()
    assert np.isnan(prediction.curves.log10_viscosity_Pa_s(1400.0)).all()
    assert prediction.errors[0] == ""
    assert "ZrO2 term of the 1.5 isokom is unconfirmed" in prediction.warnings[0]


def test_fluegel_names_the_isokom_that_a_limit_belongs_to():
    prediction = predict("fluegel2007", {"SiO2": 73, "Na2O": 16, "CaO": 10, "Fe2O3": 1}, "mol")
    assert prediction.warnings[0] == "Fe2O3 is above the limit of 0.57 mol% at log Pa s 12"


def test_lakatos_printed_temperatures(shared):
    table = pd.read_csv(shared / "data/viscosity/lakatos1976_glasses.csv")
    prediction = load_model("lakatos1976").predict(glasses_of(table, "_wtpct", "wt"))
    printed_K = table.filter(like="T_calc").to_numpy() + ZERO_CELSIUS_K
    misses_K = np.abs(prediction.curves.temperature_K([1, 3, 5]) - printed_K).max(axis=1)
    assert table["glass"][misses_K > 1.5].tolist() == ["D6"]
    assert np.median(misses_K) < 0.5
    assert set(prediction.domain) == {"inside"}


@pytest.mark.filterwarnings("ignore::thermo_glass.ReadingWarning")
def test_giordano_examples(shared):
    # As a user gives them: the first totals 102.4, and its water must keep its analysed weight.
    path = shared / "data/published_models/grd2008_examples.csv"
    levels = api.predict(path, model="giordano2008", at="1200C")["logPas_at_1473.15K"].to_numpy()
    assert levels == pytest.approx(pd.read_csv(path)["log10_viscosity_Pa_s_reference"].to_numpy(), abs=5e-5)


def test_giordano_scales_parts_as_a_whole():
    wet = {**BASALT, "SiO2": 47, "H2O": 3}
    glasses = pd.DataFrame([wet, {name: 3 * amount for name, amount in wet.items()}])
    percent, parts = api.predict(glasses, "wt", model="giordano2008", normalise=True)["Tg_K"]
    assert parts == pytest.approx(percent)


def test_giordano_keeps_water_when_it_restates_iron_and_accepts_a_negative_C():
    ferric = predict("giordano2008", {**BASALT, "SiO2": 47, "FeO": 0, "Fe2O3": 10, "H2O": 3})
    dry = {**BASALT, "SiO2": 47, "FeO": 8.998}
    ferrous = predict(
        "giordano2008", {name: 97 * x / sum(dry.values()) for name, x in dry.items()} | {"H2O": 3}
    )
    assert ferric.properties["Tg_K"] == pytest.approx(ferrous.properties["Tg_K"], abs=0.01)
    wet = predict("giordano2008", {"SiO2": 73, "Al2O3": 12, "Na2O": 4, "K2O": 4, "H2O": 7})
    assert wet.curves.T0_K[0] < 0 < wet.properties["Tg_K"][0]


def test_ewg3_examples(shared):
    table = pd.read_csv(shared / "data/published_models/waste_glass_model_examples.csv")
    prediction = load_model("ewg3").predict(glasses_of(table, "_massfrac", "wt"))
    printed = table.filter(like="predicted").to_numpy()
    assert prediction.curves.log10_viscosity_Pa_s([1423.15, 1373.15]) == pytest.approx(printed, abs=3e-4)
    assert set(prediction.warnings) == {""}


def test_ewg3_lumps_the_lanthanides_and_limits_what_it_counts_as_others():
    lumped = predict("ewg3", {**WASTE, "LN2O3": 2})
    apart = predict("ewg3", {**WASTE, "Nd2O3": 1, "Y2O3": 0.5, "La2O3": 0.5})
    assert pytest.approx(lumped.curves.B_K) == apart.curves.B_K
    assert (
        "LN2O3 is above the limit of 2.89 wt%"
        in predict("ewg3", {**WASTE, "Nd2O3": 2, "Y2O3": 2}).warnings[0]
    )
    thoria, others = predict("ewg3", {**WASTE, "ThO2": 4}), predict("ewg3", {**WASTE, "Others": 4})
    assert pytest.approx(others.curves.B_K) == thoria.curves.B_K
    assert (thoria.domain[0], others.domain[0]) == ("inside", "outside")


@pytest.mark.parametrize("name", PUBLISHED)
def test_a_glass_mostly_of_unknown_components_is_an_error_that_costs_no_other_row(name):
    tellurite = Compositions.from_mapping({"TeO2": 90, "Na2O": 10}, "wt")
    prediction = load_model(name).predict(
        Compositions.stack([tellurite, Compositions.from_mapping(FLOAT, "wt")])
    )
    assert "TeO2" in prediction.errors[0]
    assert prediction.errors[1] == ""
    for values in (prediction.curves.temperature_K(1.5)[:, 0], *prediction.properties.values()):
        assert np.isnan(values).tolist() == [True, False]


@pytest.mark.parametrize("name", PUBLISHED)
def test_any_mixture_gives_a_falling_invertible_curve_or_a_reason(name):
    components = (*FLOAT, "B2O3", "Li2O", "FeO", "Fe2O3", "MnO2", "F", "F2", "H2O", "LN2O3", "Others", "PbO")
    random = np.random.default_rng(5)
    weights = np.array([12, 1, 3, 1, 2, 1] + [0.15] * 11)
    amounts = np.vstack([random.dirichlet(weights, 300), random.dirichlet(weights / 9, 300), np.eye(17)])
    glasses = Compositions.from_amounts(components, amounts, "mol")
    model = load_model(name)
    with np.errstate(divide="raise", invalid="raise"):
        prediction = model.predict(glasses)
    isokoms_K = prediction.curves.temperature_K([1.5, 3, 6.6, 10, 12])
    good = np.isfinite(isokoms_K).all(axis=1)
    assert good.sum() > 200
    assert (np.diff(isokoms_K[good]) < 0).all() and (isokoms_K[good] > 0).all()
    levels = prediction.curves.take(np.flatnonzero(good)).log10_viscosity_Pa_s(isokoms_K[good])
    assert np.abs(levels - [1.5, 3, 6.6, 10, 12]).max() < 1e-6
    assert np.isnan(isokoms_K[prediction.errors != ""]).all()
    explained = (prediction.errors != "") | (prediction.warnings != "")
    assert explained[~good | (prediction.domain != "inside")].all()
    by_weight = model.predict(Compositions(components, glasses.mass_fractions, "wt"))
    no_others = good & (glasses.columns(["Others"], "mol")[:, 0] < 1e-9)
    assert by_weight.curves.temperature_K(6.6)[no_others, 0] == pytest.approx(isokoms_K[no_others, 2])
    assert len(model.predict(glasses.take(slice(0))).domain) == 0


@pytest.mark.parametrize("name", ["hrma2012-A", "hrma2012-B", "ewg3"])
def test_linear_isokoms_are_the_models_own(name):
    model, components = load_model(name), (*WASTE, "F2", "Nd2O3", "Cs2O", "Others")
    glasses = Compositions.from_amounts(
        components, [[*WASTE.values(), 1, 2, 1, 1], [*WASTE.values(), 0, 0, 3, 0]], "wt"
    )
    linear = model.linear_isokom(0.7, components)
    expected_K = model.predict(glasses).curves.temperature_K(0.7)[:, 0]
    assert linear.intercept_K + glasses.in_basis(linear.basis) @ linear.coefficients_K == pytest.approx(
        expected_K
    )
    assert model.linear_isokom(0.7, ("SiO2", "FeO")) is None
    assert model.linear_isokom(-9.0, components) is None


def test_second_order_models_are_not_linear():
    assert load_model("hrma2012-M").linear_isokom(1.0, tuple(WASTE)) is None


def test_three_models_of_float_glass_agree():
    isokoms_K = [
        predict(name, FLOAT).curves.temperature_K([1.5, 4, 6.6])
        for name in ("lyon1974", "lakatos1976", "fluegel2007")
    ]
    assert np.ptp(isokoms_K, axis=0).max() < 15.0


@pytest.mark.parametrize(
    ("name", "glass", "asked", "said"),
    [
        ("hrma2012-M", {**WASTE, "Na2O": 10, "Others": 4, "F2": 1}, {"at": "1150C"}, ""),
        ("hrma2012-M", WASTE, {"at": "650C"}, "the model was made for 10^-0.85 to 10^3 Pa s"),
        ("hrma2012-B", WASTE, {"isokoms": 4}, "the model was made for 10^-0.85 to 10^3 Pa s"),
        ("lyon1974", FLOAT, {"at": "600C,1300C"}, ""),
        ("lyon1974", FLOAT, {"at": "1400C"}, "the model was made for 600 to 1300 °C"),
        (
            "fluegel2007",
            {**FLOAT, "SiO2": 71.5, "ZrO2": 1},
            {"at": "1200C"},
            "activation energy or fragility",
        ),
    ],
)
def test_what_predict_tells_the_user(name, glass, asked, said):
    row = api.predict(glass, "wt", model=name, temperature_unit="C", **asked).iloc[0]
    assert row["status"] == ("warning" if said else "ok")
    assert row["message"].endswith(said)
