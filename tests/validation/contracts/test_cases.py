"""Instalments, loadings, charges, a bonus basis and durations, against stored values of an independent slow solver."""

import pytest

import withprofit
from tests.support import load_case, load_expected
from tests.validation.contracts.tolerances import PREDETERMINED, RESERVE, SHARE_OF_BONUS, within


@pytest.mark.parametrize("engine", ["statewise", "pooled"])
@pytest.mark.parametrize("case", ["contracts", "durations"])
def test_case(case, engine):
    result, expected = withprofit.value(load_case(case, engine=engine)), load_expected(case)
    rows = {row.id: row for row in result.policies}
    assert result.provenance.engine == engine
    assert rows.keys() == expected["policies"].keys()

    for policy, figures in expected["policies"].items():
        assert rows[policy].technical_reserve == within(RESERVE, figures["technical_reserve"]), policy
        assert rows[policy].premium_factor == pytest.approx(figures["premium_factor"], rel=RESERVE.relative), policy
        assert rows[policy].predetermined == within(PREDETERMINED, figures["predetermined"]), policy
    assert result.values.predetermined == within(PREDETERMINED, expected["predetermined"])

    totals, policy_bonus = expected["state_dependent"]["values"], expected["state_dependent"]["policy_bonus"]
    allowed = SHARE_OF_BONUS * totals["bonus"]
    assert {name: getattr(result.values, name) for name in totals} == pytest.approx(totals, abs=allowed)
    assert {policy: row.bonus for policy, row in rows.items()} == pytest.approx(policy_bonus, abs=allowed)
    assert result.checks.leakage_passed
