"""The geometry of horizontal bars: a table's `Bars`, or a `Balance` as a waterfall. Lengths are in percent."""

from collections.abc import Iterator, Mapping, Sequence
from itertools import accumulate
from typing import NamedTuple

from withprofit.report import formats
from withprofit.report.content import Balance, Bars, ReportTable, Steps
from withprofit.report.html.axes import Axis

MOST_BAR_ROWS = 20


class Bar(NamedTuple):
    """One bar, from one amount to another. `text` is shown while the pointer is on it."""

    start: float
    end: float
    colour: str
    text: str


class BarRow(NamedTuple):
    """A name, a figure to stand opposite it, and lines of bars under them."""

    name: str
    figure: str
    lines: Sequence[Sequence[Bar]]


class BarPlot:
    """Rows of bars on one axis."""

    def __init__(self, title: str, rows: Sequence[BarRow], legend: Mapping[str, str], note: str = "") -> None:
        self.title, self.rows, self.legend, self.note = title, rows, legend, note
        ends = [end for row in rows for line in row.lines for bar in line for end in (bar.start, bar.end)]
        self.axis = Axis.around(min(ends, default=0), max(ends, default=0), "amount", ticks=4)

    def extent(self, bar: Bar) -> tuple[float, float]:
        """A bar's left edge and width."""
        left, right = sorted(map(self.axis.percent, (bar.start, bar.end)))
        return left, round(right - left, 2)


def table_bars(table: ReportTable, bars: Bars) -> BarPlot:
    """The first rows of a table. A stack has its sum beside it."""
    places = formats.table_decimals(table)
    rows = []
    for cells in table.rows[:MOST_BAR_ROWS]:
        row_bars = [
            Bar(0.0, amount, colour, f"{title}: {formats.text(amount, 'amount', places)}")
            for title, colour in bars.colours.items()
            if isinstance(amount := cells[table.place(title)], int | float)
        ]
        total = formats.text(sum(bar.end for bar in row_bars), "amount", places) if bars.stacked else ""
        rows.append(
            BarRow(str(cells[0]), total, [list(_stacked(row_bars))] if bars.stacked else [[bar] for bar in row_bars])
        )
    note = f"The first {MOST_BAR_ROWS} of {len(table.rows):,}." if len(table.rows) > MOST_BAR_ROWS else ""
    return BarPlot(bars.title, rows, bars.colours, note)


def waterfall(balance: Balance) -> BarPlot:
    """The whole and what is added, end to end from 0; then the parts likewise. Both end at one place."""
    sources = [balance.whole, *balance.added]
    figures = [*sources, *balance.parts]
    starts = [
        start
        for side in (sources, balance.parts)
        for start in accumulate((figure.amount for figure in side[:-1]), initial=0.0)
    ]
    places = formats.decimals(figure.amount for figure in figures)
    rows = []
    for figure, start in zip(figures, starts, strict=True):
        amount = formats.text(figure.amount, "amount", places)
        rows.append(BarRow(figure.name, amount, [[Bar(start, start + figure.amount, figure.colour, amount)]]))
    note = "Each part starts where the one above it ends. A negative part runs to the left."
    if balance.added:
        note = f"{note} {balance.parts[0].name} starts again at 0: the bars above it pay for the rest."
    return BarPlot(f"{balance.whole.name}, and where they go", rows, {}, note)


def step_bars(steps: Steps) -> BarPlot:
    """Each step starts where the one above it ends, and each total at 0."""
    places = formats.decimals(step.amount for step in steps.steps)
    rows, reached = [], 0.0
    for step in steps.steps:
        start = 0.0 if step.is_total else reached
        reached = start + step.amount
        amount = formats.text(step.amount, "amount", places)
        rows.append(BarRow(step.name, amount, [[Bar(start, reached, step.colour, amount)]]))
    return BarPlot(steps.title, rows, steps.legend, steps.note)


def _stacked(row_bars: Sequence[Bar]) -> Iterator[Bar]:
    """The bars end to end: the positive ones rightwards from 0, and the others leftwards."""
    reached = {"right": 0.0, "left": 0.0}
    for bar in row_bars:
        side = "right" if bar.end > 0 else "left"
        start = reached[side]
        reached[side] += bar.end
        yield bar._replace(start=start, end=start + bar.end)
