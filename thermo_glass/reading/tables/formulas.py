"""FORWARDING"""

# ruff: noqa
from thermo_glass.reading.vocabulary import TOTAL_IRON
from thermo_glass.reading.vocabulary import find_component
from thermo_glass.reading.vocabulary import nearest_component
