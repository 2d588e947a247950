"""FORWARDING"""

# ruff: noqa
from thermo_glass.reading.measured_data import Anchors
from thermo_glass.reading.measured_data import OwnPredictionsError
from thermo_glass.reading.measured_data import read_anchors
