from dataclasses import replace

import numpy as np
import pytest

from species_db import load_database
from thermo_glass.equilibrium import solve
from thermo_glass.equilibrium.derivatives import by_composition, by_gibbs, by_temperature, gibbs_gradient

GLASSES = [
    {"SiO2": 70, "Na2O": 8, "K2O": 7, "CaO": 6, "ZnO": 5, "ZrO2": 4},
    {"SiO2": 2, "Na2O": 1},
    {"SiO2": 55, "B2O3": 20, "Al2O3": 5, "Na2O": 15, "CaO": 5, "ZrO2": 1e-7},
    {"SiO2": 1},
]
# Those of the glasses, and some that all of them lack.
OXIDES = {oxide for glass in GLASSES for oxide in glass} | {"MgO", "P2O5", "PbO"}


@pytest.fixture(scope="module", params=["chromcikova2013", "general"])
def state(request):
    database = load_database(request.param)
    database = database.restricted_to([oxide for oxide in database.oxides if oxide in OXIDES])
    amounts = np.array([[glass.get(oxide, 0.0) for oxide in database.oxides] for glass in GLASSES])
    return solve(database, amounts / amounts.sum(axis=1, keepdims=True), [800.0, 750.0, 1200.0, 1400.0])


def test_by_temperature(state):
    hot, cold = (solve(state.database, state.oxide_fractions, state.temperature_K + d) for d in (0.1, -0.1))
    expected = (hot.amounts_mol - cold.amounts_mol) / 0.2
    np.testing.assert_allclose(by_temperature(state), expected, rtol=1e-4, atol=1e-10)


def test_by_composition_with_absent_oxides_from_one_side(state):
    slopes, step = by_composition(state), 1e-7
    for oxide in ("SiO2", "Na2O", "CaO", "ZnO"):
        column = state.database.oxides.index(oxide)
        added = state.oxide_fractions.copy()
        added[:, column] += step
        expected = (solve(state.database, added, state.temperature_K).amounts_mol - state.amounts_mol) / step
        np.testing.assert_allclose(slopes[:, :, column], expected, atol=2e-4)
        np.testing.assert_allclose(by_composition(state, [column])[:, :, 0], expected, atol=2e-4)


def test_an_added_oxide_is_all_accounted_for(state):
    held = state.database.stoichiometry.T @ by_composition(state)
    np.testing.assert_allclose(held, np.broadcast_to(np.eye(held.shape[1]), held.shape), atol=1e-6)


def test_by_gibbs(state):
    database, slopes = state.database, by_gibbs(state)
    for formula in ("Na2Si2O5", "CaSiO3", "ZrSiO4"):
        column = database.formulas.index(formula)
        shift = 5.0 * np.eye(len(database.formulas))[column]
        up, down = (
            solve(database.with_corrections(corrections), state.oxide_fractions, state.temperature_K)
            for corrections in (database.corrections_J_mol + shift, database.corrections_J_mol - shift)
        )
        expected = (up.amounts_mol - down.amounts_mol) / 10.0
        np.testing.assert_allclose(slopes[:, :, column], expected, rtol=1e-4, atol=1e-12)


def test_the_gradient_is_the_weighted_matrix(state):
    weights = np.random.default_rng(0).normal(size=state.amounts_mol.shape)
    expected = np.einsum("gi,gij->gj", weights, by_gibbs(state))
    np.testing.assert_allclose(gibbs_gradient(state, weights), expected, atol=1e-14)


@pytest.mark.parametrize("derivative", [by_composition, by_temperature, by_gibbs])
def test_a_failed_glass_is_blank_and_spoils_no_other(state, derivative):
    good = np.array([True, False, True, True])
    failed = replace(
        state,
        converged=good,
        temperature_K=np.where(good, state.temperature_K, np.nan),
        amounts_mol=np.where(good[:, None], state.amounts_mol, np.nan),
    )
    slopes = derivative(failed)
    assert np.isnan(slopes[1]).all()
    np.testing.assert_allclose(slopes[good], derivative(state)[good], atol=1e-12)
