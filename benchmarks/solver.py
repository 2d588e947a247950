"""The equilibrium solver: its robustness, and its speed against Cantera and cvxpy."""

import json
import tracemalloc
from collections.abc import Mapping, Sequence
from functools import partial
from itertools import product

import click
import numpy as np

from benchmarks.harness import require, seconds_in_turn
from species_db import DEFAULT_DATABASE, Database, load_database
from species_db.records import REFERENCE_TEMPERATURE_K
from thermo_glass.arrays import Floats
from thermo_glass.equilibrium import compile_solver, solve
from thermo_glass.equilibrium.check import mass_action_error, mass_balance_error
from thermo_glass.equilibrium.convex import solve_primal
from thermo_glass.equilibrium.solver import reduced_gibbs

FAMILIES = ("any mixture", "silica-rich", "alkali-rich", "traces to 1e-12", "stoichiometric")
ALKALIS = ("Li2O", "Na2O", "K2O", "Rb2O", "Cs2O")
RANGE_K = (500.0, 2000.0)

TEMPERATURE_K = 850.0
CANTERA_TARGET, CVXPY_TARGET = 5.0, 150.0
REPEATS = 5
# Parts by mole, each varied at random by up to half.
PAPER_GLASS = {"SiO2": 72, "Na2O": 7, "K2O": 7, "CaO": 5, "ZnO": 5, "ZrO2": 4}
BOROSILICATE = {"SiO2": 55, "B2O3": 12, "Al2O3": 5, "Li2O": 4, "Na2O": 12, "MgO": 2, "CaO": 6, "ZrO2": 2}
CANTERA_PHASES = ("ideal-gas", "ideal-condensed")
CANTERA_METHODS = ("element_potential", "gibbs", "vcs")


def random_glasses(database: Database, family: str, count: int, generator: np.random.Generator) -> Floats:
    """Mole fractions, with any number of the oxides present."""
    shape = count, len(database.oxides)
    ranks = generator.random(shape).argsort(axis=1)
    amounts = generator.exponential(size=shape) * (ranks < generator.integers(1, shape[1] + 1, (count, 1)))
    rows, totals = np.arange(count), amounts.sum(axis=1)
    if family == "silica-rich":
        amounts[:, database.oxides.index("SiO2")] += totals * generator.uniform(1.0, 5.0, count)
    elif family == "alkali-rich":
        alkali = generator.choice([k for k, oxide in enumerate(database.oxides) if oxide in ALKALIS], count)
        amounts[rows, alkali] += totals * 10.0 ** generator.uniform(0.0, 3.0, count)
    elif family == "traces to 1e-12":
        amounts *= np.where(generator.random(shape) < 0.5, 10.0 ** generator.uniform(-12.0, 0.0, shape), 1.0)
    elif family == "stoichiometric":
        # One compound or a mixture of two, exactly or with traces of other oxides.
        first, second = database.stoichiometry[generator.integers(len(database.formulas), size=(2, count))]
        mixed, traced = generator.random((2, count, 1)) < 0.5
        amounts = first + mixed * second + traced * 1e-9 * amounts
    return amounts / amounts.sum(axis=1, keepdims=True)


