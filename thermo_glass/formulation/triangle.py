"""FORWARDING"""

# ruff: noqa
from thermo_glass.formulation.region import Triangle
