"""FORWARDING"""

# ruff: noqa
from benchmarks.solver import CanteraSolution
