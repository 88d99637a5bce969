"""Instalments, loadings, the surrender charge and the bonus basis, against sums and integrals in closed form."""

import json
import math
from fractions import Fraction

import numpy as np
import pytest

import withprofit
from withprofit.liabilities.solver.coefficients import Coefficients
from withprofit.liabilities.solver.forward_solution import ForwardStart
from withprofit.liabilities.solver.kolmogorov import solve_forward
from withprofit.liabilities.solver.mesh import build_mesh
from withprofit.liabilities.solver.states import StateSpace
from withprofit.liabilities.solver.thiele import solve_premiums, solve_streams
from withprofit.planning.portfolio import read_portfolio
from withprofit.readers.source import Source, no_files
from withprofit.schema.request import Request

INTEREST, MORTALITY = 0.03, 0.02
FORCE = INTEREST + MORTALITY
DEATH = [{"from": "alive", "to": "dead", "rate": MORTALITY}]


def request(payments, policies=({"age": 50},), market=None, step=1 / 12, **product):
    """Constant mortality on both bases. The market pays no interest, so a market value is a sum of cash flows."""
    return {
        "technical_bases": {
            "tariff": {"interest": INTEREST, "transitions": DEATH},
            "newer": {"interest": 0.01, "transitions": [DEATH[0] | {"rate": 0.005}]},
        },
        "market_bases": {"best": {"transitions": DEATH, **(market or {})}},
        "products": {
            "product": {
                "states": ["alive", "dead"],
                "technical_basis": "tariff",
                "market_basis": "best",
                "payments": [
                    {"name": f"payment {number}", "type": "benefit", "in": "alive", "amount": 1} | payment
                    for number, payment in enumerate(payments)
                ],
                **product,
            }
        },
        "policies": [{"id": str(number), "product": "product"} | row for number, row in enumerate(policies)],
        "economy": {"model": "vasicek", "r0": 0, "alpha": 0.1, "beta": 0, "sigma": 0},
        "management": {"initial_assets": 100, "dividends": {"rule": "none"}, "investment": {"rule": "hedge"}},
        "run": {"scenarios": 2, "step": step},
    }


def reserves(document):
    return withprofit.reserves(document).policies


def annuity(force, years):
    return -math.expm1(-force * years) / force


def exact_dates(age, opens, closes, anchor, frequency, timing):
    """The times of the instalments, in exact arithmetic."""
    age, opens, closes, anchor = (Fraction(str(value)) for value in (age, opens, closes, anchor))
    opens = max(opens, age)
    ages = (anchor + Fraction(k, frequency) for k in range(-40 * frequency, 40 * frequency))
    return [float(at - age) for at in ages if (opens <= at < closes if timing == "advance" else opens < at <= closes)]


@pytest.mark.parametrize("timing", ["advance", "arrears"])
@pytest.mark.parametrize(("frequency", "step"), [(1, 1 / 12), (2, 1), (4, 0.1), (12, 1 / 12), (12, 0.25)])
def test_each_instalment_is_paid_once_at_its_date(timing, frequency, step):
    """Ages in twentieths of a year often put today, a limit or `max_age` on a date, but for rounding."""
    random = np.random.default_rng(frequency)
    rows = []
    for _ in range(60):
        age = round(30 + 0.05 * random.integers(60), 2)
        offsets = 0.25 * random.integers([-4, 5, 2, -30], [4, 20, 30, 30]) + 0.05 * (random.random(4) < 0.25)
        rows.append(
            {"age": age}
            | dict(zip(("opens", "closes", "stop", "anchor"), (age + offsets).round(2).tolist(), strict=True))
        )
    payment = {
        "frequency": frequency,
        "timing": timing,
        "from_age": "opens",
        "until_age": "closes",
        "anchor_age": "anchor",
        "amount": "1 + t",
    }
    result = withprofit.value(request([payment], rows, step=step, max_age="stop"))
    for row, found in zip(rows, result.policies, strict=True):
        dates = exact_dates(row["age"], row["opens"], min(row["closes"], row["stop"]), row["anchor"], frequency, timing)
        for value, force in ((found.technical_reserve, FORCE), (found.predetermined, MORTALITY)):
            assert value == pytest.approx(sum((1 + t) * math.exp(-force * t) for t in dates) / frequency, rel=1e-10)


