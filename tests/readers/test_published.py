"""Published files, as they are."""

import json

import pytest

import withprofit
from tests.readers.forms import curve, improvement, table
from tests.support import load_case, shared_file

EIOPA = "curves/EIOPA_RFR_20241231_Term_Structures_2sheets.xlsx"
MORTALITY, GAINS = "Benchmark_doedelighed2012_decimal_comma.csv", "Benchmark_levetidsforbedringer2012.csv"


def published(name):
    return shared_file(f"data/{name}").read_bytes()


@pytest.mark.parametrize(
    ("name", "options", "age", "expected"),
    [
        (MORTALITY, {"column": "Maend", "kind": "intensity"}, 40, 0.000707),
        ("Benchmark_doedelighed2022_010224.xlsx", {"column": "Mænd", "kind": "intensity"}, 0, 0.00313033),
        ("Germany_Annuities_DAV2004R.csv", {"column": "B", "kind": "probability"}, 65, 0.012699),
        ("prognosetafel2024_mannen.csv", {"year": 2022, "kind": "probability"}, 65, 0.010972),
        ("t17.xml", {}, 65, 0.01145),
        ("t17.csv", {}, 65, 0.01145),
        ("t2581.xml", {}, 65, 0.009007),
        ("t1152.xml", {}, 119, 0.93363),
        ("HMD_USA_mltper_1x1.txt", {"year": 1933}, 0, 0.06486),
    ],
)
def test_tables(name, options, age, expected):
    found = table(published(f"tables/{name}"), **options)
    assert found.values[found.ages.index(age)] == pytest.approx(expected, abs=1e-9)


def test_the_dutch_projection_is_read_whole():
    found = table(published("tables/prognosetafel2024_mannen.csv"), kind="probability")
    assert (found.ages[65], found.years[0], found.values[65][0]) == (65, 2022, 0.010972)


def test_select_tables_and_scales():
    select = table(published("tables/t1152.xml")).select
    assert (select.entry_ages[-1], select.values[0][:2], select.values[-1][-1]) == (100, [0.00041, 0.00028], None)
    assert improvement(published(f"tables/{GAINS}"), column="Maend").rates[40] == 0.020625
    assert improvement(published("tables/t2583.xml")).rates[65] == 0.015
    scale = improvement(published("tables/t3135.xml"))
    assert (scale.ages[0], scale.years[0], scale.years[-1], scale.rates[0][0]) == (20, 1951, 2030, -0.0157)


@pytest.mark.parametrize(
    ("name", "options", "term", "expected", "last"),
    [
        (EIOPA, {"sheet": "RFR_spot_no_VA", "column": "Euro"}, 10, 0.02267, 150),
        (EIOPA, {"sheet": "RFR_spot_no_VA", "column": "Denmark"}, 10, 0.02257, 150),
        ("curves/Rentekurven_020124.xlsx", {"unit": "percent", "date": "2024-01-02"}, 1, 0.0361, 120),
        ("curves/dk_fsa_zero_curve_2013-09-02.csv", {}, 2, 0.007233, 135),
    ],
)
def test_curves(name, options, term, expected, last):
    found = curve(published(name), **options)
    assert found.rates[found.terms.index(term)] == pytest.approx(expected, abs=1e-12)
    assert (found.terms[-1], found.compounding) == (last, "annual")


def test_the_benchmark_files_give_the_result_of_their_inline_table():
    inline = load_case("paper_fsa", scenarios=20, step=0.25)
    named = json.loads(json.dumps(inline))
    mortality, gains = (str(shared_file(f"data/tables/{name}")) for name in (MORTALITY, GAINS))
    scale = {"file": gains, "column": "Maend", "base_year": 2012}
    named["tables"]["fsa_2012_male"] = {"file": mortality, "column": "Maend", "kind": "intensity", "improvement": scale}
    assert withprofit.value(named).values == withprofit.value(inline).values


@pytest.mark.parametrize(
    ("name", "mapping", "rows", "first"),
    [
        (
            "lifelib_BasicTerm_SE_10000.xlsx",
            {"columns": {"id": "policy_id", "age": "age_at_entry", "count": "policy_count", "cover": "sum_assured"}},
            10_000,
            {"age": 47, "count": 86, "cover": 622_000},
        ),
        (
            "lifelib_disability_de.csv",
            {
                "columns": {"id": "point_id", "age": "entry_age", "state": "status", "cover": "bu_rente_mth"},
                "values": {"state": {"aktiv": "active", "leistung": "disabled"}},
            },
            13,
            {"age": 30, "cover": 1500},
        ),
        (
            "pyprotolinc_disability_small.xlsx",
            {
                "columns": {"birth_date": "DATE_OF_BIRTH", "state": "CURRENT_STATUS", "cover": "SUM_INSURED"},
                "values": {"product": {"TwoStateDisability": "p"}},
            },
            1,
            {"birth_date": "1976-04-23", "cover": 600},
        ),
    ],
)
def test_policy_files_are_valued_with_a_mapping(name, mapping, rows, first):
    deaths = [{"from": ["active", "disabled"], "to": "dead", "rate": 0.01}]
    payment = {"name": "cover", "type": "benefit", "in": "active", "amount": "cover * age", "until_age": "age + 1"}
    product = {"states": ["active", "disabled", "dead"], "technical_basis": "b", "market_basis": "b"}
    request = load_case("paper", scenarios=2, step=0.25, paths=0) | {
        "valuation_date": "2021-12-31",
        "technical_bases": {"b": {"interest": 0.01, "transitions": deaths}},
        "market_bases": {"b": {"transitions": deaths}},
        "products": {"p": product | {"payments": [payment]}},
    }
    file = {"file": str(shared_file(f"data/policies/{name}")), "defaults": {"product": "p"}, **mapping}
    found = withprofit.value(request | {"policies": file}).policy_table()
    [alone] = withprofit.value(request | {"policies": [{"id": 1, "product": "p", **first}]}).policies
    assert (len(found), found["id"][0]) == (rows, "1")
    assert found["guaranteed"][0] == pytest.approx(alone.guaranteed, rel=1e-9)
