"""FORWARDING"""

# ruff: noqa
from thermo_glass.plots.viscosity import sample_traces
