"""A policy field or a table keeps its meaning if it has the name of a function or of `time_in_state`."""

import pytest

import withprofit
from tests.validation.contracts.requests import MORTALITY, move, one_product

RELEASED = {
    "technical_reserve": [48667.72756312026, 196556.95247660053],
    "predetermined": [36303.90433428964, 177148.46802343777],
    "bonus": [17190.423770558882, 1273.6088426164329],
}
"""What commit 18cc6ba gives for `request_with_own_names`."""


def request_with_own_names():
    technical = [move("active", "disabled", "ceil"), move(["active", "disabled"], "dead", MORTALITY)]
    market = {
        "transitions": [*technical, move("disabled", "active", "0.5 * exp(-time_in_state)")],
        "surrender": [{"rate": "0.01 * time_in_state"}],
    }
    payments = [
        {"name": "premium", "type": "premium", "in": "active", "amount": "frequency * ln * (1 + loading)"},
        {"name": "disability", "type": "benefit", "in": "disabled", "amount": "max(floor, 9000 * time_in_state)"},
        {"name": "cash", "type": "benefit", "in": "active", "at_age": 60, "amount": "5 * floor", "bonus": True},
    ]
    product = {"states": ["active", "disabled", "dead"], "max_age": 60, "payments": payments}
    fields = {"floor": 20_000, "ln": 300, "frequency": 12, "loading": 0.1}
    policies = [
        {"age": 48.5, "time_in_state": 1.5, **fields},
        {"age": 52.2, "time_in_state": 3, "state": "disabled", **fields},
    ]
    request = one_product({"interest": 0.01, "transitions": technical}, market, product, policies)
    request["tables"] = {"ceil": {"kind": "intensity", "ages": [40, 70], "values": [0.01, 0.04]}}
    return request


def test_values_are_the_released_ones():
    rows = withprofit.value(request_with_own_names()).policies
    for name, released in RELEASED.items():
        assert [getattr(row, name) for row in rows] == pytest.approx(released, rel=1e-9), name
