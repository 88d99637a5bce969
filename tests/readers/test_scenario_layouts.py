"""Scenario files with times across or in months, and with rows and columns to choose."""

import numpy as np
import polars as pl
import pytest

from tests.readers.forms import every_form, faults, parquet, places, text
from withprofit.readers.findings import Findings
from withprofit.readers.origin import Origin
from withprofit.readers.scenarios import read_scenarios
from withprofit.readers.scenarios.large_text import read_plain_numbers
from withprofit.schema.economy import ScenarioFile

ACROSS = [
    ["scenario", "variable", "term", "0", "0.5"],
    [10, "deflator", None, 1.0, 0.98],
    [10, "zcb", 10, 0.7, 0.72],
    [2, "zcb", 1, 0.97, 0.98],
    [2, "inflation", None, 0.0, -0.01],
    [2, "deflator", 0, 1.0, 0.99],
    [2, "zcb", 10, 0.7, 0.75],
    [10, "zcb", 1, 0.97, 0.96],
]


def read(data, codes=(), **options):
    findings = Findings()
    spec = ScenarioFile(model="file", file="f", **options)
    found = read_scenarios(data.encode() if isinstance(data, str) else data, spec, findings)
    assert [notice.code for notice in findings.notices] == list(codes)
    assert all("`time_unit`" in notice.message for notice in findings.notices)
    return found


def assert_as_stated(found):
    assert (found.times.tolist(), found.terms.tolist(), found.equity) == ([0, 0.5], [1, 10], None)
    assert found.deflator.tolist() == [[1, 1], [0.99, 0.98]]
    assert found.prices[1].tolist() == [[0.98, 0.96], [0.75, 0.72]]


def changed(row, column, value):
    rows = [list(cells) for cells in ACROSS]
    rows[row - 1][column] = value
    return text(rows)


@every_form
def test_times_across_in_every_form(save):
    assert_as_stated(read(save(ACROSS)))


@pytest.mark.parametrize("times", [["t=0", "t=0.5"], ["Month 0", "Month 6"], ["0", "6M"], ["År 0", "År 0,5"]])
def test_times_across_with_words(times):
    assert_as_stated(read(text([[*ACROSS[0][:3], *times], *ACROSS[1:]])))


def test_terms_in_the_names_or_in_months():
    named = [[row[0], f"ZCB_{row[2]}" if row[1] == "zcb" else row[1], *row[3:]] for row in ACROSS]
    assert_as_stated(read(text(named)))
    months = [[*row[:2], row[2] and 12 * row[2], *row[3:]] for row in ACROSS[1:]]
    assert_as_stated(read(text([["scenario", "Größe", "Laufzeit (Monate)", 0, 6], *months]), time_unit="month"))


def test_columns_maps_the_names_of_columns_and_variables():
    data = text([["Trial", "Output", "N", 0, 0.5], *ACROSS[1:]]).replace("zcb", "PRICE").replace("deflator", "DF")
    columns = {"scenario": "Trial", "variable": "Output", "term": "C", "deflator": "DF", "zcb": "price"}
    assert_as_stated(read(data, columns=columns))


@pytest.mark.parametrize(
    ("data", "expected"),
    [
        (text(ACROSS[:-1]), {(2, "scenario")}),
        (text([*ACROSS, ACROSS[2]]), {(9, "variable")}),
        (changed(7, 4, None), {(7, "0.5")}),
        (changed(7, 4, -1), {(7, "0.5")}),
        (changed(6, 3, 0.9), {(6, "0")}),
        (changed(7, 2, None), {(7, "term")}),
        (changed(7, 1, "zcb_5"), {(7, "term")}),
        (changed(5, 1, "equty"), {(5, "variable")}),
        (changed(1, 3, 1), {(1, "0.5")}),
        (changed(1, 4, "0.0"), {(1, "0.0")}),
        (changed(1, 4, "0.5x5"), {(1, "0.5x5")}),
    ],
)
def test_faults_across_give_their_cells(data, expected):
    assert places(faults(read, data)) == expected


def simulated(scenarios, step=1 / 12, steps=36, level=0.03, term=1.0):
    """Scenarios of a short rate that is a random walk, with a flat curve at each time. `time` counts the steps."""
    moves = np.random.default_rng(0).normal(0, 0.01 * np.sqrt(step), (scenarios, steps + 1))
    moves[:, 0] = level
    rates = moves.cumsum(axis=1)
    return pl.DataFrame(
        {
            "scenario": np.repeat(np.arange(scenarios), steps + 1),
            "time": np.tile(np.arange(steps + 1), scenarios),
            "deflator": np.exp(-step * (rates.cumsum(axis=1) - rates)).ravel(),
            f"zcb_{term:g}": np.exp(-term * rates).ravel(),
        }
    )


@pytest.mark.parametrize("header", ["Month", "time_months", "Time (Monate)", "Måned", "mois"])
def test_a_header_that_says_months(header):
    data = simulated(3).rename({"time": header}).write_csv()
    assert read(data).times[-1] == read(data, columns={"time": header}).times[-1] == 3


@pytest.mark.parametrize("level", [0.03, 0, -0.005])
def test_months_are_not_taken_for_years(level):
    data = simulated(20, level=level).write_csv()
    assert read(data, time_unit="month").times[-1] == 3
    assert [problem.pointer for problem in faults(read, data)] == ["/economy/time_unit"]
    read(data, ["time_unit_doubtful"], time_unit="year")


def test_a_heading_above_the_times_says_months():
    assert_as_stated(read(text([[None, None, None, "Month", None], [*ACROSS[0][:3], 0, 6], *ACROSS[1:]])))


def test_years_under_a_header_that_says_months():
    data = simulated(3).with_columns(pl.col("time") / 12).rename({"time": "Month"}).write_csv()
    assert read(data, ["time_unit_doubtful"]).times[-1] == read(data, time_unit="year").times[-1] == 3


def test_doubts_about_the_unit():
    read(simulated(20, term=10).write_csv(), ["time_unit_doubtful"])
    read(simulated(20, step=0.25).write_csv(), ["time_unit_doubtful"])
    read(simulated(20, step=1, steps=10).write_csv(), ["time_unit_doubtful"], time_unit="month")
    read(simulated(2, steps=240).rename({"zcb_1": "zcb_12"}).write_csv(), ["time_unit_doubtful"])
    assert read(simulated(2, steps=1200).write_csv(), time_unit="month").times[-1] == 100


@pytest.mark.parametrize("across", [False, True])
def test_where_in_a_large_file(across):
    frame = simulated(100)
    expected = read(parquet(frame), time_unit="month")
    both = pl.concat(
        [
            frame.with_columns(pl.col("zcb_1") * 0.9, currency=pl.lit("USD")),
            frame.with_columns(currency=pl.lit("EUR ")),
        ]
    )
    if across:
        both = both.unpivot(index=["scenario", "currency", "time"]).pivot("time", values="value")
    data = both.write_csv().encode()
    options = {"time_unit": "month", "where": {"currency": "eur"}, "columns": {"scenario": "A"}}
    spec = ScenarioFile(model="file", file="f", **options)
    assert read_plain_numbers(data, Origin(spec, "/economy"), spec) is not None
    found = read(data, **options)
    assert np.array_equal(found.deflator, expected.deflator) and np.array_equal(found.prices, expected.prices)
    assert "`where`" in faults(read, data, time_unit="month")[0].message
