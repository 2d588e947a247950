from io import StringIO
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

from benchmarks.corpus import compositions_of
from benchmarks.structure import dell_bray, measured_rows, modified_du_stebbins
from species_db import Database, load_database
from thermo_glass.api.calibration import calibrate
from thermo_glass.api.melt_structure import structure
from thermo_glass.composition import Compositions
from thermo_glass.equilibrium import compile_solver, solve
from thermo_glass.errors import InputError
from thermo_glass.fitting.gibbs_energies import LABORATORY_VARIANCE, CalibrationData, ForwardModel, predicted
from thermo_glass.network import QN

OXIDES = ("SiO2", "B2O3", "Na2O", "K2O")
SOURCED = load_database("general-sourced")
START = Database("start", OXIDES, tuple(r for r in SOURCED.compounds if set(OXIDES) >= set(r.oxides)))
SHIFTS_J_MOL = {"Na2Si2O5": -12e3, "NaBO2": 8e3}
TRUTH = START.with_corrections([SHIFTS_J_MOL.get(formula, 0.0) for formula in START.formulas])
GLASSES = pd.DataFrame(
    [(100 - soda - boria, boria, soda) for soda in (15, 22, 29, 36, 43) for boria in (0, 15, 30)],
    columns=list(OXIDES[:3]),
)


@pytest.fixture(scope="module")
def measured():
    compile_solver()
    return GLASSES.join(structure(GLASSES, "mol", database=TRUTH, temperature=750)[[*QN, "N4"]])


def fit(rows, **settings):
    return calibrate(rows, "mol", **{"database": START, "temperature": "750K", "folds": 0, **settings})


def test_known_energies_are_recovered_on_held_out_glasses(measured):
    scores = fit(measured, folds=3).tables["scores"]
    assert (scores["rmse_before"] > 0.07).all()
    assert (scores["rmse_held_out"] < 0.03).all()
    assert (scores["rmse_fitted"] < scores["rmse_held_out"]).all()


def test_activities_and_structure_together_recover_an_entropy(measured):
    is_shifted = np.array(START.formulas) == "Na2Si2O5"
    truth = TRUTH.with_corrections(TRUTH.corrections_J_mol - 8e3 * is_shifted, -10.0 * is_shifted)
    soda = GLASSES[GLASSES["B2O3"] == 0]
    cold, hot = (structure(soda, "mol", database=truth, temperature=kelvin) for kelvin in (750, 1500))
    melts = soda.assign(T_K=1500, **{"log a(Na2O)": np.log10(hot["activity_Na2O"])}).join(
        hot["activity_SiO2"]
    )
    result = fit(pd.concat([soda.join(cold[list(QN)]), melts], ignore_index=True))
    scores = result.tables["scores"].set_index("quantity")
    assert (scores["rmse_fitted"] < 0.5 * scores["rmse_before"]).all()
    assert list(scores.index) == ["Qn", "activity"]
    assert result.database.record("Na2Si2O5").entropy_correction_J_mol_K < 0.0


def test_slopes_agree_with_differences_for_every_kind_of_quantity():
    database = SOURCED.restricted_to(["SiO2", "B2O3", "Al2O3", "P2O5", "Na2O"])
    quantities = ("Q3", "N4", "P_Q1", "Al4", "log10_K3", "log10_activity_Na2O")
    melts = np.array([[0.5, 0.1, 0.05, 0.05, 0.3], [0.3, 0.2, 0.15, 0.15, 0.2]])
    references = np.array([[0.0] * 5, [0.6, 0.0, 0.0, 0.0, 0.4]])
    given = CalibrationData(melts, np.full(2, 1400.0), quantities, np.zeros((2, 6)), np.arange(2), references)
    forward, change = (
        ForwardModel(database, given),
        np.random.default_rng(0).normal(size=len(database.formulas)),
    )
    change[:5] = 0.0
    up, down, _ = (forward.values(database.with_corrections(sign * change)) for sign in (1, -1, 0))
    np.testing.assert_allclose(forward.jacobian() @ change, (up - down) / 2, rtol=1e-4, atol=1e-11)
    soda = solve(database, [melts[1], references[1]], 1400.0).activities[:, -1]
    assert predicted(database, given)[1, -1] == pytest.approx(np.log10(soda[0] / soda[1]))


def test_phosphorus_and_aluminium_are_read_under_their_usual_names():
    rows = b"P2O5,Na2O,Al2O3,Q2(P),P_Q1,Al(IV) %,Q3,Q2\n45,55,0,75,25,,,\n55,45,0,,,,20,80\n42,50,8,,,35,,"
    found = fit(rows, database="general-sourced").tables["residuals"].query("measured > 0")
    assert found["quantity"].tolist() == ["P_Q1", "P_Q2", "P_Q2", "P_Q3", "Al4"]
    assert found["measured"].tolist() == pytest.approx([0.25, 0.75, 0.8, 0.2, 0.35])


def test_a_held_out_glass_has_no_part_in_its_own_answer(measured):
    spoilt = measured.copy()
    spoilt.loc[7, "N4"] = 0.05
    clean, dirty = (fit(rows, folds=3).tables["residuals"] for rows in (measured, spoilt))
    row = clean["measured"] != dirty["measured"]
    assert dirty.loc[row, "held_out"].item() == pytest.approx(clean.loc[row, "held_out"].item(), abs=1e-9)
    assert dirty.loc[row, "fitted"].item() < clean.loc[row, "fitted"].item() - 0.01


