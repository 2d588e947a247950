"""Splits for cross-validation, which always hold whole glasses out of a fit."""

import re
from dataclasses import dataclass

import numpy as np

from thermo_glass.arrays import Flags, Floats, Integers, Texts
from thermo_glass.composition import Basis, Compositions
from thermo_glass.errors import InputError
from thermo_glass.measurements import deal_into_folds

FOLDS = 5
# An oxide belongs to a glass's chemical system from this mole fraction on.
_SYSTEM_FROM = 0.02
# An oxide must span this mole fraction for a range hold-out to be an extrapolation.
_RANGE_SPAN = 0.02
_MAX_RANGES = 6
_ROUNDING = 1e-9
_HOLD_OUTS = "grouped, leave-one-out, system, range, an oxide, or an oxide and its cut as in ZrO2=3.5"


@dataclass(frozen=True, eq=False)
class Split:
    """`held_out` marks the glasses to predict; the others are fitted."""

    label: str
    held_out: Flags


def _numbered(rows: Floats | Flags) -> Integers:
    return np.unique(rows, axis=0, return_inverse=True)[1].ravel()


def composition_groups(compositions: Compositions) -> Integers:
    """A number for each glass, shared by glasses that are equal to the nearest mol%."""
    return _numbered(np.round(100.0 * compositions.mole_fractions))


def system_groups(compositions: Compositions) -> Integers:
    """A number for each glass, shared by glasses with the same main oxides."""
    return _numbered(compositions.mole_fractions >= _SYSTEM_FROM)


def labelled_groups(labels: Texts, compositions: Compositions) -> Integers:
    """A number for each glass, shared by glasses with one label. Labels that share a glass are joined."""
    groups, repeats = np.unique(labels, return_inverse=True)[1], composition_groups(compositions)
    for repeat in np.flatnonzero(np.bincount(repeats) > 1):
        joined = groups[repeats == repeat]
        groups[np.isin(groups, joined)] = joined[0]
    return np.unique(groups, return_inverse=True)[1]


def group_folds(groups: Integers, folds: int = FOLDS, seed: int = 0) -> list[Split]:
    """Folds of about equal size that never divide a group; a fold for each group if those are fewer."""
    if len(np.unique(groups)) < 2:
        raise InputError("all the glasses fall in one group, so none can be held out")
    dealt = deal_into_folds(groups, folds, np.random.default_rng(seed), by_size=True)
    return [Split(f"fold {number}", held_out) for number, held_out in enumerate(dealt, start=1)]


def _upper_quartile(content: Floats) -> float:
    """Among the glasses that have any."""
    return float(np.quantile(content[content > 0.0], 0.75))


def range_split(compositions: Compositions, oxide: str, cut_pct: float | None, basis: Basis) -> Split:
    """Hold out the glasses above the cut; by default the upper quartile of those that have the oxide."""
    content_pct = 100.0 * compositions.columns([oxide], basis)[:, 0]
    if not content_pct.any():
        raise InputError(f"no glass has {oxide}, so no range of it can be held out")
    if cut_pct is None:
        cut_pct = _upper_quartile(content_pct)
    above = content_pct > cut_pct + _ROUNDING
    if above.all() or not above.any():
        span = f"{content_pct.min():.3g} to {content_pct.max():.3g} {basis}%"
        raise InputError(f"a cut at {cut_pct:.3g} leaves no glass on one side: {oxide} runs from {span}")
    return Split(f"{oxide} above {cut_pct:.3g} {basis}%", above)


def range_splits(compositions: Compositions) -> list[Split]:
    """A split at the upper quartile of each of the oxides that vary most."""
    fractions = compositions.mole_fractions
    splits = []
    for column in np.argsort(-fractions.std(axis=0), kind="stable"):
        content = fractions[:, column]
        if np.ptp(content) >= _RANGE_SPAN and content.max() > _upper_quartile(content) + _ROUNDING:
            splits.append(range_split(compositions, compositions.components[column], None, "mol"))
    if not splits:
        raise InputError(f"no oxide varies by {100 * _RANGE_SPAN:g} mol%, so no range can be held out")
    return splits[:_MAX_RANGES]


def plan_hold_out(request: str, compositions: Compositions, seed: int = 0) -> tuple[str, list[Split]]:
    """The name and splits of a hold-out as a user asks for it. A cut is in the basis of the glasses."""
    kind = request.strip().lower()
    if kind == "grouped":
        return kind, group_folds(composition_groups(compositions), seed=seed)
    if kind in ("leave-one-out", "loo"):
        groups = composition_groups(compositions)
        return "leave-one-out", group_folds(groups, len(groups))
    if kind == "system":
        return kind, group_folds(system_groups(compositions), seed=seed)
    if kind == "range":
        return kind, range_splits(compositions)
    match = re.fullmatch(r"([A-Z]\w*)\s*(?:[=>]\s*(\d+\.?\d*|\.\d+))?", request.strip())
    if match is None:
        raise InputError(f"cannot hold out {request!r}: give {_HOLD_OUTS}")
    cut_pct = float(match[2]) if match[2] else None
    split = range_split(compositions, match[1], cut_pct, compositions.basis)
    return split.label, [split]
