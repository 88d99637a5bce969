"""The standard formula's arithmetic, against sums worked by hand."""

import datetime
from dataclasses import replace
from math import sqrt

import numpy as np
import pytest

from withprofit.capital.modules import Binding, CapitalLoss, all_modules
from withprofit.capital.regulation import Regulation, regime_on, regulation
from withprofit.capital.requirement import adjustment, minimum, minimum_parts, operational, operational_parts
from withprofit.capital.risk_margin import Drivers, yearly_costs
from withprofit.capital.solvency import Position, solvency

LIFE = {
    "mortality": CapitalLoss(10, 5),
    "longevity": CapitalLoss(20, 8),
    "disability": CapitalLoss(6, 2),
    "expense": CapitalLoss(4, 3),
    "lapse_up": CapitalLoss(12, 9),
    "lapse_down": CapitalLoss(-7, -1),
    "lapse_mass": CapitalLoss(50, 7),
    "catastrophe": CapitalLoss(2, 1),
}
# The squares, then twice the products: mortality's row of Article 136, longevity's, disability's, expense's, lapse's.
GROSS_LIFE = sqrt(700 + 2 * ((-50 + 15 + 10 + 5) + (20 + 60) + (12 + 3) + (24 + 2) + 6))
NET_LIFE = sqrt(184 + 2 * ((-10 + 2.5 + 3.75 + 1.25) + (6 + 18) + (3 + 0.5) + (13.5 + 0.75) + 2.25))
ASSETS = {
    "equity_type_1": CapitalLoss(40, 20),
    "property": CapitalLoss(10, 4),
    "spread": CapitalLoss(20, 10),
    "currency": CapitalLoss(8, 4),
    "concentration": CapitalLoss(5, 3),
    "default": CapitalLoss(6, 2),
}
UP = {"interest_up": CapitalLoss(30, 12), "interest_down": CapitalLoss(60, 11)}
DOWN = {"interest_up": CapitalLoss(60, 11), "interest_down": CapitalLoss(30, 12)}
# Without A: the squares; equity with property and spread, and those two; currency with four others.
GROSS_MARKET = 3089 + 2 * (300 + 600 + 100 + 2 * (30 + 40 + 10 + 20))
NET_MARKET = 685 + 2 * (60 + 150 + 20 + 1 * (12 + 20 + 4 + 10))


def modules_of(losses, regime=2016):
    return all_modules(losses, Binding.of(losses), regulation(regime))


def basic(market, default, life):
    return sqrt(market**2 + default**2 + life**2 + 0.5 * (market * default + market * life + default * life))


@pytest.mark.parametrize(
    ("interest", "regime", "gross_with_a", "net_with_a"),
    [
        (UP, 2016, 0, 0),
        (UP, 2027, 0, 0),
        (DOWN, 2016, 30 * (40 + 10 + 20), 12 * (20 + 4 + 10)),
        (DOWN, 2027, 30 * (40 + 10 + 10), 12 * (20 + 4 + 5)),
    ],
)
def test_the_modules_add_up_as_by_hand(interest, regime, gross_with_a, net_with_a):
    modules = modules_of(LIFE | ASSETS | interest, regime)
    gross_market, net_market = sqrt(GROSS_MARKET + gross_with_a), sqrt(NET_MARKET + net_with_a)
    assert (modules["lapse"], modules["interest"], modules["lapse_down"]) == ((12, 9), (30, 12), (0, 0))
    assert modules["life"] == pytest.approx((GROSS_LIFE, NET_LIFE))
    assert modules["market"] == pytest.approx((gross_market, net_market))
    assert modules["basic"] == pytest.approx((basic(gross_market, 6, GROSS_LIFE), basic(net_market, 2, NET_LIFE)))


def test_the_equity_types_are_correlated():
    modules = modules_of({"equity_type_1": CapitalLoss(4, 2), "equity_type_2": CapitalLoss(2, -1)})
    assert modules["equity"] == pytest.approx((sqrt(16 + 4 + 12), 2))


def test_shocks_that_are_wholly_absorbed_bind_by_their_gross_loss():
    losses = {"interest_up": CapitalLoss(5, -2), "interest_down": CapitalLoss(3, -1), "lapse_mass": CapitalLoss(1, -9)}
    assert Binding.of(losses) == Binding(lapse="lapse_mass", interest="interest_up")
    assert Binding.of({}).interest == "interest_down"


