"""The interest and equity modules against separate valuations, with the shocked curve and assets written by hand."""

import numpy as np
import pytest

import withprofit
from tests.requests import HULL_WHITE
from tests.support import load_case

YEARS = np.arange(1, 151)
RATES = 0.031 - 0.036 * np.exp(-YEARS / 6)  # close to 0 at first, so that the floors and the least rise matter
ADJUSTMENT = 0.002
ASSETS, EQUITY, BONDS, BOND_TERM = 6_500_000, 0.3, 0.5, 8
MIX = {"rule": "mix", "equity": EQUITY, "bonds": BONDS, "bond_term": BOND_TERM}
EURO = {"first_smoothing_point": 20, "ufr": 0.033, "alpha": 0.11}

# In percent, for the terms 1 to 20.
UP_2016 = [70, 70, 64, 59, 55, 52, 49, 47, 44, 42, 39, 37, 35, 34, 33, 31, 30, 29, 27, 26]
DOWN_2016 = [75, 65, 56, 50, 46, 42, 39, 36, 33, 31, 30, 29, 28, 28, 27, 28, 28, 28, 29, 29]
UP_2027 = [61, 53, 49, 46, 45, 41, 37, 34, 32, 30, 30, 30, 30, 29, 28, 28, 27, 26, 26, 25]
DOWN_2027 = [58, 51, 44, 40, 40, 38, 37, 38, 39, 40, 41, 42, 43, 44, 45, 47, 48, 49, 49, 50]
# In basis points.
RISE_2027 = [214, 186, 172, 161, 158, 144, 130, 119, 112, 105, 105, 105, 105, 102, 98, 98, 95, 91, 91, 88]
FALL_2027 = [116, 99, 83, 74, 71, 67, 63, 62, 61, 61, 60, 60, 59, 58, 57, 56, 55, 54, 52, 50]


def curve(rates, **fields):
    return {"terms": YEARS[: len(rates)].tolist(), "rates": rates.tolist(), "compounding": "annual", **fields}


def curves(regime):
    """Today's, and those after the two shocks."""
    basic = RATES - ADJUSTMENT
    if regime == 2016:
        up, down = (np.interp(YEARS, [*range(1, 21), 90], [*table, 20]) / 100 for table in (UP_2016, DOWN_2016))
        risen, fallen = RATES + np.maximum(0.01, up * abs(basic)), np.where(basic < 0, RATES, RATES - down * basic)
        return curve(RATES), {"interest_up": curve(risen), "interest_down": curve(fallen)}
    risen = basic[:20] * (1 + np.divide(UP_2027, 100)) + np.divide(RISE_2027, 10_000)
    fallen = basic[:20] * (1 - np.divide(DOWN_2027, 100)) - np.divide(FALL_2027, 10_000)
    fallen = np.maximum(fallen, np.interp(YEARS[:20], [7, 20], [-0.0125, -0.00893]))
    return curve(RATES, extrapolation=EURO), {
        "interest_up": curve(risen + ADJUSTMENT, extrapolation=EURO | {"ufr": 0.0345}),
        "interest_down": curve(fallen + ADJUSTMENT, extrapolation=EURO | {"ufr": 0.0315}),
    }


def fund(on_curve, assets, investment=MIX):
    request = load_case("portfolio_deterministic", scenarios=40, step=0.5)
    request["market_bases"]["best_estimate"] |= {"surrender": [], "free_policy": []}  # saves the lapse shocks' runs
    management = {"initial_assets": assets, "investment": investment, "tax": {"rate": 0.153}}
    management["dividends"] = {"rule": "excess_share", "kappa": 0.1}
    return request | {"economy": HULL_WHITE | {"curve": on_curve}, "management": management}


def assert_module(result, name, on_curve, assets, investment=MIX):
    """Returns the losses before they are floored at 0."""
    base, after = result.values, withprofit.value(fund(on_curve, assets, investment)).values
    gross = after.guaranteed - base.guaranteed - (assets - ASSETS)
    net = gross + after.bonus - base.bonus + after.tax - base.tax
    row = result.capital.module(name)
    assert (row.gross, row.net) == pytest.approx((max(gross, 0), max(net, 0)), abs=1e-6 * base.total)
    return min(gross, net)


@pytest.mark.parametrize("regime", [2016, 2027])
def test_the_assets_fall_as_the_investment_rule_implies(regime):
    today, shocked = curves(regime)
    capital = {"regime": regime, "volatility_adjustment": ADJUSTMENT, "symmetric_adjustment": -0.025}
    result = withprofit.value(fund(today, ASSETS) | {"capital": capital})
    losses = {"equity": assert_module(result, "equity", today, ASSETS * (1 - EQUITY * 0.365))}
    for name, after in shocked.items():
        bond_return = ((1 + RATES[BOND_TERM - 1]) / (1 + after["rates"][BOND_TERM - 1])) ** BOND_TERM - 1
        losses[name] = assert_module(result, name, after, ASSETS * (1 + BONDS * bond_return))
    assert min(losses["equity"], losses["interest_down"]) > 1e-3 * result.values.total


@pytest.mark.parametrize("regime", [2016, 2027])
def test_stated_losses_take_the_place_of_the_rules(regime):
    today, shocked = curves(regime)
    stated = {"interest_up": 3_000_000, "interest_down": -50_000}
    capital = {"regime": regime, "volatility_adjustment": ADJUSTMENT, "asset_losses": stated, "equity_type_2": 1}
    result = withprofit.value(fund(today, ASSETS) | {"capital": capital})
    losses = [assert_module(result, name, shocked[name], ASSETS - loss) for name, loss in stated.items()]
    losses.append(assert_module(result, "equity", today, ASSETS * (1 - EQUITY * 0.49)))
    assert min(losses) > 1e-3 * result.values.total


def test_under_the_hedge_the_assets_follow_the_guarantees_and_equity_is_in_the_surplus():
    today, shocked = curves(2016)
    hedge = {"rule": "hedge", "surplus_equity": 0.4}
    result = withprofit.value(fund(today, ASSETS, hedge) | {"capital": {"volatility_adjustment": ADJUSTMENT}})
    surplus = ASSETS - result.values.guaranteed
    assert assert_module(result, "equity", today, ASSETS - 0.39 * 0.4 * surplus, hedge) > 0
    guaranteed = withprofit.value(fund(shocked["interest_down"], ASSETS, hedge)).values.guaranteed
    assert_module(result, "interest_down", shocked["interest_down"], surplus + guaranteed, hedge)
