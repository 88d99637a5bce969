"""Files in whole requests, and the select tables and two-dimensional scales that they bring."""

import json
import math
from itertools import pairwise

import numpy as np
import pytest

import withprofit
from tests.readers.forms import faults, text
from tests.support import load_case
from withprofit import pipeline
from withprofit.planning.plan import Plan
from withprofit.planning.planner import Planner
from withprofit.serialization import unpack

SELECT = {
    "kind": "probability",
    "ages": list(range(43, 60)),
    "values": [0.05 + 0.01 * n for n in range(17)],
    "select": {"entry_ages": [40, 41, 42], "values": [[0.01, 0.2, 0.03], [0.3, 0.04], [0.02, None, 0.4]]},
}


def endowment(table, *policies, date="2021-01-01", interest=0):
    """Pays 1 to whoever is alive in 6.3 years, so that without interest its reserve is the survival probability."""
    deaths = [{"from": "alive", "to": "dead", "rate": "q"}]
    payment = {"name": "sum", "type": "benefit", "in": "alive", "at_age": "age + 6.3", "amount": 1}
    return {
        "valuation_date": date,
        "tables": {"q": table},
        "technical_bases": {"b": {"interest": interest, "transitions": deaths}},
        "market_bases": {"b": {"transitions": deaths}},
        "products": {
            "p": {"states": ["alive", "dead"], "technical_basis": "b", "market_basis": "b", "payments": [payment]}
        },
        "policies": [{"id": index, "product": "p", **policy} for index, policy in enumerate(policies)],
        "economy": {"model": "vasicek", "r0": 0, "alpha": 0.1, "beta": 0, "sigma": 0},
        "management": {"initial_assets": 1, "dividends": {"rule": "none"}, "investment": {"rule": "hedge"}},
        "run": {"scenarios": 2},
    }


def plan(request, files=None):
    return unpack(Plan, Planner(json.dumps(request).encode(), (files or {}).__getitem__).blobs()["0/plan"])


def select_survival(age, entry_age):
    def q(attained):
        row = dict(enumerate(SELECT["select"]["values"], 40)).get(int(entry_age), [])
        year = max(0, math.floor(attained - entry_age))
        return (row[year] if year < len(row) else None) or SELECT["values"][int(attained) - 43]

    cuts = {age, age + 6.3, *range(60), *(entry_age + year for year in range(9))}
    cuts = sorted(cut for cut in cuts if age <= cut <= age + 6.3)
    return math.prod((1 - q((low + high) / 2)) ** (high - low) for low, high in pairwise(cuts))


def test_a_select_table_against_the_product_of_its_years():
    lives = [(40, 40), (41.37, 40), (41.9, 41.21), (41.7, 42), (50, 40), (45.5, 44)]
    request = endowment(SELECT, *({"age": age, "entry_age": entry} for age, entry in lives))
    expected = pytest.approx([select_survival(*life) for life in lives], rel=1e-8)
    assert [row.technical_reserve for row in withprofit.reserves(request).policies] == expected
    result = withprofit.value(request)
    assert [row.predetermined for row in result.policies] == pytest.approx(expected.expected, rel=1e-6)
    assert {notice.code: notice.policies for notice in result.warnings}["entry_age_above_table"] == ["5"]


@pytest.mark.parametrize(
    ("policy", "select", "field"),
    [
        ({"age": 41}, None, "entry_age"),
        ({"age": 41, "entry_age": 42}, None, "entry_age"),
        ({"age": 41, "entry_age": 39}, None, "entry_age"),
        ({"age": 40, "entry_age": 40}, {"entry_ages": [40], "values": [[0.1, 0.1]]}, "age"),
    ],
)
def test_a_policy_outside_a_select_table(policy, select, field):
    problems = faults(plan, endowment(SELECT | {"select": select or SELECT["select"]}, policy))
    assert {problem.pointer for problem in problems} == {f"/policies/0/{field}"}


def test_the_entry_age_is_in_the_cache_key_and_parts_technical_rates():
    keys = {plan(endowment(SELECT, {"age": 42, "entry_age": entry})).chunks[0].key for entry in (40, 41)}
    assert len(keys) == 2
    lives = ({"age": 42, "entry_age": entry} for entry in (40, 41, 41))
    assert plan(endowment(SELECT, *lives, interest="q / 10")).technical_rates.shape[1] == 2


