"""Seeded property tests of the formula, number and table readers."""

import contextlib
import csv
import io
import json
import random

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from thermo_glass.api.inspection import inspect
from thermo_glass.composition import OTHERS, molar_mass_g_mol
from thermo_glass.errors import InputError
from thermo_glass.reading.glasses import read_glasses
from thermo_glass.reading.headers import CURVE_MEASURES, Kind, Measure, read_header
from thermo_glass.reading.table import TEXT, Cell, read_cell, read_numbers
from thermo_glass.reading.vocabulary import known_components

pytestmark = pytest.mark.filterwarnings("ignore::thermo_glass.reading.keywords.ReadingWarning")
seeded = settings(derandomize=True, database=None, deadline=None, max_examples=100)

OXIDES = ["SiO2", "Al2O3", "B2O3", "Na2O", "K2O", "Li2O", "CaO", "MgO", "BeO", "PbO", "ZrO2", "Fe2O3", "GeO2"]
SPELLINGS = [
    str,
    str.lower,
    str.upper,
    lambda oxide: oxide.translate(str.maketrans("23", "₂₃")),
    lambda oxide: oxide.replace("2", "_2").replace("3", "_3"),
    lambda oxide: oxide.replace("2", "$_{2}$"),
    lambda oxide: oxide.replace("O", "0"),
    lambda oxide: oxide.replace("O", " O"),
]
UNITS = {"wt": [" (wt%)", " wt.%", " [mass %]", "_wt_pct"], "mol": [" (mol%)", " / mol %", "_mol_pct"]}


def test_every_component_is_read_as_itself():
    for component in known_components():
        assert read_header(component).component == component
        assert component == OTHERS or molar_mass_g_mol(component) > 0


def test_every_spelling_with_every_unit():
    for oxide in OXIDES:
        for spell in SPELLINGS:
            assert read_glasses({spell(oxide): 100}, "wt").compositions.components == (oxide,)
            for basis, units in UNITS.items():
                headers = [read_header(spell(oxide) + unit) for unit in units]
                assert {(header.component, header.basis) for header in headers} == {(oxide, basis)}


def test_a_slip_in_a_header_never_loses_its_oxide_in_silence():
    rng = random.Random(0)
    for _ in range(300):
        oxide = rng.choice(OXIDES[1:])
        at = rng.randrange(len(oxide))
        slip = oxide[:at] + rng.choice(["", oxide[at] * 2, rng.choice("aeilxO0124")]) + oxide[at + 1 :]
        with contextlib.suppress(InputError):
            table = read_glasses({"SiO2": 98.5, slip: 1.5}, "wt")
            assert len(table.compositions.components) == 2 or slip in table.warnings[0], slip


@seeded
@given(st.text(max_size=60) | st.text("SiAlNaO0123 ()%/_^.wtmolTC°-+?", max_size=20))
def test_any_header_is_classified(text):
    header = read_header(text)
    assert (header.kind is Kind.COMPONENT) == bool(header.component)
    assert not (header.component and header.measurand.measure in (*CURVE_MEASURES, Measure.ENERGY))


@seeded
@given(st.floats(0, 100), st.sampled_from(["{!r}", "{:.17e}", " {!r} %", "{!r}±0.1", "'{!r}"]), st.booleans())
def test_a_written_number_is_read_back(value, style, comma):
    text = style.format(value)
    kind, read, _ = read_cell(text.replace(".", ",") if comma else text)
    assert kind == Cell.NUMBER and read == pytest.approx(value, rel=1e-14, abs=1e-300)


@seeded
@given(st.lists(st.text("0123456789.,eE+- ", max_size=6), min_size=1, max_size=3))
def test_the_quick_reader_of_columns_agrees_with_that_of_cells(cells):
    numbers = read_numbers(np.array(cells, dtype=TEXT))
    assert numbers.kinds.tolist() == [read_cell(cell)[0] for cell in cells]
    np.testing.assert_allclose(numbers.values, [read_cell(cell)[1] for cell in cells], rtol=1e-14)


def saved_somehow(rng, workbook):
    """Random glasses, and the bytes of one of the ways to save them."""
    oxides, basis = rng.sample(OXIDES, rng.randint(2, 8)), rng.choice(["wt", "mol"])
    pct = np.random.default_rng(rng.getrandbits(32)).dirichlet(np.ones(len(oxides)), rng.randint(1, 6)) * 100
    pct = pct.round(2)
    names = [rng.choice(["G-", "melt ", "Křišťál ", "a,b;", "00"]) + str(n) for n in range(len(pct))]
    form = rng.choice([",", ";", "\t", "|", "aligned", "xlsx", "json"])
    unit, scale = rng.choice(UNITS[basis]), rng.choice([1, 0.01])
    mark = "." if form == "json" else rng.choice(".,")
    rows = [["Sample", *(rng.choice(SPELLINGS)(oxide) + unit for oxide in oxides), "Comment"]]
    for name, values in zip(names, (pct * scale).round(4).tolist(), strict=True):
        rows.append([name, *(v if form == "xlsx" else str(v).replace(".", mark) for v in values), "tin side"])
    if form == "json":
        return (
            names,
            oxides,
            pct,
            basis,
            json.dumps([dict(zip(rows[0], r, strict=True)) for r in rows[1:]]).encode(),
        )
    if rng.random() < 0.3:
        rows = [list(column) for column in zip(*rows, strict=True)]
    elif rng.random() < 0.3:
        rows[2:2] = [[], rows[0]]
    rows = rng.choice([[], [["Analyses of March"], []]]) + rows + rng.choice([[], [[], ["Checked: yes"]]])
    if form == "xlsx":
        margin = [None] * rng.randint(0, 2)
        return names, oxides, pct, basis, workbook(data=[margin + row for row in rows])
    text = io.StringIO()
    if form == "aligned":
        text.writelines("".join(cell.ljust(30) for cell in row).rstrip() + "\n" for row in rows)
    else:
        quoting = rng.choice([csv.QUOTE_ALL, csv.QUOTE_MINIMAL])
        csv.writer(
            text, delimiter=form, quoting=quoting, lineterminator=rng.choice(["\n", "\r\n", "\r"])
        ).writerows(rows)
    return names, oxides, pct, basis, text.getvalue().encode(rng.choice(["utf-8", "utf-8-sig", "utf-16"]))


@pytest.fixture(scope="module")
def saved(workbook):
    return [saved_somehow(random.Random(seed), workbook) for seed in range(200)]


def test_a_table_is_read_back_however_it_was_saved(saved):
    for seed, (names, oxides, pct, basis, content) in enumerate(saved):
        table = read_glasses(content)
        assert (table.names.tolist(), table.basis) == (names, basis), seed
        assert table.compositions.components == tuple(oxides), seed
        np.testing.assert_allclose(table.compositions.fractions * table.total_pct[:, None], pct, atol=1e-9)


def test_a_damaged_file_is_read_or_refused_in_one_line(saved):
    for seed in range(300):
        rng = random.Random(seed)
        content = bytearray(saved[seed % len(saved)][-1])
        for _ in range(rng.randint(1, 4)):
            at = rng.randrange(len(content) + 1)
            content[at : at + rng.choice([0, 1, 20])] = rng.choice(
                [b"", b"\n", b",", b'"', b"\t", b"\xff", b"-"]
            )
        try:
            glasses = inspect(bytes(content)).glasses
        except InputError as error:
            assert "\n" not in str(error), seed
        else:
            totals = glasses.loc[glasses["status"] != "error", glasses.attrs["results"]].sum(axis=1)
            assert np.allclose(totals, 100.0), seed
