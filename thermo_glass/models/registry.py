"""Models by name. A model's module is imported only when it is asked for."""

from __future__ import annotations

import difflib
from dataclasses import dataclass
from functools import cache
from importlib import import_module
from pathlib import Path

from thermo_glass.errors import InputError
from thermo_glass.models.files import read_model
from thermo_glass.models.protocol import Model

DEFAULT_MODEL = "species"


@dataclass(frozen=True)
class Entry:
    """`module` lies in this package and has a function `load(name)`."""

    module: str
    summary: str


MODELS: dict[str, Entry] = {
    "species": Entry("general", "any common oxide glass, from its equilibrium species; 90 % intervals"),
    "oxide": Entry("general", "the twin of 'species' without species, for comparison; 90 % intervals"),
    "chromcikova2013": Entry("published.chromcikova2013", "Na-K-Ca-Zn-Zr silicates, regression on species"),
    "chromcikova2013-oxide": Entry(
        "published.chromcikova2013", "Na-K-Ca-Zn-Zr silicates, regression on oxides"
    ),
    **{
        f"hrma2012-{letter}": Entry(
            "published.hrma2012", f"waste glass below 1000 Pa s, Arrhenius model {letter}"
        )
        for letter in "ABCDEFGHIJKLM"
    },
    "lyon1974": Entry("published.lyon1974", "soda-lime container and flat glass"),
    "fluegel2007": Entry(
        "published.fluegel2007", "commercial silicate glasses, statistical model of three isokoms"
    ),
    "lakatos1976": Entry("published.lakatos1976", "soda-lime and crystal glass"),
    "giordano2008": Entry("published.giordano2008", "natural silicate melts, with water and fluorine"),
    "ewg3": Entry("published.ewg3", "Hanford waste glass near melter temperature"),
}


@cache
def _named_model(name: str) -> Model:
    model: Model = import_module(f"thermo_glass.models.{MODELS[name].module}").load(name)
    return model


def load_model(model: str | Path | Model = DEFAULT_MODEL) -> Model:
    """Load a model once, to pass as `model` to other functions.

    Parameters
    ----------
    model
        A name that ``thermo-glass models`` lists, or a file saved by `fit`. A model is passed through, and
        the result of `fit` stands for its model.

    Returns
    -------
    Model
        It has a `name`. Those that can be fitted again have ``refit(measurements)``.

    Raises
    ------
    InputError
        If the name is unknown, or the file is damaged or of a later format.

    Examples
    --------
    >>> load_model("fluegel2007").name
    'fluegel2007'
    """
    if not isinstance(model, str | Path):
        model = model if hasattr(model, "name") else getattr(model, "model", model)
        if not callable(getattr(model, "predict", None)):
            raise InputError(f"a model is a name, a file or what fit() returns, not {type(model).__name__}")
        return model
    by_lower_case = {name.lower(): name for name in MODELS}
    if isinstance(model, str) and model.lower() in by_lower_case:
        return _named_model(by_lower_case[model.lower()])
    if Path(model).is_file():
        return read_model(Path(model))
    similar = difflib.get_close_matches(str(model), MODELS, n=1)
    hint = f"did you mean {similar[0]!r}?" if similar else "'thermo-glass models' lists the names"
    raise InputError(f"{str(model)!r} is neither a model's name nor a file; {hint}")
