"""Curves and simulated prices, against their inputs, QuantLib and EIOPA."""

import numpy as np
import pytest
import QuantLib as ql

import withprofit
from tests.edits import problems_of
from tests.requests import CURVE, HULL_WHITE, SMITH_WILSON_CURVE, VASICEK, economy_of, savings, simulate
from tests.support import shared_file
from withprofit.economy.curves import quoted_curve
from withprofit.readers.curves import read_curve
from withprofit.schema.economy import CurveFile, YieldCurve

TERMS = np.array(CURVE["terms"])
PRICES = (1 + np.array(CURVE["rates"])) ** -TERMS


@pytest.mark.parametrize("quotes", [CURVE, SMITH_WILSON_CURVE])
@pytest.mark.parametrize("alpha", [0, 1e-8, 0.08])
def test_without_volatility_the_paths_are_the_curve(alpha, quotes):
    model = HULL_WHITE | {"sigma": 0, "alpha": alpha, "curve": quotes}
    markets = list(economy_of(model, 30, scenarios=2).markets(0))
    assert [markets[12 * term].deflator[0] for term in TERMS] == pytest.approx(PRICES, rel=1e-10)
    assert [markets[0].bond(term)[0] for term in TERMS] == pytest.approx(PRICES, rel=1e-10)
    assert markets[60].bond(15)[0] == pytest.approx(PRICES[4] / PRICES[2], rel=1e-10)
    value = withprofit.value(savings(20, model, {"rule": "none"}, scenarios=2)).values
    assert value.predetermined == pytest.approx(100 * PRICES[4], rel=1e-10)


def test_the_last_forward_rate_continues():
    curve = quoted_curve(YieldCurve(**CURVE))
    assert curve.discount(np.array([50.0])) == pytest.approx(PRICES[-1] * (PRICES[-1] / PRICES[-2]) ** 2, rel=1e-12)


@pytest.mark.parametrize("quotes", [CURVE, SMITH_WILSON_CURVE])
def test_forward_rates_are_the_slope_of_the_curve(quotes):
    curve, times = quoted_curve(YieldCurve(**quotes)), np.array([1e-6, 0.5, 2, 7.3, 30, 90])
    slope = np.log(curve.discount(times - 1e-6) / curve.discount(times + 1e-6)) / 2e-6
    assert curve.forward(times) == pytest.approx(slope, abs=1e-7)


def test_crediting_the_short_rate_across_the_curves_jumps():
    model, rule = HULL_WHITE | {"sigma": 0}, {"rule": "formula", "rate": "short_rate"}
    values = withprofit.value(savings(20, model, rule, {"rule": "hedge"}, interest=-0.01, scenarios=2)).values
    assert values.total == pytest.approx(100 * np.exp(0.01 * 20), rel=1e-9)


def test_with_volatility_the_paths_give_the_curve_within_their_error():
    economy = economy_of(HULL_WHITE, 30, step=1)
    for term, price in zip(TERMS, PRICES, strict=True):
        mean, error = simulate(economy, term, lambda market: market.deflator)
        assert abs(mean - price) < 4 * error < 0.01 * price


def quantlib_model(model):
    if model["model"] == "vasicek":
        return ql.Vasicek(model["r0"], model["alpha"], model["beta"] / model["alpha"], model["sigma"])
    today = ql.Settings.instance().evaluationDate = ql.Date(1, 1, 2025)
    curve = ql.DiscountCurve([today + 365 * int(term) for term in (0, *TERMS)], [1.0, *PRICES], ql.Actual365Fixed())
    return ql.HullWhite(ql.YieldTermStructureHandle(curve), model["alpha"], model["sigma"])


@pytest.mark.parametrize("model", [VASICEK, HULL_WHITE], ids=lambda model: model["model"])
def test_bond_prices_agree_with_quantlib(model):
    reference, economy = quantlib_model(model), economy_of(model, 25, scenarios=6, step=0.5)
    markets, discount = list(economy.markets(0)), economy.curve.discount(np.arange(51) / 2)
    for node, lag in ((1, 2), (7, 20), (25, 25)):
        market = markets[node]
        expected = [reference.discountBond(node / 2, (node + lag) / 2, rate) for rate in market.short_rate]
        assert market.bond(lag / 2) == pytest.approx(expected, rel=1e-9)
        mapped = discount[node + lag] / discount[node] * economy.key_term_weights[lag] @ market.factors
        assert mapped == pytest.approx(expected, rel=1e-8)


@pytest.mark.parametrize("model", [VASICEK, HULL_WHITE], ids=lambda model: model["model"])
@pytest.mark.parametrize(("expiry", "term", "moneyness"), [(1, 4, 1.0), (5, 10, 0.95), (10, 15, 1.05)])
def test_bond_options_agree_with_quantlib(model, expiry, term, moneyness):
    reference, economy = quantlib_model(model), economy_of(model, 25, scenarios=40_000, step=1)
    strike = moneyness * float(np.divide(*economy.curve.discount(np.array([expiry + term, expiry], float))))
    for kind, sign in ((ql.Option.Call, 1), (ql.Option.Put, -1)):
        price = reference.discountBondOption(kind, strike, expiry, expiry + term)
        mean, error = simulate(
            economy, expiry, lambda m, sign=sign: m.deflator * np.maximum(sign * (m.bond(term) - strike), 0)
        )
        assert abs(mean - price) < 4 * error < 0.05 * price


def test_equity_has_its_volatility_and_correlation_and_leaves_the_rates_alone():
    model = VASICEK | {"alpha": 0, "beta": 0}
    market = list(economy_of(model, 4, scenarios=2500, step=1).markets(0))[4]
    noise = np.log(market.equity * market.deflator)
    assert noise.std() == pytest.approx(0.18 * 2, rel=0.07)
    assert np.corrcoef(noise, market.short_rate)[0, 1] == pytest.approx(-0.2, abs=0.09)
    calm = model | {"equity": {"volatility": 0}}
    assert (list(economy_of(calm, 4, scenarios=2500, step=1).markets(0))[4].short_rate == market.short_rate).all()


def test_smith_wilson_gives_eiopas_published_curve():
    workbook = shared_file("data/curves/EIOPA_RFR_20241231_Term_Structures_2sheets.xlsx").read_bytes()
    published, _ = read_curve(workbook, CurveFile(file="eiopa", sheet="RFR_spot_no_VA", column="Euro"), None)
    terms, rates = np.array(published.terms), published.rates
    assert published.terms == list(range(1, 151))
    fit = {"ufr": 0.033, "alpha": 0.115684}
    quotes = YieldCurve(terms=terms[:20].tolist(), rates=rates[:20], compounding="annual", smith_wilson=fit)
    assert quoted_curve(quotes).discount(terms) ** (-1 / terms) - 1 == pytest.approx(rates, abs=1e-4)


@pytest.mark.parametrize(
    ("changes", "where", "advice"),
    [
        ({"curve": CURVE | {"rates": [3.61] * 6}}, "/economy/curve/rates/0", "0.5"),
        ({"curve": CURVE | {"rates": [0.01]}}, "/economy/curve", "one for each term"),
        ({"curve": {"terms": [1], "rates": [0.01]}}, "/economy/curve/compounding", "required"),
        ({"model": "hullwhite"}, "/economy/model", "Did you mean 'hull_white'"),
        ({"equity": None}, "/management/investment/equity", "no equity"),
    ],
)
def test_bad_economies_are_refused(changes, where, advice):
    assert advice in problems_of(savings(10, HULL_WHITE | changes, {"rule": "none"}))[where]
