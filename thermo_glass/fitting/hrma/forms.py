"""FORWARDING"""

# ruff: noqa
from thermo_glass.fitting.hrma import FORMS
