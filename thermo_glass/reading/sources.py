"""FORWARDING"""

# ruff: noqa
from thermo_glass.reading.glasses import Source
from thermo_glass.reading.formats import naming
from thermo_glass.reading.formats import open_table
