"""FORWARDING"""

# ruff: noqa
from benchmarks.structure import dell_bray
from benchmarks.structure import modified_du_stebbins