def test_the_prior_holds_the_energies(measured):
    tight, usual = (np.abs(fit(measured, prior_scale=s).database.corrections_J_mol).max() for s in (0.01, 1))
    assert 0.0 < tight < 0.2 * usual
    assert not fit(measured, database=TRUTH).tables["corrections"].size


def test_relatives_follow_only_in_a_first_calibration(measured):
    first = fit(measured[measured["B2O3"] == 0]).database
    assert first.record("K2Si2O5").correction_J_mol < -1000.0
    second = fit(measured, database=first).database
    assert second.record("K2Si2O5") == first.record("K2Si2O5")
    assert second.record("NaBO2") != first.record("NaBO2")
    assert second.calibrated_up_to_mol_pct["N4"] == {"SiO2": 70.0, "B2O3": 30.0, "Na2O": 43.0}
    doubts = structure(GLASSES[1:2], "mol", database=first, temperature=750)["message"].item()
    assert doubts == "Qn was calibrated on glasses with no B2O3; N4 is not calibrated in this database"


def test_one_biased_laboratory_counts_for_less_as_a_group(measured):
    honest = measured.dropna(subset="N4").drop(columns=list(QN)).assign(lab=[*"abcdefghij"])
    rows = pd.concat([honest, honest.assign(N4=honest["N4"] + 0.1, lab="z")], ignore_index=True)
    alone, grouped = (fit(rows, database=TRUTH, group=g).tables["residuals"] for g in (None, "lab"))
    shift_alone, shift_grouped = ((t["fitted"] - t["before"]).mean() for t in (alone, grouped))
    together, apart = (1.0 / (1.0 + LABORATORY_VARIANCE["N4"] * count) for count in (10, 1))
    assert [shift_alone, shift_grouped] == pytest.approx([0.05, 0.1 * together / (together + apart)], rel=0.1)


def test_the_command_saves_a_database_that_gives_its_fit(command, measured):
    rows = measured.assign(Tf_K=np.linspace(700, 840, len(measured)))
    rows.loc[0, "N4"] = 0.3
    rows.to_csv("nmr.csv", index=False)
    options = ("--basis", "mol", "--format", "csv")
    result = command("calibrate", "nmr.csv", *options, "--save=mine.toml", "--folds=0", "--table=residuals")
    assert result.exit_code == 1
    assert "1: it has N4 but no B2O3" in result.stderr
    fitted = pd.read_csv(StringIO(result.stdout)).iloc[-1]
    again = command("structure", "nmr.csv", *options, "--database=mine.toml", "--temperature=840K")
    assert pd.read_csv(StringIO(again.stdout))["N4"].iloc[-1] == pytest.approx(fitted["fitted"], abs=1e-9)
    assert load_database("mine.toml").without_corrections().compounds == SOURCED.compounds
    before = Path("nmr.csv").read_bytes()
    assert command("calibrate", "nmr.csv", *options, "--save=nmr.csv").exit_code == 2
    assert Path("nmr.csv").read_bytes() == before


def test_one_glass_is_fitted_but_not_checked(measured):
    assert "error on new glasses is unknown" in fit(measured[:1], folds=5).summary


@pytest.mark.parametrize(
    ("rows", "settings", "cause"),
    [
        (b"SiO2,Na2O\n75,25", {}, "no measured structure"),
        (b"B2O3,Na2O,Q4\n75,25,1", {}, "Qn but no SiO2"),
        (b"SiO2,Na2O,activity_K2O\n75,25,1e-9", {}, "activity but no K2O"),
        (b"SiO2,Na2O,activity_Na2O\n75,25,-9", {}, "not a plausible activity"),
        (b"SiO2,Na2O,activity_Na2O\n75,25,1e-9", {"temperature": None}, "temperature of its melt"),
        (b"B2O3,Na2O,N4\n75,25,0.3", {"group": "lab"}, "no column 'lab'"),
        (b"B2O3,Na2O,N4\n75,25,0.3", {"prior_scale": 0}, "prior scale"),
        (b"B2O3,Na2O,N4\n75,25,0.3", {"folds": 1}, "folds must be"),
        (b"B2O3,Na2O,N4\n75,25,0.3", {"temperature": "700K,800K"}, "one temperature"),
    ],
)
def test_bad_calls_name_their_cause(rows, settings, cause):
    with pytest.raises(InputError, match=cause):
        fit(rows, **settings)


def test_the_shipped_corrections_fit_nmr_at_the_default_Tg(shared):
    rows = measured_rows(shared / "data" / "structure").query("T_K.isna()")
    found = structure(compositions_of(rows))
    Qn_errors = found[list(QN)].to_numpy() - rows[list(QN)].to_numpy()
    assert np.sqrt(np.nanmean(Qn_errors**2)) < 0.045
    assert np.sqrt(((found["N4"] - rows["N4"].to_numpy()) ** 2).mean()) < 0.075


def test_the_published_N4_models_give_their_worked_values(shared):
    folder = shared / "data" / "structure"
    bioglass = {"B2O3": 4.6, "CaO": 26.7, "Na2O": 24.6, "P2O5": 2.6, "SiO2": 41.5}
    N4 = modified_du_stebbins(folder, Compositions.from_mapping(bioglass, "mol"))
    assert N4.item() == pytest.approx(0.346808, abs=1e-6)
    # R = 0.25, 0.8 and 4 at K = 2: the rising branch, the plateau and the end of the fall.
    line = Compositions.from_amounts(["Na2O", "B2O3", "SiO2"], [[R, 1, 2] for R in (0.25, 0.8, 4)], "mol")
    assert dell_bray(folder, line) == pytest.approx([0.25, 0.625, 0.0])
