"""FORWARDING"""

# ruff: noqa
from thermo_glass.reading.keywords import Reading
from thermo_glass.reading.keywords import ReadingWarning
from thermo_glass.reading.keywords import of_any_file
