"""FORWARDING"""

# ruff: noqa
from thermo_glass.api.inspection import inspect
