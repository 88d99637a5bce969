"""The extrapolation of 2027, wherever a curve can be given."""

import json

import numpy as np
import pytest
from scipy.integrate import quad

import withprofit
from tests.edits import problems_of
from tests.requests import CURVE, HULL_WHITE, VASICEK, economy_of, savings, simulate
from withprofit import pipeline
from withprofit.readers.inspection.inspector import inspect_file
from withprofit.schema.inspection import InspectionOptions

EURO = {"first_smoothing_point": 20, "ufr": 0.033, "alpha": 0.11}
SHARE = {"rule": "excess_share", "kappa": 0.1}
FORWARD_TO_20 = (20 * np.log(1.021) - 10 * np.log(1.012)) / 10


def economy(curve=CURVE, **method):
    return HULL_WHITE | {"curve": curve | {"extrapolation": EURO | method}}


def request_on(model, years=40):
    return savings(years, model, SHARE, scenarios=20, step=0.25)


def price(term, at_20=1.021**-20, last_liquid=FORWARD_TO_20):
    """P(0, term), by integrating the forward rate from 20 years."""
    ultimate = np.log(1.033)
    return at_20 * np.exp(-quad(lambda h: ultimate + (last_liquid - ultimate) * np.exp(-0.11 * h), 0, term - 20)[0])


@pytest.mark.parametrize("stated", [None, 0.0, 0.045])
def test_prices_are_quoted_up_to_the_point_and_extrapolated_past_it(stated):
    curve = economy_of(economy(last_liquid_forward=stated), 5).curve
    past = [20.5, 30, 60, 150]  # the quoted rate at 30 is not used
    expected = [
        1.012**-10,
        1.021**-20,
        *(price(t, last_liquid=FORWARD_TO_20 if stated is None else stated) for t in past),
    ]
    assert curve.discount(np.array([10, 20, *past])) == pytest.approx(expected, rel=1e-12)
    times = np.array([0.5, 15, 20, 20.01, 45])
    slopes = np.log(curve.discount(times - 1e-6) / curve.discount(times + 1e-6)) / 2e-6
    assert curve.forward(times) == pytest.approx(slopes, abs=1e-8)


def test_the_ufr_is_annual_on_a_continuous_curve_and_the_point_may_lie_between_terms():
    continuous = {"terms": [10, 30], "rates": [0.01, 0.02], "compounding": "continuous"}
    curve = economy_of(economy(continuous), 5).curve
    assert curve.discount(np.array([60.0])) == pytest.approx(price(60, np.exp(-0.35), 0.025), rel=1e-12)


def test_the_scenarios_give_the_extrapolated_price():
    mean, error = simulate(economy_of(economy(), 40, scenarios=4000, step=1), 30, lambda m: m.deflator * m.bond(10))
    assert abs(mean - price(40)) < 4 * error < 0.02 * mean


def test_a_curve_file_is_extrapolated_as_its_rates_are(tmp_path):
    rows = "".join(f"{term},{100 * rate:g}\n" for term, rate in zip(CURVE["terms"], CURVE["rates"], strict=True))
    (tmp_path / "curve.csv").write_text(f"term,rate\n{rows}")
    options = InspectionOptions(holds="curve", unit="percent")
    fragment = inspect_file((tmp_path / "curve.csv").read_bytes(), str(tmp_path / "curve.csv"), options).fragment
    file = fragment["economy"]["curve"]
    assert withprofit.value(request_on(economy(file))).values.guaranteed == pytest.approx(100 * price(40), rel=1e-12)
    for curve, words in (
        (file | {"extrapolation": EURO | {"first_smoothing_point": 50}}, "last term of 30"),
        (file | {"extrapolation": EURO, "smith_wilson": {"ufr": 0.033, "alpha": 0.1}}, "in one way"),
    ):
        with pytest.raises(withprofit.InvalidRequest) as caught:
            withprofit.value(request_on(HULL_WHITE | {"curve": curve}))
        [problem] = caught.value.problems
        assert problem.pointer == "/economy/curve" and words in problem.message


