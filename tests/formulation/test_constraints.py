"""Limits, constraints and windows as users write them."""

from math import inf, log10

import pytest

from thermo_glass.api.specification import constraints_of, limits_of
from thermo_glass.errors import InputError
from thermo_glass.formulation.targets import Quantity, parse_window


@pytest.mark.parametrize(
    ("given", "low", "high"),
    [
        ("CaO=0:8", 0, 8),
        ("cao = 2 : 8.5%", 2, 8.5),
        ("CaO=3", 3, 3),
        ("CaO=:8", 0, 8),
        ("CaO>=2", 2, 100),
        ("2<=CaO<=8", 2, 8),
        ({"CaO": (None, 8)}, 0, 8),
        ({"CaO": 0}, 0, 0),
    ],
)
def test_limits(given, low, high):
    (limit,) = limits_of(given)
    assert (limit.factors, limit.low, limit.high) == ({"CaO": 1}, low, high)


@pytest.mark.parametrize(
    ("text", "factors", "low", "high"),
    [
        ("Na2O+K2O<=18", {"Na2O": 1, "K2O": 1}, -inf, 18),
        ("K2O >= 2 Na2O - 1", {"K2O": 1, "Na2O": -2}, -1, inf),
        ("CaO+MgO*1.4+1=5:12", {"CaO": 1, "MgO": 1.4}, 4, 11),
        ("CaO=MgO", {"CaO": 1, "MgO": -1}, 0, 0),
        ("24<=BaO+2Er2O3", {"BaO": -1, "Er2O3": -2}, -inf, -24),
    ],
)
def test_constraints(text, factors, low, high):
    (constraint,) = constraints_of(text)
    assert (constraint.factors, constraint.low, constraint.high) == (factors, low, high)


@pytest.mark.parametrize(
    ("text", "quantity", "low", "high"),
    [
        ("T_logPas_6.6_K=950:1000", Quantity("isokom", 6.6), 950, 1000),
        ("T_logdPas_7.6_C=700:", Quantity("isokom", 6.6), 973.15, inf),
        ("working=1000:1050C", Quantity("isokom", 3), 1273.15, 1323.15),
        ("Tg>=800K", Quantity("property", name="Tg_K"), 800, inf),
        ("logPas_at_1473.15K=-0.5:2", Quantity("viscosity", 1473.15), -0.5, 2),
        ("Pas_at_1150C=2:8", Quantity("viscosity", 1423.15), log10(2), log10(8)),
        ("dPas_at_1150C=0:80", Quantity("viscosity", 1423.15), -inf, log10(8)),
        ("E_high_kJ_mol=:200", Quantity("property", name="E_high_J_mol"), -inf, 2e5),
        ("CTE=8e-6:9.5e-6", Quantity("physical", name="expansion_per_K"), 8e-6, 9.5e-6),
        ("refractive_index>=1.55", Quantity("physical", name="refractive_index"), 1.55, inf),
        ("liquidus_C=:1000", Quantity("physical", name="liquidus_K"), -inf, 1273.15),
        ("liquidus_K=:1300", Quantity("physical", name="liquidus_K"), -inf, 1300),
        ("dPas_at_liquidus=1e5:", Quantity("physical", name="logPas_at_liquidus"), 4, inf),
        ("liquidus<=working", Quantity("physical", name="logPas_at_liquidus"), 3, inf),
        ("T_logPas_2>liquidus", Quantity("physical", name="logPas_at_liquidus"), 2, inf),
        ("liquidus=softening:", Quantity("physical", name="logPas_at_liquidus"), -inf, 6.6),
        ("n4=40%:0.6", Quantity("structure", name="N4"), 0.4, 0.6),
    ],
)
def test_windows(text, quantity, low, high):
    window = parse_window(text)
    assert window.quantity == quantity
    assert (window.low, window.high) == pytest.approx((low, high))


@pytest.mark.parametrize(
    ("parse", "text", "cause"),
    [
        (limits_of, "CaO", "write it as in"),
        (limits_of, "CaO=8:0", "backwards"),
        (limits_of, "CaO=0-8", "not a number"),
        (limits_of, "CaO=0:8,5", "not a number"),
        (limits_of, "CaO=nan", "not a number"),
        (limits_of, "CaO=-1:5", "between 0 and 100"),
        (limits_of, "Xy2O=1", "Xy2O"),
        (limits_of, "Na2O+K2O=0:18", "constraint"),
        (constraints_of, "Na2O/K2O<=2", "ratio"),
        (constraints_of, "Na2O*K2O<=2", "cannot read"),
        (constraints_of, "Na2O K2O<=2", "cannot read"),
        (constraints_of, "3<=4", "no oxide"),
        (parse_window, "softening=700:720", "unit"),
        (parse_window, "softening=700C", "needs a range"),
        (parse_window, "hardness=2:3", "not a predicted quantity"),
        (parse_window, "expansion=:9", "between 1e-08 and 0.0001 1/K"),
        (parse_window, "density=2400:2500", "between 1 and 12 g/cm³"),
        (parse_window, "liquidus=:1000", "unit"),
        (parse_window, "Q3=40:60", "fraction"),
        (parse_window, "logPas_at_1150=1:2", "unit"),
    ],
)
def test_unreadable_demands_name_their_fault(parse, text, cause):
    with pytest.raises(InputError, match=cause):
        parse(text)
