"""FORWARDING"""

# ruff: noqa
from thermo_glass.fitting.gibbs_energies import PIVOT_K
from thermo_glass.fitting.gibbs_energies import smoothed