@pytest.mark.parametrize(("timing", "first"), [("advance", 0), ("arrears", 1)])
def test_a_reserve_includes_what_is_due_in_advance_and_not_in_arrears(timing, first):
    (policy,) = reserves(request([{"frequency": 1, "timing": timing, "until_age": 53}]))
    expected = [sum(math.exp(-FORCE * (first + k)) for k in range(left)) for left in (3, 2, 1, 0)]
    assert policy.reserves["alive"] == pytest.approx(expected, rel=1e-12)


@pytest.mark.parametrize(
    ("amount", "timing", "by_date"),
    [
        ("floor(age - entry)", "advance", [0, 1, 2]),
        ("floor(t)", "advance", [0, 1, 2]),
        ("ceil(t)", "arrears", [1, 2, 3]),
        ("age >= entry + 1", "advance", [0, 1, 1]),
        ("t < 1", "advance", [1, 0, 0]),
        ("t <= 2", "arrears", [1, 1, 0]),
        ("t > 2", "arrears", [0, 0, 1]),
        ("t == 1", "advance", [0, 1, 0]),
        ("t != 1", "advance", [1, 0, 1]),
    ],
)
def test_a_jump_on_an_instalments_date_is_not_moved_by_rounding(amount, timing, by_date):
    rows = [{"age": age, "entry": age} for age in (30.1, 30.7, 31.3, 31.7, 62.1, 63.4, 31 + 1 / 7)]
    payment = {"frequency": 1, "timing": timing, "from_age": "entry", "until_age": "entry + 3", "amount": amount}
    expected = sum(paid * math.exp(-FORCE * t) for t, paid in enumerate(by_date, start=timing == "arrears"))
    assert [policy.technical_reserve for policy in reserves(request([payment], rows))] == pytest.approx(
        [expected] * len(rows)
    )


def test_an_anchor_far_away_gives_the_same_dates():
    (policy,) = reserves(request([{"frequency": 1, "until_age": 53, "anchor_age": "1e18"}]))
    assert policy.technical_reserve == pytest.approx(sum(math.exp(-FORCE * t) for t in range(3)), rel=1e-12)


def test_loadings_count_in_the_reserve_and_are_not_paid():
    payments = [
        {"type": "premium", "frequency": 1, "loading": "fee"},
        {"amount": 3, "loading": 0.1, "bonus": True},
        {"type": "loading", "amount": 0.5, "frequency": 1, "until_age": 51},
        {"type": "loading", "amount": 0.2, "bonus": True},
    ]
    rows = [{"age": 50, "fee": 0.04, "solve_premium": True, "bonus_units": 2}]
    result = withprofit.value(request(payments, rows, max_age=60))
    (policy,) = result.policies
    due = {force: sum(math.exp(-force * t) for t in range(10)) for force in (FORCE, MORTALITY)}
    unit = (3 * 1.1 + 0.2) * annuity(FORCE, 10)
    premium = (unit + 0.5) / (0.96 * due[FORCE])
    assert policy.premium_factor == pytest.approx(premium, rel=1e-10)
    assert policy.technical_reserve == pytest.approx(2 * unit, rel=1e-10)
    paid = 3 * annuity(MORTALITY, 10)
    assert policy.predetermined == pytest.approx(paid - premium * due[MORTALITY], rel=1e-10)
    assert result.values.guaranteed == pytest.approx(policy.predetermined + 2 * paid, rel=1e-10)


def test_a_premiums_loading_above_one_is_refused():
    with pytest.raises(withprofit.WithProfitError, match="loading"):
        reserves(request([{"type": "premium", "loading": "fee"}], [{"age": 50, "fee": 4}]))


def endowment(charge, **fields):
    """1 at 60, with two bonus units. Surrender is possible until 55."""
    market = {"surrender": [{"rate": 0.1, "until_age": 55}]}
    return request(
        [{"at_age": 60, "bonus": True}], [{"age": 50, "bonus_units": 2}], market, surrender_charge=charge, **fields
    )


def endowment_value(force, share):
    """The market value of 1 at 60, if surrender pays this share of its reserve at this force."""
    surrenders = 0.1 * share * math.exp(-10 * force) * annuity(MORTALITY + 0.1 - force, 5)
    return math.exp(-10 * MORTALITY - 0.5) + surrenders


def test_the_surrender_charge_is_kept_from_the_reserve_and_the_units():
    result = withprofit.value(endowment("0.2 - 5 * (age > 55)"))
    assert result.values.guaranteed == pytest.approx(3 * endowment_value(FORCE, 0.8), rel=1e-9)


