"""FORWARDING"""

# ruff: noqa
from thermo_glass.writing.output import figure_format
from thermo_glass.writing.output import save_figure
