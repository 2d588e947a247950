"""FORWARDING"""

# ruff: noqa
from thermo_glass.formulation.screening.criteria import FATES, Shortlist
