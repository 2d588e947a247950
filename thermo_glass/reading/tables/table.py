"""FORWARDING"""

# ruff: noqa
from thermo_glass.reading.table import Table
