import numpy as np
import pytest
from scipy.optimize import brentq

from benchmarks.solver import FAMILIES, random_glasses
from species_db import Database, Species, load_database
from thermo_glass.equilibrium import SOLVERS, compile_solver, convex, newton, solve, solve_at_Tg
from thermo_glass.equilibrium import solver as solver_module
from thermo_glass.equilibrium.check import is_optimal
from thermo_glass.equilibrium.solver import reduced_gibbs
from thermo_glass.errors import InputError
from thermo_glass.models.published.chromcikova2013 import paper_measurements
from thermo_glass.units import GAS_CONSTANT_J_MOL_K

PAPER, GENERAL = load_database("chromcikova2013"), load_database("general")
PAPER_GLASSES = paper_measurements().compositions.columns(PAPER.oxides, "mol")
SILICA = PAPER.formulas.index("SiO2")

AWKWARD = {
    "absent oxides": {"SiO2": 75, "Na2O": 25},
    "traces": {"SiO2": 0.7, "Na2O": 0.3, "ZrO2": 1e-9, "K2O": 1e-9},
    "trace of silica": {"Na2O": 1, "SiO2": 1e-9},
    "pure silica": {"SiO2": 1},
    "pure soda": {"Na2O": 1},
    "disilicate": {"SiO2": 2, "Na2O": 1},
    "metasilicate": {"SiO2": 1, "K2O": 1},
    "orthosilicate": {"SiO2": 1, "Na2O": 2},
    "no compound": {"Na2O": 1, "K2O": 3},
}


@pytest.fixture(scope="module", autouse=True)
def compiled():
    compile_solver()


def glass(database, amounts):
    row = np.array([[amounts.get(oxide, 0.0) for oxide in database.oxides]])
    return row / row.sum()


def assert_at_minimum(state):
    """Mass balance and mass action, written out apart from the solver's own check."""
    database = state.database
    assert state.converged.all()
    np.testing.assert_allclose(state.amounts_mol @ database.stoichiometry, state.oxide_fractions, rtol=1e-9)
    RT = GAS_CONSTANT_J_MOL_K * state.temperature_K[:, None]
    ln_oxides = np.maximum(state.ln_activities, -1e9)
    demanded = np.exp(ln_oxides @ database.stoichiometry.T - database.gibbs_J_mol(state.temperature_K) / RT)
    np.testing.assert_allclose(state.mole_fractions, demanded, rtol=1e-8, atol=1e-100)


@pytest.mark.parametrize("solver", SOLVERS)
@pytest.mark.parametrize("database", [PAPER, GENERAL], ids=lambda database: database.name)
def test_awkward_glasses_reach_the_minimum(database, solver):
    fractions = np.vstack([glass(database, amounts) for amounts in AWKWARD.values()])
    for temperature_K in (500.0, 2000.0):
        assert_at_minimum(solve(database, fractions, temperature_K, solver))


@pytest.mark.parametrize("family", FAMILIES)
def test_random_glasses_reach_the_minimum(family):
    generator = np.random.default_rng(1)
    fractions = random_glasses(GENERAL, family, 400, generator)
    assert_at_minimum(solve(GENERAL, fractions, generator.uniform(500.0, 2000.0, 400), "newton"))


@pytest.mark.parametrize("solver", SOLVERS)
def test_one_compound_follows_the_closed_form(solver):
    compound = Species.from_formula("CaSiO3", ["CaO", "SiO2"], kind="fitted", source="-", enthalpy_J_mol=-9e3)
    state = solve(Database("one", ("CaO", "SiO2"), (compound,)), [0.3, 0.7], 1000.0, solver)
    K = np.exp(9e3 / (GAS_CONSTANT_J_MOL_K * 1000.0))
    formed = (1.0 - np.sqrt(1.0 - 4.0 * 0.3 * 0.7 * K / (1.0 + K))) / 2.0
    assert state.amounts_mol[0] == pytest.approx([0.3 - formed, 0.7 - formed, formed], rel=1e-10)


