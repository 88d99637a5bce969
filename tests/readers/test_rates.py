"""Table, improvement and curve files."""

import datetime
import math

import pytest

from tests.readers.forms import curve, every_form, faults, improvement, places, table, text, workbook
from withprofit.readers.curves import read_curve
from withprofit.schema.economy import CurveFile

TABLE = [["age", "kvinder", "mænd"], [60, 0.005, 0.007], [61, 0.0055, 0.0081], [62, 0.00625, 0.009]]
CURVE = [["term", "spot_rate"], [0.5, -0.001], [1.0, 0.0361], [10.0, 0.02662]]
HMD = """Utopia, Life tables (period 1x1), Males\tLast modified: 15 Mar 2023;  Methods Protocol: v6 (2017)

  Year   Age      mx       qx    ax      lx
  2020     0   0.00602  0.00600  0.14  100000
  2020     1+  0.50000  1.00000  2.00   99400
  2021     0   0.00501  0.00500  0.14  100000
  2021     1+  0.40000  1.00000  2.50   99500
"""


def xtbml(content, *tables):
    def values(row):
        return "<Axis>" + "".join(f'<Y t="{t}">{"" if y is None else y}</Y>' for t, y in row.items()) + "</Axis>"

    def one(axes, rows):
        cells = "".join(f'<Axis t="{t}">{values(row)}</Axis>' for t, row in rows.items()) if axes[1:] else values(rows)
        meta = "".join(f'<AxisDef id="{axis}"/>' for axis in axes)
        return f"<Table><MetaData>{meta}</MetaData><Values>{cells}</Values></Table>"

    about = f"<ContentClassification><ContentType>{content}</ContentType></ContentClassification>"
    return f'<?xml version="1.0" encoding="utf-8"?><XTbML>{about}{"".join(one(*table) for table in tables)}</XTbML>'


def export(content, *tables):
    rows = [["Table Name:", "Made up, for a test"], ["Content Type:", content]]
    for number, (axes, values) in enumerate(tables, 1):
        values = values if axes[1:] else {age: {1: q} for age, q in values.items()}
        rows += [[], ["Table # ", number], ["Scaling Factor:", 0], ["Row, Column (if applicable)->id:", *axes], []]
        rows += [["Row\\Column", *next(iter(values.values()))], *([age, *row.values()] for age, row in values.items())]
    return text(rows)


SELECT = (["Age", "Duration"], {40: {1: 0.001, 2: 0.002}, 41: {1: 0.003, 2: None}}), (["Age"], {42: 0.01, 43: 1})
SCALE = (["Age", "Year"], {40: {2020: 0.01, 2021: -0.02}, 41: {2020: 0.03, 2021: 0.04}})


@every_form
def test_every_form_of_a_table(save):
    found = table(save(TABLE), column="Maend", kind="intensity")
    assert (found.kind, found.ages, found.values) == ("intensity", [60, 61, 62], [0.007, 0.0081, 0.009])


@every_form
def test_every_form_of_a_curve(save):
    found = curve(save(CURVE))
    assert (found.terms, found.rates) == ([0.5, 1, 10], [-0.001, 0.0361, 0.02662])


@pytest.mark.parametrize(
    ("data", "options"),
    [
        ("60,0.007\n61,0.0081\n", {"kind": "probability"}),
        ("Mortality by age, 2020\nage,qx\n60,0.007\n61,0.0081\n", {}),
        ("x q\n61 0.0081\n60 0.007\n", {}),
        (",Age,qx\n0,59,\n1,60,0.007\n2,61+,0.0081\n\nSource: made up\n", {}),
        ("Age;qx\n60;0,7%\n61;0,81 %\n", {}),
        ("Age;1000 qx\n60;7,000\n61;8,100\n", {"unit": "per_mille"}),
        ("Age,2020,2021\n60,0.1,0.007\n61,0.1,0.0081\n", {"kind": "probability", "year": 2021}),
        ("No,Ikä,q\n1,60,0.007\n2,61,0.0081\n", {"age_column": "Ikä", "column": "q"}),
    ],
)
def test_layouts_of_a_table(data, options):
    found = table(data, **options)
    assert (found.kind, found.ages, found.values) == ("probability", [60, 61], [0.007, 0.0081])


@pytest.mark.parametrize(
    ("read", "data", "options", "option"),
    [
        (table, text(TABLE), {"kind": "intensity"}, "column"),
        (table, text(TABLE), {"column": "men"}, "column"),
        (table, text(TABLE), {"column": "mænd"}, "kind"),
        (table, text(TABLE), {"column": "mænd", "kind": "intensity", "year": 2020}, "year"),
        (table, "age,qx\n60,0.1\n", {"kind": "intensity"}, "kind"),
        (table, "age,qx\n60,7.5\n", {}, "unit"),
        (table, "age,qx per 1000\n20,0.75\n", {}, "unit"),
        (table, "No,Ikä,q\n1,60,0.007\n", {}, "age_column"),
        (table, HMD, {}, "year"),
        (table, HMD, {"year": 1900}, "year"),
        (table, xtbml("Mortality", *SELECT), {"kind": "intensity"}, "kind"),
        (table, xtbml("Projection Scale", SCALE), {}, "file"),
        (table, xtbml("Mortality", SELECT[0]), {}, "file"),
        (improvement, xtbml("Mortality", SELECT[1]), {}, "file"),
        (improvement, "age,rate\n60,0.8\n", {}, "unit"),
        (curve, "term,rate\n1,3.61\n", {}, "unit"),
        (curve, "term,rate\n1,0.0361\n", {"unit": "percent"}, "unit"),
        (curve, "term,rate\n1,3.61%\n2,0.1\n", {}, "unit"),
        (curve, "term,discount factor\n1,0.97\n", {"unit": "percent"}, "column"),
        (curve, "term,rate\n1,0.03\n", {"date": "2024-01-02"}, "date"),
        (curve, "Date,1Y,2Y\n2024-01-02,0.03,0.03\n2024-01-03,0.02,0.02\n", {}, "date"),
    ],
)
def test_what_is_unsettled_names_its_option(read, data, options, option):
    [problem] = faults(read, data, **options)
    assert problem.pointer.endswith(f"/{option}")


