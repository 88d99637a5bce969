"""Reserves and bonus with instalments and with durations, against a simulation of individual lives."""

import numpy as np
import pytest

import withprofit
from tests.support import STANDARD_ERRORS
from tests.validation.contracts.lives import Lives
from tests.validation.contracts.requests import FEATURES, pension

LIVES = 400_000
GRID_ERROR = 1e-4
"""What the simulation's own grid may add, as a share of a figure."""
POLICY = {"age": 58.125, "retirement": 63, "benefit": 25_000, "premium": 12_000, "bonus_units": 0.15}
"""Its instalments fall in the middle of the monthly steps."""
CHARGES = ["loadings", "surrender_charge"]
CLAIM = {"state": "disabled", "time_in_state": 0.0625}


def assert_mean(sample, figure, name):
    """The second condition keeps the first from passing on noise alone."""
    noise = STANDARD_ERRORS * sample.std() / np.sqrt(len(sample))
    assert figure == pytest.approx(sample.mean(), abs=noise + GRID_ERROR * abs(figure)), name
    assert noise < 0.005 * abs(figure), name


@pytest.mark.parametrize(
    ("features", "start"),
    [
        pytest.param(["instalments", "bonus_basis", "indexation", *CHARGES], {}, id="instalments"),
        pytest.param(["disability_durations", *CHARGES], CLAIM, id="durations"),
        pytest.param(list(FEATURES), {"time_in_state": 0.5}, id="all_with_durations"),
    ],
)
def test_values_are_the_means_over_lives(features, start):
    request = pension([POLICY | start], *features)
    lives = Lives(request, request["policies"][0], LIVES, seed=5)
    values = withprofit.value(request).values

    [row] = withprofit.reserves(request).policies
    state = start.get("state", "active")
    assert_mean(lives.technical_reserve(), row.reserves[state][0], "technical reserve")
    assert row.reserves[state][0] == pytest.approx(lives.reserve.today, rel=GRID_ERROR)
    assert row.benefit_reserves[state][0] == pytest.approx(lives.benefit_reserve.today, rel=GRID_ERROR)
    assert row.unit_reserves[state][0] == pytest.approx(lives.unit_reserve.today, rel=GRID_ERROR)

    for name, sample in lives.market_values().items():
        assert_mean(sample, getattr(values, name), name)
