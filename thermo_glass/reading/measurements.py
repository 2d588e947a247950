"""FORWARDING"""

# ruff: noqa
from thermo_glass.reading.measured_data import MeasuredGlasses
from thermo_glass.reading.measured_structure import MeasuredStructure
from thermo_glass.reading.measured_data import NoMeasurementsError
from thermo_glass.reading.measured_data import doubts
from thermo_glass.reading.measured_data import measured_glasses
from thermo_glass.reading.measured_structure import measured_structure
from thermo_glass.reading.measured_data import read_measurements
from thermo_glass.reading.measured_structure import read_structure
