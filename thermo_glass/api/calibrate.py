"""FORWARDING"""

# ruff: noqa
from thermo_glass.api.calibration import calibrate
