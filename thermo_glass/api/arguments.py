"""The arguments that public functions share: their types, their documentation and how they are read."""

import inspect
import re
from collections.abc import Callable, Mapping, Sequence
from pathlib import Path
from typing import Any, TypeVar

import numpy as np

from species_db import Database
from thermo_glass.errors import InputError
from thermo_glass.models.protocol import Model
from thermo_glass.reading.limits import MAX_FORMULA_CHARACTERS
from thermo_glass.reading.text import quoted
from thermo_glass.reading.vocabulary import TOTAL_IRON, find_component, nearest_component
from thermo_glass.units import MAX_TEMPERATURES, temperatures_K
from thermo_glass.writing.columns import Units

ModelSource = str | Path | Model
DatabaseSource = str | Path | Database
Names = str | Sequence[str]
Values = float | str | Sequence[float | str]
"""Levels of viscosity, or temperatures: one, a list, or a text with commas between them."""
Ranges = Names | Mapping[str, Any]
"""Texts such as "CaO=0:8", or a mapping to a value or to a (low, high) pair with None for an open end."""

Function = TypeVar("Function", bound=Callable[..., Any])

COMMON_PARAMETERS = """
glasses : DataFrame, dict, path or str
    Compositions: a table with a column for each oxide, a file, "example:glasses", a text such as
    "SiO2=72 Na2O=14 CaO=14", or what `read_glasses` returns.
basis : {"mol", "wt"}, optional
    Whether amounts are by mole or by weight. It is needed unless the headers state it.
model : str, path or model, default "species"
    The name of a model, a file saved by `fit`, or what `fit`, `load_model` or `anchored_model` returns.
anchor : DataFrame, dict, path, str or list of paths, optional
    Measured glasses that the predictions must honour; see `anchored_model`.
database : str, path or Database, default "general"
    The species database, by name or file.
isokoms : float, str or list, optional
    Give the temperature at these log10 viscosities, in `viscosity_unit`, or at named points such as
    "softening". By default, at the named points that the model was made for.
at : float, str or list, optional
    Give the viscosity at these temperatures: "1200C", a sweep such as "800C:1400C:100", or numbers in
    `temperature_unit`.
temperature_unit : {"K", "C"}, default "K"
    The unit of temperatures in the results, and of those given as bare numbers.
viscosity_unit : {"Pas", "dPas", "poise"}, default "Pas"
    The unit of viscosities in the results, and of the levels given.
progress : bool, default False
    Show a progress bar, if standard error is a terminal.
**reading
    How the input is read; see `read_glasses`. The options are `sheet`, `encoding` and `decimal` for the
    file; `ferric_fraction`, or `oxygen` and `melting_temperature`, to split iron; `ignore` for columns to
    pass over; `normalise` to accept any total; and `every_row` to keep each row of measured points.
"""

MEASUREMENT_PARAMETERS = """
temperature_unit : {"K", "C"}, optional
    The unit of the measured temperatures, if their header states none.
viscosity_unit : {"Pas", "dPas", "poise", "logPas", "logdPas", "logpoise"}, optional
    The unit of the measured viscosities, if their header states none.
"""

_PARAMETERS_HEADING = "\n\nParameters\n----------\n"
_RETURNS_HEADING = "\n\nReturns\n-------\n"


def with_shared_parameters(*shared: str) -> Callable[[Function], Function]:
    """Complete the Parameters section of a numpydoc docstring, in the order of the signature.

    A parameter is described by the docstring itself, or else by `shared`, or else by `COMMON_PARAMETERS`.
    """

    def complete(function: Function) -> Function:
        if function.__doc__ is None:  # As under python -OO.
            return function
        opening, _, closing = inspect.cleandoc(function.__doc__).partition(_RETURNS_HEADING)
        summary, _, own = opening.partition(_PARAMETERS_HEADING)
        entries: dict[str, str] = {}
        for text in (COMMON_PARAMETERS, *shared, own):
            # An entry is a line that starts with the name, and the indented lines under it.
            entries |= {entry[1]: entry[0] for entry in re.finditer(r"^\**(\w+).*(?:\n .*)*", text, re.M)}
        described = [entries[name] for name in inspect.signature(function).parameters if name in entries]
        function.__doc__ = summary + _PARAMETERS_HEADING + "\n".join(described) + _RETURNS_HEADING + closing
        return function

    return complete


def unit_keywords(units: Units) -> dict[str, Any]:
    """The keywords by which a public function is asked for these units."""
    return {"temperature_unit": units.temperature, "viscosity_unit": units.viscosity}


def split_values(given: Values) -> list[Any]:
    if isinstance(given, str):
        return given.split(",")
    return np.ravel(np.array(given, dtype=object)).tolist()


def range_texts(given: Ranges) -> list[str]:
    """Ranges in any of their forms, as the texts that the command line takes.

    >>> range_texts({"CaO": (None, 8), "PbO": 0})
    ['CaO=:8', 'PbO=0']
    """
    if isinstance(given, str):
        return [given]
    if not isinstance(given, Mapping):
        return [str(text) for text in given]
    written = []
    for name, value in given.items():
        ends = value if isinstance(value, tuple | list) else [value]
        written.append(f"{name}=" + ":".join("" if end is None else str(end) for end in ends))
    return written


def split_words(given: Ranges) -> list[str]:
    """The items of lists written with commas or spaces between them: "PbO=0, CaO = 0:8"."""
    joined = (re.sub(r"\s*([=:<>])\s*", r"\1", text) for text in range_texts(given))
    return [word for text in joined for word in re.split(r"[\s;]+|,(?!\d)", text) if word]


def oxide_named(name: str) -> str:
    """The formula of an oxide, in any spelling that a file's header may have."""
    component, _ = find_component(name) or (None, False)
    if component in TOTAL_IRON:
        raise InputError(f"{name} is not one oxide: name FeO or Fe2O3")
    if component is None:
        similar = nearest_component(name[:MAX_FORMULA_CHARACTERS])
        raise InputError(f"unknown oxide {quoted(name)}" + (f" (did you mean {similar}?)" if similar else ""))
    return component


def parse_request(
    isokoms: Values | None, at: Values, units: Units
) -> tuple[tuple[float, ...] | None, list[float]]:
    """The `isokoms` and `at` of `predict` as log10 Pa s and kelvin."""
    levels = None if isokoms is None else units.levels_Pa_s(split_values(isokoms))
    return levels, [
        kelvin for value in split_values(at) for kelvin in temperatures_K(value, units.temperature)
    ]


def parse_temperatures_K(temperature: Values | None, units: Units) -> list[float | None]:
    """Kelvin, with None for each glass's own Tg. Bare numbers are in the unit of `units`.

    >>> parse_temperatures_K("Tg,600K:800K:100", Units()), parse_temperatures_K([500], Units("C"))
    ([None, 600.0, 700.0, 800.0], [773.15])
    """
    found: list[float | None] = []
    for value in split_values("Tg" if temperature is None else temperature):
        is_Tg = isinstance(value, str) and value.strip().lower() == "tg"
        found += [None] if is_Tg else temperatures_K(value, units.temperature)
    if not 0 < len(found) <= MAX_TEMPERATURES:
        raise InputError(f"give 1 to {MAX_TEMPERATURES:,} temperatures, not {len(found):,}")
    return found
