"""Curve files as their publishers lay them out."""

import csv
import datetime
import io
import math

import numpy as np
import pytest

from tests.readers.forms import faults, workbook
from tests.readers.test_published import published
from withprofit.economy.curves import quoted_curve
from withprofit.economy.kinds.hull_white import HullWhiteKind
from withprofit.readers.curves import read_curve
from withprofit.readers.findings import Findings
from withprofit.schema.economy import CurveFile, HullWhite
from withprofit.schema.sensitivities import ShiftByTerm

TREASURY = 'Date,"3 Mo","6 Mo","1 Yr","2 Yr","3 Yr","5 Yr","7 Yr","10 Yr","20 Yr","30 Yr"\n'
TREASURY += "12/02/2024,2.9,3,3.1,3.3,3.5,3.8,4.1,4.4,4.9,5\n"


def read(data, today=None, **options):
    """The curve, and the codes of its warnings."""
    findings = Findings()
    data = data.encode() if isinstance(data, str) else data
    found, notices = read_curve(data, CurveFile(file="f", **options), today, findings)
    return found, [notice.code for notice in findings.notices + notices]


def price(curve, term):
    return float(quoted_curve(curve).discount(np.array([float(term)]))[0])


def bond_price(curve, term, coupon):
    if term < 0.5:
        return (1 + coupon * term) * price(curve, term)
    return price(curve, term) + sum(coupon / 2 * price(curve, k / 2) for k in range(1, round(2 * term) + 1))


@pytest.mark.parametrize(
    "header",
    ["Laufzeit (Monate)", "Løbetid i måneder", "Durée d'échéance (mois)", "Plazo (meses)", "Laufzeitmonate", "Mesi"],
)
def test_terms_in_months(header):
    found, codes = read(f"{header};Zins\n12;0,021\n120;0,03\n360;0,034\n", compounding="annual")
    assert (price(found, 10), codes) == (pytest.approx(0.744093915), [])


def test_terms_that_look_like_months_are_doubted():
    data = "term,rate\n3,0.02\n6,0.02\n12,0.02\n24,0.03\n"
    assert read(data, compounding="annual")[1] == ["term_unit_assumed"]
    found, codes = read(data, compounding="annual", term_unit="month")
    assert (found.terms, codes) == ([0.25, 0.5, 1, 2], [])


@pytest.mark.parametrize(
    ("short", "long", "terms"),
    [
        ("ON", "10J", [1 / 365, 10]),
        ("7J", "10A", [7 / 365, 10]),
        ("SR_3M", "SR_1Y6M", [0.25, 1.5]),
        ("DGS3MO", "DGS10", [0.25, 10]),
        ("EUSA1 Curncy", "EUSA10 Curncy", [1, 10]),
    ],
)
def test_terms_as_codes(short, long, terms):
    for data in (f"Code,Value\n{short},2%\n{long},3%\n", f"Date,{short},{long}\n2024-12-31,2%,3%\n"):
        assert read(data, kind="zero")[0].terms == terms


@pytest.mark.parametrize("fit", [None, {"ufr": 0.033, "alpha": 0.1}])
def test_par_bonds_are_worth_par(fit):
    found, codes = read(TREASURY, date="2024-12-02", smith_wilson=fit)
    assert codes == ["curve_kind_inferred"]
    for term, coupon in {0.25: 0.029, 0.5: 0.03, 2: 0.033, 7: 0.041, 20: 0.049, 30: 0.05}.items():
        assert bond_price(found, term, coupon) == pytest.approx(1, abs=1e-10)
    assert price(found, 20) == pytest.approx(0.361303987, abs=1e-9)
    assert read(TREASURY, kind="par")[1] == []


def test_a_shift_moves_the_zero_rates_of_a_par_curve():
    found, _ = read(TREASURY)
    model = HullWhite(model="hull_white", alpha=0.05, sigma=0, curve=found)
    shifted = HullWhiteKind(model).shifted(ShiftByTerm(terms=[1], shifts=[0.01])).model.curve
    assert price(shifted, 20) == pytest.approx((0.361303987 ** (-1 / 20) + 0.01) ** -20, abs=1e-8)


