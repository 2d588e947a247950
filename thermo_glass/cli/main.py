"""The entry point: finds a command without importing the others, and turns failures into one line."""

import gc
import os
import sys
import warnings
from collections.abc import Sequence
from importlib import import_module
from typing import Any, NoReturn

import click

from thermo_glass.errors import InputError
from thermo_glass.glass_properties import PROPERTIES
from thermo_glass.reading.text import enumerated, printable

_PROPERTY_LIST = enumerated([record.label for record in PROPERTIES.values()])

# Each command's task and summary. The command is NAME_command in the module TASK_commands, and the summary
# is here so that --help imports none of them.
COMMANDS = {
    "predict": ("predict", "Viscosity, Tg and fragility from composition."),
    "properties": ("predict", f"{_PROPERTY_LIST[0].upper()}{_PROPERTY_LIST[1:]}."),
    "species": ("structure", "Equilibrium amounts of the species in each glass."),
    "structure": ("structure", "Qn, N4 and non-bridging oxygen."),
    "effects": ("formulation", "How each oxide moves the viscosity of a glass."),
    "design": ("formulation", "Compositions that meet targets on viscosity and properties."),
    "screen": ("formulation", "Search a composition space for glasses that meet limits."),
    "map": ("formulation", "A ternary map of any property."),
    "report": ("page", "One self-contained HTML page for a glass or a set."),
    "fit": ("fit", "Fit a model to measured viscosities."),
    "compare": ("fit", "Score models against each other on measurements."),
    "calibrate": ("fit", "Fit Gibbs energies to measured structure."),
    "inspect": ("listing", "Show how a file is understood."),
    "models": ("listing", "List the viscosity models."),
    "database": ("listing", "List and show the species of a database."),
    "serve": ("page", "Run the calculator in a browser."),
}

EXIT_UNUSABLE = 2
# What a shell reports for a program ended by SIGINT and by SIGPIPE.
EXIT_INTERRUPTED = 130
EXIT_CLOSED_PIPE = 141


def _fail(message: object) -> NoReturn:
    click.echo(f"error: {printable(message)}", err=True)
    sys.exit(EXIT_UNUSABLE)


def _is_bad_input(error: ValueError) -> bool:
    # A DatabaseError can only have been raised if its package is loaded already.
    return isinstance(error, InputError | getattr(sys.modules.get("species_db"), "DatabaseError", InputError))


class _Commands(click.Group):
    def list_commands(self, ctx: click.Context) -> list[str]:
        return list(COMMANDS)

    def get_command(self, ctx: click.Context, cmd_name: str) -> click.Command | None:
        if cmd_name not in COMMANDS:
            import difflib

            similar = difflib.get_close_matches(cmd_name, COMMANDS, n=1)
            ctx.fail(f"no such command {cmd_name!r}" + (f"; did you mean {similar[0]!r}?" if similar else ""))
        task, _ = COMMANDS[cmd_name]
        # Imports make many objects and no garbage: searching them for it costs a tenth of a short run.
        gc.disable()
        try:
            return getattr(import_module(f"thermo_glass.cli.{task}_commands"), f"{cmd_name}_command")
        finally:
            gc.freeze()
            gc.enable()

    def format_commands(self, ctx: click.Context, formatter: click.HelpFormatter) -> None:
        with formatter.section("Commands"):
            formatter.write_dl([(name, summary) for name, (_, summary) in COMMANDS.items()])

    def invoke(self, ctx: click.Context) -> Any:
        # Caught here because click would turn both into exit 1, which means that some rows failed.
        try:
            return super().invoke(ctx)
        except KeyboardInterrupt:
            click.echo("\ninterrupted", err=True)
            sys.exit(EXIT_INTERRUPTED)
        except BrokenPipeError:
            # Python flushes standard output once more as it exits.
            os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
            sys.exit(EXIT_CLOSED_PIPE)

    def main(self, args: Sequence[str] | None = None, *more: Any, **settings: Any) -> Any:
        from thermo_glass.reading.keywords import ReadingWarning

        for stream in (sys.stdout, sys.stderr):
            if hasattr(stream, "reconfigure"):
                # Redirected output is UTF-8 on every system, as files are.
                stream.reconfigure(errors="replace", encoding=None if stream.isatty() else "utf-8")
        try:
            with warnings.catch_warnings():
                warnings.simplefilter("ignore", ReadingWarning)  # Commands print these as notes.
                code = super().main(args, *more, **{**settings, "standalone_mode": False})
        except click.exceptions.NoArgsIsHelpError as error:
            error.show()
            sys.exit(EXIT_UNUSABLE)
        except click.ClickException as error:
            _fail(error.format_message())
        except click.Abort:
            sys.exit(EXIT_INTERRUPTED)
        except OSError as error:
            _fail(f"{error.filename}: {error.strerror}" if error.filename else error)
        except MemoryError:
            _fail("out of memory: split the input into smaller files")
        except ValueError as error:
            if not _is_bad_input(error):
                raise
            _fail(error)
        sys.exit(code if isinstance(code, int) else 0)


@click.group(
    "thermo-glass",
    cls=_Commands,
    context_settings={"help_option_names": ["-h", "--help"], "max_content_width": 100},
)
@click.version_option(package_name="thermo-glass", prog_name="thermo-glass")
def main() -> None:
    """Viscosity and structure of oxide glass melts from composition.

    \b
    thermo-glass predict "SiO2=72 Na2O=14 CaO=14" --basis wt
    thermo-glass predict example:glasses --at 1200C --format csv
    """