def test_a_two_dimensional_scale_against_a_direct_sum():
    years, rates = [2020, 2021, 2022, 2023], np.array([[0.5, 0.1, -0.2, 0.05], [0.3, 0.4, 0.1, 0.2]])
    scale = {"base_year": 2019.5, "ages": [42, 45], "years": years, "rates": rates.tolist()}
    table = {"kind": "intensity", "ages": [0, 120], "values": [0.2, 0.2], "improvement": scale}
    t = (np.arange(630_000) + 0.5) * 1e-5
    year = 2021 + 45 / 365 + t
    spent = [np.clip(year, y - 1, y if y < 2023 else np.inf) - np.clip(2019.5, y - 1, y) for y in years]
    young, old = np.log1p(-rates) @ np.array(spent)
    share = np.clip((40.4 + t - 42) / 3, 0, 1)
    expected = math.exp(-0.2e-5 * np.exp(young + share * (old - young)).sum())
    found = withprofit.reserves(endowment(table, {"age": 40.4}, date="2021-02-15"))
    assert found.policies[0].technical_reserve == pytest.approx(expected, rel=1e-9)
    assert [notice.code for notice in found.warnings] == ["age_outside_improvement"]
    assert faults(plan, endowment(table, {"age": 40}, date="2018-06-01"))[0].pointer == "/tables/q/improvement"


def test_an_improvement_with_its_own_ages_in_closed_form():
    scale = {"base_year": 2011, "ages": [0, 50, 120], "rates": [0.02] * 3}
    table = {"kind": "intensity", "ages": [0, 120], "values": [0.2, 0.2], "improvement": scale}
    expected = math.exp(-0.2 * (0.98**16.3 - 0.98**10) / math.log(0.98))
    assert withprofit.reserves(endowment(table, {"age": 45})).policies[0].technical_reserve == pytest.approx(expected)


def test_files_give_the_plan_and_the_reserves_of_inline_parts(tmp_path):
    scale = {"base_year": 2020, "ages": [0, 100], "rates": [0.02, 0.01]}
    table = {"kind": "probability", "ages": [0, 100], "values": [0.001, 0.3]}
    fit = {"compounding": "annual", "smith_wilson": {"ufr": 0.033, "alpha": 0.1}}
    inline = endowment(table | {"improvement": scale}, {"age": 40.5})
    inline["economy"] = {"model": "hull_white", "alpha": 0.1, "sigma": 0.01}
    named = json.loads(json.dumps(inline))
    inline["economy"]["curve"] = {"terms": [1, 5], "rates": [0.02, 0.03], **fit}
    named["economy"]["curve"] = {"file": "curve", **fit}
    named["policies"] = {"file": "policies"}
    files = {
        "table": b"age,qx,gain\n0,0.001,0.02\n100,0.3,0.01\n",
        "curve": b"term,rate\n1,0.02\n5,0.03\n",
        "policies": text([["id", "product", "age"], [0, "p", 40.5]]).encode(),
    }
    for name, data in files.items():
        (tmp_path / name).write_bytes(data)
    for stated in ({"file": "table", "column": "qx"}, table):
        named["tables"]["q"] = stated | {"improvement": {"file": "table", "column": "gain", "base_year": 2020}}
        found, expected = plan(named, files), plan(inline)
        assert (found.request.model_dump(), found.chunks) == (expected.request.model_dump(), expected.chunks)
        assert sorted(pipeline.check(json.dumps(named).encode(), files.__getitem__).files) == sorted(files)
        (tmp_path / "request.json").write_text(json.dumps(named))
        assert withprofit.reserves(tmp_path / "request.json") == withprofit.reserves(inline)


@pytest.mark.parametrize(
    ("table", "pointer"),
    [
        ({"file": "absent"}, "/tables/q/file"),
        ({"file": "f", "colum": "a"}, "/tables/q/colum"),
        ({"file": "f", "improvement": {"file": "f"}}, "/tables/q/improvement/base_year"),
        (SELECT | {"improvement": {"base_year": 2020, "rates": [[2]]}}, "/tables/q/improvement/rates/0/0"),
        (SELECT | {"improvement": {"base_year": 2020, "rates": [[0.1]] * 17}}, "/tables/q/improvement"),
        (SELECT | {"select": {"entry_ages": [40, 45], "values": [[], []]}}, "/tables/q/select/entry_ages"),
    ],
)
def test_faults_of_a_reference_have_plain_pointers(table, pointer):
    request = load_case("paper") | {"tables": {"q": table}}
    assert [problem.pointer for problem in faults(plan, request)] == [pointer]
