"""The options that commands share, and how their values reach a command.

A command gets its reading options as one `reading` dictionary, and its format, output file and units as
one `output`. Other options bear the names of the keywords of the Python API, to be passed straight on.
"""

import os
import sys
from collections.abc import Callable, Iterator
from contextlib import suppress
from dataclasses import fields
from pathlib import Path
from typing import Any

import click

from species_db import DEFAULT_DATABASE
from thermo_glass.cli.printing import Output
from thermo_glass.errors import InputError
from thermo_glass.models.registry import DEFAULT_MODEL
from thermo_glass.units import parse_temperature_K, temperatures_K
from thermo_glass.writing.columns import parse_level
from thermo_glass.writing.output import FORMATS, choose_format, figure_format

Decorator = Callable[[Any], Any]

OUTPUT_FILE = click.Path(dir_okay=False, readable=False, allow_dash=True, path_type=Path)
"""The type of every option that names a file to write."""


def command(name: str, **settings: Any) -> Decorator:
    return click.command(name, cls=_Command, **settings)


class _Command(click.Command):
    def invoke(self, ctx: click.Context) -> Any:
        _check_output_files(self, ctx.params)
        names = [field.name for field in fields(Output) if field.name in ctx.params]
        if names:
            ctx.params["output"] = Output(**{name: ctx.params.pop(name) for name in names})
        return super().invoke(ctx)


def _check_output_files(command: click.Command, values: dict[str, Any]) -> None:
    """Each must be writable and no input, so that no work and no file is lost to a bad name."""
    written = {parameter.name for parameter in command.params if parameter.type is OUTPUT_FILE}
    chosen = {parameter.name for parameter in command.params if isinstance(parameter.type, click.Choice)}
    inputs = list(_input_files([value for name, value in values.items() if name not in written | chosen]))
    outputs = [Path(values[name]) for name in written if name and values.get(name) not in (None, Path("-"))]
    for path in outputs:
        if path.is_file() and any(os.path.samestat(path.stat(), other) for other in inputs):
            raise InputError(f"{path} is an input and would be overwritten: choose another name")
        if not path.parent.is_dir():
            raise InputError(f"cannot write {path}: there is no folder {path.parent}")
        if sum(other.resolve() == path.resolve() for other in outputs) > 1:
            raise InputError(f"{path} is named for two outputs")
    if "output_format" in values:
        choose_format(values["output_format"], values["path"])


def _input_files(values: list[Any]) -> Iterator[os.stat_result]:
    for value in values:
        if isinstance(value, tuple | list):
            yield from _input_files(list(value))
        elif isinstance(value, str | Path):
            # Most values are not files at all.
            with suppress(OSError, ValueError, AttributeError):
                yield os.fstat(sys.stdin.fileno()) if str(value) == "-" else Path(value).expanduser().stat()


class _Parsed(click.ParamType):
    """One value, or a list with commas between, read by a function that raises InputError."""

    def __init__(self, name: str, parse: Callable[[str], Any], many: bool) -> None:
        self.name, self.parse, self.many = name, parse, many

    def convert(self, value: Any, param: click.Parameter | None, ctx: click.Context | None) -> Any:
        if not isinstance(value, str):
            return value
        try:
            if not self.many:
                return self.parse(value)
            parts = map(self.parse, value.rstrip(", ").split(","))
            return tuple(item for part in parts for item in (part if isinstance(part, list) else [part]))
        except InputError as error:
            self.fail(str(error), param, ctx)


class _AnyCaseChoice(click.Choice[str]):
    """Accepts any case, but shows units in --help as they are properly written."""

    def convert(self, value: Any, param: click.Parameter | None, ctx: click.Context | None) -> str:
        spelled = {choice.lower(): choice for choice in self.choices}.get(str(value).lower(), value)
        return super().convert(spelled, param, ctx)


LEVELS = _Parsed("levels", parse_level, many=True)
"""Numbers, and names of points; `Units.levels_Pa_s` turns them into log10 Pa s."""
TEMPERATURE = _Parsed("temperature", parse_temperature_K, many=False)
TEMPERATURES = _Parsed("temperatures", temperatures_K, many=True)
"""Each item may be a sweep, first:last:step."""


def together(*decorators: Decorator) -> Decorator:
    def apply(function: Any) -> Any:
        for decorator in reversed(decorators):
            function = decorator(function)
        return function

    return apply


