"""Regions of compositions: limits and linear constraints as users write them, and as vectors.

A text such as `CaO=0:8`, `Na2O + K2O <= 18` or `K2O >= 2 Na2O` is parsed to a `Condition`, which names its
oxides. `build_region` fixes the order of the components and turns each condition into a `Rule` on points.
A point holds the percent of each component and then, when there is a waste stream, the waste loading.
"""

import math
import re
from collections.abc import Callable, Collection, Sequence
from dataclasses import dataclass, replace
from typing import Literal

import numpy as np
import pandas as pd

from thermo_glass.arrays import Flags, Floats
from thermo_glass.composition import OTHERS, Basis, Compositions
from thermo_glass.errors import InputError

WASTE = "waste"
"""The name of the waste loading, in percent of the glass."""

OxideParser = Callable[[str], str]
"""Turns an oxide as a user spelt it into its formula, or raises `InputError`."""

_NUMBER = r"(?:\d+\.?\d*|\.\d+)(?:[eE][-+]?\d+)?"
_TERM = re.compile(rf"\s*([-+])?\s*(?:({_NUMBER})\s*%?\s*(\*)?)?\s*([^\W\d]\w*)?\s*(?:\*\s*({_NUMBER}))?\s*")
_COMPARISON = re.compile(r"(<=|>=|==|=|<|>|≤|≥)")
_MAX_FACTOR = 1e12
_RULE_TOLERANCE_PCT = 1e-5

# Our judgement. Below this amount, anything but a batch oxide is an impurity, a colourant or a fining agent.
_TRACE_PCT = 1.0
_BATCH_OXIDES = ("SiO2", "B2O3", "Al2O3", "Li2O", "Na2O", "K2O", "MgO", "CaO", "SrO", "BaO", "ZnO")
_UNCONTROLLED = ("H2O", "SO3", "CO2", "Cl", OTHERS)

# How far below its amount in a glass each oxide goes, in a triangle around that glass.
_TRIANGLE_REACH_PCT = 8.0
# A glass may differ from the plane by this much, summed over the other oxides, and still lie on it.
_OFF_PLANE_PCT = 1.0


@dataclass(frozen=True)
class Condition:
    """low <= sum of factor times percent <= high. Checkpoints hash the names of these fields."""

    text: str
    factors: dict[str, float]
    low: float
    high: float


def split_comparison(text: str, example: str) -> tuple[str, str, str]:
    """The subject and both bounds, as typed, of `A=LOW:HIGH`, `A=VALUE`, `A<=HIGH`, `LOW<=A<=HIGH` and so on.

    An empty bound is open.

    >>> split_comparison("CaO=:8", "")
    ('CaO', '', '8')
    """
    parts = [part.strip() for part in _COMPARISON.split(text)]
    signs = "".join("<" if sign[0] in "<≤" else ">" if sign[0] in ">≥" else "=" for sign in parts[1::2])
    operands = parts[::2] if all(parts) else []
    match signs, operands:
        case ("<<", [low, subject, high]) | (">>", [high, subject, low]):
            return subject, low, high
        case "<", [subject, high]:
            return subject, "", high
        case ">", [subject, low]:
            return subject, low, ""
        case "=", [subject, bounds] if bounds.count(":") <= 1 and bounds != ":":
            ends = bounds.split(":")
            return subject, ends[0].strip(), ends[-1].strip()
    raise InputError(f"cannot read {text!r}: write it as in {example}")


def parse_number(word: str, text: str) -> float:
    """A finite number that stands in `text`."""
    try:
        value = float(word.strip().removesuffix("%"))
    except ValueError:
        value = math.nan
    if not math.isfinite(value):
        raise InputError(f"cannot read {text!r}: {word!r} is not a number")
    return value


def parse_sum(expression: str, oxide_named: OxideParser) -> tuple[dict[str, float], float]:
    """The factor of each oxide in a sum, and its constant.

    >>> parse_sum("2*Na2O + K2O - 0.5 CaO + 1", str)
    ({'Na2O': 2.0, 'K2O': 1.0, 'CaO': -0.5}, 1.0)
    """
    factors: dict[str, float] = {}
    constant, position = 0.0, 0
    while position < len(expression):
        match = _TERM.match(expression, position)
        assert match is not None, "every part of a term is optional"
        sign, number, times, name, trailing = match.groups()
        value = (-1.0 if sign == "-" else 1.0) * float(number or 1.0) * float(trailing or 1.0)
        is_term = name or (number and not times)
        lacks_sign = position > 0 and not sign
        if not is_term or lacks_sign or not abs(value) < _MAX_FACTOR:
            hint = "; write a ratio as in K2O>=2*Na2O" if "/" in expression else ""
            raise InputError(f"cannot read {expression!r} as a sum such as Na2O+0.5*K2O{hint}")
        if name:
            key = WASTE if name.lower() == WASTE else oxide_named(name)
            factors[key] = factors.get(key, 0.0) + value
        else:
            constant += value
        position = match.end()
    return factors, constant


