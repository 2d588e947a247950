"""FORWARDING"""

# ruff: noqa
from thermo_glass.plots.distributions import draw_distribution as draw_results
