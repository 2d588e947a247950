"""FORWARDING"""

# ruff: noqa
from thermo_glass.formulation.inverse.design_problem import Goal, Objective, Request
