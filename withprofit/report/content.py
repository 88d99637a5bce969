"""What a report is made of, whatever it is written to. All text here is plain text, never markup."""

import math
from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass
from typing import Literal

CellValue = str | float | None
Style = Literal["text", "formula", "plain", "count", "amount", "error", "rate", "price", "years", "verdict"]
"""How a column's numbers are written. `plain` keeps their digits; a `verdict` is one of the three below."""

TEST_PASSED, TEST_FAILED, TEST_TOO_FEW = "Passed", "Failed", "Too few to tell"

ASSETS, GUARANTEED, BONUS, RESERVE = "#12877a", "#2458a6", "#e08a12", "#8552a8"
GREY, RED, SKY, OLIVE = "#7b8794", "#c8453c", "#55a8dc", "#7d9a2c"
AMBER, NAVY = "#744a00", "#14283f"
PALETTE = (GUARANTEED, BONUS, ASSETS, RESERVE, RED, SKY, OLIVE, GREY)


@dataclass(frozen=True)
class TableColumn:
    """A table's heading, and the style of the cells under it."""

    title: str
    style: Style = "text"


@dataclass(frozen=True)
class Bars:
    """Signed bars for each row of a table, named by its first cell. `colours` has the titles of the columns to draw."""

    title: str
    colours: Mapping[str, str]
    stacked: bool = False


@dataclass(frozen=True)
class ReportTable:
    """`strong` and `indented` are row numbers. The page shows a `folded` table on a click."""

    title: str
    columns: Sequence[TableColumn]
    rows: Sequence[Sequence[CellValue]]
    note: str = ""
    strong: Collection[int] = ()
    indented: Collection[int] = ()
    folded: bool = False
    bars: Bars | None = None
    lists_policies: bool = False
    """Whether each row's first cell is a policy's id, which a service's page links to that policy."""

    def place(self, title: str) -> int:
        """The number of the column with this title."""
        return [column.title for column in self.columns].index(title)


@dataclass(frozen=True)
class Series:
    """A quantity at each of a chart's times. A line or a quantile is drawn only at the times that are `within`."""

    name: str
    values: Sequence[float]
    colour: str
    within: tuple[float, float] = (0.0, math.inf)


@dataclass(frozen=True)
class TimeChart:
    """Lines over a fan of rising `quantiles`, or over signed `stacks`.

    With `periods`, each value belongs to the period that ends at its time.
    """

    title: str
    time: Sequence[float]
    lines: Sequence[Series] = ()
    quantiles: Sequence[Series] = ()
    stacks: Sequence[Series] = ()
    style: Style = "amount"
    note: str = ""
    periods: bool = False

    @property
    def series(self) -> list[Series]:
        return [*self.stacks, *self.lines, *self.quantiles]


@dataclass(frozen=True)
class Figure:
    """One named amount."""

    name: str
    amount: float
    colour: str
    note: str = ""
    style: Style = "amount"


@dataclass(frozen=True)
class Balance:
    """A whole, and what is `added` to it, against the signed parts that add up to as much.

    The figures `beside` them are in neither sum. Only the page draws it, so a table should repeat it.
    """

    whole: Figure
    parts: Sequence[Figure]
    added: Sequence[Figure] = ()
    beside: Sequence[Figure] = ()


@dataclass(frozen=True)
class Step:
    """An amount that is added to those before it, or a total, which starts from 0."""

    name: str
    amount: float
    colour: str
    is_total: bool = False


@dataclass(frozen=True)
class Steps:
    """How a total is reached. Only the page draws it, beside the section's first two tables, which should repeat it."""

    title: str
    steps: Sequence[Step]
    legend: Mapping[str, str]
    note: str


@dataclass(frozen=True)
class Section:
    """A part of the page, and a sheet of the workbook: at most 31 characters name it. Its charts share times."""

    title: str
    lead: str
    tables: Sequence[ReportTable] = ()
    charts: Sequence[TimeChart] = ()
    balance: Balance | None = None
    figures: Sequence[Figure] = ()
    """The page's headline above `steps`."""
    steps: Steps | None = None
