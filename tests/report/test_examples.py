"""The requests in examples/."""

import json
from functools import cache

import numpy as np
import pytest
from scipy.integrate import quad
from scipy.special import gamma, gammaincc

import withprofit
from app.http.web.example_jobs import EXAMPLES
from tests.edits import warnings_of
from tests.service.harness import ROOT, Json
from withprofit.report.fund_parts import FUND_PARTS


@cache
def result(name: str) -> withprofit.Result:
    return withprofit.value(ROOT / "examples" / f"{name}.json")


def policies_of(name: str) -> list[Json]:
    return list(json.loads((ROOT / "examples" / f"{name}.json").read_bytes())["policies"])


def test_the_front_page_offers_every_example() -> None:
    originals = {path.name: path.read_bytes() for kind in ("json", "csv") for path in ROOT.glob(f"examples/*.{kind}")}
    assert {path.name: path.read_bytes() for path in ROOT.glob("app/http/web/examples/*")} == originals
    assert {f"{name}.json" for name in EXAMPLES} == {name for name in originals if name.endswith(".json")}


@pytest.mark.parametrize(
    ("name", "policies"),
    [
        ("pension_fund", 300),
        ("endowment", 3),
        ("joint_life", 3),
        ("sensitivities", 6),
        ("danish_pension", 5),
        ("french_savings", 4),
        ("capital", 4),
    ],
)
def test_an_example_is_valued_without_warnings(name: str, policies: int) -> None:
    valued = result(name)
    assert (valued.warnings, len(valued.policy_table()), len(valued.paths)) == ([], policies, 1)
    assert 0 < valued.values.bonus_standard_error < 0.03 * valued.values.bonus


@pytest.mark.parametrize(
    ("name", "parts"),
    [
        ("german_endowment", ["final_bonus", "transfers", "injections"]),
        ("danish_pension", ["tax"]),
        ("french_savings", ["behaviour"]),
    ],
)
def test_a_national_example_has_its_fund_and_is_solvent(name: str, parts: list[str]) -> None:
    values = result(name).values
    assert [part for part in FUND_PARTS if getattr(values, part) > 0] == parts
    assert 0 < values.own_funds < 0.1 * values.total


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
    for policy in policies_of("joint_life"):
        x, y = member * np.exp(0.1 * policy["age"]), spouse * np.exp(0.1 * (policy["age"] - policy["age_gap"]))
        a_x, a_y, a_xy = (temporary(force, interest, 120 - policy["age"]) for force in (x, y, x + y))
        expected.append(policy["pension"] * (0.6 * a_y if "state" in policy else a_x + 0.6 * (a_y - a_xy)))
    assert result("joint_life").policy_table()[field].to_list() == pytest.approx(expected, rel=1e-6)


def test_the_french_reserve_is_the_savings_before_todays_deposit() -> None:
    expected = [policy["count"] * policy["savings"] for policy in policies_of("french_savings")]
    assert result("french_savings").policy_table()["technical_reserve"].to_list() == pytest.approx(expected, abs=0.01)


def zillmerised_reserve(policy: Json) -> float:
    """(1 + Q)·S·(A + γ·ä) + α − (1 − β)·P·ä⁽¹²⁾, as sums over the dates that are left."""
    age, elapsed = policy["age"], policy["age"] - policy["entry_age"]
    left = policy["term"] - elapsed

    def endowment(time: float) -> float:
        hazard = 0.0006 * time + 0.000022 * 1.105**age * (1.105**time - 1) / np.log(1.105)
        return float(np.exp(-hazard) * (1 + policy["guaranteed_rate"]) ** -time)

    def annuity_due(frequency: int) -> float:
        dates = np.arange(policy["term"] * frequency) / frequency - elapsed
        return sum(endowment(date) for date in dates if date > -1e-9) / frequency

    at_death, _ = quad(lambda time: endowment(time) * (0.0006 + 0.000022 * 1.105 ** (age + time)), 0, left)
    unit = policy["sum_insured"] * (at_death + endowment(left) + 0.0015 * annuity_due(1))
    premium = 12 * policy["monthly_premium"]
    alpha = policy["zillmer_rate"] * premium * policy["term"] if elapsed == 0 else 0
    return float((1 + policy.get("bonus_units", 0)) * unit + alpha - 0.96 * premium * annuity_due(12))


def test_the_german_reserve_is_the_zillmerised_one() -> None:
    valued, policies = result("german_endowment"), policies_of("german_endowment")
    reserves = valued.policy_table()["technical_reserve"].to_numpy() / [policy["count"] for policy in policies]
    assert reserves == pytest.approx([zillmerised_reserve(policy) for policy in policies], abs=0.01)
    assert warnings_of(valued) == {"negative_reserve": ["sold-today"]}
    assert 0 < valued.values.bonus_standard_error < 0.03 * valued.values.bonus
