import numpy as np
import pytest
import statsmodels.api as sm
from scipy.optimize import curve_fit

from thermo_glass.composition import Compositions
from thermo_glass.curves import VFT, fit_vft
from thermo_glass.errors import InputError
from thermo_glass.fitting.least_squares import (
    backward_elimination,
    collinearities,
    least_squares,
    leave_one_out_with_elimination,
)
from thermo_glass.fitting.stepwise import choose_isokoms, fit_isokom_regression
from thermo_glass.measurements import Measurements
from thermo_glass.models.isokom_regression import PAPER_LEVELS

TERMS = ["1", "a", "b", "c", "d", "e"]


def noisy_problem(seed, rows=30):
    generator = np.random.default_rng(seed)
    design = np.column_stack([np.ones(rows), generator.random((rows, 5))])
    return design, design @ [1.0, 5.0, 0.0, -1.0, 0.0, 0.5] + generator.normal(0.0, 0.5, rows)


def eliminate_with_statsmodels(design, response):
    kept = list(range(design.shape[1]))
    while (result := sm.OLS(response, design[:, kept]).fit()).pvalues.max() > 0.05:
        del kept[result.pvalues.argmax()]
    return kept, result


@pytest.mark.parametrize("seed", range(8))
def test_elimination_agrees_with_statsmodels(seed):
    design, response = noisy_problem(seed)
    kept, expected = eliminate_with_statsmodels(design, response)
    fit = backward_elimination(design, response, TERMS)
    assert fit.terms == tuple(TERMS[column] for column in kept)
    assert fit.coefficients == pytest.approx(expected.params)
    assert fit.standard_errors == pytest.approx(expected.bse)
    assert fit.p_values == pytest.approx(expected.pvalues)
    assert fit.s**2 == pytest.approx(expected.scale)
    assert fit.r**2 == pytest.approx(1.0 - expected.ssr / expected.centered_tss)
    assert fit.leave_one_out**2 == pytest.approx(np.mean(expected.get_influence().resid_press ** 2))


def test_leave_one_out_chooses_the_terms_again_for_each_row():
    design, response = noisy_problem(1, rows=15)
    errors = []
    for row in range(15):
        kept, result = eliminate_with_statsmodels(np.delete(design, row, 0), np.delete(response, row))
        errors.append(design[row, kept] @ result.params - response[row])
    assert leave_one_out_with_elimination(design, response) ** 2 == pytest.approx(np.mean(np.square(errors)))


def test_a_row_that_alone_fixes_a_term_has_no_leave_one_out_error():
    design, response = noisy_problem(0)
    design[1:, 5] = 0.0
    assert np.isnan(least_squares(design, response, TERMS).leave_one_out)


def test_collinear_terms_are_named_and_left_out():
    design, response = noisy_problem(0)
    design[:, 4] = 2.0 * design[:, 1] - design[:, 3]
    design[:, 5] = design[:, 2] + 1e-4 * np.cos(np.arange(30))
    assert collinearities(design, TERMS) == [
        "d is collinear with a, c and was left out",
        "e is nearly collinear with b: their coefficients trade off",
    ]
    assert "d" not in backward_elimination(design, response, TERMS).terms
    assert collinearities(noisy_problem(0)[0], TERMS) == []


def test_exact_data_keep_only_their_true_terms():
    design, _ = noisy_problem(0)
    assert backward_elimination(design, 900.0 + 50.0 * design[:, 2], TERMS).terms == ("1", "b")


def random_curves(count, seed=0):
    generator = np.random.default_rng(seed)
    return VFT(*(generator.uniform(*ends, count) for ends in ((-5, -2), (3500, 7500), (400, 650))))


def test_vft_fit_agrees_with_scipy():
    levels = np.array(PAPER_LEVELS)
    noisy_K = random_curves(20).temperature_K(levels) + np.random.default_rng(1).normal(0.0, 10.0, (20, 6))
    for row, fitted_K in zip(noisy_K, fit_vft(levels, noisy_K).temperature_K(levels), strict=True):
        a, b, t0 = curve_fit(lambda y, a, b, t0: t0 + b / (y - a), levels, row, (-3, 5000, 500))[0]
        assert fitted_K == pytest.approx(t0 + b / (levels - a), abs=0.01)


def test_two_isokoms_give_an_arrhenius_line_and_rising_ones_nothing():
    curves = fit_vft([1.0, 3.0], [[1700.0, 1300.0], [1300.0, 1700.0]])
    assert curves.temperature_K([1.0, 3.0])[0] == pytest.approx([1700.0, 1300.0])
    assert curves.T0_K[0] == 0.0
    assert np.isnan(curves.B_K[1])
    assert np.isnan(fit_vft([1.0, 3.0, 6.0], [[1000.0, 1100.0, 1200.0], [np.nan] * 3]).B_K).all()


def raw_points(curves, low, high, points=5):
    count = len(curves.B_K)
    levels = np.linspace(low, high, points) + np.random.default_rng(2).uniform(-0.2, 0.2, (count, points))
    glasses = Compositions.from_amounts(["SiO2"], np.ones((count, 1)), "mol")
    index = np.repeat(np.arange(count), points)
    return Measurements(("g",) * count, glasses, index, curves.temperature_K(levels).ravel(), levels.ravel())


@pytest.mark.parametrize(("low", "high"), [(1.0, 13.0), (1.0, 2.2), (9.0, 12.0)])
def test_raw_points_become_isokoms_only_where_they_reach(low, high):
    curves = random_curves(8)
    levels, table_K = choose_isokoms(raw_points(curves, low, high))
    assert low - 1.0 <= levels[0] < levels[-1] <= high + 1.0
    assert table_K == pytest.approx(curves.temperature_K(levels), abs=1e-3)


def test_one_point_a_glass_is_refused():
    with pytest.raises(InputError, match="two viscosity levels"):
        choose_isokoms(raw_points(random_curves(8), 3.0, 3.0, points=1))


def test_a_new_fit_follows_the_foreign_rule_in_use_and_says_what_it_left_out(soda_limes):
    model = fit_isokom_regression(soda_limes, None).model
    amounts = [[74.0, 14.0, 10.0, 2.0, sulphate] for sulphate in (0.2, 0.8)]
    glasses = Compositions.from_amounts(["SiO2", "Na2O", "CaO", "Al2O3", "SO3"], amounts, "wt")
    prediction = model.predict(glasses)
    assert prediction.domain.tolist() == ["inside", "edge"]
    assert prediction.notes.tolist() == ["SO3 left out as a trace", ""]
    assert prediction.warnings[0] == "" and "SO3" in prediction.warnings[1]
