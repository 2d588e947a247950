"""The species that `general_species` chooses by rule: series of salts on the hull of each two-oxide join."""

import itertools
import math
from collections import Counter
from collections.abc import Iterator, Mapping
from dataclasses import replace
from fractions import Fraction
from pathlib import Path

import numpy as np
import pandas as pd

from benchmarks.rebuild import general_species as chosen
from species_db import Species
from species_db.formulas import FLUORINE, cation_of, element_counts
from species_db.records import STAND_IN

HULL_TEMPERATURE_K = 800.0
NOT_MODIFIERS = {*chosen.ROLES, *chosen.SERIES, "Al2O3", "Fe2O3", "TiO2", "ZrO2", "MnO2", FLUORINE}
NBS = "Wagman et al., J. Phys. Chem. Ref. Data 11, Suppl. 2 (1982)"

Joins = dict[frozenset[str], list[Species]]


def _computed_scale(rows: pd.DataFrame) -> float:
    """Computed compounds are too weakly bound. This factor brings them closest to the measured ones."""
    computed = rows[rows["method"] == "DFT"].groupby("formula")["dH298_kJ_mol"].min()
    measured = rows[rows["method"] == "assessed"].groupby("formula")["dH298_kJ_mol"].median()
    both = pd.concat([computed, measured], axis=1).dropna().to_numpy()
    return round(float(both[:, 0] @ both[:, 1] / (both[:, 0] @ both[:, 0])), 2)


def _tabulated(folder: Path, scale: float) -> dict[str, Species]:
    """Compounds on the computed hull. The few measured enthalpies are preferred, except in the joins of the
    main formers, where one of them among computed neighbours would upset the order of the salts."""
    rows = pd.read_csv(folder / "more_oxides.csv").fillna({"note": ""}).dropna(subset="dH298_kJ_mol")
    rows = rows[~rows["note"].str.contains("SUSPECT") & ~(rows["e_above_hull"] > 0.0)]
    records = {}
    for row in rows.sort_values("source", kind="stable").itertuples():
        parts = (part.split(":") for part in row.oxides.split())
        amounts = {oxide: Fraction(moles).limit_denominator(24) for oxide, moles in parts}
        computed, entropy = row.source == "MP2019", np.nan_to_num(row.dS298_J_mol_K)
        if not computed and set(amounts) & set(chosen.MAIN_FORMERS):
            continue
        records[row.formula] = Species(
            row.formula,
            amounts,
            kind="estimated" if computed else "measured",
            source=f"Materials Project (2019) DFT, times {scale}" if computed else NBS,
            enthalpy_J_mol=1e3 * row.dH298_kJ_mol * (scale if computed else 1.0),
            entropy_J_mol_K=entropy,
            range_K=(298.15, 298.15) if entropy else None,
            note="enthalpy and entropy at 298 K" if entropy else "entropy taken as zero",
        )
    return records | {name: _twin(records[like], *swap) for name, (like, *swap) in chosen.DOUBTED.items()}


def _salt(modifier: str, former: str, charge: Fraction) -> tuple[str, dict[str, Fraction]]:
    """The smallest formula with this charge of modifier to an atom of former, and its oxides."""
    (metal, metals, oxygens), (element, atoms, own_oxygens) = cation_of(modifier), cation_of(former)
    moles = {modifier: charge / (2 * oxygens), former: Fraction(1, atoms)}
    oxygen = charge / 2 + Fraction(own_oxygens, atoms)
    counts = {metal: moles[modifier] * metals, element: Fraction(1), "O": oxygen}
    scale = math.lcm(*(count.denominator for count in counts.values()))
    return _formula({e: int(n * scale) for e, n in counts.items()}), {o: n * scale for o, n in moles.items()}


def _formula(counts: Mapping[str, int]) -> str:
    return "".join(element + str(count) * (count > 1) for element, count in counts.items())


