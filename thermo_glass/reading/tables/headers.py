"""FORWARDING"""

# ruff: noqa
from thermo_glass.reading.headers import Kind
from thermo_glass.reading.headers import read_header
