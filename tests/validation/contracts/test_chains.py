"""Products with durations, against products without them that describe the same lives."""

import json
import math

import pytest

import withprofit
from tests.support import MODELS
from tests.validation.contracts.requests import LIVING, move, payments_by_name, pension, random_policies
from tests.validation.contracts.tolerances import PREDETERMINED, RESERVE, SHARE_OF_BONUS, within
from tests.validation.products import with_run

BEFORE_RETIREMENT = {"until_age": "retirement"}
POLICY = {"age": 55.37, "retirement": 64.1, "benefit": 25_000, "premium": 9_000, "bonus_units": 0.1}


def assert_same_values(request, markov, *, bonus=True):
    values, expected = withprofit.value(request).values, withprofit.value(markov).values
    assert values.technical_reserve == within(RESERVE, expected.technical_reserve)
    assert values.predetermined == within(PREDETERMINED, expected.predetermined)
    assert values.guaranteed == within(PREDETERMINED, expected.guaranteed)
    if bonus:
        assert expected.bonus > 0.01 * expected.technical_reserve
        assert values.bonus == pytest.approx(expected.bonus, rel=SHARE_OF_BONUS)
        assert values.residual == pytest.approx(expected.residual, abs=SHARE_OF_BONUS * expected.bonus)


def bases_of(request):
    return {"technical": request["technical_bases"]["technical"], "market": request["market_bases"]["market"]}


def add_twin(request, state, twin):
    """Add a state that has the same payments and the same ways out as `state`, and as yet no way in."""
    product = request["products"]["product"]
    product["states"].append(twin)
    transitions = [entry for basis in bases_of(request).values() for entry in basis["transitions"]]
    for entry in (*product["payments"], *transitions):
        key = "in" if "in" in entry else "from"
        states = [entry[key]] if isinstance(entry[key], str) else entry[key]
        entry[key] = [*states, twin] if state in states else states


def share_with_twin(request, twin, share):
    """Put that share of the request's one policy into the state `twin`."""
    [policy] = request["policies"]
    request["policies"] = [policy | {"count": 1 - share}, policy | {"id": "twin", "state": twin, "count": share}]


ACUTE_SHARE, ACUTE_RECOVERY = 0.6, 4.0


def with_mixed_recovery(policy, bases):
    """A share of the disabled are acute cases, which recover faster. The others are chronic."""
    request = pension([policy])
    request["products"]["product"]["durations"] = {"disabled": 4}
    acute = f"{ACUTE_SHARE} * exp(-{ACUTE_RECOVERY} * time_in_state)"
    rate = f"{ACUTE_RECOVERY} * {acute} / ({acute} + {1 - ACUTE_SHARE})"
    for name in bases:
        bases_of(request)[name]["transitions"].append(move("disabled", "active", rate, **BEFORE_RETIREMENT))
    return request


def with_acute_state(policy, bases):
    request = pension([policy])
    add_twin(request, "disabled", "acute")
    for name, basis in bases_of(request).items():
        [disablement] = [entry for entry in basis["transitions"] if entry["to"] == "disabled"]
        basis["transitions"].append(disablement | {"to": "acute", "rate": f"{ACUTE_SHARE} * {disablement['rate']}"})
        disablement["rate"] = f"{1 - ACUTE_SHARE} * {disablement['rate']}"
        if name in bases:
            basis["transitions"].append(move("acute", "active", ACUTE_RECOVERY, **BEFORE_RETIREMENT))
    if policy.get("state") == "disabled":
        acute = ACUTE_SHARE * math.exp(-ACUTE_RECOVERY * policy["time_in_state"])
        share_with_twin(request, "acute", acute / (acute + 1 - ACUTE_SHARE))
    return request


@pytest.mark.parametrize("start", [{}, {"state": "disabled", "time_in_state": 0.21}], ids=["active", "disabled"])
@pytest.mark.parametrize("bases", [["market"], ["technical", "market"]], ids=["market", "both"])
def test_recovery_as_a_mixture_of_exponentials(bases, start):
    """A technical basis that tells acute from chronic cases prices their units apart, so its bonus is another."""
    policy = POLICY | start
    assert_same_values(with_mixed_recovery(policy, bases), with_acute_state(policy, bases), bonus=bases == ["market"])


