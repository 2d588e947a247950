"""FORWARDING"""

# ruff: noqa
from thermo_glass.fitting.stepwise import shared_levels