@pytest.mark.parametrize(("net", "bonus", "expected"), [(80, 30, -20), (80, 10, -10), (120, 30, 0), (80, -5, 0)])
def test_the_adjustment_is_at_most_the_future_bonus(net, bonus, expected):
    assert adjustment(CapitalLoss(100, net), bonus) == expected


@pytest.mark.parametrize(
    ("basic", "provisions", "premiums", "expected"),
    [
        (100, 2000, None, 9),
        (100, -2000, None, 0),
        (100, 2000, [300, 300], 12),
        (100, 2000, [300, 200], 12 + 0.04 * 60),
        (20, 2000, [300, 200], 6),
    ],
)
def test_operational_risk(basic, provisions, premiums, expected):
    assert operational(operational_parts(basic, provisions, premiums, regulation(2016))) == pytest.approx(expected)


@pytest.mark.parametrize(("scr", "expected"), [(100, 37 - 5.2 + 4.2 + 3.5), (200, 50), (60, 27)])
def test_the_mcr_is_linear_within_its_bounds(scr, expected):
    amounts = {"guaranteed": 1000, "bonus": 100, "without_profit": 200, "capital_at_risk": 5000}
    assert minimum(minimum_parts(scr, **amounts, rules=regulation(2016))) == pytest.approx(expected)


def test_a_negative_provision_adds_nothing_to_the_mcr():
    parts = minimum_parts(10, guaranteed=-9, bonus=-1, without_profit=-5, capital_at_risk=1e3, rules=regulation(2016))
    assert parts.linear == pytest.approx(0.7)


def test_the_risk_margins_terms():
    assert yearly_costs(np.full(2, 100), np.ones(2), regulation(2027)).sum() == pytest.approx(9.31)
    assert yearly_costs(np.full(2, 100), np.array([0.9, 0.8]), regulation(2016)).sum() == pytest.approx(10.2)
    assert yearly_costs(np.full(30, 100), np.ones(30), regulation(2027))[17:] == pytest.approx(2.375)


def position(losses, gross_losses):
    ones = np.ones(2)
    drivers = Drivers(
        gross_losses={name: np.array(by_year, float) for name, by_year in gross_losses.items()},
        outgo=np.array([1000.0, 500.0]),
        mean_term=np.array([2.0, 1.0]),
        growth=ones,
        owners_share=0.0,
        best_estimate=np.array([0.0, -300.0]),
        premiums=ones,
        discount=ones,
    )
    amounts = {"assets": 1200, "guaranteed": 880, "bonus": 100, "tax": 20, "without_profit": 0, "capital_at_risk": 0}
    return Position(**amounts, earned_premiums=None, losses=losses, drivers=drivers)


def test_from_one_shock_to_the_ratio():
    """A quarter of the loss is left today, and so a half with half the time to absorb it."""
    fund = position({"longevity": CapitalLoss(80, 20)}, {"longevity": [80, 30]})
    result = solvency(fund, Binding.of(fund.losses), regulation(2016))
    assert (result.adjustment, result.operational, result.scr) == pytest.approx((-60, 4.5, 24.5))
    assert result.run_off.scr == pytest.approx([24.5, 15])
    assert (result.own_funds, result.ratio) == pytest.approx((200 - 0.06 * 39.5, (200 - 0.06 * 39.5) / 24.5))
    assert solvency(replace(fund, losses={}), Binding.of({}), regulation(2016)).ratio is None


def test_a_driver_near_zero_today_does_not_multiply_the_net_loss():
    fund = position({"disability": CapitalLoss(1e-6, 10)}, {"disability": [1e-9, 4]})
    later = solvency(fund, Binding.of(fund.losses), regulation(2016)).run_off.risks["disability"][1]
    assert later == pytest.approx(10 / 2 + 4 * 2 * sqrt(2))


def test_the_regime_follows_the_date_and_every_figure_has_its_article():
    dates = (None, datetime.date(2012, 1, 1), datetime.date(2027, 1, 29), datetime.date(2027, 1, 30))
    assert [regime_on(date) for date in dates] == [2016, 2016, 2016, 2027]
    old, new = regulation(2016), regulation(2027)
    assert old.citations.keys() == Regulation.model_fields.keys() - {"regime", "citations"}
    changed = {name for name in old.citations if getattr(old, name) != getattr(new, name)}
    assert len(changed) == 6 and all(new.citations[name].transcribed for name in changed)
