import base64
from html.parser import HTMLParser
from pathlib import Path

import pytest

from thermo_glass.api.melt_structure import structure
from thermo_glass.api.predicting import predict, properties
from thermo_glass.errors import InputError
from thermo_glass.reporting.report import report

GLASS = "SiO2=73 Na2O=14 CaO=13"
MARKUP = "<script>alert(1)</script>{{7*7}}"


class Parsed(HTMLParser):
    def __init__(self, html):
        super().__init__()
        self.tags, self.addresses, self.texts, self.rows, self.kinds = set(), [], [], [], []
        self.in_row = False
        self.feed(html)

    def handle_starttag(self, tag, attributes):
        self.tags.add(tag)
        if tag == "tr":
            self.rows.append([])
        if tag in ("td", "th"):
            self.rows[-1].append("")
            self.in_row = True
        self.kinds.append(dict(attributes).get("class"))
        self.addresses += [value for name, value in attributes if name in ("src", "href")]

    def handle_data(self, data):
        self.texts.append(data.strip())
        if self.in_row:
            self.rows[-1][-1] = " ".join([*self.rows[-1][-1].split(), *data.split()])

    def handle_endtag(self, tag):
        self.in_row &= tag != "tr"

    def row(self, title):
        return next(cells[1:] for cells in self.rows if cells[0].startswith(title))

    @property
    def pictures(self):
        return [base64.b64decode(address.partition(",")[2]).decode() for address in self.addresses]


@pytest.fixture
def without_pictures(monkeypatch):
    """Rendering the figures takes most of a report's time; they are still drawn, and so may still fail."""
    monkeypatch.setattr("thermo_glass.reporting.report.figure_bytes", lambda *_: b"")


@pytest.fixture(scope="module")
def one_glass():
    points = b"T (C),log viscosity (Pa s)\n1000,3.2\n"
    return Parsed(report(GLASS, "wt", at="1200C", measured=points, title=MARKUP))


def test_numbers_are_those_of_the_commands(one_glass):
    row = predict(GLASS, "wt", at="1200C", temperature_unit="C").iloc[0]
    assert f"{row['T_logPas_6.6_C']:.0f} °C" in one_glass.texts
    assert f"{row['T_logPas_6.6_C_lo']:.0f} to {row['T_logPas_6.6_C_hi']:.0f}" in one_glass.texts
    assert f"{row['logPas_at_1200C']:.2f}" in one_glass.texts
    assert f"{structure(GLASS, 'wt')['Q3'].item():.3f}" in one_glass.texts


def test_working_range_table_and_properties_are_those_of_the_commands(one_glass):
    row = predict(GLASS, "wt", at="900C", working_range=True, temperature_unit="C").iloc[0]
    assert one_glass.row("Working range")[0] == f"{row['working_range_K']:.0f}"
    value, low, high = (f"{row['logPas_at_900C' + end]:.2f}" for end in ("", "_lo", "_hi"))
    assert one_glass.row("900 °C") == [value, f"{low} to {high}"]
    row = properties(GLASS, "wt").iloc[0]
    value, low, high = (f"{1e6 * row['expansion_per_K' + end]:.2f}" for end in ("", "_lo", "_hi"))
    assert one_glass.row("Expansion") == [value, f"{low} to {high} {row['expansion_per_K_domain']}"]
    assert one_glass.row("Viscosity at the liquidus")[0] == f"{row['logPas_at_liquidus']:.2f}"


