"""The shocks that are stated as probabilities, and the mass lapse, on contracts whose values are known."""

import math

import pytest

import withprofit
from tests.requests import savings

NO_INTEREST = {"model": "vasicek", "r0": 0.0, "alpha": 0.1, "beta": 0.0, "sigma": 0.0}
DEATH_SUM = {"name": "sum", "type": "benefit", "from": "alive", "to": "dead", "amount": 1000, "until_age": 51}
MATURITY = {"name": "maturity", "type": "benefit", "in": "alive", "at_age": 51, "amount": 1000}


def one_year(payments, market, policies=({},), **product):
    """Contracts from the age of 50 to 51, with no interest and no technical mortality."""
    request = savings(1, NO_INTEREST, {"rule": "none"}, {"rule": "mix"}, interest=0, scenarios=1, step=0.25)
    request["market_bases"]["basis"] = market
    request["products"]["savings"] |= {"states": ["alive", "dead"], "payments": payments, **product}
    request["policies"] = [{"id": n, "product": "savings", "age": 50, **own} for n, own in enumerate(policies)]
    return request


def shocked(request, **shock):
    return withprofit.value(request | {"sensitivities": [{"name": "shock", **shock}]}).sensitivities[0]


@pytest.mark.parametrize(("sex", "intensity"), [("male", 0.3 + 0.2), ("female", 0.1 + 0.2)])
def test_the_addition_is_to_the_probability_of_all_entries_together(sex, intensity):
    entries = [
        {"rate": 0.3, "sex": "male"},
        {"rate": 0.1, "sex": "female"},
        {"rate": 0.2, "until_age": "age + 0.3"},
        {"rate": 0.2, "from_age": 50.3},
        {"rate": 5, "from_age": 51},
    ]
    request = one_year([DEATH_SUM], {"transitions": [{"from": "alive", "to": "dead", **each} for each in entries]})
    request["policies"][0]["sex"] = sex
    row = shocked(
        request, transitions=[{"to": "dead", "factor": 1, "first_year_factor": 2, "first_year_addition": 0.0015}]
    )
    assert row.values.guaranteed == pytest.approx(1000 * (1 - math.exp(-2 * intensity) + 0.0015), rel=1e-9)


def test_an_addition_cannot_take_a_probability_past_one():
    request = one_year([DEATH_SUM], {"transitions": [{"from": "alive", "to": "dead", "rate": 8}]})
    row = shocked(request, transitions=[{"to": "dead", "factor": 1, "first_year_addition": 0.0015}])
    assert row.values.guaranteed == pytest.approx(1000, rel=1e-9)


@pytest.mark.parametrize(
    ("rates", "staying"), [([1.2], math.exp(-1.2) + 0.2), ([0.6, 0.6], math.exp(-1.2) + 0.2), ([0.2], math.exp(-0.1))]
)
def test_the_yearly_probability_of_surrender_falls_by_twenty_points_at_most(rates, staying):
    request = one_year([MATURITY], {"surrender": [{"rate": rate} for rate in rates]}, surrender_charge=1)
    row = shocked(request, surrender=0.5, largest_lapse_fall=0.2)
    assert row.values.guaranteed == pytest.approx(1000 * staying, rel=1e-9)


def test_a_mass_lapse_gives_each_policy_its_worst_option():
    """Hardly anyone lapses later. A free policy keeps its expenses, and loses its premiums and their margin."""
    payments = [
        MATURITY,
        {"name": "premium", "type": "premium", "in": "alive", "amount": "premium", "loading": 0.2, "until_age": 51},
        {"name": "cost", "type": "expense", "in": "alive", "amount": "cost", "until_age": 51},
    ]
    rare = [{"rate": 1e-9}]
    policies = [
        {"premium": 500, "cost": 30},  # worth 530; by surrender 600, and as a free policy 630
        {"premium": 2000, "cost": 10},  # worth −990, with a reserve of −600; by surrender 0, and as a free policy 10
        {"premium": 0, "cost": 30, "free_policy": True},  # worth 1030; by surrender 1000
    ]
    request = one_year(payments, {"surrender": rare, "free_policy": rare}, policies)
    row = shocked(request, mass_lapse=0.4)
    assert (row.change.guaranteed, row.policies_hit) == (pytest.approx(0.4 * (100 + 1000)), 2)
    assert row.values.technical_reserve == pytest.approx(600 - 600 + 1000)

    request["market_bases"]["basis"] = {"surrender": rare}
    for shock in ({"mass_lapse": 0.4}, {"mass_surrender": 0.4, "adverse_only": True}):
        assert shocked(request, **shock).change.guaranteed == pytest.approx(0.4 * (70 + 990))


def test_a_basis_whose_only_surrender_is_dynamic_is_shocked_too():
    """Surrender pays 1000, and saves an expense or loses a premium's margin."""
    margin = {
        "name": "premium",
        "type": "premium",
        "in": "alive",
        "amount": "margin",
        "loading": 0.999999,
        "until_age": 51,
    }
    cost = {"name": "cost", "type": "expense", "in": "alive", "amount": 20, "until_age": 51}

    def fund(rate):
        market = {"dynamic_surrender": [{"rate": rate}]}
        return one_year([MATURITY, margin, cost], market, [{"margin": 100}, {"margin": 0}])

    row = shocked(fund(0.1), surrender=1.5, dynamic_surrender=1.5, adverse_only=True)
    by_hand = withprofit.value(fund("if(margin > 0, 0.15, 0.1)")).values
    assert (row.values.guaranteed, row.policies_hit) == (pytest.approx(by_hand.guaranteed, rel=1e-12), 1)
    assert shocked(fund(0.1), mass_lapse=0.4).change.guaranteed == pytest.approx(
        0.4 * 80 * (1 - math.exp(-0.1)) / 0.1, rel=1e-3
    )
