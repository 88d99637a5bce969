"""Published figures for instalments and for durations."""

import csv
import math

import pytest

import withprofit
from tests.support import shared_file
from tests.validation.contracts.requests import move, one_product

MAKEHAM = "0.00022 + 2.7e-6 * 1.124^age"


def at_65(payment, mortality=MAKEHAM):
    """On the Standard Ultimate Life Table at 5%, of Dickson, Hardy and Waters."""
    transitions = [move("alive", "dead", mortality)]
    return one_product(
        {"interest": "log(1.05)", "transitions": transitions},
        {"transitions": transitions},
        {"states": ["alive", "dead"], "payments": [{"name": "benefit", "type": "benefit", **payment}]},
        [{"age": 65}],
        short_rate=math.log(1.05),
    )


YEARLY = {"in": "alive", "amount": 1, "frequency": 1}
END_OF_YEAR_OF_DEATH = {"from": "alive", "to": "dead", "amount": "1.05^(t - ceil(t))"}


@pytest.mark.parametrize(
    ("textbook", "printed"),
    [
        pytest.param(at_65(YEARLY), "13.5498", id="annuity due"),
        pytest.param(at_65(YEARLY | {"frequency": 12}), "13.0870", id="monthly annuity due"),
        pytest.param(at_65(END_OF_YEAR_OF_DEATH), "0.35477", id="whole life insurance"),
        pytest.param(at_65(YEARLY, f"2 * ({MAKEHAM})"), "11.6831", id="joint life annuity due"),
    ],
)
def test_standard_ultimate_life_table(textbook, printed):
    digits = len(printed.split(".")[1])
    [policy] = withprofit.reserves(textbook).policies
    assert f"{policy.technical_reserve:.{digits}f}" == printed
    assert f"{withprofit.value(textbook).values.predetermined:.{digits}f}" == printed


def disability_cover(age, wait):
    """The model of Gleissner's thesis (TU Munich, 2026): 1 a year while disabled, after a wait in each spell."""
    with shared_file("data/tables/gleissner_inputs.csv").open(encoding="utf-8") as file:
        rows = list(csv.DictReader(file))

    def table(kind, column):
        return {"kind": kind, "ages": [int(row["age"]) for row in rows], "values": [float(row[column]) for row in rows]}

    recovering = "p_ia_hat(floor(age - time_in_state))"
    transitions = [
        move("active", "disabled", "i_x"),
        move("active", "dead", "q_a_x"),
        move("disabled", "active", f"q_i(floor(age)) * {recovering}"),
        move("disabled", "dead", f"q_i(floor(age)) * (1 - {recovering})"),
    ]
    benefit = {"name": "benefit", "type": "benefit", "in": "disabled", "amount": f"time_in_state >= {wait}"}
    product = {
        "states": ["active", "disabled", "dead"],
        "max_age": 65,
        "durations": {"disabled": 65 - age},
        "payments": [benefit],
    }
    technical = {"interest": 0.03, "transitions": transitions}
    request = one_product(technical, {"transitions": transitions}, product, [{"age": age}], short_rate=0.03)
    request["tables"] = {name: table("probability", name) for name in ("i_x", "q_a_x")}
    request["tables"] |= {name: table("intensity", name) for name in ("q_i", "p_ia_hat")}
    return request


@pytest.mark.parametrize(("age", "wait", "limit"), [(30, 0, 0.69406), (30, 0.5, 0.64814), (45, 0.25, 0.61736)])
def test_disability_cover_of_the_thesis(age, wait, limit):
    """The thesis's scheme is of first order. `limit` is its value extrapolated to step 0."""
    values = withprofit.value(disability_cover(age, wait)).values
    assert values.technical_reserve == pytest.approx(limit, abs=1e-4)
    assert values.predetermined == pytest.approx(limit, abs=1e-4)