@pytest.mark.parametrize("stated", [None, FORWARD_TO_20, 0.02])
def test_a_shift_moves_the_last_liquid_forward_rate_and_keeps_the_ufr(stated):
    request = request_on(economy(last_liquid_forward=stated)) | {"sensitivities": [{"name": "up", "curve_shift": 0.01}]}
    moved = (20 * np.log(1.031) - 10 * np.log(1.022)) / 10 - FORWARD_TO_20
    expected = price(40, 1.031**-20, (stated or FORWARD_TO_20) + moved)
    assert withprofit.value(request).sensitivities[0].values.guaranteed == pytest.approx(100 * expected, rel=1e-12)


def codes(request):
    return [notice.code for notice in pipeline.check(json.dumps(request).encode()).warnings]


def test_a_shift_that_bends_past_the_point_is_flagged():
    def shifted(terms):
        shift = {"terms": terms, "shifts": [0.01, 0]}
        return codes(request_on(economy()) | {"sensitivities": [{"name": "twist", "curve_shift": shift}]})

    assert (shifted([10, 20]), shifted([20, 30])) == ([], ["shift_between_terms"])


@pytest.mark.parametrize(
    ("model", "where", "advice"),
    [
        (economy(ufr=3.3), "/extrapolation/ufr", "write 0.033"),
        (economy(alpha=11), "/extrapolation/alpha", "write 0.11"),
        (economy(last_liquid_forward=2.5), "/extrapolation/last_liquid_forward", "write 0.025"),
        (economy(first_smoothing_point=240), "", "past the curve's last term of 30"),
        (economy(last_liquid_point=20), "/extrapolation/last_liquid_point", "Unknown field"),
        (economy(CURVE | {"smith_wilson": {"ufr": 0.033, "alpha": 0.1}}), "", "in one way"),
    ],
)
def test_what_is_refused(model, where, advice):
    assert advice in problems_of(request_on(model))["/economy/curve" + where]


@pytest.mark.parametrize(
    ("model", "expected"),
    [
        (economy(), []),
        (economy(alpha=0.4, first_smoothing_point=10, last_liquid_forward=-0.002), []),
        (economy(ufr=0.33), ["market_rate_implausible"]),
        (economy(ufr=0.00033), ["market_rate_implausible"]),
        (economy(last_liquid_forward=0.3), ["market_rate_implausible"]),
        (economy(ufr=0.11, alpha=0.033), ["reversion_implausible"]),
        (economy(alpha=0.0011), ["reversion_implausible"]),
        (economy(CURVE | {"terms": [1, 2, 5, 10, 20, 150]}, first_smoothing_point=60), ["smoothing_point_implausible"]),
    ],
)
def test_what_is_flagged(model, expected):
    assert codes(request_on(model)) == expected


@pytest.mark.parametrize(
    ("model", "years", "regime", "expected"),
    [
        (HULL_WHITE, 40, 2027, ["shock_not_extrapolated"]),
        (HULL_WHITE, 20, 2027, []),
        (HULL_WHITE, 40, 2016, []),
        (economy(), 40, 2027, []),
    ],
)
def test_the_2027_shock_without_extrapolation_is_flagged_once_where_it_matters(model, years, regime, expected):
    shocks = [{"name": way, "interest_shock": {"direction": way, "regime": regime}} for way in ("up", "down")]
    assert codes(request_on(model, years) | {"sensitivities": shocks}) == expected


@pytest.mark.parametrize(("date", "is_flagged"), [("2026-12-31", False), ("2027-03-31", True)])
def test_the_capital_requirement_flags_it_from_the_date_of_the_new_rules(date, is_flagged):
    request = request_on(VASICEK) | {"valuation_date": date, "capital": {}}
    assert ("shock_not_extrapolated" in codes(request)) == is_flagged
