"""FORWARDING"""

# ruff: noqa
from thermo_glass.api.component_effects import effect_curves
from thermo_glass.api.component_effects import effects
