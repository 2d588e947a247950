"""FORWARDING"""

# ruff: noqa
from thermo_glass.api.melt_structure import species