def test_a_name_of_the_dates_is_no_unit_of_the_terms():
    found, codes = read("Jour,1,2,3\n2024-12-31,0.01,0.02,0.03\n", compounding="annual")
    assert (found.terms, codes) == ([1, 2, 3], ["term_unit_assumed"])


def test_the_treasurys_own_file():
    data = published("curves/daily-treasury-rates.csv")
    header, *rows = csv.reader(io.StringIO(data.decode()))
    terms = [int(name.split()[0]) / (12 if "Mo" in name else 1) for name in header[1:]]
    for day, *yields in rows[::40]:
        month, day, year = day.split("/")
        found, _ = read(data, date=f"{year}-{month}-{day}")
        for term, quoted in zip(terms, yields, strict=True):
            assert bond_price(found, term, float(quoted) / 100) == pytest.approx(1, abs=1e-10)


@pytest.mark.parametrize(
    ("top", "two_years", "codes"),
    [
        ("term,par yield", (1 - 0.03 / 1.02) / 1.03, ["curve_kind_inferred", "coupon_frequency_assumed"]),
        ("Terminzinsen\nterm,rate", 1 / 1.02 / 1.03, ["curve_kind_inferred", "forward_type_assumed"]),
        ("EUR swap curve\nterm,rate", 1.03**-2, ["curve_kind_assumed"]),
        ("Bootstrapped from swap rates\nterm,spot", 1.03**-2, []),
        ("Ultimate forward rate as usual\nterm,taux par an", 1.03**-2, []),
    ],
)
def test_the_kind_that_words_show(top, two_years, codes):
    found, given = read(f"{top}\n1,0.02\n2,0.03\n", compounding="annual")
    assert (price(found, 2), given) == (pytest.approx(two_years, abs=1e-12), codes)


def test_the_bank_of_england():
    def sheet(title, rates, *headers):
        day = datetime.date(2024, 12, 31)
        return [[None, title], ["Maturity"], *headers, ["#VALUE!"], [day.replace(day=30)], [day, *rates]]

    years = ["years:", 0.5, 1, 5, 10]
    sheets = {
        "2. fwd curve": sheet("Instantaneous forward curve", [3.1, 3.2, 4, 5], years),
        "3. spot, short end": sheet("Spot", [None, 3, 4], ["months:", 1, 6, 12], ["years:", 0.083, 0.5, 1]),
        "4. spot curve": sheet("Spot curve", [3.05, 3.1, 3.5, 4], years),
    }
    book = workbook(**sheets)
    found, codes = read(book, date="2024-12-31")
    assert (price(found, 10), codes) == (pytest.approx(0.670320046), [])
    found, codes = read(book, sheet="2. fwd curve", column="2024-12-31")
    integral = 0.5 * 0.031 + 0.5 * 0.0315 + 4 * 0.036 + 5 * 0.045
    assert (price(found, 10), codes) == (pytest.approx(math.exp(-integral)), ["curve_kind_inferred"])
    found, codes = read(book, sheet="3. spot, short end")
    assert (found.terms, found.rates, codes) == ([0.5, 1], [0.03, 0.04], ["term_not_quoted"])


def test_the_bank_of_englands_forward_rates_give_its_spot_rates():
    data = published("curves/boe_glc_nominal_current_month.xlsx")
    spot, forward = (read(data, date="2026-05-01", kind=kind)[0] for kind in ("zero", "forward"))
    assert (spot.rates[1], spot.compounding) == (pytest.approx(0.042437709297428), "continuous")
    assert price(forward, 30) / price(forward, 2) == pytest.approx(price(spot, 30) / price(spot, 2), rel=2e-4)


