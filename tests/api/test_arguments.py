"""What `help()` shows of the public functions."""

import inspect
import re

import pytest

import thermo_glass
from thermo_glass.api.arguments import with_shared_parameters
from thermo_glass.reading.keywords import Reading

LONGEST_ANNOTATION = 40
FUNCTIONS = [name for name in thermo_glass.__all__ if name.islower()]


def sections(function):
    _, *parts = re.split(r"^(\w[\w ]*)\n-{3,}\n", inspect.getdoc(function), flags=re.MULTILINE)
    return dict(zip(parts[::2], parts[1::2], strict=True))


def described_parameters(function):
    """The text under each name in the Parameters section. Names may share an entry, as in "x, y : float"."""
    entries = re.findall(r"^(\S[^:\n]*).*\n((?: .*\n?)+)", sections(function)["Parameters"], re.MULTILINE)
    return {re.sub(r"\W", "", name): text for names, text in entries for name in names.split(",")}


@pytest.mark.parametrize("name", FUNCTIONS)
def test_every_parameter_is_described(name):
    function = getattr(thermo_glass, name)
    signature = inspect.signature(function)
    assert set(signature.parameters) <= set(described_parameters(function))
    assert "Returns" in sections(function) or signature.return_annotation in (None, "None")


@pytest.mark.parametrize("name", FUNCTIONS)
def test_the_signature_is_short(name):
    signature = inspect.signature(getattr(thermo_glass, name))
    annotations = [parameter.annotation for parameter in signature.parameters.values()]
    shown = [text if isinstance(text, str) else inspect.formatannotation(text) for text in annotations]
    assert [text for text in shown if len(text) > LONGEST_ANNOTATION or "thermo_glass." in text] == []


@pytest.mark.parametrize("name", FUNCTIONS)
def test_the_help_names_the_reading_options(name):
    function = getattr(thermo_glass, name)
    if "reading" in inspect.signature(function).parameters:
        named = re.findall(r"\w+", described_parameters(function)["reading"])
        assert set(Reading.__annotations__) <= set(named)


def test_a_functions_own_description_outranks_a_shared_one():
    @with_shared_parameters("at : str\n    Shared.\nmodel : str\n    Shared.")
    def function(model, basis, at):
        """Summary.

        Parameters
        ----------
        at : float
            Own.

        Returns
        -------
        None
        """

    described = described_parameters(function)
    assert list(described) == ["model", "basis", "at"]
    assert (described["model"].strip(), described["at"].strip()) == ("Shared.", "Own.")
