"""FORWARDING"""

# ruff: noqa
from thermo_glass.fitting.least_squares import Regression
from thermo_glass.fitting.least_squares import least_squares
