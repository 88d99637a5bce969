"""The parts of a result agree with each other, and with what they are said to be."""

import datetime
import json

import numpy as np
import pytest

import withprofit
from tests.edits import REMOVE, paper, portfolio
from withprofit.portfolio.policies import age_on, decimal_year

FLAT = {"/economy": {"model": "vasicek", "r0": 0.03, "alpha": 0, "beta": 0, "sigma": 0}}


@pytest.mark.parametrize("engine", ["statewise", "pooled"])
def test_cash_flows_discount_to_the_values(engine):
    result = withprofit.value(portfolio(FLAT, report_step=1 / 12, engine=engine, cash_flow_times=[0, 10]))
    flows, shape = result.cash_flows, result.shape
    discount = np.exp(-0.03 * (np.array(flows.time) - 1 / 24))
    guaranteed = np.sum([flows.premiums, flows.benefits, flows.surrenders, flows.expenses], axis=0)
    assert max(flows.premiums) <= 0 <= min(flows.benefits)
    assert guaranteed @ discount == pytest.approx(result.values.guaranteed, rel=2e-4)
    assert flows.bonus @ discount == pytest.approx(result.values.bonus, rel=2e-4)
    assert shape.guaranteed_cash_flows["0"] == pytest.approx(guaranteed)
    assert not any(shape.guaranteed_cash_flows["10"][:120])
    later = shape.guaranteed_cash_flows["10"] @ discount * np.exp(0.3)
    assert later == pytest.approx(shape.guaranteed_value.mean[120], rel=2e-4)


def test_rows_and_products_add_up():
    result = withprofit.value(portfolio({"/economy/sigma": 0.01}, scenarios=51))
    for name in ("predetermined", "guaranteed", "bonus", "technical_reserve"):
        total = pytest.approx(getattr(result.values, name), rel=1e-11)
        assert sum(getattr(row, name) for row in result.policies) == total
        assert sum(getattr(share, name) for share in result.products.values()) == total
    assert result.policy_table().to_dicts() == [row.model_dump() for row in result.policies]


def test_means_and_quantiles_are_those_of_the_paths():
    result = withprofit.value(paper(scenarios=41, paths=41, quantiles=[0, 0.3, 1]))
    assert [path.scenario for path in result.paths] == list(range(41))
    for name in ("assets", "dividends", "bonus_cash_flow", "short_rate"):
        paths, stated = np.array([getattr(path, name) for path in result.paths]), getattr(result.shape, name)
        assert stated.mean == pytest.approx(paths.mean(axis=0))
        assert np.array(list(stated.quantiles.values())) == pytest.approx(np.quantile(paths, [0, 0.3, 1], axis=0))
    path = result.paths[3]
    by_state = np.sum(list(path.products["pension"].bonus_cash_flow.values()), axis=0)
    assert by_state == pytest.approx(path.bonus_cash_flow)
    excess = np.maximum(path.assets - np.maximum(path.technical_reserve, path.guaranteed_value), 0)
    assert path.dividends[:60] == pytest.approx(0.2 * excess[:60], rel=1e-9)


def test_blocks_of_scenarios_give_the_exact_law_of_the_short_rate():
    result = withprofit.value(paper(scenarios=10_000, step=0.25, paths=5))
    alpha, sigma, level = 0.162953, 0.015384, 0.007006001 / 0.162953
    mean, deviation = level + (0.01 - level) * np.exp(-alpha * 10), sigma * np.sqrt(-np.expm1(-20 * alpha) / 2 / alpha)
    assert result.shape.short_rate.mean[10] == pytest.approx(mean, rel=1e-12)
    assert result.shape.short_rate.quantiles["0.95"][10] == pytest.approx(
        mean + 1.645 * deviation, abs=0.07 * deviation
    )
    assert [path.scenario for path in result.paths] == list(range(5))
    assert abs(result.checks.leakage) < 4 * result.checks.leakage_standard_error


def test_one_pair_has_no_standard_error():
    assert withprofit.value(paper(scenarios=2)).values.bonus_standard_error is None


def test_a_birth_date_is_the_age_it_gives():
    born = {"/valuation_date": "2024-07-02", "/policies/0/age": REMOVE, "/policies/0/birth_date": "1984-01-01"}
    assert withprofit.value(paper(born)).values == withprofit.value(paper({"/policies/0/age": 40.5})).values
    assert age_on(datetime.date(1960, 2, 29), datetime.date(2025, 3, 1)) == 65
    assert age_on(datetime.date(1960, 12, 31), datetime.date(2025, 12, 30)) == pytest.approx(65 - 1 / 365)
    assert decimal_year(datetime.date(2012, 7, 2)) == 2012.5


def test_a_file_a_dict_and_reordered_keys_are_one_request(tmp_path):
    path, seen = tmp_path / "request.json", []
    path.write_text(json.dumps(paper(), sort_keys=True, indent=1))
    from_file = withprofit.value(path, progress=lambda stage, fraction: seen.append(fraction))
    from_dict = withprofit.value(paper({"/policies/0/age": np.int64(40)}))
    assert (from_file.values, from_file.provenance.request_hash) == (
        from_dict.values,
        from_dict.provenance.request_hash,
    )
    assert len(seen) > 20
    assert np.diff(seen).min() > -1e-12
