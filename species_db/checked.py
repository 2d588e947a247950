"""FORWARDING"""

# ruff: noqa
from species_db.records import CheckedRegion
