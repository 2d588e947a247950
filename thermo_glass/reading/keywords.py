"""What a user may say about a file that the file does not say itself."""

import sys
import warnings
from collections.abc import Sequence
from typing import TypedDict

from thermo_glass.errors import InputError


class Reading(TypedDict, total=False):
    """Keywords that every function which reads a table accepts; `read_glasses` describes them."""

    sheet: str | int | None
    encoding: str | None
    decimal: str | None
    ferric_fraction: float | None
    oxygen: str | float | None
    melting_temperature: str | None
    ignore: Sequence[str]
    normalise: bool
    every_row: bool


def of_any_file(reading: Reading) -> Reading:
    """The options that describe melts and not one file's layout, and so hold for a call's other files too."""
    return Reading(
        ferric_fraction=reading.get("ferric_fraction"),
        oxygen=reading.get("oxygen"),
        melting_temperature=reading.get("melting_temperature"),
        normalise=bool(reading.get("normalise")),
    )


class ReadingWarning(UserWarning):
    """A file was read on an assumption that bears on the results.

    The same words are in the `notes` of what was read.

    Examples
    --------
    To refuse any file that needs an assumption:

    >>> import warnings
    >>> from thermo_glass import read_glasses
    >>> with warnings.catch_warnings(action="error", category=ReadingWarning):
    ...     read_glasses({"Si02": 75, "Na2O": 25}, "wt")
    Traceback (most recent call last):
    thermo_glass.reading.keywords.ReadingWarning: read 'Si02' as SiO2
    """


def warn_of_reading(text: str) -> None:
    """Issue a `ReadingWarning` that points at the user's line, however deep in the package it arises."""
    frame, stacklevel = sys._getframe(), 1
    while frame.f_back is not None and frame.f_globals.get("__name__", "").startswith("thermo_glass."):
        frame, stacklevel = frame.f_back, stacklevel + 1
    warnings.warn(text, ReadingWarning, stacklevel=stacklevel)


def check_reading(reading: Reading) -> None:
    unknown = set(reading) - set(Reading.__annotations__)
    if unknown:
        raise TypeError(f"unexpected keyword argument {min(unknown)!r}")
    if reading.get("decimal") not in (None, ".", ","):
        raise InputError(f"the decimal mark must be '.' or ',', not {reading['decimal']!r}")
    ferric_fraction = reading.get("ferric_fraction")
    if ferric_fraction is not None and {reading.get("oxygen"), reading.get("melting_temperature")} != {None}:
        raise InputError("give the ferric fraction, or the oxygen and the melting temperature, not both")
    if ferric_fraction is not None and not 0.0 <= ferric_fraction <= 1.0:
        raise InputError(f"the ferric fraction must be from 0 to 1, not {ferric_fraction:g}")
