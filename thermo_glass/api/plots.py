"""FORWARDING"""

# ruff: noqa
from thermo_glass.api.plotting import Models
from thermo_glass.api.plotting import distinct_glasses
from thermo_glass.api.plotting import measured_points
from thermo_glass.api.plotting import overlaid_models
from thermo_glass.api.plotting import curve_labels
from thermo_glass.api.plotting import MAX_PLOTTED_GLASSES
from thermo_glass.api.plotting import plot_species
from thermo_glass.api.plotting import plot_structure
from thermo_glass.api.plotting import plot_viscosity
from thermo_glass.api.ternary_maps import plot_ternary
