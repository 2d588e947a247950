"""FORWARDING"""

# ruff: noqa
from thermo_glass.reading.conversion import Converter
from thermo_glass.reading.conversion import PLAUSIBLE_K
from thermo_glass.reading.conversion import PLAUSIBLE_LEVELS
