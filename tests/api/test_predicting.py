"""`predict`, and `properties` on a model whose answers are known."""

import numpy as np
import pandas as pd
import pytest

from thermo_glass import InputError, predict, properties
from thermo_glass.arrays import blank_texts
from thermo_glass.curves import VFT
from thermo_glass.glass_properties import PROPERTIES
from thermo_glass.models.protocol import Prediction
from thermo_glass.writing.terminal import table_lines

GLASS = {"SiO2": 73, "Na2O": 14, "CaO": 13}
TYPED = "SiO2=72 Na2O=14 CaO=14"


def test_isokoms_viscosities_and_vft_agree_in_either_unit():
    settings = {"model": "fluegel2007", "temperature_unit": "C", "viscosity_unit": "poise"}
    shown = predict(TYPED, "wt", isokoms=[4], **settings).iloc[0]
    working_C = shown["T_logdPas_4_C"]
    plain = predict(TYPED, "wt", model="fluegel2007", isokoms="working", at=f"{working_C}C")
    assert plain["T_logPas_3_K"].item() == pytest.approx(working_C + 273.15)
    assert plain.filter(like="logPas_at").iloc[0, 0] == pytest.approx(3.0)
    assert shown["VFT_A_logdPas"] + shown["VFT_B_K"] / (working_C - shown["VFT_T0_C"]) == pytest.approx(4.0)


def test_predict_keeps_the_index():
    glasses = pd.DataFrame({"SiO2": [72, -1, 74], "Na2O": 14, "CaO": [14, 14, 12]}, index=[5, 5, 2])
    frame = predict(glasses, "wt", model="fluegel2007")
    assert frame.index.equals(glasses.index) and frame["Tg_K"].isna().tolist() == [False, True, False]


def test_extrapolation_is_said():
    assert (
        "made for 600 to 1300 °C"
        in predict(TYPED, "wt", model="lyon1974", at=1400, temperature_unit="C")["message"][0]
    )
    assert "extrapolated" in predict(TYPED, "wt", model="fluegel2007", isokoms=[15])["message"][0]


def test_the_default_model_gives_an_interval_on_every_output():
    row = predict(TYPED, "wt", at="1200C").iloc[0]
    names = ["Tg_K", "E_low_kJ_mol", "E_high_kJ_mol", "fragility", "logPas_at_1473.15K"]
    names += [f"T_logPas_{level}_K" for level in (1, 3, 6.6, 12, 13.5)]
    for name in [*names, "VFT_A_logPas", "VFT_B_K", "VFT_T0_K"]:
        assert row[f"{name}_lo"] < row[name] < row[f"{name}_hi"], name
    assert row["domain"] == "inside"


def test_every_property_has_an_interval_and_a_verdict_of_its_own(additive):
    glasses = pd.DataFrame([GLASS, {"SiO2": 70, "Na2O": 13, "CaO": 17}, {"SiO2": -1}], index=[7, 5, 3])
    frame = properties(glasses, "wt", model=additive("species"))
    assert list(frame.index) == [7, 5, 3]
    assert list(frame["status"]) == ["ok", "warning", "error"]
    assert {name + end for name in PROPERTIES for end in ("", "_lo", "_hi", "_domain")} <= set(frame)
    assert frame["density_g_cm3"][7] == pytest.approx(0.73 * 2.2 + 0.14 * 3.0 + 0.13 * 3.8)
    assert list(frame.loc[5, ["abbe_domain", "refractive_index_domain", "domain"]]) == [
        "inside",
        "edge",
        "edge",
    ]
    assert "refractive index: much lime" in frame["message"][5]
    assert properties(glasses, "wt", model=additive("species"), only="density, CTE")["status"][5] == "ok"


def test_the_viscosity_at_the_liquidus_is_on_the_curve_and_bears_both_errors(additive):
    row = properties(GLASS, "wt", model=additive("species")).iloc[0]
    at_K = row[["liquidus_K", "liquidus_K_hi", "liquidus_K_lo"]].tolist()
    level, low, _, thinner, *_ = predict(GLASS, "wt", at=at_K).filter(like="logPas_at").iloc[0]
    assert row["logPas_at_liquidus"] == pytest.approx(level)
    assert low + thinner - level < row["logPas_at_liquidus_lo"] < min(low, thinner)
    assert row["logPas_at_liquidus_hi"] > level


def test_a_glass_without_a_curve_keeps_its_other_properties(additive):
    model, (nothing, blank) = additive("species"), (np.full(1, np.nan), blank_texts(1))
    refusal = Prediction(VFT(nothing, nothing, nothing), {}, blank, blank, blank_texts(1, "no"), (0.0, 13.0))
    model.predict = lambda _: refusal
    row = properties(GLASS, "wt", model=model).iloc[0]
    assert (row["status"], row["message"]) == ("warning", "viscosity at the liquidus: no")
    assert np.isnan(row["logPas_at_liquidus"])
    assert np.isfinite(row["liquidus_K"])


def test_units_change_the_liquidus_and_its_viscosity_alone(additive):
    model = additive("lakatos1976")
    si = properties(GLASS, "wt", model=model)
    shown = properties(GLASS, "wt", model=model, temperature_unit="C", viscosity_unit="poise")
    assert shown["liquidus_C_hi"].item() == pytest.approx(si["liquidus_K_hi"].item() - 273.15)
    assert shown["logdPas_at_liquidus"].item() == pytest.approx(si["logPas_at_liquidus"].item() + 1)
    assert shown["expansion_per_K"].item() == si["expansion_per_K"].item()
    line = next(line for line in table_lines(shown, 120) if line.startswith("expansion"))
    assert line.split()[1:] == ["10^-6/K", "8.28", "7.87", "to", "8.69"]


def test_an_unknown_property_is_named():
    with pytest.raises(InputError, match="unknown property 'colour': choose among density"):
        properties(GLASS, "wt", only="colour")
