"""The layouts of the SOA's library, in made-up tables, as XTbML and as its CSV export."""

from pathlib import Path

import pytest

import withprofit
from tests.readers.forms import faults, improvement, table, text
from withprofit.readers.findings import Findings
from withprofit.readers.tables import read_table
from withprofit.schema.tables import TableFile

SAMPLES = Path(__file__).parents[1] / "samples"


def part(values, axes=("Age",), about="", last=""):
    """One table of a file. `last` is the last age that its metadata states."""
    return {"values": values, "axes": axes, "about": about, "last": last}


def xtbml(*parts, content="Insured Lives Mortality", name="Made up"):
    def row(values):
        return "<Axis>" + "".join(f'<Y t="{t}">{"" if y is None else y}</Y>' for t, y in values.items()) + "</Axis>"

    def one(values, axes, about, last):
        cells = "".join(f'<Axis t="{t}">{row(ys)}</Axis>' for t, ys in values.items()) if axes[1:] else row(values)
        meta = f'<AxisDef id="{axes[0]}"><MaxScaleValue>{last}</MaxScaleValue></AxisDef>'
        meta += "".join(f'<AxisDef id="{axis}"/>' for axis in axes[1:])
        meta += f"<TableDescription>{about}</TableDescription>"
        return f"<Table><MetaData>{meta}</MetaData><Values>{cells}</Values></Table>"

    head = f"<ContentClassification><ContentType>{content}</ContentType><TableName>{name}</TableName>"
    return f"<XTbML>{head}</ContentClassification>{''.join(one(**each) for each in parts)}</XTbML>"


def export(*parts, content="Insured Lives Mortality", name="Made up"):
    rows = [["Table Name:", name], ["Content Type:", content]]
    for number, each in enumerate(parts, 1):
        values = each["values"] if each["axes"][1:] else {age: {1: q} for age, q in each["values"].items()}
        rows += [[], ["Table # ", number], ["Table Description:", each["about"]]]
        rows += [["Row, Column (if applicable)->id:", *each["axes"]]]
        rows += [["Row, Column (if applicable)->MaxScaleValue:", each["last"]], []]
        rows += [["Row\\Column", *next(iter(values.values()))], *([age, *row.values()] for age, row in values.items())]
    return text(rows)


both_formats = pytest.mark.parametrize("write", [xtbml, export])
SELECT = ("Age", "Duration")


def doubts(data, **options):
    findings = Findings()
    read_table(data.encode(), TableFile(file="f", **options), "/tables/q", findings)
    return [notice.code for notice in findings.notices]


def refusal(data, **options):
    [problem] = faults(table, data, **options)
    return problem.pointer.rpartition("/")[2], problem.message


@pytest.mark.parametrize(
    ("name", "guaranteed", "warnings"),
    [
        ("scale_with_negative_falls", 18.508684, ["fall_assumed"]),
        ("cmi_select", 4.42593337, []),
        ("several_tables", 4.37179705, []),
        ("wrong_last_age", 4.37179705, []),
        ("lapse_by_policy_year", 3.8809831, []),
    ],
)
def test_an_annuity_on_each_layout(name, guaranteed, warnings):
    result = withprofit.value(SAMPLES / f"{name}.json")
    assert result.values.guaranteed == pytest.approx(guaranteed, rel=1e-6)
    assert [notice.code for notice in result.warnings if notice.message.startswith("/tables/")] == warnings


def mortality(age):
    return round(0.0001 * 1.1 ** (age - 20), 8)


@both_formats
@pytest.mark.parametrize(("years", "last_share"), [(15, 0.9), (3, 1)])
@pytest.mark.parametrize("by_entry_age", [True, False])
def test_ultimate_rates_by_entry_age_are_told_by_their_values(write, years, last_share, by_entry_age):
    ages = range(20, 60)
    shares = {year: last_share if year == years else 0.6 for year in range(1, years + 1)}
    select = {age: {year: share * mortality(age + year - 1) for year, share in shares.items()} for age in ages}
    ultimate = {age: mortality(age + years * by_entry_age) for age in ages}
    data = write(part(select, SELECT), part(ultimate))
    found = table(data)
    assert found.values == [mortality(age) for age in found.ages]
    assert doubts(data) == []


