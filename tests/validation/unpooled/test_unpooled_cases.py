"""Dynamic surrender and consolidation against stored values, and against their equations on a fine grid."""

import math

import numpy as np
import pytest

import withprofit
from tests.edits import edited
from tests.support import GUARANTEED, MONTHLY, STANDARD_ERRORS, load_case, load_expected
from tests.validation.contracts.tolerances import PREDETERMINED, RESERVE, SHARE_OF_BONUS, within
from tests.validation.fund.test_fund_cases import stated
from tests.validation.unpooled.reference import Fund
from withprofit.projection import recorder

INDEPENDENT = "state_independent"


@pytest.mark.parametrize(
    ("case", "scenarios"), [("dynamic_surrender", 5_000), ("dynamic_surrender_certain", 2), ("consolidation", 2)]
)
def test_case(case, scenarios):
    request, expected = load_case(case, scenarios=scenarios), load_expected(case)
    result = withprofit.value(request)
    values, rows = result.values, {row.id: row for row in result.policies}
    assert result.provenance.engine == "statewise"
    for policy, figures in expected["policies"].items():
        assert rows[policy].technical_reserve == within(RESERVE, figures["technical_reserve"]), policy
        assert rows[policy].predetermined == within(PREDETERMINED, figures["predetermined"]), policy

    projected = expected[request["run"].get("model", "state_dependent")]

    def near(figure, own_error):
        value, error = stated(figure)
        noise = STANDARD_ERRORS * math.hypot(error, own_error)
        return pytest.approx(value, abs=SHARE_OF_BONUS * stated(projected["values"]["bonus"])[0] + noise)

    for name, figure in projected["values"].items():
        assert getattr(values, name) == near(figure, getattr(values, f"{name}_standard_error", 0.0)), name
    for policy, figure in projected["policy_bonus"].items():
        assert rows[policy].bonus == near(figure, values.bonus_standard_error), policy
    for name in ("guaranteed", "bonus", "technical_reserve"):
        assert sum(getattr(row, name) for row in rows.values()) == pytest.approx(getattr(values, name), rel=1e-12)
    assert result.checks.leakage_passed
    assert not result.checks.leakage_too_few_to_tell


@pytest.mark.parametrize(("case", "name"), [("dynamic_surrender_certain", "behaviour"), ("consolidation", "bonus")])
def test_the_error_is_of_second_order_in_the_step(case, name):
    expected = list(load_expected(case).values())[-1]["values"][name]
    errors = [
        abs(getattr(withprofit.value(load_case(case, step=step)).values, name) - expected) for step in (1 / 4, 1 / 32)
    ]
    assert math.log(errors[0] / errors[1], 8) > 1.7


@pytest.mark.parametrize(
    "fund",
    [
        Fund(),
        Fund(rule="excess_share", bonus_basis=True),
        Fund(bonus_basis=True, final_bonus=0.1, owners_share=0.1),
        Fund(model=INDEPENDENT, rule="excess_share", final_bonus=0.1),
        Fund(model=INDEPENDENT, bonus_basis=True, consolidation=True, final_bonus=0.1, owners_share=0.1),
        Fund(model=INDEPENDENT, rule="excess_share", dynamic=False, bonus_basis=True, consolidation=True),
    ],
    ids=lambda fund: "-".join(name if value is True else str(value) for name, value in vars(fund).items() if value),
)
def test_the_values_solve_the_equations(fund):
    """With yearly premiums, a lump sum, expenses, a charge, and an extra rate that is at times held at its floor."""
    expected, result = fund.values(), withprofit.value(fund.request())
    for index, row in enumerate(result.policies):
        assert row.technical_reserve == within(RESERVE, expected["technical_reserve"][index]), row.id
        assert row.guaranteed == within(GUARANTEED[MONTHLY], expected["guaranteed"][index]), row.id
        assert row.bonus == pytest.approx(expected["bonus"][index], rel=SHARE_OF_BONUS), row.id
    assert result.values.transfers == pytest.approx(expected["transfers"], rel=SHARE_OF_BONUS)
    assert abs(result.values.behaviour) > 3_000 if fund.dynamic else result.values.behaviour == 0
    shape, time = result.shape, result.shape.time.index(4)
    means = [series.mean[time] for series in (shape.assets, shape.technical_reserve, shape.guaranteed_value)]
    assert means == pytest.approx(expected["shape"], rel=1e-4)


def with_every_feature(sigma, scenarios):
    fund = Fund(model=INDEPENDENT, bonus_basis=True, consolidation=True, owners_share=0.1)
    request = fund.request(step=0.25, scenarios=scenarios)
    request["economy"] |= {"sigma": sigma, "equity": {"volatility": 15 * sigma}}
    request["management"] |= {
        "initial_assets": 470_000,
        "dividends": {
            "rule": "formula",
            "rate": "(previous_rate + zero_rate(5)) / 2",
            "every": 1,
            "initial_rate": 0.05,
        },
        "investment": {"rule": "mix", "equity": 0.2, "bonds": 0.6},
        "final_bonus": "min(0.1, assets / (technical_reserve + 1000) - 0.95)",
        "tax": {"rate": 0.153},
        "owners": {"share": 0.1, "fee": "0.004 * technical_reserve", "floor": "1.02 * technical_reserve"},
    }
    return request


@pytest.mark.parametrize(("sigma", "scenarios"), [(0, 2), (0.01, 2_000)])
def test_the_balance_closes_with_every_feature_on(sigma, scenarios):
    request = with_every_feature(sigma, scenarios)
    result = withprofit.value(request)
    values, checks = result.values, result.checks
    assert min(abs(getattr(values, name)) for name in recorder.FUND_PAYMENTS) > 100
    assert abs(checks.leakage) <= 1e-6 + STANDARD_ERRORS * checks.leakage_standard_error
    assert checks.leakage_passed
    assert not checks.leakage_too_few_to_tell
    paid = values.guaranteed + values.bonus + values.tax + values.transfers + values.residual
    assert request["management"]["initial_assets"] + values.injections == pytest.approx(paid, rel=sigma / 10 + 1e-12)
    for name in ("guaranteed", "bonus"):
        assert np.sum([getattr(row, name) for row in result.policies]) == pytest.approx(
            getattr(values, name), rel=1e-11
        )


@pytest.mark.long
def test_the_errors_of_the_sums_are_their_spread_over_seeds():
    request = edited(with_every_feature(0.01, 200), {"/run/step": 1, "/run/quantiles": []})
    runs = [withprofit.value(edited(request, {"/run/seed": seed})).values for seed in range(30)]
    for name in ("total", "own_funds", "behaviour"):
        stated_error = np.mean([getattr(values, f"{name}_standard_error") for values in runs])
        assert stated_error == pytest.approx(np.std([getattr(values, name) for values in runs], ddof=1), rel=0.4), name
    assert runs[0].total_standard_error != pytest.approx(runs[0].own_funds_standard_error, rel=0.01)


def test_the_leakage_test_fails_when_the_behaviour_is_left_out(monkeypatch):
    monkeypatch.setattr(recorder.Recorder, "record_behaviour", lambda *arguments: None)
    result = withprofit.value(load_case("dynamic_surrender_certain", step=0.25))
    assert not result.checks.leakage_passed
    assert result.checks.leakage == pytest.approx(result.values.behaviour, rel=1e-9)
