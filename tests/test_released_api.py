"""Today's code offers every name, parameter, flag and route that a release offered.

`tests/data/interfaces` has one record a release. To make the next, run this file on the released code:

    python tests/test_released_api.py > tests/data/interfaces/VERSION.json
"""

import ast
import inspect
import json
from functools import cache
from importlib import import_module
from pathlib import Path

import click
import pytest

import species_db
import thermo_glass
from thermo_glass.cli.main import main
from thermo_glass.models.registry import MODELS
from thermo_glass.reading.keywords import Reading

DATA = Path(__file__).parent / "data"
RELEASES = {path.stem: json.loads(path.read_text("utf-8")) for path in sorted(DATA.glob("interfaces/*.json"))}

DOCUMENTED_IMPORTS = (
    "thermo_glass.composition:Compositions",
    "thermo_glass.composition:molar_mass_g_mol",
    "thermo_glass.equilibrium:compile_solver",
    "thermo_glass.equilibrium:solve",
    "thermo_glass.equilibrium:solve_at_Tg",
    "thermo_glass.equilibrium.derivatives:by_composition",
    "thermo_glass.equilibrium.derivatives:by_gibbs",
    "thermo_glass.equilibrium.derivatives:by_temperature",
    "thermo_glass.equilibrium.derivatives:gibbs_gradient",
    "thermo_glass.estimators:SpeciesFeatures",
    "thermo_glass.estimators:ViscosityRegressor",
    "thermo_glass.plots.spider:spider_figure",
)
# The inner parts of models and of their intervals, which are no promise and so are not recorded.
MACHINERY = {
    *("estimator", "scales", "curves", "covariates", "model", "hold_below"),
    *("interval_model", "training_range", "foreign_rule", "domain_limits", "covariance_constants"),
    *("document", "structure", "weights", "kernel", "networks", "blend_weight", "replaced_share"),
    *("lender", "lent_properties", "source_of", "unanchored", "valence_forms"),
    *("base", "corrections", "Tg_offset", "has_curve", "anchors_document"),
    *("scope", "region", "speciation", "fitted"),
}
# Departures from 0.1.0 that 0.2.0 has released.
RELEASED_DEPARTURES = {
    "thermo_glass:ternary": ["the default of model was 'species' and is None"],
}
# What scikit-learn generates from the arguments of `fit` and `predict`.
GENERATED_ENDING = "_request"

GLASS = "SiO2=73 Na2O=14 CaO=13"
POINTS = b"SiO2,Na2O,CaO,T (C),log viscosity (Pa s)\n73,14,13,1450,1\n73,14,13,1030,3\n73,14,13,555,12"
STRUCTURE = b"SiO2,Na2O,Q4,Q3,T (K)\n75,25,34,66,750\n"


@cache
def glasses():
    return thermo_glass.read_glasses(GLASS, "wt")


@cache
def prediction(model):
    return thermo_glass.load_model(model).predict(glasses().compositions)


@cache
def stepwise_fit():
    return thermo_glass.fit(terms="oxide", folds=0)


def imported(path):
    module, name = path.split(":")
    return getattr(import_module(module), name)


def equilibrium():
    solve, database = imported("thermo_glass.equilibrium:solve"), species_db.load_database("chromcikova2013")
    return solve(database, [[0.15, 0.0, 0.10, 0.0, 0.0, 0.75]], 850.0)


def named_model(name):
    return lambda: thermo_glass.load_model(name)


