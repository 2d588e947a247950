"""FORWARDING"""

# ruff: noqa
from thermo_glass.fitting.gibbs_energies import CalibrationData as Observations
from thermo_glass.fitting.gibbs_energies import kind_of
from thermo_glass.fitting.gibbs_energies import predicted
from thermo_glass.measurements import LOG_ACTIVITY
from thermo_glass.measurements import LOG_K3
