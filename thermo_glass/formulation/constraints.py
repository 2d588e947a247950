"""FORWARDING"""

# ruff: noqa
from thermo_glass.formulation.region import (
    WASTE,
    Condition,
    parse_constraint,
    parse_limit,
    parse_number,
    parse_sum,
)
