"""Plain table files as publishers lay them out."""

import math
from pathlib import Path

import pytest

import withprofit
from tests.readers.forms import every_form, faults, improvement, table, text, workbook
from tests.readers.test_valuing import endowment
from withprofit.readers.findings import Findings
from withprofit.readers.tables import read_improvement, read_table
from withprofit.schema.tables import ImprovementFile, TableFile

Q = {"kind": "probability"}


def sample(name, **options):
    return {"file": str(Path(__file__).parent / "samples" / name), **options}


def warned(data, **options):
    """The table, and the codes of its warnings."""
    findings = Findings()
    found = read_table(data.encode(), TableFile(file="f", **options), "/tables/q", findings)
    return found, [notice.code for notice in findings.notices]


def yearly(q, years=5):
    return [1 - (1 - q) ** (1 / years)] * years


SCALED = Q | {"ages": [60, 61, 62, 63, 64], "values": [0.02, 0.024, 0.028, 0.032, 0.036]}
TREND = sample("q_with_trend.csv", column="trend", base_year=2012, method="yearly")


@pytest.mark.parametrize(
    ("stated", "max_age", "expected", "tolerance"),
    [
        (sample("abridged_life_table.csv"), 85, 14.4013179, 1e-6),  # from mx, of which qx has six decimals
        (sample("survivors.csv"), 65, 4.36962419, 1e-8),
        (sample("q_by_age_and_year.csv", **Q), 65, 4.38935204, 1e-8),
        (SCALED | {"improvement": sample("scale_with_empty_corner.xlsx", base_year=2024)}, 65, 4.38622984, 1e-8),
        (sample("select_grid_by_attained_age.xlsx", select_by="attained_age", **Q), 65, 4.42593337, 1e-8),
        (sample("q_with_trend.csv", column="qx", improvement=TREND), 100, 17.5459447, 1e-8),
    ],
)
def test_an_annuity_on_each_sample(stated, max_age, expected, tolerance):
    request = endowment(stated, {"age": 60, "entry_age": 60}, date="2025-01-01", interest=0.03)
    annuity = {"name": "annuity", "type": "benefit", "in": "alive", "amount": 1}
    request["products"]["p"] |= {"payments": [annuity], "max_age": max_age}
    assert withprofit.value(request).values.technical_reserve == pytest.approx(expected, rel=tolerance)


@pytest.mark.parametrize(
    ("data", "options", "codes"),
    [
        ("age,lx\n60,1000\n61,900\n62,720\n", {}, []),
        ("Alter;Überlebende\n60;100.000\n61;90.000\n62;72.000\n", {}, []),
        ('Age,Number surviving to age x\n60,"100,000"\n61,"90,000"\n62,"72,000"\n', {}, []),
        ("x,l(x),d(x),L(x)\n60,50,5,47.5\n61,45,9,40.5\n", {}, []),
        ("age,px\n60,0.9\n61,0.8\n", {}, []),
        ("age,men\n60,0.5\n61,0.45\n62,0.36\n", {"survivors": True}, []),
        ("age,q\n60,1\n61,0.9\n62,0.72\n", {}, ["survivors_assumed"]),
        ("age,q\n60,1000\n61,900\n62,720\n", {"unit": "per_mille"}, ["survivors_assumed"]),
        ("60,85000\n61,76500\n62,61200\n", Q, ["survivors_assumed"]),
    ],
)
def test_survivors(data, options, codes):
    found, given = warned(data, **options)
    assert (found.kind, found.ages, found.values, given) == ("probability", [60, 61], pytest.approx([0.1, 0.2]), codes)


def test_survivors_end_where_none_are_left():
    assert table("age,lx\n98,4\n99,1\n100,0\n101,0\n").values == [0.75, 1]


@pytest.mark.parametrize(
    ("values", "options", "codes"),
    [
        ([0.6, 0.5, 0.4], {}, []),
        ([0.9, 0.8, 0.7], {}, ["survivors_suspected"]),
        ([1, 0.8, 0.7], {"survivors": False}, []),
    ],
)
def test_falling_rates_stay_rates(values, options, codes):
    found, given = warned(text([["age", "q"], *zip([60, 61, 62], values, strict=True)]), **options)
    assert (found.values, given) == (values, codes)


