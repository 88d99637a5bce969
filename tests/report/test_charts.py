"""What is drawn stands where its number does."""

import numpy as np
import pytest

from withprofit.report import formats
from withprofit.report.content import Balance, Bars, Figure, ReportTable, Series, TableColumn, TimeChart
from withprofit.report.html import bars
from withprofit.report.html.axes import Axis
from withprofit.report.html.plots import Drawing, Plot


def drawn(plot: Plot, drawing: Drawing) -> np.ndarray:
    """A mark's points, read back through the axes."""
    points = np.array([point.split(",") for point in drawing.outline.strip("MZ").split()], dtype=float) / 1000
    return np.column_stack([points[:, 0] * plot.x.high, plot.y.high - points[:, 1] * (plot.y.high - plot.y.low)])


@pytest.mark.parametrize(
    ("low", "high", "style", "labels"),
    [
        (-72_000, 72_000, "amount", "−100k −50k 0 50k 100k"),
        (3e8, 9.5e8, "amount", "0 0.2bn 0.4bn 0.6bn 0.8bn 1bn"),
        (-0.001, 0.07, "rate", "0 2% 4% 6% 8%"),
        (0, 0, "amount", "0 0.2 0.4 0.6 0.8 1"),
    ],
)
def test_ticks(low: float, high: float, style: str, labels: str) -> None:
    axis = Axis.around(low, high, style)
    assert " ".join(label for _, label in axis.ticks) == labels
    assert axis.low <= low and high <= axis.high


def test_small_amounts_keep_their_digits() -> None:
    assert formats.text(-0.0123456, "amount", formats.decimals([0.9, -0.0123456])) == "−0.01235"
    assert [formats.text(amount, "amount") for amount in (-1e-7, 1234567.8)] == ["0", "1,234,568"]
    assert formats.text(0.34, "error") == "0.34"
    assert [formats.text(number, "plain") for number in (2012.0, 25_000)] == ["2012", "25,000"]


def test_a_lump_sum_survives_among_many_times() -> None:
    values = np.zeros(20_001)
    values[12_345] = 100
    plot = Plot(TimeChart("", np.linspace(0, 20, 20_001).tolist(), [Series("", values.tolist(), "")]))
    points = drawn(plot, plot.drawings[0])
    assert len(points) < 700 and points[points[:, 1].argmax()] == pytest.approx([12.345, 100], abs=0.01)


def test_periods_stack_on_each_side_of_zero() -> None:
    stacks = [Series(name, [amount], "") for name, amount in {"a": 3, "b": -2, "c": 1, "none": 0}.items()]
    plot = Plot(TimeChart("", [5], stacks=stacks, periods=True))
    corners = {drawing.name: drawn(plot, drawing).round(1) for drawing in plot.drawings}
    assert {name: set(points[:, 1]) for name, points in corners.items()} == {"a": {0, 3}, "b": {0, -2}, "c": {3, 4}}
    assert set(corners["a"][:, 0]) == {0, 5}


def test_quantiles_pair_from_the_outside_in() -> None:
    quantiles = [Series(name, [0, size], "") for size, name in enumerate("abcde")]
    plot = Plot(TimeChart("", [0, 1], quantiles=quantiles))
    assert [drawing.name for drawing in plot.drawings] == ["a to e", "b to d", "c"]
    assert set(drawn(plot, plot.drawings[1])[:, 1]) == {0, 1, 3}


def test_a_waterfall_with_a_negative_part_ends_at_the_whole() -> None:
    plot = bars.waterfall(Balance(Figure("", 10, ""), [Figure("", amount, "") for amount in (-70, 75, 5)]))
    assert [row.lines[0][0][:2] for row in plot.rows] == [(0, 10), (0, -70), (-70, 5), (5, 10)]


@pytest.mark.parametrize(
    ("stacked", "lines"), [(True, [[(0, 3), (0, -2), (3, 4)]]), (False, [[(0, 3)], [(0, -2)], [(0, 1)]])]
)
def test_signed_bars(stacked: bool, lines: list[list[tuple[int, int]]]) -> None:
    table = ReportTable(
        "", [TableColumn("name"), *(TableColumn(title, "amount") for title in "abcd")], [["row", 3, -2, 1, None]]
    )
    (row,) = bars.table_bars(table, Bars("", dict.fromkeys("abcd", ""), stacked)).rows
    assert [[bar[:2] for bar in line] for line in row.lines] == lines
