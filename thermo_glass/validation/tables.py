"""FORWARDING"""

# ruff: noqa
from thermo_glass.validation.trials import isokom_table, residual_table, score_table
from thermo_glass.validation.verdicts import difference_table
