"""The commands that give a page: an HTML report, and the calculator in a browser."""

import ipaddress
import logging
import sys
import threading
import webbrowser
from importlib.util import find_spec
from typing import Any

import click

from thermo_glass.api.loading import anchor_notes, anchored_model, read_anchor_sources
from thermo_glass.cli import flags
from thermo_glass.cli.predict_commands import read_with_points
from thermo_glass.cli.printing import Output, exit_if_failed, show_notes
from thermo_glass.composition import Basis
from thermo_glass.errors import InputError
from thermo_glass.models.registry import DEFAULT_MODEL
from thermo_glass.reading.text import listed
from thermo_glass.writing.columns import ERROR


@flags.command("report")
@click.argument("glasses")
@click.option(
    "--output",
    "-o",
    "path",
    type=flags.OUTPUT_FILE,
    help="The page to write; needed unless the output is redirected.",
)
@click.option(
    "--model",
    multiple=True,
    default=[DEFAULT_MODEL],
    metavar="NAME|FILE",
    help=f"Repeat it to show several side by side.  [default: {DEFAULT_MODEL}]",
)
@flags.anchor
@flags.database
@click.option(
    "--at",
    type=flags.TEMPERATURES,
    default=(),
    help="Give the viscosity at these temperatures: 1200C,1500K, or a table as in 800C:1400C:50.",
)
@click.option("--measured", metavar="FILE", help="Measured viscosities to draw on top of the curves.")
@click.option("--title", help="The page's heading.")
@flags.units
@flags.reading_measurements
def report_command(
    glasses: str,
    basis: Basis | None,
    model: tuple[str, ...],
    anchor: tuple[str, ...],
    database: str,
    at: tuple[float, ...],
    measured: str | None,
    title: str | None,
    output: Output,
    reading: dict[str, Any],
) -> None:
    """One HTML page of viscosity, properties, species and structure, which needs no other file or network.

    \b
    thermo-glass report example:glasses --output report.html
    """
    from thermo_glass.reporting.report import build_report

    if output.path is None and sys.stdout.isatty():
        raise click.UsageError("name the page to write: --output report.html")
    if output.path is not None and output.path.suffix.lower() not in (".html", ".htm", ""):
        raise click.UsageError(f"a report is HTML: end the name in .html, not {output.path.suffix}")
    data_units = reading.pop("temperature_unit"), reading.pop("viscosity_unit")
    table, points = read_with_points(glasses, measured, basis, data_units, reading)
    anchors = read_anchor_sources(anchor, basis, table, data_units)
    page, frame = build_report(table, model, database, at, points, title, output.plot_units, anchors)
    output.write_text(f"{page}\n" if output.is_standard else page)
    show_notes([*table.notes, *frame.attrs["notes"]])
    if failed := frame["glass"][frame["status"] == ERROR].unique().tolist():
        click.echo(f"error: no viscosity for {listed(failed, 5)}; the report says why", err=True)
    exit_if_failed(failed)


@flags.command("serve")
@click.option("--host", default="127.0.0.1", show_default=True, help="The address to listen on.")
@click.option(
    "--port", type=click.IntRange(0, 65535), default=8642, show_default=True, help="0 takes any free port."
)
@click.option(
    "--allow-host",
    multiple=True,
    metavar="NAME",
    help="A name by which others reach this machine. Repeatable.",
)
@click.option("--open", "open_browser", is_flag=True, help="Open the page in the default browser.")
@flags.model_and_anchor
@click.option("--basis", type=click.Choice(["mol", "wt"]), help="That of an anchor which states none.")
def serve_command(
    host: str, port: int, allow_host: tuple[str, ...], open_browser: bool, **model: Any
) -> None:
    """Run the calculator as a page for your browser. Nothing leaves this machine. Ctrl-C stops it."""
    if missing := [name for name in ("flask", "waitress") if find_spec(name) is None]:
        raise InputError(f"serve needs {' and '.join(missing)}: pip install 'thermo-glass[web]'")
    from thermo_glass.web.server import create_server

    # Waitress warns whenever a request waits for a thread, as the page's files do while it loads.
    logging.getLogger("waitress.queue").setLevel(logging.ERROR)
    loaded = anchored_model(**model)
    show_notes(anchor_notes(loaded))
    server = create_server(loaded, host, port, allow_host)
    address = ipaddress.ip_address(server.effective_host)
    if not address.is_loopback:
        click.echo(
            "warning: the page has no password, and anyone who can reach this machine can use it", err=True
        )
    name = "localhost" if address.is_unspecified else f"[{address}]" if address.version == 6 else address
    url = f"http://{name}:{server.effective_port}/"
    click.echo(f"The page is at {url} (Ctrl-C stops it)")
    if open_browser:
        # A text browser would not return.
        threading.Thread(target=webbrowser.open, args=[url], daemon=True).start()
    server.run()