def parse_constraint(text: str, oxide_named: OxideParser) -> Condition:
    """A linear condition on percentages, with oxides on either side."""
    subject, low_text, high_text = split_comparison(text, "Na2O+K2O<=18 or CaO+MgO=5:12")
    factors, constant = parse_sum(subject, oxide_named)
    if low_text and high_text and low_text != high_text:
        low, high = (parse_number(word, text) - constant for word in (low_text, high_text))
    else:
        others, bound = parse_sum(low_text or high_text, oxide_named)
        for name, factor in others.items():
            factors[name] = factors.get(name, 0.0) - factor
        low = bound - constant if low_text else -math.inf
        high = bound - constant if high_text else math.inf
    if not any(factors.values()):
        raise InputError(f"the constraint {text!r} depends on no oxide")
    if low > high:
        raise InputError(f"the range in {text!r} runs backwards")
    return Condition(text, factors, low, high)


def parse_limit(text: str, oxide_named: OxideParser) -> Condition:
    """The range of one oxide, in percent."""
    subject, low_text, high_text = split_comparison(text, "PbO=0 or CaO=0:8")
    if not re.fullmatch(r"\w+", subject):
        raise InputError(f"the limit {text!r} must name one oxide; give a sum of oxides as a constraint")
    low = parse_number(low_text, text) if low_text else 0.0
    high = parse_number(high_text, text) if high_text else 100.0
    if not (0.0 <= low <= 100.0 and 0.0 <= high <= 100.0):
        raise InputError(f"the limit {text!r} must lie between 0 and 100 %")
    if low > high:
        raise InputError(f"the range in {text!r} runs backwards")
    name = WASTE if subject.lower() == WASTE else oxide_named(subject)
    return Condition(text, {name: 1.0}, low, high)


@dataclass(frozen=True, eq=False)
class Rule:
    """The linear constraint `low <= factors @ point <= high`.

    Its kind is `always` if it is true of any glass, `asked` if it is the user's, and `kept` if it holds an
    oxide at the reference's amount; the text is then that oxide.
    """

    text: str
    factors: Floats
    low: float
    high: float
    kind: Literal["always", "kept", "asked"] = "asked"

    def violation(self, point: Floats) -> float:
        value = float(point @ self.factors)
        return max(self.low - value, value - self.high)

    def holds(self, points: Floats) -> Flags:
        values = points @ self.factors
        tolerance = _RULE_TOLERANCE_PCT * np.abs(self.factors).sum()
        return np.asarray((values >= self.low - tolerance) & (values <= self.high + tolerance))


@dataclass(frozen=True, eq=False)
class Region:
    """The glasses that obey `rules`. Amounts are in the order of `components`."""

    components: tuple[str, ...]
    basis: Basis
    reference_pct: Floats
    waste_pct: Floats | None
    rules: tuple[Rule, ...]

    def added_pct(self, points: Floats) -> Floats:
        """The part of each component that does not come from the waste, in percent of the glass."""
        if self.waste_pct is None:
            return points
        return points[..., :-1] - points[..., -1:] * self.waste_pct / 100.0

    def change_pct(self, points: Floats) -> Floats:
        """How far what is added differs from the reference's recipe, in percent of the glass."""
        share = 1.0 if self.waste_pct is None else 1.0 - points[..., -1:] / 100.0
        return self.added_pct(points) - share * self.reference_pct

    def fixed_pct(self) -> dict[str, float]:
        """The components that one rule holds at a single amount."""
        amounts = {}
        for rule in self.rules:
            columns = np.flatnonzero(rule.factors)
            if rule.low == rule.high and len(columns) == 1:
                amounts[columns[0]] = rule.low / rule.factors.sum()
        return {name: amounts[column] for column, name in enumerate(self.components) if column in amounts}

    def compositions(self, points: Floats) -> Compositions:
        amounts = np.atleast_2d(points)[:, : len(self.components)]
        return Compositions.from_amounts(self.components, np.maximum(amounts, 0.0), self.basis)


def traces_and_volatiles(glass: Compositions) -> list[str]:
    """The parts of one glass that a glassmaker would not change to tune it.

    Left free, a search would take the fining agent or the iron of the sand for a flux.

    >>> traces_and_volatiles(Compositions.from_mapping({"SiO2": 99, "MgO": 0.5, "Fe2O3": 0.5}, "wt"))
    ['Fe2O3']
    """
    found = []
    for component, pct in zip(glass.components, (100.0 * glass.fractions[0]).tolist(), strict=True):
        is_trace = component not in _BATCH_OXIDES and round(pct, 9) < _TRACE_PCT
        if pct > 0.0 and (is_trace or component in _UNCONTROLLED):
            found.append(component)
    return found


