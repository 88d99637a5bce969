"""The order at which the error against the continuous-time solution falls with the step."""

import numpy as np
import pytest

import withprofit
from tests.support import MODELS
from tests.validation.continuous import Projection
from tests.validation.products import annuity, endowment, pension, with_run

# Each step is a quarter of the last, so a lump sum a third of the way through one step is so in all of them.
STEPS = (1 / 4, 1 / 16, 1 / 64)


def shared_excess(request, kappa):
    request["management"]["dividends"] = {"rule": "excess_share", "kappa": kappa}
    return request


def slow_pension():
    """At the paper's kappa of 0.2 the bonus is −V°(0) whatever the dividends, and shows no error to measure."""
    return shared_excess(pension(), 0.03)


def with_final_sum(request):
    payment = {"name": "final_sum", "type": "benefit", "in": ["active", "disabled"], "amount": 100_000, "at_age": 110}
    request["products"]["pension"]["payments"].append(payment | {"bonus": True})
    return request


REQUESTS = {
    "annuity": annuity(age=60),
    "lump sum on a node": endowment(15),
    "lump sum inside a step": endowment(15 + 1 / 12),
    "lump sum inside a step, excess share": shared_excess(endowment(15 + 1 / 12), 0.2),
    "pension with a final sum, excess share": with_final_sum(slow_pension()),
}


def errors(request, model):
    request = with_run(request, model=model)
    exact = Projection(request).expected()
    values = [withprofit.value(with_run(request, step=step)).values for step in STEPS]
    return {
        "predetermined": np.abs([value.predetermined - exact["predetermined"] for value in values]),
        "bonus": np.abs([value.bonus - exact[model]["values"]["bonus"] for value in values]),
    }


def order(errors):
    return np.polyfit(np.log(STEPS), np.log(errors), 1)[0]


@pytest.mark.parametrize("model", MODELS)
@pytest.mark.parametrize("name", REQUESTS)
def test_second_order(name, model):
    for figure, error in errors(REQUESTS[name], model).items():
        assert order(error) > 1.8, f"{figure}: errors {error}"


@pytest.mark.parametrize("model", MODELS)
def test_second_order_but_for_a_logarithm_where_the_rate_is_unbounded(model):
    """An annuity's reserve runs off to zero with excess assets left, so the model's own r^δ grows like 1/(n − t).

    That costs a factor log(1/step). The same pension with a final sum keeps its reserve, and has no such factor.
    """
    error = errors(slow_pension(), model)
    assert order(error["predetermined"]) > 1.8
    assert order(error["bonus"] / -np.log(STEPS)) > 1.8