@both_formats
@pytest.mark.parametrize(("about", "last"), [("values of q[x-t]+t", 0.03), ("", None)])
def test_a_select_table_by_attained_age(write, about, last):
    select = {60: {1: 0.01, 2: 0.015}, 61: {1: 0.02, 2: 0.025}, 62: {1: last, 2: 0.035}}
    found = table(write(part(select, SELECT, about), part({60: 0.02, 61: 0.03, 62: 0.04, 63: 0.05}))).select
    assert found.values[found.entry_ages.index(60)] == [0.01, 0.025]
    assert found.values[found.entry_ages.index(61)] == [0.02, 0.035]


@both_formats
def test_a_select_table_in_pieces_by_groups_of_entry_ages(write):
    young = part({0: {1: 0.5, 2: 0.1}, 1: {1: 0.01, 2: 0.1}}, ("Age", "Duation"), "Basic. Minimum Select Age: 0")
    older = part({3: {1: 0.03, 2: 0.1}, 7: {1: 0.07, 2: 0.1}, 12: {1: 0.12, 2: 0.1}}, SELECT, "Basic. Minimum Age: 2")
    found = table(write(young, older, part({2: 0.1, 3: 0.2}))).select
    assert found.entry_ages == list(range(15))
    assert [row[0] for row in found.values] == [0.5, 0.01] + [0.03] * 3 + [0.07] * 5 + [0.12] * 5


@both_formats
def test_one_select_year_without_an_axis_of_durations(write):
    data = write(part({60: 0.01, 61: 0.02}, about="Select"), part({61: 0.03, 62: 0.04}, about="Ultimate"))
    assert (table(data).select.values, table(data).values) == ([[0.01], [0.02]], [0.03, 0.04])
    assert (table(data, column="ultimate").select, table(data, column="ultimate").values) == (None, [0.03, 0.04])


@both_formats
def test_column_chooses_a_table(write):
    names = ["Female Non-Smoker", "Male Non-Smoker", "Male Smoker"]
    data = write(*(part({60: n / 10, 61: 1}, about=f"XY-2020 Rates-{name}") for n, name in enumerate(names, 1)))
    for column, q in [("female", 0.1), ("Male nonsmoker", 0.2), ("smoker", 0.3), ("2", 0.2), ("Table 3", 0.3)]:
        assert table(data, column=column).values[0] == q
    for options in ({}, {"column": "male"}, {"column": "juvenile"}, {"column": "4"}):
        option, message = refusal(data, **options)
        assert option == "column" and "'Male Non-Smoker' (2), 'Male Smoker' (3)" in message


@both_formats
def test_tables_of_other_lives_are_not_joined(write):
    data = write(part({58: 0.1, 59: 0.1}, about="Employee"), part({60: 0.2, 61: 0.2}, about="Annuitant"))
    assert refusal(data)[0] == "column"


def test_a_file_that_is_cut_short_is_refused():
    whole = part({60: 0.1, 61: 0.2, 62: 0.3}, last=62)
    assert "download" in refusal(xtbml(whole).partition('<Y t="62">')[0])[1]
    assert "Download" in refusal(export(whole).removesuffix("62,0.3\n"))[1]
    assert "Download" in refusal(export(whole, whole).rpartition("Row\\Column")[0])[1]


@both_formats
def test_a_whole_table_that_overstates_its_last_age(write):
    assert doubts(write(part({60: 0.1, 61: 1}, last=120))) == []
    assert doubts(write(part({60: 0.1, 61: 0.2}, about="Maximum Age: 61", last=120))) == []
    assert doubts(xtbml(part({60: 0.1, 61: 0.2}, last=120))) == ["table_ends_early"]


