"""FORWARDING"""

# ruff: noqa
from thermo_glass.plots.viscosity import comparison_figure
from thermo_glass.plots.viscosity import curves_figure
