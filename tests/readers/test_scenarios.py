"""Scenario files."""

import numpy as np
import polars as pl
import pytest

from tests.readers.forms import every_form, faults, parquet, places, text
from withprofit.readers.scenarios import read_scenarios
from withprofit.schema.economy import ScenarioFile

ROWS = [
    ["scenario", "time", "deflator", "zcb_10", "zcb_1"],
    [10, 0.5, 0.98, 0.72, 0.96],
    [2, 0.0, 1.0, 0.7, 0.97],
    [10, 0.0, 1.0, 0.7, 0.97],
    [2, 0.5, 0.99, 0.75, 0.98],
]


def read(data, **options):
    return read_scenarios(
        data.encode() if isinstance(data, str) else data, ScenarioFile(model="file", file="f", **options)
    )


def changed(row, column, value):
    rows = [list(own) for own in ROWS]
    for index in np.atleast_1d(row):
        rows[index - 1][ROWS[0].index(column)] = value
    return text(rows)


@every_form
def test_every_form(save):
    found = read(save(ROWS))
    assert (found.times.tolist(), found.terms.tolist(), found.equity) == ([0, 0.5], [1, 10], None)
    assert found.deflator.tolist() == [[1, 1], [0.99, 0.98]]
    assert found.prices[1].tolist() == [[0.98, 0.96], [0.75, 0.72]]


def test_labels_of_text_keep_their_order_and_columns_are_mapped():
    rows = [["Trial", "time", "deflator", "P10", "zcb_1"], *([{10: "b", 2: "a"}[row[0]], *row[1:]] for row in ROWS[1:])]
    found = read(text(rows), columns={"scenario": "trial", "zcb_10": "P10"})
    assert (found.deflator[1].tolist(), found.terms.tolist()) == ([0.98, 0.99], [1, 10])


@pytest.fixture(scope="module")
def large():
    values = np.random.default_rng(0).uniform(0.5, 1, (3, 30, 200))
    values[:, 0] = [[1], [1], [0.97]]
    keys = {"scenario": np.tile(np.arange(200), 30), "time": np.repeat(np.arange(30) / 12, 200)}
    columns = dict(zip(("deflator", "equity", "zcb_1"), values.reshape(3, -1), strict=True))
    return values, pl.DataFrame(keys | columns).sample(fraction=1, shuffle=True, seed=0)


@pytest.mark.parametrize(
    "save",
    [
        parquet,
        pl.DataFrame.write_csv,
        lambda frame: "Title\r\n\r\n" + frame.write_csv(separator=";", decimal_comma=True, line_terminator="\r\n"),
    ],
)
def test_a_large_file_comes_back_exactly(large, save):
    found = read(save(large[1]))
    assert np.array_equal([found.deflator, found.equity, found.prices[:, 0]], large[0])


@pytest.mark.parametrize("cell", ["-1", "", "x", "NaN"])
def test_a_fault_deep_in_a_large_file_has_its_row(large, cell):
    lines = large[1].write_csv().splitlines()
    lines[5000] = lines[5000].rpartition(",")[0] + f",{cell}"
    lines.insert(4000, "")
    assert places(faults(read, "\n".join(lines))) == {(5002, "zcb_1")}


@pytest.mark.parametrize(
    ("data", "expected"),
    [
        (text(ROWS[:-1]), {(3, "scenario")}),
        (text([*ROWS, ROWS[1]]), {(6, "time")}),
        (changed([3, 4], "time", 0.25), {(3, "time")}),
        (text([row[:3] for row in ROWS]), {(1, None)}),
        (changed(2, "zcb_1", 0), {(2, "zcb_1")}),
        (changed(2, "deflator", "inf"), {(2, "deflator")}),
        (changed(4, "deflator", 0.99), {(4, "deflator")}),
        (changed(3, "zcb_1", 0.96), {(3, "zcb_1")}),
        (changed([3, 4], "zcb_1", 0.03), {(4, "zcb_1")}),
        (changed([3, 4], "zcb_10", 70), {(4, "zcb_10")}),
        (changed(1, "zcb_10", "zbc_10"), {(1, "zbc_10")}),
        (changed(1, "zcb_10", "equty"), {(1, "equty")}),
        (changed(1, "zcb_10", "ZCB 1.0"), {(1, "zcb_1")}),
        ("scenario,time,deflator,zcb_10,zcb_30\n1,0,1,0.03,0.032\n", {(2, "zcb_10")}),
    ],
)
def test_faults_give_their_cells(data, expected):
    assert places(faults(read, data)) == expected
