"""FORWARDING"""

# ruff: noqa
from thermo_glass.plots.style import MUTED
from thermo_glass.plots.style import glass_label
from thermo_glass.plots.style import subscripted
