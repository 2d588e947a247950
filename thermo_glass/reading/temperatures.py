"""FORWARDING"""

# ruff: noqa
from thermo_glass.reading.glasses import column_temperatures_K
