"""FORWARDING"""

# ruff: noqa
from thermo_glass.api.glass_screening import screen
