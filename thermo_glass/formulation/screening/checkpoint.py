"""The saved state of a screen, and the fingerprint by which it resumes only the screen that made it.

The file is versioned JSON, validated when loaded and never executed.
"""

import hashlib
import json
from collections import Counter
from collections.abc import Iterable
from contextlib import suppress
from dataclasses import dataclass, field, fields, is_dataclass, replace
from typing import Any

import numpy as np

from species_db import load_database
from thermo_glass.composition import Compositions
from thermo_glass.errors import InputError
from thermo_glass.formulation.screening.criteria import FATES, Criteria, Shortlist
from thermo_glass.formulation.targets import Quantity, Window, physical_names
from thermo_glass.models.anchored import AnchoredModel
from thermo_glass.models.files import released_rules, without_released_rules
from thermo_glass.models.foreign import FOREIGN_RULE
from thermo_glass.models.properties import borrowed_properties
from thermo_glass.models.protocol import Model, Savable
from thermo_glass.models.published import read_tables
from thermo_glass.models.registry import MODELS, load_model
from thermo_glass.network import unit_counts

FORMAT = "thermo-glass screen"
FORMAT_VERSIONS = (1, 2)
MAX_CHECKPOINT_BYTES = 2_000_000_000
_PROBE = Compositions.from_mapping({"SiO2": 72.0, "Al2O3": 2.0, "Na2O": 14.0, "MgO": 3.0, "CaO": 9.0}, "wt")


@dataclass(frozen=True, eq=False)
class State:
    """The result of the first `chunks` chunks. `digest` is a hash of the settings and of those chunks.

    `sources` has a hash of each model and database behind them, and is None for a file of format 1.
    """

    chunks: int = 0
    digest: str = ""
    shortlist: Shortlist = field(default_factory=Shortlist)
    sources: dict[str, str] | None = None


def state_text(state: State) -> str:
    best = state.shortlist
    document: dict[str, Any] = {
        "format": FORMAT,
        "format_version": 1 if state.sources is None else 2,
        "chunks": state.chunks,
        "digest": state.digest,
        "fates": dict(best.fates),
        "example": best.example,
        "near_miss": best.near_miss,
        "scores": best.scores.tolist(),
        "numbers": best.numbers.tolist(),
    }
    if state.sources is not None:
        document["sources"] = state.sources
    if glasses := best.glasses:
        document.update(
            basis=glasses.basis, components=glasses.components, fractions=glasses.fractions.tolist()
        )
    return json.dumps(document, allow_nan=False, separators=(",", ":")) + "\n"


def _shortlist(document: dict) -> Shortlist:
    fates = Counter(dict(document["fates"]))
    if not set(fates) <= set(FATES) or not all(type(count) is int and count >= 0 for count in fates.values()):
        raise ValueError("its counts are not counts of glasses")
    miss = document["near_miss"]
    tally = Shortlist(
        fates=fates,
        example=str(document["example"]),
        near_miss=(float(miss[0]), str(miss[1])) if miss else None,
    )
    scores, numbers = np.array(document["scores"], dtype=float), np.array(document["numbers"], dtype=np.int64)
    if len(scores) == 0:
        return tally
    fractions = np.array(document["fractions"], dtype=float)
    if fractions.ndim != 2 or not scores.shape == numbers.shape == fractions.shape[:1]:
        raise ValueError("its lists differ in length")
    if not (np.isfinite(scores).all() and np.allclose(fractions.sum(axis=1), 1.0)):
        raise ValueError("its glasses are not compositions with finite scores")
    checked = Compositions.from_amounts(list(map(str, document["components"])), fractions, document["basis"])
    # Normalising again could change the last digit, and a resumed run must equal an unbroken one.
    return replace(tally, scores=scores, numbers=numbers, glasses=replace(checked, fractions=fractions))


def parse_state(content: bytes, name: str) -> State:
    try:
        document = json.loads(content)
        if not isinstance(document, dict) or document.get("format") != FORMAT:
            raise ValueError("it was not saved by 'thermo-glass screen'")
        if document["format_version"] not in FORMAT_VERSIONS:
            raise ValueError(
                f"its format version is {document['format_version']!r}, which this release cannot read"
            )
        if type(document["chunks"]) is not int or document["chunks"] < 1:
            raise ValueError("it has no count of finished chunks")
        sources = None if document["format_version"] == 1 else dict(document["sources"])
        return State(document["chunks"], str(document["digest"]), _shortlist(document), sources)
    except KeyError as error:
        raise InputError(f"{name} is not a usable checkpoint: it lacks {error}") from error
    except (ValueError, TypeError, IndexError, OverflowError, RecursionError) as error:
        raise InputError(f"{name} is not a usable checkpoint: {error}") from error


