"""FORWARDING"""

# ruff: noqa
from thermo_glass.api.predicting import properties