PUBLISHED = (
    "chromcikova2013",
    "hrma2012-A",
    "lyon1974",
    "fluegel2007",
    "lakatos1976",
    "giordano2008",
    "ewg3",
)
SAMPLES = {
    **{f"model {name}": named_model(name) for name in ("species", "oxide", *PUBLISHED)},
    "model trained, from a file of format 1": named_model(DATA / "format1/trained-oxide.json"),
    "model adapted, from a file of format 1": named_model(DATA / "format1/adapted.json"),
    "model hrma, from a file of format 1": named_model(DATA / "format1/hrma.json"),
    "model fitted by stepwise": lambda: stepwise_fit().model,
    "model fitted by adapt": lambda: thermo_glass.fit(POINTS, "wt", method="adapt", folds=0).model,
    "model from anchored_model": lambda: thermo_glass.anchored_model("lakatos1976", POINTS, "wt"),
    "prediction": lambda: prediction("species"),
    "prediction.curves of species": lambda: prediction("species").curves,
    "prediction.curves of lakatos1976": lambda: prediction("lakatos1976").curves,
    "prediction.curves of hrma2012-A": lambda: prediction("hrma2012-A").curves,
    "prediction.intervals": lambda: prediction("species").intervals,
    "read_glasses": glasses,
    "read_glasses.compositions": lambda: glasses().compositions,
    "read_measurements": lambda: thermo_glass.read_measurements(POINTS, "wt"),
    "read_structure": lambda: thermo_glass.read_structure(STRUCTURE, "mol"),
    "inspect": lambda: thermo_glass.inspect(GLASS),
    "fit": stepwise_fit,
    "compare": lambda: thermo_glass.compare(POINTS, "wt", models="lakatos1976"),
    "calibrate": lambda: thermo_glass.calibrate(STRUCTURE, "mol", database="chromcikova2013", folds=0),
    "load_database": lambda: species_db.load_database("chromcikova2013"),
    "load_database.species": lambda: species_db.load_database("chromcikova2013").species[-1],
    "solve": equilibrium,
    "SpeciesFeatures": lambda: imported("thermo_glass.estimators:SpeciesFeatures")(),
    "ViscosityRegressor": lambda: imported("thermo_glass.estimators:ViscosityRegressor")(),
}


def description(value):
    """A callable's parameters without their types, the built-in base of an exception, or "attribute"."""
    if isinstance(value, type) and issubclass(value, Exception):
        return next(base.__name__ for base in value.__mro__ if base.__module__ == "builtins")
    if not (inspect.isroutine(value) or isinstance(value, type) or hasattr(value, "__wrapped__")):
        return "attribute"
    bare = []
    for parameter in inspect.signature(value).parameters.values():
        is_plain = isinstance(parameter.default, str | int | float | tuple | None)
        default = parameter.default if is_plain or parameter.default is parameter.empty else ...
        bare.append(parameter.replace(annotation=parameter.empty, default=default))
    return str(inspect.Signature(bare))


def members(sample):
    names = [name for name in dir(sample) if not name.startswith("_") and not name.endswith(GENERATED_ENDING)]
    names = [name for name in names if hasattr(sample, name)]
    return {name: description(getattr(sample, name)) for name in names}


@cache
def members_of_sample(label):
    return members(SAMPLES[label]())


def flags(command):
    """Each argument, and each flag with its choices or with whether it takes a value."""
    found = {}
    for parameter in command.params:
        if isinstance(parameter, click.Argument):
            found["argument"] = "required" if parameter.required else "optional"
            continue
        if isinstance(parameter.type, click.Choice):
            takes = "|".join(parameter.type.choices)
        else:
            takes = "nothing" if parameter.is_flag else "values" if parameter.multiple else "value"
        found |= dict.fromkeys([*parameter.opts, *parameter.secondary_opts], takes)
    return found


def commands():
    context = click.Context(main)
    found = {f"thermo-glass {name}": main.get_command(context, name) for name in main.list_commands(context)}
    found |= {"thermo-glass": main, "python -m species_db": imported("species_db.__main__:main")}
    return {name: flags(command) for name, command in found.items()}


def routes():
    from thermo_glass.web.server import create_app

    rules = create_app("lakatos1976").url_map.iter_rules()
    return sorted(f"{method} {rule.rule}" for rule in rules for method in rule.methods - {"HEAD", "OPTIONS"})


def accepted_names():
    return {
        "models": list(MODELS),
        "databases": list(species_db.DATABASES),
        "reading options": list(Reading.__annotations__),
    }


def interface():
    """The record of the installed code."""
    public = [
        f"{package.__name__}:{name}" for package in (thermo_glass, species_db) for name in package.__all__
    ]
    objects = {}
    for label in SAMPLES:
        hidden = MACHINERY if label.startswith("model") or label == "prediction.intervals" else ()
        objects[label] = {name: kind for name, kind in members_of_sample(label).items() if name not in hidden}
    return {
        "imports": {path: description(imported(path)) for path in [*public, *DOCUMENTED_IMPORTS]},
        "objects": objects,
        "names": accepted_names(),
        "commands": commands(),
        "routes": routes(),
    }