@dataclass(frozen=True)
class Fingerprint:
    """`settings` starts the hash of the chunks, and `sources` has a hash of each model and database used.

    `format_1_settings` is what stood for both in format 1; None where that left out one of the sources.
    """

    settings: bytes = b""
    sources: dict[str, str] = field(default_factory=dict)
    format_1_settings: bytes | None = None

    def settings_of(self, saved: State) -> bytes:
        """What the hash of a saved state must have started from, if its sources are still the same."""
        if saved.sources is not None:
            for name, digest in self.sources.items():
                if saved.sources.get(name, digest) != digest:
                    raise refusal(f"the {name} has changed since the checkpoint was saved")
            return self.settings
        if self.format_1_settings is None:
            raise refusal("the checkpoint is of release 0.1.0, which took structure from other species")
        return self.format_1_settings


def refusal(reason: str) -> InputError:
    return InputError(f"{reason}: delete it or name another")


def _hash(content: Any) -> str:
    return hashlib.sha256(json.dumps(content, sort_keys=True, default=str).encode()).hexdigest()


def _content(model: Model) -> Any:
    """A model that has no file is known by its name, its published coefficients and one prediction."""
    if isinstance(model, AnchoredModel):
        return without_released_rules(model.anchors_document()), _content(model.base)
    if isinstance(model, Savable):
        return without_released_rules(model.to_document())
    tables = None
    with suppress(FileNotFoundError):
        tables = read_tables(model.name) if model.name in MODELS else None
    return model.name, tables, model.predict(_PROBE).curves.temperature_K([2.0, 6.6]).round(3).tolist()


def _plain(value: Any) -> Any:
    """Fields at their defaults are left out, so that adding one keeps earlier checkpoints valid."""
    if is_dataclass(value):
        given = ((item, getattr(value, item.name)) for item in fields(value))
        return {item.name: _plain(part) for item, part in given if part != item.default}
    if isinstance(value, float):
        # A matched isokom's last digits depend on whether the solver ran compiled.
        return float(f"{value:.9g}")
    return list(map(_plain, value)) if isinstance(value, tuple) else value


def _format_1_settings(criteria: Criteria, content: Any, region_settings: str) -> bytes:
    """Release 0.1.0 hashed the `repr` of its own classes, which is spelt out here. Frozen."""

    def several(texts: Iterable[str]) -> str:
        items = list(texts)
        return f"({', '.join(items)}{',' * (len(items) == 1)})"

    def quantity(q: Quantity | None) -> str:
        return "None" if q is None else f"Quantity(kind={q.kind!r}, at={q.at!r}, name={q.name!r})"

    def window(w: Window) -> str:
        return (
            f"Window(text={w.text!r}, quantity={quantity(w.quantity)}, low={w.low!r}, high={w.high!r},"
            f" whole_interval={w.whole_interval!r}, aim={w.aim!r})"
        )

    ranking = criteria.ranking
    conditions = several(
        f"Condition(text={c.text!r}, factors={c.factors!r}, low={c.low!r}, high={c.high!r})"
        for c in criteria.conditions
    )
    filters = (
        f"Sieve(model='', basis={criteria.basis!r}, conditions={conditions},"
        f" windows={several(map(window, criteria.windows))}, verdicts={criteria.verdicts!r},"
        f" ranking=Ranking(quantity={quantity(ranking.quantity)}, factors={ranking.factors!r},"
        f" sign={ranking.sign!r}, matches={several(map(window, ranking.matches))}),"
        f" keep={criteria.keep!r}, structure_of=None)"
    )
    return json.dumps(["0.1.0", content, filters, region_settings]).encode()


def fingerprint_of(criteria: Criteria, region_settings: str) -> Fingerprint:
    """Of everything but the glasses themselves."""
    model = load_model(criteria.model)
    settings = json.dumps([_plain(replace(criteria, model="")), region_settings]).encode()
    content = _content(model)
    sources = {"model": _hash(content)}
    if borrowed_properties(model, physical_names(criteria.quantities)):
        sources["model that gives the properties"] = _hash(_content(load_model()))
    if not any(quantity.kind == "structure" for quantity in criteria.quantities):
        if isinstance(model, AnchoredModel):  # Its base may have no document, and format 1 had no anchors.
            return Fingerprint(settings, sources, b"anchored")
        known_by = content if isinstance(model, Savable) else model.name
        return Fingerprint(settings, sources, _format_1_settings(criteria, known_by, region_settings))
    database = load_database()
    chemistry = [database.to_document(), unit_counts(database).tolist()]
    # Checkpoints of release 0.2.0 left out the rule for foreign components, so that rule still is.
    if _hash(FOREIGN_RULE.to_document()) != _hash(released_rules()["general-2"]["foreign"]):
        chemistry.append(FOREIGN_RULE.to_document())
    sources["species database"] = _hash(chemistry)
    sources["model that gives the structure's Tg"] = _hash(_content(load_model()))
    return Fingerprint(settings, sources)
