"""Files saved by each release give what they gave. See data/README.md."""

import filecmp
import shutil
from functools import cache
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import thermo_glass
from thermo_glass.composition import Compositions
from thermo_glass.models.files import RELEASED
from thermo_glass.models.general import FOLDER

FORMAT_1, FORMAT_2 = (Path(__file__).parent / "data" / name for name in ("format1", "format2"))
load = cache(thermo_glass.load_model)


@cache
def glasses_in(folder):
    return pd.read_csv(folder / "glasses.csv", index_col="glass")


def gradients(path):
    table = glasses_in(path.parent).iloc[:12]
    glasses = Compositions.from_amounts(list(table), table, "mol")
    slopes_K = load(path).isokom_gradients_K(glasses, [3.0, 12.0])
    return pd.DataFrame(slopes_K.reshape(-1, table.shape[1]), columns=table.columns)


def melts(path):
    """Glasses whose oxides are all in that database."""
    if path.parent == FORMAT_2:
        return glasses_in(FORMAT_2).iloc[:8].loc[:, lambda table: table.any()]
    native = glasses_in(FORMAT_1).iloc[:7, :21]
    if path.name == "calibrated.toml":
        return native
    return pd.concat([native, pd.DataFrame({"SiO2": 60, "GeO2": 15, "Na2O": 25}, ["germania"])]).fillna(0)


def ask(function, rows=slice(None), **settings):
    return lambda path: function(glasses_in(path.parent).iloc[rows], "mol", model=load(path), **settings)


def properties(path):
    """Those that the model fitted or anchored. Any other is the default model's, which may improve."""
    return ask(thermo_glass.properties, only=load(path).property_names)(path)


def property_effects(path):
    names = ["Tg", "E_low", *load(path).property_names]
    return ask(thermo_glass.effects, [0, 1, 3], add="Na2O,CaO", by=1.5, properties=names)(path)


def verdicts(path):
    """On ladders of additions to one glass, which cross every limit of the domain in small steps."""
    table = glasses_in(path.parent)
    start = table.loc["soda-lime" if path.parent == FORMAT_2 else "zirconia"]
    additions = ("SO3", "H2O", "PbO", "Na2O", "CaO", "B2O3", "Al2O3", "P2O5 K2O", "B2O3 Li2O MgO")
    rungs = [
        start + mol_pct * table.columns.isin(oxides.split())
        for oxides in additions
        for mol_pct in np.geomspace(0.2, 60.0, 40)
    ]
    glasses = 100.0 * pd.DataFrame([rung / rung.sum() for rung in rungs]).reset_index(drop=True)
    return thermo_glass.predict(glasses, "mol", model=load(path), isokoms=3)[["status", "domain"]]


QUESTIONS = {
    "predict": ask(thermo_glass.predict, isokoms=[1, 3, 6.6, 12], at="1400K"),
    "changes": ask(
        thermo_glass.predict, isokoms=[-0.5, 9], at="2200K", reference="soda-lime", working_range=True
    ),
    "effects": ask(thermo_glass.effects, [1, 3, 7], add="B2O3,ZrO2,Na2O", replace="SiO2", isokoms=[3, 12]),
    "explain": ask(thermo_glass.explain, [3, 7, 9], isokoms=[3, 12]),
    "gradients": gradients,
    "verdicts": verdicts,
    "properties": properties,
    "property-effects": property_effects,
    "species": lambda path: thermo_glass.species(melts(path), "mol", database=path, temperature="800K"),
    "structure": lambda path: thermo_glass.structure(melts(path), "mol", database=path, temperature="800K"),
}


def results_file(path, question):
    return path.parent / "results" / f"{path.stem}.{question}.csv"


def recorded_cases():
    """Every sample, with every question that its release answered."""
    for folder in (FORMAT_1, FORMAT_2):
        for result in sorted(folder.glob("results/*.csv")):
            name, question, _ = result.name.split(".")
            if question != "screen":
                (path,) = folder.glob(f"{name}.*")
                yield pytest.param(path, question, id=f"{folder.name}-{name}-{question}")


def assert_as_released(frame, path, question):
    """Columns may have been added since, and messages reworded."""
    released = pd.read_csv(results_file(path, question))
    assert len(frame) == len(released) > 0
    # Slopes are finite differences, and the species of a glass at its Tg are converged to 0.001 K.
    atol = {"gradients": 0.05, "effects": 1e-3, "explain": 1e-3, "changes": 1e-5}.get(question, 1e-8)
    for column, expected in released.items():
        if column == "status":
            assert list(frame[column] == "error") == list(expected == "error")
        elif column.endswith("domain") or column in ("term", "component"):
            assert list(frame[column].fillna("")) == list(expected.fillna("")), column
        elif column not in ("glass", "replaces"):
            tolerance = 1e-13 if "expansion" in column else atol
            np.testing.assert_allclose(frame[column].astype(float), expected, 1e-5, tolerance, err_msg=column)