def test_newton_and_unpolished_cvxpy_agree():
    state = solve(PAPER, PAPER_GLASSES, 850.0, "newton")
    gibbs = reduced_gibbs(PAPER, state.temperature_K)
    amounts, ln_activities = convex.solve_primal(PAPER.stoichiometry, PAPER_GLASSES, gibbs)
    np.testing.assert_allclose(amounts, state.amounts_mol, atol=1e-4)
    np.testing.assert_allclose(ln_activities, state.ln_activities, atol=0.01)


@pytest.mark.parametrize(
    ("database", "fractions", "method"),
    [
        (PAPER, PAPER_GLASSES, "vcs"),
        (GENERAL, glass(GENERAL, dict.fromkeys(GENERAL.oxides, 1.0) | {"SiO2": 40.0}), "element_potential"),
    ],
    ids=["paper", "general"],
)
def test_cantera_agrees(database, fractions, method):
    pytest.importorskip("cantera")
    from benchmarks.solver import CanteraSolution

    theirs = CanteraSolution(database, database.oxides).amounts_mol(fractions, 850.0, method)
    np.testing.assert_allclose(solve(database, fractions, 850.0).amounts_mol, theirs, atol=1e-7)


def test_the_interpreted_kernel_gives_the_compiled_answer(monkeypatch):
    compiled = solve(PAPER, PAPER_GLASSES, 850.0, "newton")
    monkeypatch.setattr(newton, "_work_done", 0)
    monkeypatch.setattr(newton, "_compiled_kernel", lambda: pytest.fail("numba was loaded for a small job"))
    interpreted = solve(PAPER, PAPER_GLASSES, 850.0, "newton")
    np.testing.assert_allclose(interpreted.amounts_mol, compiled.amounts_mol, rtol=1e-9)


def test_gibbs_energy_is_that_of_the_species_and_rises_with_any_reaction():
    state = solve(PAPER, glass(PAPER, dict.fromkeys(PAPER.oxides, 1.0) | {"SiO2": 12.0}), 900.0)

    def gibbs_J(amounts):
        mixing = GAS_CONSTANT_J_MOL_K * 900.0 * np.log(amounts / amounts.sum())
        return amounts @ (PAPER.gibbs_J_mol(900.0) + mixing)

    least = gibbs_J(state.amounts_mol[0])
    assert state.gibbs_J[0] == pytest.approx(least, rel=1e-10)
    counts = {"Na2SiO3": -1.0, "SiO2": -1.0, "Na2Si2O5": 1.0}
    reaction = 1e-4 * np.array([counts.get(formula, 0.0) for formula in PAPER.formulas])
    assert min(gibbs_J(state.amounts_mol[0] + sign * reaction) for sign in (-1, 1)) > least


def test_chunks_and_warm_starts_change_nothing(monkeypatch):
    temperature_K = np.linspace(600.0, 1500.0, len(PAPER_GLASSES))
    whole = solve(PAPER, PAPER_GLASSES, temperature_K)
    monkeypatch.setattr(solver_module, "_CHUNK_CELLS", 100)
    for start in (None, solve(PAPER, PAPER_GLASSES[::-1], 2000.0)):
        parts = solve(PAPER, PAPER_GLASSES, temperature_K, "newton", start)
        np.testing.assert_allclose(parts.amounts_mol, whole.amounts_mol, rtol=1e-8)


def test_the_check_refuses_balanced_but_unreacted_oxides_and_a_lost_trace():
    fractions = glass(PAPER, AWKWARD["traces"])
    state = solve(PAPER, fractions, 850.0)
    gibbs = reduced_gibbs(PAPER, state.temperature_K)

    def passes(fractions, amounts):
        return is_optimal(PAPER.stoichiometry, fractions, gibbs, amounts, state.ln_activities).item()

    assert passes(fractions, state.amounts_mol)
    assert not passes(fractions, np.pad(fractions, ((0, 0), (0, len(PAPER.compounds)))))
    assert not passes(np.where(fractions < 1e-8, 2.0 * fractions, fractions), state.amounts_mol)