def test_each_model_is_anchored_and_stands_over_its_own_values(run):
    Path("mine.csv").write_text("glass,Working point (°C),Softening point (°C)\nmine,1050,755\n", "utf-8")
    models = ["--model", "species", "--model", "lakatos1976"]
    words = ["--basis", "wt", "--anchor", "mine.csv", "--at", "900C:1200C:75", "-o", "r.html"]
    assert run("report", GLASS, *models, *words).exit_code == 0
    page = Parsed(Path("r.html").read_text("utf-8"))
    headings, softening = page.rows[0][1:], page.row("Softening")
    assert headings == ["Glass 1 anchored species", "90 % interval", "Glass 1 anchored lakatos1976"]
    assert [float(softening[0]), float(softening[2])] == pytest.approx([755, 755], abs=3)
    assert [cells[0] for cells in page.rows if cells[0][:1].isdigit()] == [
        f"{celsius} °C" for celsius in range(900, 1201, 75)
    ]
    assert "measured" in page.pictures[0]


def test_a_round_temperature_beyond_a_model_gets_no_value(without_pictures):
    page = Parsed(report(GLASS, "wt", model=["lakatos1976", "hrma2012-A"]))
    assert [cell == "–" for cell in page.row("700 °C")] == [False, True]


def test_notes_are_not_warnings_and_phosphorus_has_its_own_units(without_pictures):
    page = Parsed(report("P2O5=50 Na2O=49.9 Cl=0.1", "mol"))
    assert sum("Cl left out" in text for text in page.texts) == 1
    assert "message note" in page.kinds
    assert float(page.row("Q² of phosphorus")[0]) > 0.8
    assert not any("of silicon" in cells[0] for cells in page.rows)


def test_page_is_self_contained(one_glass):
    assert [address.partition(";")[0] for address in one_glass.addresses] == ["data:image/svg+xml"] * 5
    assert not one_glass.tags & {"script", "link", "iframe", "object"}
    assert MARKUP in one_glass.texts
    assert "measured" in one_glass.pictures[0]


def test_a_set_keeps_its_bad_row_and_its_names_as_text(run):
    rows = [f"g{n},{70 + n},14,{16 - n}" for n in range(4)]
    Path("lab.csv").write_text(
        "\n".join(["glass,SiO2,Na2O,CaO", *rows, f"{MARKUP},73,14,13", "bad,73,<i>,13"])
    )
    result = run(
        "report", "lab.csv", "--basis", "wt", "--model", "lakatos1976", "--model", "lyon1974", "-o", "r.html"
    )
    page = Parsed(Path("r.html").read_text("utf-8"))
    assert (result.exit_code, "bad" in result.stderr) == (1, True)
    assert not page.tags & {"script", "i"}
    assert {MARKUP, "6 glasses", "lyon1974", "failed"} <= set(page.texts)
    assert any("Na2O is '<i>'" in text for text in page.texts)
    assert "<script" not in "".join(page.pictures)


def test_a_glass_without_structure_still_gets_a_report(without_pictures):
    page = Parsed(report("CaO=60 Al2O3=40", "mol", model="lakatos1976"))
    assert any("without silicon or boron" in text for text in page.texts)


@pytest.mark.parametrize(
    ("words", "cause"),
    [
        (["lab.html", "--basis", "wt", "-o", "lab.html"], "would be overwritten"),
        ([GLASS, "--basis", "wt", "-o", "r.pdf"], "a report is HTML"),
        (["lab.html", "--basis", "wt", "-o", "r.html"], "nothing to report"),
    ],
)
def test_unusable_calls_write_nothing(run, words, cause):
    Path("lab.html").write_text("SiO2,Na2O\n10,10\n")
    result = run("report", *words)
    assert (result.exit_code, len(result.stderr.splitlines())) == (2, 1)
    assert cause in result.stderr
    assert [path.read_text() for path in Path().iterdir()] == ["SiO2,Na2O\n10,10\n"]


def test_function_never_writes_over_its_input(tmp_path):
    source = tmp_path / "lab.csv"
    source.write_text("SiO2,Na2O\n75,25\n")
    with pytest.raises(InputError, match="would be overwritten"):
        report(source, "wt", path=source)
    with pytest.raises(InputError, match="would be overwritten"):
        report(GLASS, "wt", anchor=[source], path=source)
