"""The requests in examples/."""

import json
from functools import cache

import numpy as np
import pytest
from scipy.special import gamma, gammaincc

import withprofit
from app.http.web.example_jobs import EXAMPLES
from tests.service.harness import ROOT


@cache
def result(name: str) -> withprofit.Result:
    return withprofit.value(ROOT / "examples" / f"{name}.json")


def test_the_front_page_offers_every_example() -> None:
    originals = {path.name: path.read_bytes() for kind in ("json", "csv") for path in ROOT.glob(f"examples/*.{kind}")}
    assert {path.name: path.read_bytes() for path in ROOT.glob("app/http/web/examples/*")} == originals
    assert {f"{name}.json" for name in EXAMPLES} == {name for name in originals if name.endswith(".json")}


@pytest.mark.parametrize(
    ("name", "policies"), [("pension_fund", 300), ("endowment", 3), ("joint_life", 3), ("sensitivities", 6)]
)
def test_an_example_is_valued_without_warnings(name: str, policies: int) -> None:
    valued = result(name)
    assert (valued.warnings, len(valued.policy_table()), len(valued.paths)) == ([], policies, 1)
    assert 0 < valued.values.bonus_standard_error < 0.03 * valued.values.bonus


def whole_life(force: float, interest: float) -> float:
    """A continuous life annuity under the force of mortality `force`·e^(0.1·t).

    It is e^z·z^s·Γ(−s, z) / 0.1, with z = force / 0.1 and s = interest / 0.1; and s·Γ(−s, z) = z^−s·e^−z − Γ(1 − s, z).
    """
    z, s = force / 0.1, interest / 0.1
    return float(1 - np.exp(z) * z**s * gamma(1 - s) * gammaincc(1 - s, z)) / interest


def temporary(force: float, interest: float, term: float) -> float:
    later = force * np.exp(0.1 * term)
    endowment = np.exp(-interest * term - (later - force) / 0.1)
    return float(whole_life(force, interest) - endowment * whole_life(later, interest))


@pytest.mark.parametrize(
    ("field", "member", "spouse", "interest"),
    [("guaranteed", 1.5e-5, 1e-5, 0.025), ("technical_reserve", 1.2e-5, 0.8e-5, 0.01)],
)
def test_the_joint_life_pension_has_its_closed_form(field: str, member: float, spouse: float, interest: float) -> None:
    """a_x + 0.6·(a_y − a_xy), where the joint life is a Gompertz life too."""
    expected = []
    for policy in json.loads((ROOT / "examples" / "joint_life.json").read_bytes())["policies"]:
        x, y = member * np.exp(0.1 * policy["age"]), spouse * np.exp(0.1 * (policy["age"] - policy["age_gap"]))
        a_x, a_y, a_xy = (temporary(force, interest, 120 - policy["age"]) for force in (x, y, x + y))
        expected.append(policy["pension"] * (0.6 * a_y if "state" in policy else a_x + 0.6 * (a_y - a_xy)))
    assert result("joint_life").policy_table()[field].to_list() == pytest.approx(expected, rel=1e-6)
