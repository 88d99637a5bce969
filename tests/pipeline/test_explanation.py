"""One policy, opened: against closed forms, and against its row in the valuation."""

import json

import numpy as np
import pytest

import withprofit
from tests.pipeline.breakdowns.test_sums import MARKOV, random_request
from tests.report.reading import AWKWARD, Page, awkward_request
from tests.support import load_case
from tests.validation.contracts.requests import FEATURES, move, one_product
from withprofit import pipeline
from withprofit.pipeline.explanation import explain_policy, from_kept_blobs
from withprofit.report.html.page import render_policy_page
from withprofit.workspace import MemoryWorkspace

TERM, COUNT = 10, 3
TECHNICAL, MORTALITY, SURRENDER, CONVERSION, INTEREST, MARKET_INTEREST = 0.015, 0.01, 0.04, 0.05, 0.02, 0.03
TIME = np.arange(TERM + 1.0)


def endowment(market_mortality=MORTALITY):
    """1,000 at the age of 60 for 70 a year, on constant intensities."""
    payments = [
        {"name": "maturity", "type": "benefit", "in": "alive", "at_age": 60, "amount": "benefit", "bonus": True},
        {"name": "premium", "type": "premium", "in": "alive", "amount": 70, "until_age": 60},
    ]
    market = {
        "transitions": [move("alive", "dead", market_mortality)],
        "surrender": [{"rate": SURRENDER}],
        "free_policy": [{"rate": CONVERSION}],
    }
    return one_product(
        {"interest": INTEREST, "transitions": [move("alive", "dead", TECHNICAL)]},
        market,
        {"states": ["alive", "dead"], "surrender_charge": 0.1, "payments": payments},
        [{"id": 7, "age": 50, "count": COUNT, "benefit": 1000}],
        MARKET_INTEREST,
    )


def test_an_endowment_has_its_closed_forms():
    policy = withprofit.explain(endowment(), 7)
    market, force = policy.market, INTEREST + TECHNICAL
    benefits = 1000 * np.exp(-force * (TERM - TIME))
    reserve = benefits + 70 * np.expm1(-force * (TERM - TIME)) / force
    assert (policy.id, policy.term, policy.time) == ("7", TERM, TIME.tolist())
    assert policy.technical_reserve == pytest.approx(COUNT * reserve[0])
    assert policy.reserves["alive"] == pytest.approx([*reserve[:-1], 0])
    assert policy.unit_reserves["alive"] == pytest.approx([*benefits[:-1], 0])
    assert policy.surrender_value == pytest.approx([*0.9 * reserve[:-1], 0])
    assert policy.free_policy_factor == pytest.approx([*(reserve / benefits)[:-1], None])

    in_force, paying = np.exp(-(MORTALITY + SURRENDER) * TIME), np.exp(-(MORTALITY + SURRENDER + CONVERSION) * TIME)
    years_paying = (1 - paying) / (MORTALITY + SURRENDER + CONVERSION)
    assert market.probabilities["alive"] == pytest.approx(paying)
    assert market.probabilities["free_policy:alive"] == pytest.approx(in_force - paying)
    assert market.probabilities["dead"] == pytest.approx(MORTALITY * years_paying)
    assert market.probabilities["surrendered"] == pytest.approx(SURRENDER * years_paying)
    assert market.discount_factors == pytest.approx(np.exp(-MARKET_INTEREST * TIME))
    assert market.payments[1].cash_flow == pytest.approx(-COUNT * 70 * np.diff(years_paying))

    def constant(rate):
        return pytest.approx([rate] * TERM + [None])

    assert policy.technical_basis.interest == constant(INTEREST)
    assert policy.technical_basis.intensities[0].values == constant(TECHNICAL)
    assert market.basis.interest == constant(MARKET_INTEREST)
    assert {(each.from_state, each.to_state): each.values for each in market.basis.intensities} == {
        ("alive", "dead"): constant(MORTALITY),
        ("alive", "surrendered"): constant(SURRENDER),
        ("alive", "free_policy:alive"): constant(CONVERSION),
        ("free_policy:alive", "free_policy:surrendered"): constant(SURRENDER),
    }


def test_the_rates_shown_are_those_that_moved_the_probabilities():
    """A table of q with improvements, for one sex and until an age, and an addition: all constant within each year."""
    request = endowment() | {"valuation_date": "2030-01-01"}
    deaths = 0.01 + 0.002 * np.arange(TERM + 1)
    improvement = {"base_year": 2025, "rates": [0.02] * (TERM + 1)}
    ages = list(range(50, 61))
    request["tables"] = {
        "women": {"kind": "probability", "ages": ages, "values": deaths.tolist(), "improvement": improvement}
    }
    [basis] = request["market_bases"].values()
    basis["transitions"] = [
        move("alive", "dead", "women", sex="female", until_age=57),
        move("alive", "dead", 0.5, sex="male"),
        move("alive", "dead", 0.003, from_age=55),
    ]
    request["policies"][0]["sex"] = "female"
    market = withprofit.explain(request | {"run": {"report_step": 1 / 12}}, 7).market
    shown = np.array(market.basis.intensities[0].values[:-1])
    used = -12 * np.diff(np.log(market.probabilities["alive"])) - SURRENDER - CONVERSION
    assert shown == pytest.approx(used, rel=1e-3)  # improvements run on within the month
    assert shown[0] == pytest.approx(-np.log(1 - 0.01) * 0.98**5, rel=0.011)
    assert shown[-36:] == pytest.approx(0.003)