@both_formats
def test_a_table_by_calendar_year_or_year_of_birth(write):
    grid = part({60: {2020: 0.1, 2021: 0.09}, 61: {2020: 0.2, 2021: 0.19}}, ("Age", "Year"))
    assert (table(write(grid)).years, table(write(grid)).values) == ([2020, 2021], [[0.1, 0.09], [0.2, 0.19]])
    assert table(write(grid), year=2021).values == [0.09, 0.19]
    assert refusal(write(grid), year=2022)[0] == refusal(write(grid, name="Cohort life table"))[0] == "year"


def test_the_years_may_be_the_outer_axis():
    found = table(xtbml(part({2020: {60: 0.1, 61: 0.2}, 2021: {60: 0.09, 61: 0.19}}, ("Year", "Age"))))
    assert (found.ages, found.values) == ([60, 61], [[0.1, 0.09], [0.2, 0.19]])


@both_formats
@pytest.mark.parametrize(("axis", "first"), [("Duration", 1), ("Policy Year", 0), ("Year", 1)])
def test_a_table_by_policy_year(write, axis, first):
    found = table(write(part({first: 0.1, first + 1: 0.05}, (axis,), last=first + 1)))
    assert (found.by, found.ages, found.values) == ("policy_year", [0, 1], [0.1, 0.05])


@both_formats
def test_what_is_no_yearly_decrement_is_refused(write):
    assert "by month" in refusal(write(part({1: 0.1, 2: 0.05}, ("Month",))))[1]
    assert "policy year 2" in refusal(write(part({2: 0.1, 3: 0.05}, ("Duration",))))[1]
    assert "factors" in refusal(write(part({60: 0.8, 61: 0.9}), name="Factoring out factors"))[1]
    assert "No probability" in refusal(write(part({60: -0.1, 61: 0.9})))[1]


@both_formats
@pytest.mark.parametrize("radix", [1, 100_000])
def test_survivors(write, radix):
    found = table(write(part({60: radix, 61: 0.9 * radix, 62: 0.45 * radix, 63: 0, 64: 0})))
    assert (found.ages, found.values) == ([60, 61, 62], pytest.approx([0.1, 0.5, 1]))


@both_formats
def test_survivors_of_a_small_radix_need_the_option(write):
    data = write(part({60: 100, 61: 90, 62: 45}))
    assert refusal(data)[0] == "unit"
    assert table(data, survivors=True).values == pytest.approx([0.1, 0.5])
    assert "rise at age 62" in refusal(write(part({60: 100, 61: 80, 62: 90}), content="Life Table"))[1]


@both_formats
def test_q_for_groups_of_ages(write):
    pieces = part({0: 0.1, 1: 1 - 0.99**4}), part({5: 1 - 0.98**5, 10: 1})
    abridged = write(*pieces, name="Abridged life table")
    assert table(abridged).values == pytest.approx([0.1] + [0.01] * 4 + [0.02] * 5)
    assert (doubts(abridged), doubts(abridged, q_covers="age_group")) == (["abridged_table"], [])
    unnamed = write(part({20: 0.1, 25: 0.2, 30: 0.3}))
    assert (table(unnamed).values, doubts(unnamed)) == ([0.1, 0.2, 0.3], ["yearly_q_assumed"])


@both_formats
def test_one_of_several_scales_with_a_misspelt_content(write):
    scales = part({60: -0.01, 61: -0.02}, about="25 years"), part({60: -0.03, 61: -0.04}, about="100 years")
    assert improvement(write(*scales, content="Projecton Scale"), column="100").rates == [0.03, 0.04]


def test_an_export_with_moved_or_added_columns():
    rows = [["Table # ", 1], ["Row, Column (if applicable)->id:", "Age"], ["Row\\Column", 1], [60, 0.1], [61, 0.2]]
    for edited in ([row[::-1] for row in rows], [[*row, "checked"] for row in rows]):
        assert table(text(edited)).values == [0.1, 0.2]