def build_region(
    basis: Basis,
    reference: Compositions | None,
    limits: Sequence[Condition] = (),
    free: Collection[str] = (),
    constraints: Sequence[Condition] = (),
    waste: Compositions | None = None,
) -> Region:
    """The glasses within the limits and constraints; an oxide neither limited nor freed keeps its amount.

    With a waste stream a glass is waste plus additives. The reference is then the additives' recipe, while
    limits and constraints still speak of the whole glass.
    """
    limited = [name for limit in limits for name in limit.factors]
    mentioned = [name for constraint in constraints for name in constraint.factors]
    if waste is None and WASTE in [*limited, *mentioned]:
        raise InputError("a limit or constraint names 'waste', but no waste stream was given")
    given = [name for glass in (reference, waste) if glass is not None for name in glass.components]
    components = tuple(name for name in dict.fromkeys([*given, *limited, *free, *mentioned]) if name != WASTE)
    if not components:
        raise InputError("there is no region to search: give a reference glass or limits")
    reference_pct, waste_pct = (
        np.zeros(len(components)) if glass is None else 100.0 * glass.columns(components, basis)[0]
        for glass in (reference, waste)
    )
    names = [*components, *([WASTE] if waste is not None else [])]
    # Each row picks one coordinate out of a point.
    unit = np.eye(len(names))
    loading = unit[-1] if waste is not None else np.zeros(len(names))

    rules = [Rule("a total of 100 %", unit[: len(components)].sum(axis=0), 100.0, 100.0, "always")]
    if waste is not None:
        rules.append(Rule("a waste loading of 0 to 100 %", loading, 0.0, 100.0, "always"))
    for column, name in enumerate(components):
        added = unit[column] - loading * waste_pct[column] / 100.0
        rules.append(Rule(f"no negative {name}", added, 0.0, math.inf, "always"))
        # A limit on something only the waste brings, such as Cr2O3, is a cap and no invitation to add it.
        only_in_waste = waste_pct[column] > 0.0 and reference_pct[column] == 0.0
        if name not in free and (name not in limited or only_in_waste):
            # The additives keep their recipe: added = amount * (1 - loading / 100).
            amount = float(reference_pct[column])
            rules.append(Rule(name, added + loading * amount / 100.0, amount, amount, "kept"))
    for condition in [*limits, *constraints]:
        factors = np.array([condition.factors.get(name, 0.0) for name in names])
        rules.append(Rule(condition.text, factors, condition.low, condition.high))
    return Region(components, basis, reference_pct, None if waste is None else waste_pct, tuple(rules))


@dataclass(frozen=True)
class Triangle:
    """A plane of compositions in which three `oxides` vary, as a ternary map shows it.

    `least_pct` has the least amount of any of the three, and `fixed_pct` the amounts of further oxides.
    """

    basis: Basis
    oxides: list[str]
    least_pct: dict[str, float]
    fixed_pct: dict[str, float]

    @property
    def _corner_pct(self) -> Floats:
        return np.array([self.least_pct.get(oxide, 0.0) for oxide in self.oxides])

    def around(self, glass: Compositions) -> "Triangle":
        """Zoomed in on one glass and with its other oxides fixed, except where amounts are stated already."""
        amounts = dict(zip(glass.components, (100.0 * glass.in_basis(self.basis)[0]).tolist(), strict=True))
        held = {name: pct for name, pct in amounts.items() if pct and name not in self.oxides}
        least = {name: max(round(amounts.get(name, 0.0) - _TRIANGLE_REACH_PCT), 0.0) for name in self.oxides}
        return replace(self, least_pct=least | self.least_pct, fixed_pct=held | self.fixed_pct)

    def grid_pct(self, steps: int) -> pd.DataFrame:
        """The simplex lattice that divides each side into `steps`."""
        span = 100.0 - self._corner_pct.sum() - sum(self.fixed_pct.values())
        if span < 0.1:
            raise InputError(f"the minimum and fixed amounts add up to {100.0 - span:g} %, leaving no room")
        first, up_to_second = np.triu_indices(steps + 1)
        shares = np.column_stack([first, up_to_second - first, steps - up_to_second]) / steps
        return pd.DataFrame(self._corner_pct + span * shares, columns=self.oxides).assign(**self.fixed_pct)

    def place(self, glasses: Compositions) -> tuple[Floats, Flags]:
        """The three amounts of each glass, and whether it lies within the triangle."""
        own = 100.0 * glasses.columns(self.oxides, self.basis)
        fixed = 100.0 * glasses.columns(list(self.fixed_pct), self.basis)
        foreign = 100.0 - own.sum(axis=1) - fixed.sum(axis=1)
        off_plane = foreign + np.abs(fixed - list(self.fixed_pct.values())).sum(axis=1)
        own *= (100.0 - sum(self.fixed_pct.values())) / np.maximum(own.sum(axis=1, keepdims=True), 1e-9)
        return own, (off_plane <= _OFF_PLANE_PCT) & (own > self._corner_pct - 1e-6).all(axis=1)
