"""FORWARDING"""

# ruff: noqa
from thermo_glass.speciation import SHARES
from thermo_glass.speciation import WITH_INTERVALS
from thermo_glass.speciation import error_shape
from thermo_glass.speciation import structure_domain as verdicts
from thermo_glass.speciation import structure_intervals as intervals