@pytest.mark.parametrize(("path", "question"), list(recorded_cases()))
def test_a_released_file_gives_what_it_gave(path, question):
    assert_as_released(QUESTIONS[question](path), path, question)


REGION = {"basis": "mol", "limits": ["SiO2=60:75", "B2O3=0:12", "Na2O=10:18", "CaO=4:10"], "workers": 1}
SCREENS = {
    FORMAT_1 / "screen-published.json": {
        "model": "fluegel2007",
        "windows": "softening=690C:730C",
        "minimise": "melting",
    },
    FORMAT_1 / "screen-saved.json": {
        "model": FORMAT_1 / "trained-oxide.json",
        "constraints": "Na2O+CaO<=25",
        "windows": "Tg=700K:900K",
        "maximise": "2*B2O3+CaO",
        "domain": "any",
    },
    FORMAT_1 / "screen-species.json": {
        "model": FORMAT_1 / "trained-species.json",
        "windows": ["working=950C:1050C", "logPas_at_1600K=:2"],
    },
    FORMAT_1 / "screen-structure.json": {
        "model": "fluegel2007",
        "windows": "Q3=0.3:0.6",
        "minimise": "melting",
    },
    FORMAT_2 / "screen-published.json": {
        "model": "chromcikova2013-oxide",
        "limits": ["SiO2=68:78", "Na2O=12:18", "CaO=4:10", "HfO2=0:1"],
        "windows": "softening=690C:760C",
        "maximise": "2*HfO2+CaO",
        "domain": "any",
    },
    FORMAT_2 / "screen-trained.json": {
        "model": FORMAT_2 / "trained-species.json",
        "limits": [*REGION["limits"], "TeO2=0:15", "UO2=0:2", "Sb2O5=0:1"],
        "windows": ["working=700C:1150C", "density=2.3:3.2"],
        "minimise": "melting",
        "domain": "any",
    },
    FORMAT_2 / "screen-anchored.json": {
        "model": FORMAT_2 / "anchored-twice.json",
        "reference": "SiO2=73 Na2O=15 CaO=9 B2O3=3",
        "match_isokoms": [3, 12],
        "tolerance_K": 120,
        "whole_interval": True,
        "domain": "any",
    },
    FORMAT_2 / "screen-borrowed.json": {
        "model": FORMAT_2 / "anchored-published.json",
        "windows": "density=2.4:2.6",
        "minimise": "expansion",
    },
    FORMAT_2 / "screen-default.json": {"windows": "softening=690C:730C", "minimise": "density"},
    FORMAT_2 / "screen-structure.json": {
        "model": "fluegel2007",
        "windows": "Q3=0.3:0.6",
        "minimise": "melting",
    },
}


def screened(path, samples, checkpoint=None):
    return thermo_glass.screen(**REGION | SCREENS[path], samples=samples, keep=3, checkpoint=checkpoint)


# These rest on the default model of release 0.2.0, and on its database.
ON_THE_DEFAULT = (FORMAT_2 / "screen-default.json", FORMAT_2 / "screen-structure.json")
DEFAULT_IS_REFITTED = not filecmp.cmp(FOLDER / "species.json", RELEASED / "species-0.2.0.json", shallow=False)
REFUSED = {FORMAT_1 / "screen-structure.json": "other species"}
if DEFAULT_IS_REFITTED:
    REFUSED |= dict.fromkeys(ON_THE_DEFAULT, "has changed since the checkpoint was saved")


def label(path):
    return f"{path.parent.name}-{path.stem}"


@pytest.mark.parametrize("path", [path for path in SCREENS if path not in REFUSED], ids=label)
def test_a_released_checkpoint_resumes(path, tmp_path):
    frame = screened(path, 10_200, shutil.copy(path, tmp_path))
    assert any("after 10,000 glasses" in note for note in frame.attrs["notes"])
    assert_as_released(frame, path, "screen")


@pytest.mark.parametrize("path", REFUSED, ids=label)
def test_a_released_checkpoint_of_a_changed_model_is_refused_and_left_whole(path, tmp_path):
    checkpoint = shutil.copy(path, tmp_path)
    with pytest.raises(thermo_glass.InputError, match=REFUSED[path]):
        screened(path, 10_200, checkpoint)
    assert filecmp.cmp(checkpoint, path, shallow=False)
