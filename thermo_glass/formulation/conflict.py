"""FORWARDING"""

# ruff: noqa
from thermo_glass.formulation.polytope import infeasible_subset as conflict_among
from thermo_glass.formulation.polytope import rules_text