@click.command()
@click.option("--glasses", default=100_000)
@click.option("--database", "name", default=DEFAULT_DATABASE)
@click.option("--seed", default=0)
def solver_robustness(glasses: int, name: str, seed: int) -> None:
    """Random compositions from 500 to 2000 K, each of which must pass the optimality check."""
    database, generator, failed = load_database(name), np.random.default_rng(seed), 0
    print(f"{'family':16} glasses  needed cvxpy  failed  mass balance  mass action")
    for family in FAMILIES:
        fractions = random_glasses(database, family, glasses // len(FAMILIES), generator)
        temperature_K = generator.uniform(*RANGE_K, len(fractions))
        newton = solve(database, fractions, temperature_K, "newton")
        state = solve(database, fractions, temperature_K, "auto") if not newton.converged.all() else newton
        failed += (misses := int((~state.converged).sum()))
        balance = mass_balance_error(database.stoichiometry, fractions, state.amounts_mol)
        gibbs = reduced_gibbs(database, temperature_K)
        action = mass_action_error(database.stoichiometry, gibbs, state.amounts_mol, state.ln_activities)
        print(
            f"{family:16} {len(fractions):7} {(~newton.converged).sum():13} {misses:7}"
            f" {np.nanmax(balance):13.1e} {np.nanmax(action):12.1e}"
        )
    require({f"{failed} glasses failed": not failed})


class CanteraSolution:
    """The same ideal solution in Cantera, as an independent solver.

    It has the species of `oxides` alone, with each oxide as an element. At 1 atm an ideal gas mixes ideally.
    """

    def __init__(self, database: Database, oxides: Sequence[str], phase: str = "ideal-gas") -> None:
        import cantera

        self._oxides = [database.oxides.index(oxide) for oxide in oxides]
        self._species = [k for k, r in enumerate(database.species) if set(oxides).issuperset(r.oxides)]
        self._pressure_Pa = cantera.one_atm
        self._size = database.stoichiometry.sum(axis=1)
        element = {oxide: f"X{chr(ord('a') + k)}" for k, oxide in enumerate(oxides)}
        species = [
            {
                "name": record.formula,
                "composition": {element[oxide]: float(moles) for oxide, moles in record.oxides.items()},
                "thermo": {
                    "model": "constant-cp",
                    "T0": REFERENCE_TEMPERATURE_K,
                    "h0": record.enthalpy_J_mol + record.correction_J_mol,
                    "s0": record.entropy_J_mol_K + record.entropy_correction_J_mol_K,
                    "cp0": record.heat_capacity_J_mol_K,
                },
                "equation-of-state": {"model": "constant-volume", "molar-volume": 3e-5},
            }
            for record in (database.species[k] for k in self._species)
        ]
        document = {
            "units": {"quantity": "mol"},
            "elements": [{"symbol": symbol, "atomic-weight": 60.0} for symbol in element.values()],
            "phases": [
                {"name": "melt", "thermo": phase, "elements": list(element.values()), "species": "all"}
            ],
            "species": species,
        }
        self._solution = cantera.Solution(yaml=json.dumps(document, indent=1), transport_model=None)

    def amounts_mol(self, fractions: Floats, temperature_K: float, method: str = "vcs") -> Floats:
        """(glasses, species) in the order of the database. Each glass starts from its unmixed oxides."""
        solution, shares = self._solution, np.zeros((len(fractions), len(self._species)))
        shares[:, : len(self._oxides)] = fractions[:, self._oxides]
        for row in shares:
            solution.TPX = temperature_K, self._pressure_Pa, row
            solution.equilibrate("TP", solver=method)
            row[:] = solution.X
        amounts = np.zeros((len(fractions), len(self._size)))
        amounts[:, self._species] = shares
        return amounts / (amounts @ self._size)[:, None]


def _glasses(database: Database, parts: Mapping[str, float], count: int) -> Floats:
    amounts = np.random.default_rng(0).uniform(0.5, 1.5, (count, len(database.oxides)))
    amounts *= [parts.get(oxide, 0.0) for oxide in database.oxides]
    return amounts / amounts.sum(axis=1, keepdims=True)


def _ours(database: Database, fractions: Floats) -> Floats:
    """The whole public call: input checks, energies, a cold start and the optimality check."""
    state = solve(database, fractions, TEMPERATURE_K, "newton")
    if not state.converged.all():
        raise click.ClickException("a glass did not converge")
    return state.amounts_mol


def cvxpy_amounts_mol(database: Database, fractions: Floats) -> Floats:
    gibbs = reduced_gibbs(database, np.full(len(fractions), TEMPERATURE_K))
    return solve_primal(database.stoichiometry, fractions, gibbs)[0]


def _race(database: Database, parts: Mapping[str, float], count: int) -> None:
    import cantera

    fractions = _glasses(database, parts, count)
    oxides = [oxide for oxide in database.oxides if oxide in parts]
    few = fractions[: max(count // 100, 5)]
    runners = {
        "newton": (partial(_ours, database), fractions),
        "cvxpy": (partial(cvxpy_amounts_mol, database), few[:50]),
    }
    for phase, method in product(CANTERA_PHASES, CANTERA_METHODS):
        peer = CanteraSolution(database, oxides, phase)
        run = partial(peer.amounts_mol, temperature_K=TEMPERATURE_K, method=method)
        runners[f"Cantera {phase} {method}"] = run, few
    expected = _ours(database, few)
    print(f"\n{database.name}: {len(oxides)} oxides, {np.count_nonzero(expected[0])} species")
    gaps_mol = {}
    for name, (run, glasses) in list(runners.items()):
        try:
            gaps_mol[name] = np.nanmax(np.abs(run(glasses[: len(few)]) - expected[: len(glasses)]))
        except cantera.CanteraError:
            print(f"  {name:42} does not converge on every glass")
            del runners[name]
    seconds = seconds_in_turn(*(partial(*runner) for runner in runners.values()), repeats=REPEATS)
    counts = [len(glasses) for _, glasses in runners.values()]
    best_us = dict(zip(runners, 1e6 * seconds.min(axis=0) / counts, strict=True))
    for name, cost_us in best_us.items():
        print(f"  {name:42} {cost_us:10.1f} µs a glass   within {gaps_mol[name]:.0e} mol")
    fastest = min(
        (cost_us for name, cost_us in best_us.items() if name.startswith("Cantera")), default=np.nan
    )
    ratios = fastest / best_us["newton"], best_us["cvxpy"] / best_us["newton"]
    print("  {:.1f} times Cantera's fastest, {:.0f} times cvxpy".format(*ratios))


def _scaling(database: Database, parts: Mapping[str, float], most: int) -> None:
    print(f"\n{database.name}: glasses, µs a glass, peak bytes a glass, MB beyond the result")
    for count in (most // 100, most // 10, most):
        fractions = _glasses(database, parts, count)
        tracemalloc.start()
        state = solve(database, fractions, TEMPERATURE_K)
        kept, peak = tracemalloc.get_traced_memory()
        tracemalloc.stop()
        del state
        cost_us = 1e6 * seconds_in_turn(partial(_ours, database, fractions)).item() / count
        print(f"  {count:9,} {cost_us:8.1f} {peak / count:8.0f} {(peak - kept) / 1e6:8.1f}")


@click.command()
@click.option("--glasses", default=20_000, help="In the race; peers get one in a hundred.")
@click.option("--most", default=1_000_000, help="Largest batch; 0 skips the scaling.")
def solver_speed(glasses: int, most: int) -> None:
    """The time for a glass, against Cantera and a reused cvxpy problem, and how it scales."""
    compile_solver()
    paper, general = load_database("chromcikova2013"), load_database("general")
    print(f"Targets on the paper's database: {CANTERA_TARGET:g} times Cantera, {CVXPY_TARGET:g} times cvxpy")
    _race(paper, PAPER_GLASS, glasses)
    _race(general, BOROSILICATE, glasses // 4)
    _race(general, dict.fromkeys(general.oxides, 1.0) | BOROSILICATE, glasses // 20)
    if most:
        _scaling(paper, PAPER_GLASS, most)
        _scaling(general, BOROSILICATE, most)
