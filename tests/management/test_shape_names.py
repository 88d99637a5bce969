"""`year`, `zero_rate(n)` and `previous_rate`: in each formula, in each economy, and in rules written in Python."""

import numpy as np
import pytest

import withprofit
from tests.economy.test_scenario_files import exported, on_file
from tests.edits import edited, problems_of, warnings_of
from tests.requests import HULL_WHITE, VASICEK, savings
from withprofit import ValuationError

TEN_YEARS = {"rule": "formula", "rate": "zero_rate(10)"}
FORMULAS = {
    "/management/final_bonus": "X",
    "/management/owners": {"fee": "10 * X"},
    "/management/owners/": {"floor": "4000 * X"},
    "/management/investment": {"rule": "mix", "bonds": "5 * X"},
    "/management/investment/": {"rule": "hedge", "surplus_equity": "5 * X"},
    "/management/dividends": {"rule": "excess_share", "kappa": "X"},
    "/management/dividends/": {"rule": "participation", "share": "20 * X", "every": 1},
    "/management/dividends//": {"rule": "affine", "delta0": "X * reserve"},
}


def request(dividends=TEN_YEARS, economy=VASICEK, **run):
    return savings(4, economy, dividends, **{"scenarios": 4, "step": 0.25, "paths": 4} | run)


def written(setting, text):
    if isinstance(setting, dict):
        return {name: written(value, text) for name, value in setting.items()}
    return setting.replace("X", f"({text})") if isinstance(setting, str) else setting


def vasicek_zero_rate(short_rate, term):
    alpha, beta, sigma = VASICEK["alpha"], VASICEK["beta"], VASICEK["sigma"]
    duration = -np.expm1(-alpha * term) / alpha
    long_rate = beta / alpha - sigma**2 / (2 * alpha**2)
    return (duration * short_rate + long_rate * (term - duration) + sigma**2 * duration**2 / (4 * alpha)) / term


def test_the_zero_rate_is_vasiceks():
    for path in withprofit.value(request()).paths:
        assert path.second_order_rate == pytest.approx(vasicek_zero_rate(np.array(path.short_rate), 10), abs=1e-12)


@pytest.mark.parametrize("where", FORMULAS)
def test_every_formula_reads_the_year_and_the_zero_rate(where):
    """In this economy the ten-year rate is a known function of the short rate. An equity shock reads the rules too."""
    intercept = float(vasicek_zero_rate(0, 10))
    slope = float(vasicek_zero_rate(1, 10)) - intercept
    texts = ("zero_rate(10) + (year - 2030) / 200", f"{intercept} + {slope} * short_rate + t / 200")
    results, apart = [], {"time_value_of_options", "sampling_error"}  # the certain scenario has other zero rates
    for text in texts:
        stated = edited(request(), {where: written(FORMULAS[where], text)}) | {"valuation_date": "2030-01-01"}
        results.append(withprofit.value(stated | {"sensitivities": [{"name": "fall", "equity_shock": -0.3}]}))
    named, by_hand = ([result.values, result.sensitivities[0].values] for result in results)
    for values, expected in zip(named, by_hand, strict=True):
        assert values.model_dump(exclude=apart) == pytest.approx(expected.model_dump(exclude=apart), rel=1e-7, abs=1e-9)


def test_a_curve_shift_moves_the_zero_rate():
    """In Vasicek's model a parallel shift s is the same as r0 + s and beta + alpha·s."""
    [shocked] = withprofit.value(request() | {"sensitivities": [{"name": "up", "curve_shift": 0.01}]}).sensitivities
    by_hand = VASICEK | {"r0": VASICEK["r0"] + 0.01, "beta": VASICEK["beta"] + 0.01 * VASICEK["alpha"]}
    assert shocked.values.bonus == pytest.approx(withprofit.value(request(economy=by_hand)).values.bonus, rel=1e-9)


