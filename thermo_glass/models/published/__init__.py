"""Published models: one module an author and year, beside a TOML file of its coefficients and limits.

Each module has `load(name)`, which the registry calls: a function, or the model's own class.
"""

import tomllib
from functools import cache
from pathlib import Path
from typing import Any


@cache
def read_tables(publication: str) -> dict[str, Any]:
    """The content of a publication's TOML file. It is cached, so callers must not change it."""
    return tomllib.loads(Path(__file__).with_name(f"{publication}.toml").read_text(encoding="utf-8"))
