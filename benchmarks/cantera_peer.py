"""The same ideal solution in Cantera, as an independent solver."""

import json
from collections.abc import Sequence

import cantera
import numpy as np

from species_db import Database
from species_db.records import REFERENCE_TEMPERATURE_K
from thermo_glass.arrays import Floats

PHASES = ("ideal-gas", "ideal-condensed")
METHODS = ("element_potential", "gibbs", "vcs")


class CanteraSolution:
    """The species of `oxides` alone, with each oxide as an element. At 1 atm an ideal gas mixes ideally."""

    def __init__(self, database: Database, oxides: Sequence[str], phase: str = PHASES[0]) -> None:
        self._oxides = [database.oxides.index(oxide) for oxide in oxides]
        self._species = [k for k, r in enumerate(database.species) if set(oxides).issuperset(r.oxides)]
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
            solution.TPX = temperature_K, cantera.one_atm, row
            solution.equilibrate("TP", solver=method)
            row[:] = solution.X
        amounts = np.zeros((len(fractions), len(self._size)))
        amounts[:, self._species] = shares
        return amounts / (amounts @ self._size)[:, None]
