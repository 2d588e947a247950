"""FORWARDING"""

# ruff: noqa
from thermo_glass.writing.output import FORMATS
from thermo_glass.writing.output import choose_format
from thermo_glass.writing.output import frame_text
from thermo_glass.writing.output import write_atomically
from thermo_glass.writing.output import write_frame
