"""FORWARDING"""

# ruff: noqa
from thermo_glass.validation.trials import FitMethod as Recipe
from thermo_glass.validation.trials import trial_on_own_data
from thermo_glass.validation.verdicts import held_out_gain