def test_a_rate_that_reads_the_duration_follows_todays_spell():
    request = endowment("0.01 + 0.02 * time_in_state")
    next(iter(request["products"].values()))["durations"] = {"alive": 4}
    request["policies"][0]["time_in_state"] = 1
    market = withprofit.explain(request, 7).market
    deaths, spell = market.basis.intensities[0], np.minimum(1 + TIME, 4)
    assert deaths.values[:-1] == pytest.approx(0.01 + 0.02 * spell[:-1])
    assert deaths.at_duration_limit[:-1] == pytest.approx([0.09] * TERM)
    integral = (0.01 + SURRENDER + CONVERSION) * TIME + 0.01 * (spell**2 - 1) + 0.08 * np.maximum(TIME - 3, 0)
    assert market.probabilities["alive"] == pytest.approx(np.exp(-integral))


@pytest.mark.parametrize(
    "request_",
    [
        pytest.param(random_request(MARKOV, seed=1, engine="pooled", report_step=2), id="markov"),
        pytest.param(random_request(list(FEATURES), seed=2, engine="statewise"), id="durations"),
        pytest.param(load_case("consolidation", scenarios=4, step=0.5), id="consolidation"),
    ],
)
def test_the_policies_reconcile_with_the_valuation_and_a_job_keeps_all_that_they_need(request_):
    workspace = MemoryWorkspace(json.dumps(request_).encode())
    pipeline.run_all(workspace)
    result = withprofit.Result.model_validate_json(workspace.read("result"))
    expected = result.cash_flows
    flows = -np.sum([expected.premiums, expected.benefits, expected.surrenders, expected.expenses], axis=0)
    rounding = 1e-9 * result.values.technical_reserve
    for row in result.policies:
        policy = explain_policy(from_kept_blobs(workspace.read, row.id))
        market = policy.market
        assert policy.technical_reserve == pytest.approx(row.technical_reserve, abs=rounding)
        assert market.expected_reserve[0] == pytest.approx(row.technical_reserve, abs=rounding)
        assert policy.premium_factor == pytest.approx(row.premium_factor, rel=1e-9)
        assert market.predetermined == pytest.approx(row.predetermined, abs=rounding)
        assert sum(payment.total for payment in market.payments) == pytest.approx(row.guaranteed, abs=rounding)
        assert np.sum(list(market.probabilities.values()), axis=0) == pytest.approx(1, abs=1e-9)
        flows[: len(policy.time) - 1] += np.sum([payment.cash_flow for payment in market.payments], axis=0)
    assert flows == pytest.approx(0, abs=rounding)
    assert withprofit.explain(request_, policy.id) == policy


def test_dynamic_surrender_is_said_to_be_left_out():
    request = load_case("dynamic_surrender")
    assert [each.code for each in withprofit.explain(request, request["policies"][0]["id"]).warnings] == [
        "static_surrender_shown"
    ]


def test_a_request_for_reserves_gives_the_technical_part():
    request = {key: part for key, part in endowment().items() if key not in ("economy", "management", "market_bases")}
    policy = withprofit.explain(request, 7)
    assert policy.market is None
    assert policy.reserves == withprofit.explain(endowment(), 7).reserves
    assert Page(render_policy_page(policy)).texts["h2"] == ["Values", "Reserves", "Rates"]


@pytest.mark.parametrize("fields", [{"count": 0}, {"state": "dead"}, {"age": 60}], ids=str)
def test_a_policy_with_nothing_to_pay_is_opened_too(fields):
    request = endowment()
    request["policies"] = [request["policies"][0] | fields, request["policies"][0] | {"id": "other"}]
    policy = withprofit.explain(request, 7)
    assert (policy.technical_reserve, policy.market.predetermined) == (0, 0)
    assert np.sum(list(policy.market.probabilities.values()), axis=0) == pytest.approx(1)
    assert "nan" not in Page(render_policy_page(policy)).texts["td"]


def test_an_unknown_id_gets_a_suggestion():
    with pytest.raises(withprofit.UnknownPolicy, match=r"No policy has the id '7'\. Did you mean '007'\?"):
        withprofit.explain(awkward_request(), 7)


def test_the_page_keeps_names_as_text_and_fetches_nothing():
    page = Page(render_policy_page(withprofit.explain(awkward_request(), AWKWARD[0])))
    assert page.texts["bdi"] == [AWKWARD[0]]
    assert "Reserve, =2+2<i>" in page.texts["th"]
    assert not {"script", "i", "img"} & {tag for tag, _ in page.elements}
    assert all(address.startswith(("#", "data:")) for address in page.values("href") + page.values("src"))
