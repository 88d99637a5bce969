"""The published reserves of the Actulus test cases: age 30, force of interest 0.05, no recovery."""

import pytest

import withprofit

MORTALITY = {"from": ["active", "disabled"], "to": "dead", "rate": "0.0005 + 10^(5.728 - 10 + 0.038*age)"}
DISABILITY = {"from": "active", "to": "disabled", "rate": "0.0006 + 10^(4.71609 - 10 + 0.06*age)"}

CASES = {
    "pure endowment": ([MORTALITY], {"in": "active", "at_age": 65}, 0.1437946975),
    "deferred annuity": ([MORTALITY], {"in": "active", "from_age": 65, "until_age": 75}, 1.0265607676),
    "term insurance": ([MORTALITY], {"from": "active", "to": "dead", "until_age": 65}, 0.0576169193),
    "disability annuity": ([MORTALITY, DISABILITY], {"in": "disabled", "until_age": 65}, 0.5555261080),
    "disability sum": ([MORTALITY, DISABILITY], {"from": "active", "to": "disabled", "until_age": 65}, 0.0714186990),
}


@pytest.mark.parametrize(("transitions", "payment", "published"), CASES.values(), ids=CASES)
def test_published_reserve(transitions, payment, published):
    product = {
        "states": ["active", "disabled", "dead"],
        "technical_basis": "actulus",
        "payments": [{"name": "benefit", "type": "benefit", "amount": 1, **payment}],
    }
    request = {
        "technical_bases": {"actulus": {"interest": 0.05, "transitions": transitions}},
        "products": {"product": product},
        "policies": [{"id": "policy", "product": "product", "age": 30}],
    }
    [policy] = withprofit.reserves(request).policies
    assert policy.technical_reserve == pytest.approx(published, rel=1e-7)
    assert policy.reserves["active"][0] == pytest.approx(published, rel=1e-7)
