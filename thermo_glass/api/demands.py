"""FORWARDING"""

# ruff: noqa
from thermo_glass.api.arguments import oxide_named
from thermo_glass.api.specification import constraints_of
from thermo_glass.api.specification import limits_of
