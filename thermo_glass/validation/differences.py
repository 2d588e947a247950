"""FORWARDING"""

# ruff: noqa
from thermo_glass.validation.scores import bootstrap_interval as mean_interval
from thermo_glass.validation.verdicts import findings, verdict
