import json
from io import StringIO
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

from thermo_glass import fit, predict
from thermo_glass.errors import InputError
from thermo_glass.models.published.chromcikova2013 import OXIDE_EQUATIONS, paper_table
from thermo_glass.models.registry import load_model

NEW_GLASS = "SiO2=74 Na2O=14 CaO=9 Al2O3=3"
SAMPLE = Path(__file__).parents[1] / "data/isokom_regression_format_1.json"


def table(result):
    return pd.read_csv(StringIO(result.stdout))


def isokom_K(run, model):
    predicted = run(
        "predict", NEW_GLASS, "--basis", "wt", "--model", model, "--isokoms", "2", "--format", "csv"
    )
    return table(predicted)["T_logPas_2_K"].item()


@pytest.mark.parametrize(
    "choice",
    [
        "--method stepwise --terms oxide",
        "--method stepwise",
        "--method hrma --form first-order",
        "--method train --terms oxide",
        "--method train",
        "",
    ],
)
def test_a_saved_fit_predicts_a_new_glass(run, melts, choice):
    run("fit", "melts.csv", *choice.split(), "--folds", "0", "--save", "mine.json")
    assert json.loads(Path("mine.json").read_text())["format_version"] == 3
    assert isokom_K(run, "mine.json") == pytest.approx(isokom_K(run, "lakatos1976") + 40.0, abs=12.0)


def test_adapting_reports_its_gain_on_held_out_glasses(run, melts):
    melts.head(48).to_csv("few.csv", index=False)
    result = run("fit", "few.csv", "--folds", "2", "--format", "csv", "--plot", "fit.svg")
    scores = table(result).query("test == 'grouped'").set_index("model")
    assert scores["held_out"].tolist() == ["yes", "yes"]
    assert scores.loc["new fit", "mae_log10"] < 0.5 * scores.loc["species", "mae_log10"]
    assert "the new fit is better" in " ".join(result.stderr.split())
    assert "grouped: held out" in Path("fit.svg").read_text()


def test_adapting_to_one_glass_claims_no_gain(melts):
    result = fit(melts.head(6))
    errors = result.tables["scores"].set_index("model")["mae_log10"]
    assert errors["new fit"] < errors["species"]
    assert "not known" in result.summary


def test_a_glass_that_the_model_cannot_take_is_named(melts):
    few = melts.head(18).assign(**{"UO3 (wt%)": np.repeat([0.0, 0.0, 30.0], 6)})
    result = fit(few, normalise=True, folds=0)
    assert any("melt 2" in note and "UO3" in note for note in result.notes)


def test_the_bundled_glasses_give_the_papers_oxide_equations(run):
    coefficients = table(run("fit", "--terms", "oxide", "--folds", "0", "--format", "csv"))
    fitted = coefficients.query("quantity == 'E_low_kJ_mol'").set_index("term")["coefficient"]
    assert fitted.to_dict() == pytest.approx(OXIDE_EQUATIONS["E_low_kJ_mol"], abs=1.5)


def test_the_report_has_errors_statistics_and_collinear_species(run):
    result = run("fit", "--model", "chromcikova2013", "--folds", "2")
    assert all(word in result.stdout for word in ("±", "leave_one_out", "grouped"))
    assert "No gain over chromcikova2013 can be measured" in " ".join(result.stdout.split())
    assert "Na2CaSi5O12 is nearly collinear with" in result.stderr
    assert "not saved" in result.stderr


def test_a_term_is_fitted_only_where_its_glasses_have_the_isokom():
    glasses = paper_table().reset_index()
    glasses.loc[glasses["ZnO"] > 0.0, "T_logPas_12_K"] = np.nan
    glasses = glasses[(glasses["ZnO"] == 0.0) | (glasses["K2O"] == 0.0)]
    glasses = glasses.drop(columns=["T_logPas_4_K", "T_logPas_6.65_K", "T_logPas_13.5_K"])
    model = fit(glasses, "mol", method="stepwise", folds=0).model
    assert not {"ZnO", "Zn2SiO4"} & set(model.isokoms_K[12.0])
    assert len(model.isokoms_K[12.0]) <= 1 + glasses["T_logPas_12_K"].count() // 2


def test_hrmas_tables_name_a_planted_outlier(run, melts):
    melts.loc[7, "log viscosity (dPa s)"] += 0.8
    melts.to_csv("melts.csv", index=False)
    arguments = ("fit", "melts.csv", "--method", "hrma", "--model", "hrma2012-B", "--folds", "2")
    assert table(run(*arguments, "--table", "rejected", "--format", "csv"))["glass"].tolist() == ["melt 1"]
    assert "the new fit is better" in " ".join(run(*arguments).stdout.split())


def test_a_bad_row_is_named_and_the_rest_are_fitted(run, melts):
    melts.loc[3, "CaO (wt%)"] = -1.0
    melts.to_csv("melts.csv", index=False)
    result = run("fit", "melts.csv", "--method", "hrma", "--folds", "0", "--save", "mine.json", code=1)
    assert "melt 0" in result.stderr
    assert load_model("mine.json").fitted is not None


@pytest.mark.parametrize(
    ("arguments", "said"),
    [
        ("example:glasses", "no measurements"),
        ("few.csv --method stepwise --folds 0", "needs 6 glasses and has 3"),
        ("melts.csv --folds 1", "2 or more folds"),
        ("melts.csv --form pruned", "setting of the method 'hrma'"),
        ("melts.csv --method hrma --terms species", "oxides only"),
        ("melts.csv --database general", "only be chosen"),
        ("melts.csv --table ranking", "has no table 'ranking'"),
        ("melts.csv --plot fit.bmp", ".png"),
    ],
)
def test_a_bad_request_gets_one_line_and_saves_nothing(run, melts, arguments, said):
    melts.head(18).to_csv("few.csv", index=False)
    (line,) = run("fit", *arguments.split(), "--save", "mine.json", code=2).stderr.splitlines()
    assert said in line
    assert not Path("mine.json").exists()


def test_a_saved_regression_predicts_as_the_fit_did(tmp_path):
    result = fit(folds=0)
    result.save(tmp_path / "paper.json")
    before, after = (
        predict("example:chromcikova2013", model=m) for m in (result.model, tmp_path / "paper.json")
    )
    pd.testing.assert_frame_equal(before, after, rtol=1e-7)


def test_the_first_file_format_still_loads():
    predicted = predict("example:chromcikova2013", model=SAMPLE, isokoms=[12])["T_logPas_12_K"]
    assert np.abs(predicted.to_numpy() - paper_table()["T_logPas_12_K"]).mean() < 10.0


@pytest.mark.parametrize(
    ("change", "said"),
    [
        ({"format_version": 4}, "format version is 4"),
        ({"format_version": 3}, "lacks 'rules'"),
        ({"start_K": {"PbO": 1.0}}, "unknown term 'PbO'"),
        ({"converged_K": {"SiO2": "1"}}, "not a finite number"),
        ({"isokoms_K": {"3": {"intercept": 1300}}}, "two or more"),
        ({"fitted_mole_fractions": [1, 2]}, "not a table"),
    ],
)
def test_a_damaged_model_is_refused(tmp_path, change, said):
    (tmp_path / "damaged.json").write_text(json.dumps(json.loads(SAMPLE.read_text()) | change))
    with pytest.raises(InputError, match=said):
        load_model(tmp_path / "damaged.json")
