"""FORWARDING"""

# ruff: noqa
from thermo_glass.formulation.targets import (
    QUANTITY_NAMES,
    Quantity,
    estimate,
    named_quantity,
    physical_names,
)