def test_the_ecb():
    values = {"BETA0": 1.1, "IF_10Y": 3, "PY_10Y": 2.3, "SR_10Y": 2.4, "SR_1Y6M": 2.1, "TAU1": 9}
    long = "KEY,FREQ,INSTRUMENT_FM,DATA_TYPE_FM,TIME_PERIOD,OBS_VALUE,DECIMALS\n" + "".join(
        f"YC.{bonds}.{code},B,{bonds},{code},2024-12-31,{value + spread},6\n"
        for bonds, spread in (("G_N_A", 0), ("G_N_C", 1))
        for code, value in values.items()
    )
    assert [problem.pointer for problem in faults(read, long)] == ["/economy/curve/where"]
    assert read(long, where={"INSTRUMENT_FM": "G_N_C"})[0].rates == [0.031, 0.034]
    assert read(long, term_column="KEY", column="G_N_C")[0].rates == [0.031, 0.034]
    best = "\n".join(line for line in long.splitlines() if "G_N_C" not in line)
    wide = "DATE,TIME PERIOD," + ",".join(f"AAA yield curve (YC.B.G_N_A.{code})" for code in values)
    wide += "\n2024-12-31,31 Dec 2024," + ",".join(map(str, values.values()))
    for data in (best, wide):
        found, codes = read(data)
        assert (price(found, 10), codes) == (pytest.approx(0.786627861), [])
        assert price(read(data, kind="forward")[0], 10) == pytest.approx(math.exp(-0.3))


def test_the_fed():
    data = '"Note: a staff product, not a release"\n\nSeries,Compounding Convention,Mnemonic(s)\n'
    data += "Zero-coupon yield,Continuously Compounded,SVENYXX\nPar yield,Coupon-Equivalent,SVENPYXX\n\n"
    data += "Date,BETA0,SVEN1F01,SVENF01,SVENPY01,SVENY01,SVENY10,SVENY30,TAU2\n"
    data += "1980-01-02,1,9,9,9,5,6,NA,-999.99\n1980-01-03,1,9,9,9,7,8,9,1\n"
    found, codes = read(data, datetime.date(1980, 1, 2))
    assert (found.rates, found.compounding, codes) == ([0.05, 0.06], "continuous", ["term_not_quoted"])


def test_a_term_that_is_not_quoted_on_the_date():
    data = "Date,1 Mo,4 Mo,1 Yr,10 Yr\n2024-12-31,0.02,0.021,0.022,0.04\n2024-12-30,0.02,,0.022,0.03\n"
    found, codes = read(data, date="2024-12-30", compounding="annual")
    assert (price(found, 10), codes) == (pytest.approx(0.744093915), ["term_not_quoted"])


def test_eiopas_shocked_curves():
    data = published("curves/eiopa_shocked_curves.csv")
    assert read(data, date="2020-12-31", where={"curve": "Euro"}, column="no_va_up")[0].rates[0] == 0.00377


def test_no_misspelt_term_is_dropped_in_silence():
    assert [problem.row for problem in faults(read, "code,rate\nSR_1Y,2.1\nSR_2X,2.2\nSR_3Y,2.3\n")] == [3]
    assert read("Date,1Y,2X,3Y\n2024-12-31,1%,2%,3%\n", compounding="annual")[1] == ["unused_column"]


def test_a_row_of_units_under_the_terms():
    assert read(TREASURY.replace("\n", "\n" + ",%" * 10 + "\n", 1)) == read(TREASURY)
    assert read("term;rate\n-;\n1;0,02\n")[0].rates == [0.02]


def test_dates_along_the_header():
    data = "term,2024-12-30,2024-12-31\n1,0.01,0.02\n"
    assert read(data, date="2024-12-31")[0].rates == read(data, datetime.date(2024, 12, 31))[0].rates == [0.02]


def test_last_rows_that_begin_with_text_are_no_notes():
    data = "curve,source,term,rate\n" + "".join(f"Euro,own,{term},0.02\n" for term in range(1, 41))
    assert read(data)[0].terms[-1] == 40


def test_a_sheet_of_eiopas_without_names():
    rows = [[None, "Main menu"], [None, 1, 0.03, 0.01], [None, 2, 0.04, 0.01]]
    assert read(workbook(Up=rows), column="C", term_column="B")[0].rates == [0.03, 0.04]