def test_a_scenario_file_has_the_zero_rates_of_its_bonds_and_warns_beyond_them(tmp_path):
    stated = request({"rule": "formula", "rate": "zero_rate(6.5)"}, HULL_WHITE)
    file = exported(stated, tmp_path)
    result = on_file(stated, file)
    for path, expected in zip(result.paths, withprofit.value(stated).paths, strict=True):
        assert path.second_order_rate == pytest.approx(expected.second_order_rate, abs=2e-5)
    assert "curve_extrapolated" not in warnings_of(result)
    assert "curve_extrapolated" in warnings_of(on_file(request({"rule": "formula", "rate": "zero_rate(140)"}), file))


def test_a_python_rule_sees_the_new_names_and_is_called_only_when_it_declares():
    settings = {"rule": "formula", "every": 2, "initial_rate": 0.05}
    rule = settings | {"rate": "(previous_rate + zero_rate(10)) / 2 + (year - 2030) / 100"}
    times = set()

    def in_python(shape):
        times.add(shape.t)
        return (shape.previous_rate + shape.zero_rate(10)) / 2 + (shape.year - 2030) / 100

    stated = request(rule) | {"valuation_date": "2030-07-01"}
    expected = withprofit.value(stated).values.bonus
    assert withprofit.value(stated, dividends=in_python).values.bonus == pytest.approx(expected, rel=1e-9)
    assert times == {0, 2, 4}


def test_a_python_rule_that_remembers_sees_each_node_once_with_tax():
    class Counting:
        calls = 0

        def __call__(self, shape):
            self.calls += 1
            return 0.01 * (self.calls - 1) * 0.25 + 1e-4 * shape.assets

    stated = edited(
        request({"rule": "formula", "rate": "0.01 * t + 1e-4 * assets"}), {"/management/tax": {"rate": 0.4}}
    )
    expected = withprofit.value(stated).values.bonus
    assert withprofit.value(stated, dividends=Counting()).values.bonus == pytest.approx(expected, rel=1e-8)


@pytest.mark.parametrize(
    ("rule", "message"), [(lambda shape: shape.year, "valuation_date"), (lambda shape: shape.zero_rate(0), "positive")]
)
def test_a_python_rule_is_told_what_it_cannot_read(rule, message):
    with pytest.raises(ValuationError, match=message):
        withprofit.value(request(), dividends=rule)


@pytest.mark.parametrize(
    ("where", "setting", "pointer", "advice"),
    [
        ("final_bonus", "zero_rate(t)", "", "constant number of years"),
        ("final_bonus", "zero_rate(0)", "", "`short_rate`"),
        ("final_bonus", "zero_rate", "", "zero_rate(10)"),
        ("final_bonus", "asets / 1000", "", "assets"),
        ("final_bonus", "previous_rate", "", "with `every`"),
        ("owners", {"floor": "year"}, "/floor", "valuation_date"),
        ("owners", {"fee": "reserve"}, "/fee", "Unknown name"),
        ("investment", {"rule": "mix", "bonds": "year > 2030"}, "/bonds", "valuation_date"),
        ("dividends", {"rule": "formula", "rate": "previous_rate", "initial_rate": 0.02}, "/rate", "`every`"),
        ("dividends", {"rule": "formula", "rate": "previous_rate", "every": 1}, "/initial_rate", "Add `initial_rate`"),
        ("dividends", {"rule": "formula", "rate": 0.03, "every": 0.3183}, "/every", "`report_step` of 0.3183"),
    ],
)
def test_a_name_or_a_date_that_cannot_be_served_is_refused(where, setting, pointer, advice):
    problems = problems_of(edited(request(), {f"/management/{where}": setting}))
    assert advice in problems[f"/management/{where}{pointer}"]


def test_a_policy_field_called_zero_rate_is_still_read_by_affine():
    stated = request({"rule": "affine", "delta0": "(zero_rate + previous_rate) * reserve"})
    stated["policies"][0] |= {"zero_rate": 0.01, "previous_rate": 0.02}
    expected = withprofit.value(request({"rule": "affine", "delta0": "0.03 * reserve"})).values.bonus
    assert withprofit.value(stated).values.bonus == pytest.approx(expected, rel=1e-12)