@pytest.fixture
def faulty_newton(monkeypatch):
    """Cold starts come back 1 % wrong for the second glass, and claim to have converged."""

    def faulty(stoichiometry, fractions, gibbs, start=None):
        amounts, *rest = newton.solve_dual(stoichiometry, fractions, gibbs, start)
        amounts[1:2, SILICA] *= 1.01 if start is None else 1.0
        return amounts, *rest

    monkeypatch.setattr(solver_module, "solve_dual", faulty)


def test_auto_falls_back_to_cvxpy(faulty_newton):
    assert solve(PAPER, PAPER_GLASSES[:3], 850.0, "newton").converged.tolist() == [True, False, True]
    assert_at_minimum(solve(PAPER, PAPER_GLASSES[:3], 850.0, "auto"))


def test_a_glass_that_no_solver_manages_is_blank(faulty_newton, monkeypatch):
    monkeypatch.setattr(convex.GibbsProblem, "solve", lambda *_: None)
    state = solve(PAPER, PAPER_GLASSES[:3], 850.0, "auto")
    assert np.isnan(state.amounts_mol[1]).all()
    assert np.isnan(state.activities[1]).all()
    assert not state.converged[1]
    assert_at_minimum(state.take([0, 2]))


@pytest.mark.parametrize(
    ("fractions", "temperature_K", "solver", "cause"),
    [
        ([1, 0, 0, 0, 0], 800, "auto", "one fraction for each"),
        ([1.1, -0.1, 0, 0, 0, 0], 800, "auto", "zero or more"),
        ([70, 30, 0, 0, 0, 0], 800, "auto", "add up to one"),
        ([np.nan, 1, 0, 0, 0, 0], 800, "auto", "zero or more"),
        ([1, 0, 0, 0, 0, 0], 0, "auto", "absolute zero"),
        ([1, 0, 0, 0, 0, 0], 800, "simplex", "solver must be"),
    ],
)
def test_bad_calls_name_their_cause(fractions, temperature_K, solver, cause):
    with pytest.raises(InputError, match=cause):
        solve(PAPER, fractions, temperature_K, solver)


@pytest.mark.parametrize("solver", ["newton", "cvxpy"])
def test_Tg_is_found_where_substitution_diverges(solver):
    fractions = PAPER_GLASSES[:2]
    base = solve(PAPER, fractions, 800.0).amounts_mol[:, SILICA]

    def Tg_of(state, rows):
        return 900.0 - 3.0 * (state.temperature_K - 800.0) + 1e3 * (state.amounts_mol[:, SILICA] - base[rows])

    state = solve_at_Tg(PAPER, fractions, Tg_of, 1400.0, (300.0, 2500.0), solver)
    assert_at_minimum(state)
    for row in range(2):
        root_K = brentq(lambda T, k=row: Tg_of(solve(PAPER, fractions[k], T), [k])[0] - T, 300.0, 2500.0)
        assert state.temperature_K[row] == pytest.approx(root_K, abs=1e-5)


def test_a_glass_with_no_Tg_costs_no_other():
    def Tg_of(state, rows):
        T = state.temperature_K
        above, below, jump, unknown = T + 50.0, T - 50.0, np.where(T < 900.0, 1e3, 800.0), np.nan * T
        return np.choose(rows, [above, below, 0.0 * T + 777.0, jump, unknown])

    state = solve_at_Tg(PAPER, PAPER_GLASSES[:5], Tg_of, 850.0, (300.0, 2500.0))
    assert state.converged.tolist() == [False, False, True, False, False]
    assert state.temperature_K[2] == pytest.approx(777.0)
    assert np.isnan(state.temperature_K[~state.converged]).all()
    assert np.isnan(state.amounts_mol[~state.converged]).all()