def test_faults_of_a_table_give_their_cells():
    problems = faults(table, "Title\nage,qx\n60,0.1\n61,\n62,x\n60,0.2\nold,0.3\n64,-0.1\n")
    assert places(problems) == {(4, "qx"), (5, "qx"), (6, "age"), (7, "age"), (8, "qx")}


@pytest.mark.parametrize(
    ("data", "row"), [("1,n/a\n2,0.03\n", 1), ("term,rate\n1,0.03\n2,\n", 3), ("1Y,2Y,3Y\n,1%,2%", 2)]
)
def test_no_rate_of_a_curve_is_dropped(data, row):
    assert [problem.row for problem in faults(curve, data)] == [row]


def test_the_human_mortality_database():
    assert (table(HMD, year=2021).ages, table(HMD, year=2021).values) == ([0, 1], [0.005, 1])
    assert table(HMD, year=2020, kind="intensity").values == [0.00602, 0.5]
    central = table(HMD, year=2020, column="mx")
    assert (central.kind, central.values[1]) == ("probability", pytest.approx(1 - math.exp(-0.5)))


@pytest.mark.parametrize("write", [xtbml, export])
def test_the_soa_library(write):
    found = table(write("Insured Lives Mortality", *SELECT))
    assert (found.kind, found.ages, found.values) == ("probability", [42, 43], [0.01, 1])
    assert (found.select.entry_ages, found.select.values) == ([40, 41], [[0.001, 0.002], [0.003, None]])
    assert table(write("CSO / CET", SELECT[1]).encode("utf-16")).values == [0.01, 1]
    scale = improvement(write("Projection Scale", SCALE))
    assert (scale.ages, scale.years, scale.rates) == ([40, 41], [2020, 2021], [[0.01, -0.02], [0.03, 0.04]])
    assert improvement(write("Projection Scale", SCALE), year=2021).rates == [-0.02, 0.04]


def test_xml_in_the_encoding_that_it_declares():
    assert table(xtbml("死亡率表", SELECT[1]).replace("utf-8", "gbk").encode("gbk")).values == [0.01, 1]


def test_a_scale_in_a_sheet():
    scale = improvement(workbook(Male=[["Scale"], ["Age", 2020, "2021+"], ["≤ 40", 0.01, -0.02], [41, 0.03, 0.04]]))
    assert (scale.ages, scale.years, scale.rates) == ([40, 41], [2020, 2021], [[0.01, -0.02], [0.03, 0.04]])


@pytest.mark.parametrize(
    ("data", "options"),
    [
        ("Tenor,Rate\n6M,2.5%\n2Y,3.61%\n", {}),
        ("Maturity (months);Rate (%)\n6;2,500\n24;3,610\n", {}),
        ("0.5\t2.5\n2\t3.61\n", {"unit": "percent"}),
        ("6M,2Y\n0.025,0.0361\n", {}),
        ("2 år;6 mdr;Dato\n0,0361;0,025;02.01.2024\n", {}),
        ("Date,6M,2Y\n13/01/2024,0.01,0.01\n02/01/2024,0.025,0.0361\n", {"date": "2024-01-02"}),
        ("date,term,rate\n2024-01-02,0.5,0.025\n2024-01-03,2,0.01\n2024-01-02,2,0.0361\n", {"date": "2024-01-02"}),
        ("Currency,6M,2Y\nEUR,0.01,0.01\nDKK,0.025,0.0361\n", {"column": "dkk"}),
    ],
)
def test_layouts_of_a_curve(data, options):
    found = curve(data, **options)
    assert (found.terms, found.rates) == ([0.5, 2], [0.025, 0.0361])


def test_the_published_layouts_and_their_warnings():
    def read(data, **options):
        found, notices = read_curve(data, CurveFile(file="f", **options), datetime.date(2025, 1, 1))
        return found.rates, [notice.code for notice in notices]

    codes = ["EUR_31_12_2024_SWP_LLP_20", "DK_31_12_2024_PEE_LLP_20"]
    eiopa = workbook(Spot=[["Main menu", "Euro", "Denmark"], [None, *codes], ["LLP", 20, 20], [1, 0.02, 0.01]])
    assert read(eiopa, column="Denmark") == read(eiopa, column="DK") == ([0.01], [])
    danish = [["Dato", "1 år", "2 år"], [datetime.date(2024, 1, 2), 3.61, 2.97]]
    book = workbook(Notes=[danish[0], ["02-01-2018*", 1.0, 1.0]], Curve=danish)
    assert read(book, unit="percent") == ([0.0361, 0.0297], ["curve_date"])
    assert places(faults(curve, book)) == {(2, "1 år")}
    assert read(b"term,rate\n1,0.03\n") == ([0.03], ["compounding_assumed"])
