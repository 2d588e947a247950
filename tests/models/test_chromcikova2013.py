"""The paper's tables, its errata, and the two published models."""

from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm

from benchmarks import chromcikova2013 as reproduction
from benchmarks.rebuild.chromcikova2013_energies import (
    FITTED,
    fit_energies,
    misfit_mmol,
    public_database,
    table4_mmol,
)
from species_db import load_database
from thermo_glass.composition import Compositions
from thermo_glass.curves import E_HIGH_LEVELS, VFT, activation_energy_J_mol
from thermo_glass.equilibrium import solve
from thermo_glass.fitting.stepwise import CandidateTerms
from thermo_glass.models.isokom_regression import PAPER_LEVELS, evaluate
from thermo_glass.models.published import chromcikova2013 as paper
from thermo_glass.models.registry import load_model

TABLE = paper.paper_table()
TABLE_4 = table4_mmol() / 1e3
FRACTIONS = paper.paper_measurements().compositions.mole_fractions
DATABASE = load_database("chromcikova2013")
VFT_CONSTANTS = pd.read_csv(Path(reproduction.__file__).parent / "data/chromcikova2013_vft.csv", index_col=0)
T2, T4, T13 = "T_logPas_1_K", "T_logPas_3_K", "T_logPas_12_K"


def rms(values):
    return np.sqrt(np.mean(np.square(values)))


def on_table_4(equation):
    return evaluate(equation, list(TABLE_4), TABLE_4.to_numpy())


def curves_of(glasses):
    a_dPa_s, b, t0 = VFT_CONSTANTS.loc[glasses].to_numpy(dtype=float).T
    return VFT(a_dPa_s - 1.0, b, t0)


def glass(**amounts):
    return Compositions.from_mapping(amounts, "mol")


def test_the_database_has_26_species_and_marks_the_fitted_ones():
    assert len(DATABASE.formulas) == 26
    assert {record.formula for record in DATABASE.species if record.kind == "fitted"} == set(FITTED)
    assert {"K2Si2O5", "Na6Si2O7"} <= set(DATABASE.formulas)


def test_table_4_at_the_converged_Tg():
    assert rms(misfit_mmol(DATABASE)) < 1.5


def test_only_the_papers_13_species_are_significant():
    amounts_mol = reproduction.calculated_amounts_mol().to_numpy()
    assert set(CandidateTerms.of_species(DATABASE, amounts_mol).terms[1:]) == set(TABLE_4)


def test_the_energy_fit_repeats_and_holds_for_glasses_left_out(shared):
    public, glasses = public_database(shared / "data/thermochemistry"), np.arange(37)
    assert fit_energies(public, glasses).gibbs_J_mol(850.0) == pytest.approx(
        DATABASE.gibbs_J_mol(850.0), abs=30
    )
    assert rms(misfit_mmol(fit_energies(public, glasses[::2]), glasses[1::2])) < 2.0


def test_end_to_end_against_table_2():
    errors_K = reproduction.end_to_end().loc["chromcikova2013"]
    assert (errors_K[[T2, T4, T13]] <= [33.0, 17.0, 23.0]).all()


def test_Tg_is_the_temperature_of_its_own_species():
    Tg_K = load_model("chromcikova2013").predict(paper.paper_measurements().compositions).properties["Tg_K"]
    amounts_mol = solve(DATABASE, FRACTIONS, Tg_K).amounts_mol
    assert evaluate(paper.SPECIES_EQUATIONS["Tg_K"], DATABASE.formulas, amounts_mol) == pytest.approx(Tg_K)


def test_Tg_converges_where_plain_substitution_would_diverge():
    slopes = reproduction.substitution_slopes(reproduction.constant_energies())
    assert np.isfinite(slopes).all()
    assert (slopes < -1.0).any()