def _reading_option(*names: str, **settings: Any) -> Decorator:
    """An option that reaches the command as an entry of its `reading` argument."""

    def collect(context: click.Context, parameter: click.Parameter, value: Any) -> None:
        # click keys options by name, so the units of the data cannot share theirs with those of the output.
        context.params.setdefault("reading", {})[str(parameter.name).removeprefix("data_")] = value

    return click.option(*names, expose_value=False, callback=collect, **settings)


reading = together(
    click.option(
        "--basis",
        type=_AnyCaseChoice(["mol", "wt"]),
        help="Amounts by mole or weight, if the file does not say.",
    ),
    _reading_option("--sheet", metavar="NAME|NUMBER", help="The worksheet to read."),
    _reading_option("--encoding", metavar="NAME", help="The file's text encoding, if it is misread."),
    _reading_option("--decimal", type=click.Choice([".", ","]), help="The decimal mark, if it is ambiguous."),
    _reading_option(
        "--ferric-fraction", type=float, metavar="0..1", help="Fe3+ / total Fe, to split total iron."
    ),
    _reading_option(
        "--oxygen",
        metavar="air|NNO+1|-8|HEADER",
        help="Split all iron by the melt's oxygen: air, a buffer (NNO, FMQ, IW), log10 fO2 or a column.",
    ),
    _reading_option(
        "--melting-temperature", metavar="1450C|HEADER", help="The temperature at which --oxygen holds."
    ),
    _reading_option(
        "--ignore",
        multiple=True,
        metavar="HEADER",
        help="A column not to interpret; * is a wildcard. Repeatable.",
    ),
    _reading_option("--normalise", is_flag=True, help="Accept amounts with any total, such as parts."),
    _reading_option("--every-row", is_flag=True, help="Of a file of measured points, keep every row."),
)

data_temperature_unit = _reading_option(
    "--data-temperature-unit",
    type=_AnyCaseChoice(["C", "K"]),
    help="Unit of measured temperatures, if their header does not say.",
)
reading_measurements = together(
    reading,
    data_temperature_unit,
    _reading_option(
        "--data-viscosity-unit",
        type=_AnyCaseChoice(["Pas", "dPas", "poise", "logPas", "logdPas", "logpoise"]),
        help="Unit of measured viscosities, if their header does not say.",
    ),
)

_model = click.option(
    "--model",
    default=DEFAULT_MODEL,
    show_default=True,
    metavar="NAME|FILE",
    help="A name from 'thermo-glass models', or a file saved by 'fit'.",
)

Tg_model = click.option(
    "--model",
    metavar="NAME|FILE",
    help="The model that gives Tg.  [default: species; chromcikova2013 for that database]",
)

database = click.option(
    "--database",
    default=DEFAULT_DATABASE,
    show_default=True,
    metavar="NAME|FILE",
    help="general, general-sourced, chromcikova2013, or a database file.",
)

anchor = click.option(
    "--anchor",
    multiple=True,
    metavar="FILE",
    help="Your measured glasses (points, named points, Tg, VFT constants, properties), which the prediction"
    " must honour. Repeatable.",
)
model_and_anchor = together(_model, anchor)

units = together(
    click.option(
        "--temperature-unit",
        type=_AnyCaseChoice(["C", "K"]),
        help="Unit of temperatures shown.  [default: C in a table, K in other formats]",
    ),
    click.option(
        "--viscosity-unit",
        type=_AnyCaseChoice(["Pas", "dPas", "poise"]),
        default="Pas",
        show_default=True,
        help="Unit of viscosities shown and of the levels you give.",
    ),
)

output = together(
    click.option(
        "--format",
        "output_format",
        type=_AnyCaseChoice(FORMATS),
        help="[default: table, or by the suffix of --output]",
    ),
    click.option(
        "--output", "-o", "path", type=OUTPUT_FILE, help="Write to this file, not to standard output."
    ),
)
units_and_output = together(units, output)


def _checked_figure(context: click.Context, parameter: click.Parameter, path: Path | None) -> Path | None:
    if path is not None:
        figure_format(path)
    return path


plot = click.option(
    "--plot",
    type=OUTPUT_FILE,
    callback=_checked_figure,
    help="Draw the results to this .png, .svg or .pdf file.",
)
