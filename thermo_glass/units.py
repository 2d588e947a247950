"""Constants and unit conversions. Inside the library everything is kelvin, Pa s and joules."""

import math
import re
from numbers import Real

from thermo_glass.errors import InputError

# Exact in the SI; a test holds both to scipy.constants, which is too slow to import here.
GAS_CONSTANT_J_MOL_K = 8.31446261815324
ZERO_CELSIUS_K = 273.15
J_PER_KJ = 1000.0
LN10 = math.log(10.0)
# 1 Pa s = 10 dPa s = 10 poise.
LOG10_POISE_PER_PA_S = 1.0

MAX_TEMPERATURES = 1000

_TEMPERATURE = re.compile(r"([-+]?(?:\d+\.?\d*|\.\d+)(?:e[-+]?\d+)?)\s*(?:°|º|deg)?\s*([ck])", re.IGNORECASE)


class Kelvin(float):
    """A temperature that has been read already, and so is in kelvin whatever unit bare numbers have."""


def _checked_K(number: float, unit: str, text: str) -> Kelvin:
    temperature_K = round(number + (ZERO_CELSIUS_K if unit in "cC" else 0.0), 9)
    if not 0.0 < temperature_K < math.inf:
        raise InputError(f"the temperature {text!r} is not a finite value above absolute zero")
    return Kelvin(temperature_K)


def parse_temperature_K(text: str) -> Kelvin:
    """Read a temperature that carries its unit.

    >>> parse_temperature_K("1200C"), parse_temperature_K("850 K")
    (1473.15, 850.0)
    """
    match = _TEMPERATURE.fullmatch(text.strip())
    if match is None:
        raise InputError(f"cannot read the temperature {text!r}: give it with its unit, as in 1200C or 1500K")
    return _checked_K(float(match[1]), match[2], text)


def as_kelvin(temperature: float | str, unit: str = "K") -> Kelvin:
    """A text with its unit, or a bare number in `unit`, "K" or "C".

    >>> as_kelvin("1200C"), as_kelvin(1200, "C"), as_kelvin(as_kelvin("900K"), "C")
    (1473.15, 1473.15, 900.0)
    """
    if isinstance(temperature, Kelvin):
        return temperature
    if isinstance(temperature, str):
        return parse_temperature_K(temperature)
    if isinstance(temperature, bool) or not isinstance(temperature, Real):
        raise InputError(f"cannot read the temperature {temperature!r}: give a number, or a text like 1200C")
    return _checked_K(float(temperature), unit, f"{temperature}{unit}")


def _sweep_K(text: str) -> list[Kelvin]:
    try:
        first, last, step = text.split(":")
        step_K = float(step.strip().rstrip("CKck"))
    except ValueError:
        step_K = math.nan
    if not 0.0 < step_K < math.inf:
        raise InputError(f"cannot read the sweep {text!r}: give first:last:step, as in 500C:1500C:100")
    unit_of_last = last.strip()[-1:]
    if first.strip()[-1:].isdigit() and unit_of_last.isalpha():
        first += unit_of_last
    first_K, last_K = parse_temperature_K(first), parse_temperature_K(last)
    steps = abs(last_K - first_K) / step_K
    if steps >= MAX_TEMPERATURES:
        raise InputError(f"the sweep {text!r} has more than {MAX_TEMPERATURES:,} temperatures")
    step_K = math.copysign(step_K, last_K - first_K)
    return [Kelvin(round(first_K + count * step_K, 9)) for count in range(int(steps + 1e-9) + 1)]


def temperatures_K(temperature: float | str, unit: str = "K") -> list[Kelvin]:
    """One temperature as `as_kelvin` takes it, or a sweep first:last:step.

    >>> temperatures_K("600K:800K:100"), temperatures_K(500, "C")
    ([600.0, 700.0, 800.0], [773.15])
    """
    if isinstance(temperature, str) and ":" in temperature:
        return _sweep_K(temperature)
    return [as_kelvin(temperature, unit)]


def short_number(value: float) -> str:
    """A number as it stands in a column's name, without the noise of a unit conversion.

    >>> short_number(1473.15 - 273.15), short_number(6.6 + 1)
    ('1200', '7.6')
    """
    return f"{round(float(value), 8) + 0.0:.12g}"