@pytest.mark.parametrize(
    ("column", "s", "r"),
    list(
        zip(
            paper.COLUMNS[:-1],
            (51, 18, 30, 15, 15, 17, 21, 22),
            (0.769, 0.865, 0.832, 0.955, 0.960, 0.947, 0.906, 0.891),
            strict=True,
        )
    ),
)
def test_elimination_on_oxides_gives_the_printed_equation(column, s, r):
    fit = CandidateTerms.of_oxides(paper.OXIDES, FRACTIONS).regress(TABLE[column].to_numpy())
    printed = paper.OXIDE_EQUATIONS[column]
    assert fit.terms == tuple(printed)
    assert fit.coefficients == pytest.approx(list(printed.values()), rel=4e-3, abs=1.0)
    assert fit.s == pytest.approx(s, abs=0.6)
    assert fit.r == pytest.approx(r, abs=1.5e-3)


@pytest.mark.parametrize("column", paper.COLUMNS[:-1])
def test_the_printed_species_terms_refit_within_their_standard_errors(column):
    printed = paper.SPECIES_EQUATIONS[column]
    fit = reproduction.refit(printed, TABLE_4, column)
    assert (np.abs(fit.coefficients - list(printed.values())) < 1.5 * fit.standard_errors).all()
    expected = sm.OLS(TABLE[column], TABLE_4.assign(intercept=1.0)[list(printed)]).fit()
    assert fit.coefficients == pytest.approx(expected.params.to_numpy())
    assert fit.standard_errors == pytest.approx(expected.bse.to_numpy())


@pytest.mark.parametrize("zirconia", [1, 3])
def test_erratum_1_vft_constants_are_rotated(zirconia):
    trio = [f"{name}{zirconia}" for name in ("NKCZ", "KCzZ", "NKCzZ")]
    measured_K = TABLE.loc[trio, list(paper.ISOKOM_COLUMNS)].to_numpy()
    as_printed = curves_of([trio[2], trio[0], trio[1]])
    assert np.abs(curves_of(trio).temperature_K(PAPER_LEVELS) - measured_K).max() < 1.5
    assert np.abs(as_printed.temperature_K(PAPER_LEVELS) - measured_K).max() > 80.0


def test_erratum_2_species_6_holds_soda():
    def worst_imbalance_mmol(species_6):
        rows = [DATABASE.formulas.index(species_6 if name == "Na2Ca2Si3O9" else name) for name in TABLE_4]
        return 1e3 * np.abs(TABLE_4.to_numpy() @ DATABASE.stoichiometry[rows] - FRACTIONS).max(axis=0)[[0, 2]]

    assert (TABLE_4.loc[TABLE["Na2O"] == 0.0, "Na2Ca2Si3O9"] == 0.0).all()
    assert worst_imbalance_mmol("Ca3Si2O7") == pytest.approx([10.7, 6.2], abs=0.1)
    assert worst_imbalance_mmol("Na2Ca2Si3O9") == pytest.approx([2.7, 2.0], abs=0.1)


def test_erratum_4_T2_has_a_coefficient_on_the_wrong_species():
    corrected = paper.SPECIES_EQUATIONS[T2]
    as_printed = {("Na2SiO3" if term == "Na2Si2O5" else term): a for term, a in corrected.items()}
    assert rms(on_table_4(corrected) - TABLE[T2]) < 31.0
    assert rms(on_table_4(as_printed) - TABLE[T2]) > 200.0


def test_erratum_5_E_low_has_a_coefficient_on_the_wrong_oxide():
    corrected = paper.OXIDE_EQUATIONS["E_low_kJ_mol"]
    as_printed = {("K2O" if term == "CaO" else term): b for term, b in corrected.items()}
    assert rms(evaluate(corrected, paper.OXIDES, FRACTIONS) - TABLE["E_low_kJ_mol"]) < 51.0
    assert rms(evaluate(as_printed, paper.OXIDES, FRACTIONS) - TABLE["E_low_kJ_mol"]) > 60.0


