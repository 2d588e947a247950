"""FORWARDING"""

# ruff: noqa
from thermo_glass.writing.results import property_columns
from thermo_glass.writing.results import property_results
from thermo_glass.writing.results import property_warnings
