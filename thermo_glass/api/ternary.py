"""FORWARDING"""

# ruff: noqa
from thermo_glass.api.ternary_maps import ternary
