"""FORWARDING"""

# ruff: noqa
from thermo_glass.writing.terminal import effects_by_glass as by_glass
from thermo_glass.writing.terminal import effects_messages as messages
from thermo_glass.writing.terminal import effects_text
