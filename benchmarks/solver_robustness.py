"""FORWARDING"""

# ruff: noqa
from benchmarks.solver import FAMILIES
from benchmarks.solver import random_glasses
