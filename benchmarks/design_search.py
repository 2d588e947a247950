"""FORWARDING"""

# ruff: noqa
from benchmarks.design import seeded_problem
from benchmarks.design import trial
