"""Any input gives a result or a one-line refusal. THERMO_GLASS_FUZZ=N runs N times as many cases."""

import json
import os
import random
import re
from pathlib import Path

import numpy as np
import pytest

from species_db import DatabaseError, load_database
from thermo_glass.api.inspection import inspect
from thermo_glass.api.specification import constraints_of, limits_of
from thermo_glass.composition import Compositions
from thermo_glass.errors import InputError
from thermo_glass.models.registry import load_model
from thermo_glass.reading.measured_data import read_anchors

pytestmark = pytest.mark.filterwarnings("error::RuntimeWarning", "ignore::UserWarning")
TIMES = int(os.environ.get("THERMO_GLASS_FUZZ", "1"))
RELEASED = Path(__file__).parents[1] / "data"

_HEADERS = (
    "SiO2|SiO2 (wt%)|x(Na2O)|Na20|CaO [g]|FeO|Fe2O3|FeOT|Fe2O3T|T.Fe|M.Fe|Fe3+/FeT|Fe3+/Fe2+|log fO2|H2O+|"
    "H2O|H2O-|LOI|Total|F(PPM)|F|S|Sr|B|R2O|Al2O4|Si (wt%)|SiO2 (at%)|SiO2 sd|MgO (ppm)|Others|glass|ID|unit|"
    "|P|T (C)|T|log visc (Pa s)|viscosity|η 1200C (P)|T3 (K)|Tg (C)|Softening point (F)|A (Pa s)|B|T0 (K)|Q3|"
    "Q4|N4|density|CTE (1e-7/K)|nd|TL (C)|E_low_kJ_mol|status|message|total_pct|温度/℃|mass|%|(|SD"
)
_CELLS = (
    "0|0.2|1|2.5|12|25|75|100|550|1200|4000|-2.5|-0.01|1e308|-1e99|1e-320|1,200|7,5|<0.1|<9|bal|n.d.||||nan|"
    'inf|5%|3 ppm|2 mol%|900 K|4 P|10^400|a|b|wt|mol%|air|NNO+1|"|#|=1|٣|²|1 2|--|SiO2|\x00'
)
HEADERS, CELLS = _HEADERS.split("|"), _CELLS.split("|")
OPTIONS = [
    *[{}] * 4,
    {"normalise": True},
    {"decimal": ","},
    {"ignore": ["*O*"]},
    {"temperature_unit": "C", "viscosity_unit": "logpoise"},
    {"oxygen": "air", "melting_temperature": "1400C"},
    {"melting_temperature": "T (C)"},
]


def survives(call, *arguments, **options):
    """The result, or None after a proper refusal."""
    try:
        return call(*arguments, **options)
    except (InputError, DatabaseError) as error:
        assert "\n" not in str(error), arguments
        return None
    except Exception as error:
        error.add_note(f"{arguments!r:.2000} {options}")
        raise


def mutated(rng, text, pieces):
    for _ in range(rng.choice([0, 0, 1, 3])):
        at = rng.randrange(len(text) + 1)
        text = text[:at] + rng.choice(pieces) + text[at + rng.choice([0, 1, 5]) :]
    return text


def some_table(rng):
    headers = ["SiO2", "Na2O"][: rng.choice([0, 1, 2, 2, 2])] + rng.choices(HEADERS, k=rng.randint(1, 6))
    rows = [["75", "25", *rng.choices(CELLS, k=6)][: len(headers)] for _ in range(rng.randint(1, 4))]
    rows = [headers, *rows, *[rng.choices(HEADERS + CELLS, k=3)] * rng.choice([0, 0, 1])]
    if rng.random() < 0.2:
        rows = list(map(list, zip(*rows, strict=False)))
    form = rng.choice([",", ";", "\t", " ", "aligned", "json", "typed", "rows"])
    if form == "rows":
        return rows
    if form == "json":
        text = json.dumps([dict(zip(rows[0], row, strict=False)) for row in rows[1:]])
    elif form == "typed":
        text = " ".join(map("=".join, zip(rows[0], rows[-1], strict=False)))
    else:
        lines = (
            "".join(cell.ljust(14) for cell in row) if form == "aligned" else form.join(row) for row in rows
        )
        text = "\n".join(lines)
    text = mutated(rng, text, [*HEADERS, *'\n\n\r,;\t "[]{}'])
    return text.encode(rng.choice(["utf-8"] * 5 + ["utf-16", "gbk", "cp1251"]), "replace")


def test_tables():
    read = 0
    for seed in range(300 * TIMES):
        rng = random.Random(seed)
        source, basis, options = some_table(rng), rng.choice(["wt", "wt", "mol", None]), rng.choice(OPTIONS)
        survives(read_anchors, source, basis, **options)
        if found := survives(inspect, source, basis, **options):
            amounts = found.glasses.loc[found.glasses["status"] != "error", found.glasses.attrs["results"]]
            assert np.allclose(amounts.sum(axis=1), 100.0) and (amounts >= 0).all(axis=None), source
            read += len(amounts) > 0
    assert read > 30 * TIMES


def test_repeats_do_not_make_a_pattern_hang():
    rng = random.Random(0)
    for piece in [*rng.sample(HEADERS + CELLS, min(10 * TIMES, 100)), "dil", "tg temp", "1,", "Na2", " "]:
        text = piece * 200 + "!"
        survives(read_anchors, f"SiO2\tNa2O\t{text}\n75\t{text[-90:]}\t1\n{text}\n", "wt")
        survives(constraints_of, text)


def test_constraints():
    pieces = [
        *"+-*/<>=:≤.,%( e²٣",
        "Na2O",
        "K2O",
        "FeOT",
        "waste",
        "Xx",
        "<=",
        "2",
        "0.5",
        "1e999",
        "nan",
        "\n",
    ]
    read = 0
    for seed in range(2000 * TIMES):
        rng = random.Random(seed)
        text = mutated(rng, rng.choice(["Na2O+2*K2O<=18", "CaO=0:8", "1<MgO<5", ""]), pieces)
        for condition in (survives(constraints_of, text) or []) + (survives(limits_of, text) or []):
            assert condition.low <= condition.high and np.isfinite(list(condition.factors.values())).all(), (
                text
            )
            read += 1
    assert read > 1000 * TIMES


VALUES = ["null", "true", "-1", "0", "1e308", '""', '"x"', "[]", "[[]]", "{}", "[1, 2]", "1" + "0" * 400]
GLASS = Compositions.from_mapping({"SiO2": 74, "Na2O": 15, "CaO": 11}, "mol")


@pytest.mark.filterwarnings("ignore::RuntimeWarning")
@pytest.mark.parametrize(
    "saved",
    sorted([*RELEASED.glob("*_format_1.*"), *RELEASED.glob("format1/[aeh]*.*")]),
    ids=lambda path: path.name,
)
def test_saved_files(saved, tmp_path):
    text, damaged = saved.read_text(encoding="utf-8"), tmp_path / saved.name
    values = list(re.finditer(r'(?<=[:=]) ?(?:"[^"]*"|[-\d.e]+|\[[^\[\]]*\]|\{[^{}]*\})', text))
    for seed in range(4 * TIMES):
        rng = random.Random(seed)
        value = rng.choice(values)
        damaged.write_text(text[: value.start()] + rng.choice(VALUES) + text[value.end() :], encoding="utf-8")
        if saved.suffix == ".toml":
            survives(load_database, damaged)
        elif model := survives(load_model, damaged):
            survives(model.predict, GLASS)