def test_the_state_independent_bonus_is_the_chains_with_a_mixture_in_both_bases():
    """That model buys at the mean price, which is the same whether or not the acute cases are known."""
    requests = (build(POLICY, ["technical", "market"]) for build in (with_mixed_recovery, with_acute_state))
    assert_same_values(*(with_run(request, model="state_independent") for request in requests))


@pytest.mark.parametrize("time_in_state", [0, 0.3])
def test_surrender_and_conversion_only_until_the_insured_has_settled(time_in_state):
    """In the chain, the active settle at a constant rate, and then neither surrender nor convert until a new recovery.

    With durations, the two rates are those of the chain times the probability of not having settled.
    """
    surrender, conversion, settling = 0.4, 0.6, 3.0
    leaving = surrender + conversion + settling
    policy = POLICY | {"time_in_state": time_in_state}

    def with_behaviour(factor):
        request = pension([policy], "surrender_charge")
        request["market_bases"]["market"] |= {
            "surrender": [{"rate": f"{surrender} * {factor}", **BEFORE_RETIREMENT}],
            "free_policy": [{"rate": f"{conversion} * {factor}", **BEFORE_RETIREMENT}],
            "free_policy_surrender": [],
        }
        return request

    request = with_behaviour(f"1 / (1 + {settling / leaving} * (exp({leaving} * time_in_state) - 1))")
    request["products"]["product"]["durations"] = {"active": 4}
    chain = with_behaviour(1)
    add_twin(chain, "active", "settled")
    chain["market_bases"]["market"]["transitions"].append(move("active", "settled", settling))
    if time_in_state:
        share_with_twin(chain, "settled", 1 - 1 / (1 + settling / leaving * math.expm1(leaving * time_in_state)))
    assert_same_values(request, chain)


@pytest.mark.parametrize("model", MODELS)
def test_the_duration_in_a_first_state_that_is_never_entered_again_is_a_function_of_time(model):
    """Conversion to a free policy does not restart it."""
    policy = POLICY | {"time_in_state": 0.4}
    request = with_run(pension([policy], "instalments", "loadings", "first_state_durations"), model=model)
    for basis in bases_of(request).values():
        basis["transitions"] = [entry for entry in basis["transitions"] if entry["to"] != "active"]
    request["products"]["product"]["surrender_charge"] = "0.3 - 0.1 * time_in_state"
    payments_by_name(request)["premium"]["amount"] = "premium * (1 + 0.2 * time_in_state)"

    markov = json.loads(json.dumps(request).replace("time_in_state", "min(0.4 + t, 1.5)"))
    markov["policies"] = request["policies"]
    del markov["products"]["product"]["durations"]
    assert_same_values(request, markov)


AFFINE = {
    "rule": "affine",
    "delta0": "0.02 * reserve",
    "delta1": "0.01 * free_reserve",
    "delta2": "0.03 * unit_reserve",
}


@pytest.mark.parametrize("dividends", [{"rule": "fixed_rate", "rate": 0.04}, AFFINE], ids=["fixed_rate", "affine"])
@pytest.mark.parametrize("model", MODELS)
def test_durations_that_change_nothing(model, dividends):
    """Mortality is a table that reaches q = 1 before the policies end."""

    def request_with(nothing):
        request = with_run(pension(random_policies(4, seed=2), "instalments", "surrender_charge"), model=model)
        deaths = [0.02, 0.03, 0.05, 0.3, 1]
        request["tables"] = {"deaths": {"kind": "probability", "ages": [55, 60, 64, 65, 66], "values": deaths}}
        request["management"]["dividends"] = dividends
        for basis in bases_of(request).values():
            basis["transitions"].append(move(LIVING, "dead", f"deaths + {nothing}"))
        payments_by_name(request)["annuity"]["amount"] = f"benefit + {nothing}"
        return request

    request = request_with("0 * time_in_state")
    request["products"]["product"]["durations"] = {"active": 0.7, "disabled": 2}
    assert_same_values(request, request_with("0"))
