"""FORWARDING"""

# ruff: noqa
from benchmarks.corpus import compositions_of
from benchmarks.structure import measured_rows