def _on_hull(formula: str, amounts: dict[str, Fraction], join: list[Species]) -> Species:
    """The tabulated compound, or else the mixture of two neighbours that has the least Gibbs energy."""
    for record in join:
        if record.oxides == amounts:
            return record
    wanted, mixtures = np.array(list(amounts.values()), dtype=float), []
    for pair in itertools.combinations([*join, *map(Species.pure_oxide, amounts)], 2):
        matrix = np.array(
            [[record.oxides.get(oxide, 0) for record in pair] for oxide in amounts], dtype=float
        )
        if abs(np.linalg.det(matrix)) > 1e-9 and (moles := np.linalg.solve(matrix, wanted)).min() > 0.0:
            enthalpy, entropy = moles @ [(record.enthalpy_J_mol, record.entropy_J_mol_K) for record in pair]
            terms = (
                f"{Fraction(n).limit_denominator(1000)} {record.formula}"
                for n, record in zip(moles, pair, strict=True)
            )
            source = f"{STAND_IN} {' + '.join(term.removeprefix('1 ') for term in terms)}"
            mixtures.append(Species(formula, amounts, "estimated", source, enthalpy, entropy))
    return min(mixtures, key=lambda r: round(r.enthalpy_J_mol - HULL_TEMPERATURE_K * r.entropy_J_mol_K, 3))


def _twin(record: Species, old: str, new: str) -> Species:
    swap = {cation_of(old)[0]: cation_of(new)[0], old: new}
    return Species(
        _formula({swap.get(element, element): n for element, n in element_counts(record.formula).items()}),
        {swap.get(oxide, oxide): moles for oxide, moles in record.oxides.items()},
        "estimated",
        f"{STAND_IN} {record.formula}",
        record.enthalpy_J_mol,
        record.entropy_J_mol_K,
    )


def _series(modifier: str, former: str, joins: Joins) -> Iterator[Species]:
    _, metals, oxygens = cation_of(modifier)
    is_bismuth_borate = (modifier, former) == ("Bi2O3", "B2O3")
    charges = (
        chosen.BISMUTH_BORATES if is_bismuth_borate else chosen.SERIES[former][2 * oxygens // metals - 1]
    )
    if join := joins.get(frozenset((modifier, former))):
        for charge in charges.split():
            record = _on_hull(*_salt(modifier, former, Fraction(charge)), join)
            if is_bismuth_borate:
                bismuth, boron = (element_counts(record.formula)[element] for element in ("Bi", "B"))
                record = replace(record, tetrahedral_boron=float(min(bismuth, boron - bismuth)))
            yield record
    elif former in chosen.MAIN_FORMERS and (like := chosen.MODIFIER_LIKE.get(modifier)):
        # Rare earths seldom make up much of a glass, so they do without the middle of each series.
        records = list(_series(like, former, joins))
        yield from (_twin(record, like, modifier) for record in (records[::2] if oxygens == 3 else records))


def _glasses_on_joins(corpus: Path) -> Counter[frozenset[str]]:
    held = pd.read_csv(corpus / "glasses.csv.gz", usecols=[f"{oxide}_molpct" for oxide in chosen.OXIDES])
    held = held.rename(columns=lambda name: name.removesuffix("_molpct")).ge(5.0).astype(float)
    return Counter({frozenset(pair): count for pair, count in (held.T @ held).stack().items()})


def further_species(folder: Path, common_rows: pd.DataFrame, common: list[Species]) -> list[Species]:
    """What the rules add to the `common` species. `folder` holds thermochemistry/ and corpus/."""
    tabulated = _tabulated(folder / "thermochemistry", _computed_scale(common_rows))
    known = {record.formula: record for record in common}
    joins: Joins = {}
    for record in (tabulated | known).values():
        joins.setdefault(frozenset(record.oxides), []).append(record)
    glasses = _glasses_on_joins(folder / "corpus")
    found = [tabulated[formula] for formula in chosen.FURTHER_COMPOUNDS.split()]
    for pair, formulas in chosen.TWINS.items():
        found += [_twin(known[formula], *pair) for formula in formulas.split()]
    modifiers = [oxide for oxide in chosen.OXIDES if oxide not in NOT_MODIFIERS]
    for former, modifier in itertools.product(chosen.SERIES, modifiers):
        if former in chosen.MAIN_FORMERS:
            found += _series(modifier, former, joins)
        elif glasses[frozenset((modifier, former))] >= chosen.LEAST_GLASSES:
            found += [
                record
                for record in _series(modifier, former, joins)
                if record.enthalpy_J_mol < -chosen.LEAST_BINDING_J_MOL * sum(record.oxides.values())
                and not record.source.endswith(modifier)
            ]
    return [record for record in found if record.formula not in known]
