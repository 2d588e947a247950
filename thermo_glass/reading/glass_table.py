"""FORWARDING"""

# ruff: noqa
from thermo_glass.reading.glasses import GlassTable
