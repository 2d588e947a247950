"""FORWARDING"""

# ruff: noqa
from thermo_glass.api.glass_design import REFERENCE_PREFIX
from thermo_glass.api.glass_design import design
