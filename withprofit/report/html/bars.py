"""The geometry of horizontal bars: a table's `Bars`, or a `Balance` as a waterfall. Lengths are in percent."""

from collections.abc import Iterator, Mapping, Sequence
from itertools import accumulate
from typing import NamedTuple

from withprofit.report import formats
from withprofit.report.content import Balance, Bars, Table
from withprofit.report.html.axes import Axis

MOST_ROWS = 20


class Span(NamedTuple):
    """One bar, from one amount to another. `text` is shown while the pointer is on it."""

    start: float
    end: float
    colour: str
    text: str


class Row(NamedTuple):
    """A name, a figure to stand opposite it, and lanes of bars under them."""

    name: str
    figure: str
    lanes: Sequence[Sequence[Span]]


class BarPlot:
    """Rows of bars on one axis."""

    def __init__(self, title: str, rows: Sequence[Row], legend: Mapping[str, str], note: str = "") -> None:
        self.title, self.rows, self.legend, self.note = title, rows, legend, note
        ends = [end for row in rows for lane in row.lanes for span in lane for end in (span.start, span.end)]
        self.axis = Axis.around(min(ends, default=0), max(ends, default=0), "amount", ticks=4)

    def extent(self, span: Span) -> tuple[float, float]:
        """A bar's left edge and width."""
        left, right = sorted(map(self.axis.percent, (span.start, span.end)))
        return left, round(right - left, 2)


def table_bars(table: Table, bars: Bars) -> BarPlot:
    """The first rows of a table. A stack has its sum beside it."""
    places, rows = formats.table_decimals(table), []
    for cells in table.rows[:MOST_ROWS]:
        spans = [
            Span(0.0, amount, colour, f"{title}: {formats.text(amount, 'amount', places)}")
            for title, colour in bars.colours.items()
            if isinstance(amount := cells[table.place(title)], int | float)
        ]
        total = formats.text(sum(span.end for span in spans), "amount", places) if bars.stacked else ""
        rows.append(Row(str(cells[0]), total, [list(_stacked(spans))] if bars.stacked else [[span] for span in spans]))
    note = f"The first {MOST_ROWS} of {len(table.rows):,}." if len(table.rows) > MOST_ROWS else ""
    return BarPlot(bars.title, rows, bars.colours, note)


def waterfall(balance: Balance) -> BarPlot:
    """Each part begins where the one above ends, so the last ends where the whole does, whatever their signs."""
    figures = [balance.whole, *balance.parts]
    starts = [0.0, *accumulate((part.amount for part in balance.parts[:-1]), initial=0.0)]
    places, rows = formats.decimals(figure.amount for figure in figures), []
    for figure, start in zip(figures, starts, strict=True):
        amount = formats.text(figure.amount, "amount", places)
        rows.append(Row(figure.name, amount, [[Span(start, start + figure.amount, figure.colour, amount)]]))
    note = "Each part starts where the one above it ends. A negative part runs to the left."
    return BarPlot(f"{balance.whole.name}, and where they go", rows, {}, note)


def _stacked(spans: Sequence[Span]) -> Iterator[Span]:
    reached = {True: 0.0, False: 0.0}
    for span in spans:
        start = reached[span.end > 0]
        reached[span.end > 0] += span.end
        yield span._replace(start=start, end=start + span.end)
