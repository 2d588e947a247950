"""The pictures of the docs, but for the paper's figures, which `chromcikova2013` draws."""

from collections.abc import Callable
from pathlib import Path

import click

from benchmarks.harness import open_page, settle
from thermo_glass.api.component_effects import effect_curves
from thermo_glass.api.plotting import plot_species, plot_structure, plot_viscosity
from thermo_glass.api.ternary_maps import plot_ternary, ternary
from thermo_glass.plots.spider import spider_figure
from thermo_glass.plots.style import new_figure
from thermo_glass.reading.glasses import read_glasses
from thermo_glass.writing.output import save_figure

README_GLASS = {"SiO2": 72, "Na2O": 14, "CaO": 14}
DPI = 120


def viscosity(path: Path) -> None:
    save_figure(plot_viscosity(README_GLASS, "wt"), path, DPI)


def viscosity_set(path: Path) -> None:
    glasses = read_glasses("example:glasses")
    chosen = [name in ("window", "borosilicate", "lead crystal") for name in glasses.names]
    save_figure(plot_viscosity(glasses.take(chosen)), path, DPI)


def speciation(path: Path) -> None:
    figure, (left, right) = new_figure(1, 2, size_in=(10.4, 3.9))
    plot_species("SiO2=72 Na2O=14 CaO=14", "wt", temperature="500C:1200C:25", ax=left)
    plot_structure("SiO2=95 Na2O=5", "mol", to="SiO2=50 Na2O=50", ax=right)
    save_figure(figure, path, DPI)


def ternary_map(path: Path) -> None:
    grid = ternary(
        "SiO2,Na2O,CaO",
        "wt",
        quantity="working",
        minimum="SiO2=50",
        mark=README_GLASS | {"name": "72-14-14"},
        temperature_unit="C",
    )
    save_figure(plot_ternary(grid), path, DPI)


def spider(path: Path) -> None:
    waste_glass = "SiO2=46 B2O3=10 Al2O3=8 Na2O=15 Li2O=3 Fe2O3=8 CaO=4 ZrO2=3 SrO=1 K2O=2"
    lines = effect_curves(
        waste_glass, "wt", model="hrma2012-F", properties="E_high", at="1150C", temperature_unit="C"
    )
    save_figure(spider_figure(lines), path, DPI)


def page(path: Path) -> None:
    with open_page(height=1000) as shown:
        # Round values for illustration, not measurements of any glass.
        for point, celsius in (("working", "1035"), ("softening", "735"), ("annealing", "550")):
            shown.select_option("#measured-kind", point)
            shown.fill("#measured-temperature", celsius)
            shown.keyboard.press("Enter")
            shown.locator(".record", has_text=point).wait_for()
        shown.click("#anchor")
        shown.get_by_text("+ Second glass").click()
        shown.fill("#name", "Less soda")
        shown.select_option("#balance", "SiO2")
        shown.get_by_label("Na2O slider").fill("9")
        settle(shown)
        shown.locator("#effects[aria-busy=false]").wait_for()
        bottom = shown.locator("#effects").evaluate("node => node.getBoundingClientRect().bottom + scrollY")
        shown.set_viewport_size({"width": 1280, "height": round(bottom) + 14})
        shown.evaluate("document.activeElement.blur(); scrollTo(0, 0)")
        shown.screenshot(path=path)


PICTURES: dict[str, Callable[[Path], None]] = {
    "viscosity": viscosity,
    "viscosity-set": viscosity_set,
    "speciation": speciation,
    "map": ternary_map,
    "spider": spider,
    "page": page,
}


@click.command()
@click.argument("names", nargs=-1, type=click.Choice(list(PICTURES)))
@click.option("--folder", type=click.Path(path_type=Path), default="docs/images")
def pictures(names: tuple[str, ...], folder: Path) -> None:
    """Redraw these pictures of the docs, or all."""
    for name in names or PICTURES:
        PICTURES[name](path := folder / f"{name}.png")
        print(path)