def test_erratum_6_the_Tg_equation_lost_a_digit():
    corrected = paper.SPECIES_EQUATIONS["Tg_K"]
    assert np.mean(on_table_4(corrected) - TABLE[T13]) == pytest.approx(-17.0, abs=1.0)
    assert np.mean(on_table_4({**corrected, "Na2SiO3": -1576.0}) - TABLE[T13]) == pytest.approx(
        231.0, abs=1.0
    )


def test_erratum_7_E_is_2_303_R_B():
    ratios = activation_energy_J_mol(curves_of(TABLE.index), E_HIGH_LEVELS) / 1e3 / TABLE["E_high_kJ_mol"]
    # Eq. 2 as printed would make them 0.19. Table 2 is of straight lines, so they are not exactly 1.
    assert 0.85 < ratios.median() < 1.15


def test_erratum_8_r_of_1_is_uncentred():
    fit = reproduction.refit(paper.SPECIES_EQUATIONS[T13], TABLE_4, T13)
    assert np.sqrt(1.0 - np.sum((fit.fitted - TABLE[T13]) ** 2) / np.sum(TABLE[T13] ** 2)) > 0.9995
    assert fit.r == pytest.approx(0.95, abs=0.01)


@pytest.mark.parametrize("name", ["chromcikova2013", "chromcikova2013-oxide"])
@pytest.mark.parametrize(
    ("amounts", "domain", "said"),
    [
        ({"SiO2": 72, "Na2O": 15, "CaO": 10, "ZrO2": 3}, "inside", ""),
        ({"SiO2": 67, "Na2O": 15, "CaO": 10, "ZrO2": 8}, "edge", "ZrO2 is beyond the fitted 0 to 7.54 mol%"),
        ({"SiO2": 68, "Na2O": 15, "CaO": 17}, "outside", "CaO is beyond"),
        ({"SiO2": 70, "Na2O": 12, "K2O": 12, "CaO": 6}, "outside", "no fitted glass combines"),
        ({"SiO2": 72, "Na2O": 14.5, "CaO": 9.5, "MgO": 4}, "outside", "MgO 4 left out"),
    ],
)
def test_domain(name, amounts, domain, said):
    prediction = load_model(name).predict(glass(**amounts))
    assert prediction.domain[0] == domain
    assert said in prediction.warnings[0]
    assert bool(said) == bool(prediction.warnings[0])


def test_a_glass_with_no_root_or_foreign_oxides_fails_alone():
    glasses = [glass(SiO2=100), glass(SiO2=75, Na2O=15, CaO=10), glass(SiO2=70, B2O3=30)]
    prediction = load_model("chromcikova2013").predict(Compositions.stack(glasses))
    assert "no root" in prediction.errors[0]
    assert "B2O3" in prediction.errors[2]
    assert np.isfinite(prediction.curves.temperature_K(3.0)[:, 0]).tolist() == [False, True, False]


def test_isokoms_out_of_order_are_flagged():
    model = load_model("chromcikova2013-oxide")
    assert "out of order" not in model.predict(glass(SiO2=55, Na2O=15, CaO=10, ZrO2=20)).warnings[0]
    # By the printed equations T2 is 1094 K and T4 1269 K.
    prediction = model.predict(glass(SiO2=40, Na2O=35, ZrO2=25))
    assert "the regressed isokoms at log10 Pa s 1 and 3 are out of order" in prediction.warnings[0]


@pytest.mark.parametrize("name", ["chromcikova2013", "chromcikova2013-oxide"])
def test_every_composition_gets_a_falling_curve_or_a_reason(name):
    glasses = Compositions.from_amounts(
        paper.OXIDES, np.random.default_rng(0).dirichlet([0.5] * 6, 500), "mol"
    )
    prediction = load_model(name).predict(glasses)
    temperature_K = prediction.curves.temperature_K(PAPER_LEVELS)
    falling = (np.diff(temperature_K, axis=1) < 0.0).all(axis=1) & (temperature_K[:, -1] > 0.0)
    assert (falling == (prediction.errors == "")).all()
