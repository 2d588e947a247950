"""FORWARDING"""

# ruff: noqa
from thermo_glass.plots.style import amount_title
from thermo_glass.plots.style import column_title
from thermo_glass.plots.style import typeset_heading