@pytest.mark.parametrize("charge", ["0.01 * (52 - age)", "0.3 * t"])
@pytest.mark.parametrize("compute", [withprofit.value, withprofit.reserves])
def test_a_charge_outside_0_and_1_is_refused_where_surrender_is_possible(charge, compute):
    with pytest.raises(withprofit.WithProfitError, match=r"surrender charge is .* between 0 and 1"):
        compute(endowment(charge))


def test_with_no_market_basis_a_charge_is_refused_wherever_there_is_a_reserve():
    stated = endowment("0.01 * (55 - age)")
    del stated["market_bases"]
    with pytest.raises(withprofit.WithProfitError, match=r"surrender charge is -0.01 at age 56.00"):
        reserves(stated)


def test_the_surrender_value_is_net_of_the_charge_and_rho_is_not():
    (policy,) = reserves(endowment("0.01 * (55 - age)"))
    expected = [math.exp(-FORCE * (10 - t)) * (1 - 0.01 * max(5 - t, 0)) for t in range(10)]
    assert policy.surrender_value == pytest.approx([*expected, 0], rel=1e-12)
    assert policy.free_policy_factor[:10] == [1] * 10


def test_a_mass_surrender_pays_todays_value_less_the_charge():
    result = withprofit.value(endowment(0.2) | {"sensitivities": [{"name": "lapse", "mass_surrender": 0.4}]})
    expected = 3 * (0.4 * 0.8 * math.exp(-10 * FORCE) + 0.6 * endowment_value(FORCE, 0.8))
    assert result.sensitivities[0].values.guaranteed == pytest.approx(expected, rel=1e-9)


def test_units_are_reserved_and_surrendered_on_the_bonus_basis():
    result = withprofit.value(endowment(0, bonus_basis="newer"))
    assert result.policies[0].technical_reserve == pytest.approx(math.exp(-10 * FORCE) + 2 * math.exp(-0.15), rel=1e-12)
    expected = endowment_value(FORCE, 1) + 2 * endowment_value(0.015, 1)
    assert result.values.guaranteed == pytest.approx(expected, rel=1e-9)


def coefficients_of(document, step):
    (cohort,) = read_portfolio(Request.model_validate_json(json.dumps(document)), Source(no_files)).cohorts
    return Coefficients(cohort, build_mesh(cohort, step), StateSpace.of(cohort.tariff, "states"))


def test_the_markov_solver_reads_the_time_in_each_state_at_its_limit():
    payment = {"in": ["alive", "dead"], "amount": "time_in_state", "until_age": 60}
    coefficients = coefficients_of(request([payment], durations={"alive": 2, "dead": 5}), step=1)
    today = solve_premiums(coefficients.cohort.policies, solve_streams(coefficients, coefficients.payments())).today
    assert today == pytest.approx([5 * annuity(INTEREST, 10) - 3 * annuity(FORCE, 10)], rel=1e-12)


def test_a_forward_solution_can_start_at_any_node():
    payments = [{"frequency": 4, "bonus": True}, {"type": "premium", "amount": 0.5, "frequency": 1, "anchor_age": 50}]
    market = {"surrender": [{"rate": 0.1}], "free_policy": [{"rate": 0.1}]}
    coefficients = coefficients_of(
        request(payments, [{"age": 50}, {"age": 50}, {"age": 50.3}, {"age": 50}], market, max_age=53), step=0.5
    )
    sides = coefficients.payments()
    technical = solve_premiums(coefficients.cohort.policies, solve_streams(coefficients, sides))
    inputs = (coefficients, sides, coefficients.options(), technical, np.ones(4), True)
    whole, _ = solve_forward(*inputs)
    steps, policies = np.array([0, 2, 3, 6]), np.arange(4)
    start = ForwardStart(
        steps, whole.probability[steps, :, policies].T.copy(), whole.modified[steps, :, policies].T.copy()
    )
    later, _ = solve_forward(*inputs, start)
    for policy, step in enumerate(steps):
        for name in ("probability", "modified", "payments"):
            found = getattr(later, name)[..., policy]
            assert not found[:step].any()
            np.testing.assert_array_equal(found[step:], getattr(whole, name)[step:, ..., policy])
        assert (later.transition[:step, :, :, policy] == np.eye(len(start.probability))).all()
