"""The one exception users are meant to see, and the commonest check that raises it."""

from numbers import Integral


class InputError(ValueError):
    """A call or file that cannot be used. The message is one line and names the cause."""


def check_count(value: object, name: str, most: int, least: int = 1) -> int:
    if not isinstance(value, Integral) or not least <= int(value) <= most:
        raise InputError(f"{name} must be a whole number from {least} to {most:,}, not {value!r}")
    return int(value)