def parameters(signature):
    """The positional names in order, every name's default (None if it has none), and the starred kinds."""
    arguments = ast.parse(f"def function{signature}: pass").body[0].args
    positional = [argument.arg for argument in arguments.posonlyargs + arguments.args]
    defaults = [None] * (len(positional) - len(arguments.defaults)) + arguments.defaults
    named = zip(
        positional + [a.arg for a in arguments.kwonlyargs], defaults + arguments.kw_defaults, strict=True
    )
    starred = {stars for stars, given in (("*", arguments.vararg), ("**", arguments.kwarg)) if given}
    return positional, {name: default and ast.unparse(default) for name, default in named}, starred


def broken_calls(released, today):
    """Why a use of what the description `released` stands for would fail, or mean something else, today."""
    if today is None:
        return ["it is gone"]
    if not (released.startswith("(") and today.startswith("(")):
        return [] if released == today else [f"{released} has become {today}"]
    old_order, old_defaults, old_starred = parameters(released)
    order, defaults, starred = parameters(today)
    faults = [f"{stars} is gone" for stars in old_starred - starred]
    if order[: len(old_order)] != old_order:
        faults.append(f"the positional parameters {old_order} have become {order}")
    for name, default in old_defaults.items():
        if name not in defaults:
            faults.append(f"{name} is gone")
        elif default not in (None, defaults[name]):
            faults.append(f"the default of {name} was {default} and is {defaults[name]}")
    required = [name for name, default in defaults.items() if default is None]
    return faults + [f"{name} is new and has no default" for name in required if name not in old_defaults]


@pytest.mark.parametrize(
    ("today", "is_broken"),
    [
        ("(a, b=1, *, c=2)", False),
        ("(a=0, b=1, c=2, *, d=3, **more)", False),
        ("(b, a=1, *, c=2)", True),
        ("(a, *, b=1, c=2)", True),
        ("(a, b=1, *, c=3)", True),
        ("(a, b=1, **more)", True),
        ("(a, b=1, *, c=2, d)", True),
        ("attribute", True),
        (None, True),
    ],
)
def test_a_broken_signature_is_noticed(today, is_broken):
    assert bool(broken_calls("(a, b=1, *, c=2)", today)) == is_broken


def unexcused(release, faults):
    excused = RELEASED_DEPARTURES if release == "0.1.0" else {}
    return {name: found for name, found in faults.items() if found and found != excused.get(name)}


@pytest.mark.parametrize("release", RELEASES)
def test_imports(release):
    recorded = RELEASES[release]["imports"]
    faults = {path: broken_calls(old, description(imported(path))) for path, old in recorded.items()}
    assert unexcused(release, faults) == {}


@pytest.mark.parametrize("release", RELEASES)
def test_attributes_and_methods(release):
    faults = {
        f"{label}: {name}": broken_calls(old, members_of_sample(label).get(name))
        for label, recorded in RELEASES[release]["objects"].items()
        for name, old in recorded.items()
    }
    assert unexcused(release, faults) == {}


@pytest.mark.parametrize("release", RELEASES)
def test_names_of_models_databases_and_reading_options(release):
    for kind, names in RELEASES[release]["names"].items():
        assert set(names) <= set(accepted_names()[kind])


def still_takes(released, today):
    """An argument may become optional, and a flag repeatable, freer or richer in choices."""
    if today is None:
        return False
    if (released, today) in {("required", "optional"), ("value", "values")}:
        return True
    return set(released.split("|")) <= set(today.split("|")) or ("|" in released and today == "value")


@pytest.mark.parametrize("release", RELEASES)
def test_commands_and_flags(release):
    today = commands()
    lost = [
        f"{command} {flag} {takes}"
        for command, recorded in RELEASES[release]["commands"].items()
        for flag, takes in recorded.items()
        if not still_takes(takes, today[command].get(flag))
    ]
    assert lost == []


@pytest.mark.parametrize("release", RELEASES)
def test_web_routes(release):
    assert set(RELEASES[release]["routes"]) <= set(routes())


if __name__ == "__main__":
    print(json.dumps(interface(), indent=2, ensure_ascii=False))