@pytest.mark.parametrize(
    ("data", "options"),
    [
        ("age,nqx\n60,0.1\n65,0.2\n", {}),
        ("age,5qx\n60,0.1\n65,0.2\n", {}),
        ("age,n,qx\n60,5,0.1\n65,5,0.2\n", {}),
        ("age,qx,lx\n60,0.1,1000\n65,0.2,900\n", {}),
        ("age,mx,qx\n60,0.021,0.1\n65,0.044,0.2\n", {}),
        ("age,lx\n60,1000\n65,900\n70,720\n", {}),
        ("Abridged life table\nAge,qx\n60-65,0.1\n65-70,0.2\n", {}),
        ("Altersgruppe;qx\n60 bis 64;0,1\n65 bis 69;0,2\n70 und älter;1\n", {}),
        ("Time,AgeGrp,AgeGrpStart,AgeGrpSpan,qx\n2020,60-64,60,5,0.1\n2020,65-69,65,5,0.2\n", {}),
        ("age,qx\n60,0.1\n65,0.2\n", {"q_covers": "age_group"}),
    ],
)
def test_q_for_five_years_is_spread_over_them(data, options):
    found, codes = warned(data, **options)
    assert (found.ages, found.values) == (list(range(60, 70)), pytest.approx(yearly(0.1) + yearly(0.2)))
    assert codes == ([] if options else ["abridged_table"])


def test_infants_and_the_open_group():
    hmd = "Utopia (period 5x1)\n\nYear Age mx qx\n2020 0 0.01 0.01\n2020 1-4 0.001 0.004\n2020 5+ 0.25 1\n"
    assert table(hmd).values[:6] == pytest.approx([0.01, *yearly(0.004, 4), 1 - math.exp(-0.25)])
    who = "Age Group,Male\n<1 year,0.01\n1-4 years,0.004\n5-9 years,0.002\n10+ years,1\n"
    assert table(who, **Q).values == pytest.approx([0.01, *yearly(0.004, 4), *yearly(0.002)])


@pytest.mark.parametrize(
    ("data", "options", "codes"),
    [
        ("age,qx\n60,0.01\n65,0.02\n", {}, ["yearly_q_assumed"]),
        ("age,qx\n60,0.01\n65,0.02\n", {"q_covers": "one_year"}, []),
        ("age,qx,lx\n60,0.01,1000\n65,0.02,932\n", {}, []),
    ],
)
def test_yearly_q_at_every_fifth_age_stays_yearly(data, options, codes):
    found, given = warned(data, **options)
    assert (found.ages, found.values, given) == ([60, 65], [0.01, 0.02], codes)


def test_yearly_rates_of_groups_hold_through_each_group():
    assert table("age,q\n60-61,0.01\n62-64,0.02\n", q_covers="one_year").values == [0.01] * 2 + [0.02] * 3
    assert table("age,q\n0-1,0.01\n1-2,0.02\n2 and over,1\n").values == [0.01, 0.02, 1]


GRID = [[60, 0.01, 0.02], [61, 0.03, 0.04]]
LONG = [["Jahr", "Alter", "qx"], [2026, 60, 0.02], [2025, 60, 0.01], [2025, 61, 0.03], [2026, 61, 0.04]]


@every_form
@pytest.mark.parametrize("rows", [[["age", "2025", "2026"], *GRID], [["Ikä", "q2025", "q2026"], *GRID], LONG])
def test_q_by_age_and_calendar_year(save, rows):
    found = table(save(rows), **Q)
    assert (found.ages, found.years, found.values) == ([60, 61], [2025, 2026], [[0.01, 0.02], [0.03, 0.04]])


@pytest.mark.parametrize("save", [text, lambda rows: workbook(Men=rows)])
def test_years_down_and_ages_across(save):
    rows = [["Probabilities of death"], ["Year", 60, 61], [2025, 0.01, 0.03], [2026, 0.02, 0.04]]
    found = table(save(rows))
    assert (found.ages, found.years, found.values) == ([60, 61], [2025, 2026], [[0.01, 0.02], [0.03, 0.04]])
    [problem] = faults(table, save([*rows, [2027, 0.02, "x"]]))
    assert (problem.row, problem.column) == (5, "61")


@pytest.mark.parametrize("name", ["L", "lapses of survivors", "q from lx", "qx ex smokers"])
def test_rates_with_a_name_like_that_of_survivors(name):
    assert table(f"age,{name}\n60,0.1\n61,0.05\n", **Q).values == [0.1, 0.05]


def test_central_rates_of_groups():
    assert table("age,nMx\n60,0.1\n65,0.2\n").values == pytest.approx([-math.expm1(-0.1)] * 5 + [-math.expm1(-0.2)] * 5)
    assert warned("age,mx\n60,0.1\n65,0.2\n")[1] == ["yearly_q_assumed"]


@pytest.mark.parametrize("save", [text, lambda rows: workbook(Scale=rows)])
def test_a_scale_with_an_empty_corner(save):
    scale = improvement(save([["Scale"], [None, 2020, "2021+"], ["≤ 20", 0.01, 0.02], [21, 0.03, 0.04]]))
    assert (scale.ages, scale.years, scale.rates) == ([20, 21], [2020, 2021], [[0.01, 0.02], [0.03, 0.04]])


