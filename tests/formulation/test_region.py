"""Regions, their samples and their grids."""

import itertools
import math

import numpy as np
import pytest
from scipy import stats

from thermo_glass.composition import Compositions
from thermo_glass.errors import InputError
from thermo_glass.formulation.polytope import (
    infeasible_subset,
    is_feasible,
    polytope_of,
    relaxed_rules,
    sample_points,
)
from thermo_glass.formulation.region import build_region, parse_constraint, parse_limit
from thermo_glass.formulation.screening.chunks import grid_over

OXIDES = "SiO2 B2O3 Al2O3 P2O5 Li2O Na2O K2O MgO CaO SrO BaO ZnO PbO TiO2 ZrO2"


def region_of(limits="", constraints=(), free="", reference=None):
    return build_region(
        "wt",
        reference and Compositions.from_mapping(reference, "wt"),
        [parse_limit(text, str) for text in limits.split()],
        free.split(),
        [parse_constraint(text, str) for text in constraints],
    )


def samples(region, count=5000):
    return sample_points(polytope_of(region.rules), count, np.random.default_rng(1))


def test_samples_of_a_simplex_have_its_beta_marginals():
    points = samples(region_of(free=OXIDES))
    for column in points.T:
        assert stats.kstest(column / 100, stats.beta(1, 14).cdf).statistic < 0.03


def test_samples_of_a_thin_region_agree_with_rejection_sampling():
    region = region_of("SiO2=60:75 Na2O=0:18 K2O=0:18 CaO=0:15", ["Na2O+K2O=17.8:18", "CaO>=0.6*K2O"])
    # A shear keeps a distribution uniform, so the sum of the alkalis can be drawn in place of K2O.
    soda, alkalis, lime = np.random.default_rng(2).uniform([0, 17.5, 0], [18, 18.3, 15], (100_000, 3)).T
    drawn = np.column_stack([100 - alkalis - lime, soda, alkalis - soda, lime])
    kept = drawn[np.all([rule.holds(drawn) for rule in region.rules], axis=0)]
    points = samples(region)
    assert all(rule.holds(points).all() for rule in region.rules)
    for ours, theirs in zip(points.T, kept.T, strict=True):
        assert stats.ks_2samp(ours, theirs).statistic < 0.035


def test_fewer_samples_are_the_start_of_more():
    region = region_of(free="SiO2 Na2O CaO")
    assert np.array_equal(samples(region, 1500), samples(region, 4000)[:1500])


def test_limits_that_leave_no_width_are_found_out():
    polytope = polytope_of(region_of("SiO2=70:80 Na2O=20:30 CaO=10:20").rules)
    assert polytope.dimension == 0
    assert polytope.centre == pytest.approx([70, 20, 10])


def test_unnamed_oxides_keep_their_amount_in_every_sample():
    points = samples(region_of("CaO=0:12", free="SiO2", reference={"SiO2": 72, "Na2O": 14.5, "CaO": 13.5}))
    assert points[:, 1] == pytest.approx(14.5, abs=1e-12)
    assert np.ptp(points[:, 2]) > 11.9


@pytest.mark.parametrize("step", [1.0, 0.7, 2.5])
def test_the_grid_is_every_lattice_point_within_the_limits_once(step):
    region = region_of("SiO2=68:73.3 Na2O=10.2:16 CaO=5:12 MgO=0:4 Al2O3=1.5")
    grid = grid_over(polytope_of(region.rules), step)
    axis = step * np.arange(int(16 / step) + 1)
    every = np.array([(98.5 - sum(rest), *rest, 1.5) for rest in itertools.product(axis, repeat=3)])
    expected = every[np.all([rule.holds(every) for rule in region.rules], axis=0)]
    assert grid.points(np.arange(len(grid))) == pytest.approx(expected)


def test_a_huge_grid_is_counted_and_entered_anywhere():
    polytope = polytope_of(region_of(free="SiO2 B2O3 Na2O K2O CaO MgO BaO ZnO").rules)
    grid = grid_over(polytope, 1.0)
    assert len(grid) == math.comb(107, 7)
    points = grid.points(np.array([0, len(grid) // 2, len(grid) - 1]))
    assert points.min() >= 0
    assert points.sum(axis=1) == pytest.approx(100)
    with pytest.raises(InputError, match="too large a grid"):
        grid_over(polytope, 0.01)


def test_a_conflict_has_no_spare_member():
    region = region_of("SiO2=60:70 Na2O=0:10 K2O=0:5 CaO=0:30 MgO=0:3", ["Na2O+K2O>=16"])
    conflict = infeasible_subset(region.rules)
    assert {rule.text for rule in conflict} == {"Na2O=0:10", "K2O=0:5", "Na2O+K2O>=16"}
    eased = relaxed_rules(region.rules)
    assert is_feasible(eased)
    point = polytope_of(eased).centre
    assert sum(not rule.holds(point) for rule in region.rules) == 1
