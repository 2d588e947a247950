"""FORWARDING"""

# ruff: noqa
from thermo_glass.reading.roles import NoBasisError
from thermo_glass.reading.roles import check_basis