@pytest.mark.parametrize(
    ("name", "options", "rate", "codes"),
    [
        ("Veränderung", {}, 0.02, ["fall_assumed"]),
        ("rate", {}, -0.02, ["fall_assumed"]),
        ("rate", {"fall": "negative"}, 0.02, []),
        ("change", {"fall": "positive"}, -0.02, []),
    ],
)
def test_a_scale_of_negative_rates(name, options, rate, codes):
    findings, spec = Findings(), ImprovementFile(file="f", base_year=2020, **options)
    scale = read_improvement(f"age,{name}\n60,-0.02\n61,0\n".encode(), spec, "", findings)
    assert (scale.rates, [notice.code for notice in findings.notices]) == ([rate, 0], codes)


@pytest.mark.parametrize(
    ("data", "options"),
    [
        ("Age,1,2,Ultimate\n60,0.01,0.02,0.03\n61,0.04,0.05,0.06\n", {"select_by": "entry_age"}),
        ("Ikä,1.0E+00,2.0E+00,Ultimate\n60,0.01,0.02,0.03\n61,0.04,0.05,0.06\n", {"select_by": "entry_age"}),
        (",0,1,2+\n60,0.01,0.02,0.03\n61,0.04,0.05,0.06\n", {"select_by": "entry_age"}),
        ("Iss. Age,1,2,Ult.,Att. Age\n60,0.01,0.02,0.03,62\n61,0.04,0.05,0.06,63\n", {}),
        ("x,q[x],q[x]+1,qx+2,x+2\n60,0.01,0.02,0.03,62\n61,0.04,0.05,0.06,63\n", {"select_by": "entry_age"}),
        (
            "Age x,Duration 0,Duration 1,Durations 2+\n60,0.01,,\n61,0.04,0.02,\n62,,0.05,0.03\n63,,,0.06\n",
            {"select_by": "attained_age"},
        ),
    ],
)
def test_select_grids(data, options):
    found = table(data, **options)
    assert (found.ages, found.values) == ([62, 63], [0.03, 0.06])
    assert (found.select.entry_ages, found.select.values) == ([60, 61], [[0.01, 0.02], [0.04, 0.05]])


@pytest.mark.parametrize(
    ("data", "options"),
    [
        ("Policy year,lapse\n1,0.1\n2,0.05\n3,0.05\n", {}),
        ("duration,a,b\n0,1,0.1\n1,1,0.05\n2+,1,0.05\n", {"column": "b"}),
        ("Versicherungsjahr;Storno\n1;10%\n2-3;5%\n", {}),
        ("Vuosi,lapse\n1,0.1\n2,0.05\n3,0.05\n", {"by": "policy_year"}),
    ],
)
def test_tables_by_policy_year(data, options):
    found = table(data, **Q, **options)
    assert (found.by, found.ages, found.values) == ("policy_year", [0, 1, 2], [0.1, 0.05, 0.05])


@pytest.mark.parametrize(
    ("data", "options", "option"),
    [
        ("age,q\n60-64,0.01\n65-69,0.02\n", {}, "q_covers"),
        ("age,nqx\n60-64,0.01\n70-74,0.02\n", {}, "file"),
        ("age,lx\n60,900\n61,950\n", {}, "file"),
        ("age,lx,Lx\n60,900,850\n61,800,750\n", {"column": "Lx"}, "column"),
        ("age,2025,2026\n60,0.01,0.02\n", {}, "kind"),
        ("age,2025,2030\n60,0.01,0.02\n", Q, "year"),
        ("By year of birth\nage,1960,1961\n60,0.01,0.02\n", Q, "column"),
        ("Cohort,60,61\n1960,0.01,0.02\n1961,0.01,0.02\n", Q, "column"),
        (text(LONG[:-1]), {}, "year"),
        ("age,0,1,2\n60,0.01,0.02,0.03\n", Q, "select_by"),
        ("age,qx\n60,0.01\n", {"select_by": "entry_age"}, "select_by"),
        ("age,0,1\n60,0.01,0.02\n61,,0.02\n62,0.01,0.02\n", {"select_by": "entry_age"}, "file"),
        ("Duration (months),q\n1,0.01\n2,0.02\n", {}, "file"),
        ("age,q\n60,0.01\n", {"by": "policy_year"}, "by"),
    ],
)
def test_what_is_unsettled_names_its_option(data, options, option):
    [problem] = faults(table, data, **options)
    assert problem.pointer == f"/tables/q/{option}"
