"""FORWARDING"""

# ruff: noqa
from thermo_glass.formulation.screening.runner import run_screen
