"""FORWARDING"""

# ruff: noqa
from thermo_glass.writing.results import by_glass_and_model
from thermo_glass.writing.results import change_columns
from thermo_glass.writing.results import default_levels
from thermo_glass.writing.results import prediction_results
