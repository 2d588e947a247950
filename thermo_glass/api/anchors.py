"""FORWARDING"""

# ruff: noqa
from thermo_glass.api.loading import Anchor
from thermo_glass.api.loading import anchor_notes
from thermo_glass.api.loading import anchored_model
from thermo_glass.api.loading import read_anchor_sources
