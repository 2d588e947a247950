"""FORWARDING"""

# ruff: noqa
from thermo_glass.plots.viscosity import draw_viscosity
