"""What a file of the library holds, whichever format it came in."""

import re
from dataclasses import dataclass, replace
from difflib import get_close_matches

import numpy as np

from withprofit.readers.cells.sheet import Sheet, key, words
from withprofit.readers.origin import Origin
from withprofit.readers.rates import RatesByAge, read_rate_columns

_AXES = {
    "age": "age",
    "duration": "duration",
    "policyyear": "duration",
    "year": "year",
    "calendaryear": "year",
    "month": "month",
    "week": "week",
    "day": "day",
}
_WHOLE = re.compile(r"([0-9]{1,4})([.,]0+)?")
_FIRST_CALENDAR_YEAR = 1600
_MOST_TABLES = 200


def check_count(count: int, origin: Origin) -> None:
    """Refuse a file without tables, or with far more than any in the library."""
    if not 1 <= count <= _MOST_TABLES:
        raise origin.refuse(f"The file has {count} tables. Give one with 1 to {_MOST_TABLES}.")


def whole_number(text: str) -> int | None:
    """The age, duration or year that a label stands for."""
    match = _WHOLE.fullmatch(text.strip())
    return int(match[1]) if match else None


@dataclass(frozen=True)
class SoaAxis:
    """An axis as the metadata describes it. `names` are its id and its name; either may be misspelt."""

    names: list[str]
    first: int | None
    last: int | None

    @property
    def meaning(self) -> str:
        """`age`, `duration` in years, calendar `year`, `year of birth`, or else the file's own word."""
        named = words(" ".join(self.names))
        if named & {"birth", "cohort", "generation"}:
            return "year of birth"
        if short := named & {"month", "months", "quarter", "quarters", "week", "weeks", "day", "days"}:
            return min(short)
        if "age" in named:
            return "age"
        for name in self.names:
            if close := get_close_matches(key(name), _AXES, n=1, cutoff=0.75):
                counts_from_entry = self.last is not None and self.last < _FIRST_CALENDAR_YEAR
                return "duration" if _AXES[close[0]] == "year" and counts_from_entry else _AXES[close[0]]
        return key("".join(self.names[:1]))[:30] or "an unnamed axis"


@dataclass(frozen=True)
class SoaTable:
    """One table of a file. The sheet's first column holds the first axis, and each other is named by the second.

    `is_closed` says that the file marks the table's end, so that a broken download cannot have shortened it.
    """

    number: int
    description: str
    axes: list[SoaAxis]
    scaling: str
    sheet: Sheet
    is_closed: bool

    @property
    def by(self) -> list[str]:
        """What the axes mean."""
        return [axis.meaning for axis in self.axes]

    @property
    def ages(self) -> list[int]:
        """The whole numbers on the first axis."""
        cells: list[str] = self.sheet.columns[0].text.drop_nulls().to_list() if self.sheet.columns else []
        return [age for cell in cells if (age := whole_number(cell)) is not None]

    @property
    def only_duration(self) -> int | None:
        """The duration of a table by age and duration that has just one, as the CMI's ultimate tables do."""
        if self.by != ["age", "duration"] or len(self.sheet.columns) != 2:
            return None
        return max(self.axes[1].first or 0, whole_number(self.sheet.columns[1].name) or 0)

    @property
    def is_scaled(self) -> bool:
        """Whether the metadata gives a scaling factor. Only `unit` can then say what the numbers are."""
        return not re.fullmatch(r"0*([.,]0*)?", self.scaling)

    def rates(self, unit: str | None, kind: str) -> RatesByAge:
        """The table's values, as a `kind` of rate. Only a table with two axes may have empty cells, and no scale."""
        sheet, origin = self.sheet, self.sheet.origin
        if not len(sheet) or len(sheet.columns) < 2 or (len(self.axes) == 1 and len(sheet.columns) > 2):
            raise origin.refuse("A table of the file has no values, or not those that its axes call for.")
        if self.is_scaled and unit is None:
            message = f"The table's scaling factor is {self.scaling:.20}. Say in `unit` what its numbers are."
            raise origin.refuse(message, at="unit")
        labels = [label for column in sheet.columns[1:] if (label := whole_number(column.name)) is not None]
        if len(set(labels)) < len(sheet.columns) - 1:
            raise origin.refuse("Each of the table's columns must be named by a whole year.", sheet.header_row)
        gaps = len(sheet.columns) > 2 and kind != "improvement"
        rates = read_rate_columns(sheet, sheet.columns[0], sheet.columns[1:], unit, kind, gaps=gaps)
        if len(self.axes) == 1:
            return rates
        return replace(rates, values=rates.values[:, np.argsort(labels)], labels=sorted(labels))

    def check_end(self, rates: RatesByAge) -> None:
        """Doubt a table that stops before the last age of its metadata, unless something shows that it is whole."""
        end, stated = max(self.ages, default=None), self.axes[0].last
        if end is None or stated is None or end >= stated:
            return
        described = re.search(rf"(?:Maximum[a-z ]*:? *|Ages \d+ ?(?:[-–]|to) ?){end}\b", self.description, re.I)
        if described or (rates.values[-1] == 1).all():
            return
        message = f"The table ends at {self.by[0]} {end}, not {stated} as it says."
        if not self.is_closed:
            raise self.sheet.origin.refuse(f"{message} Download it again; if it is whole, correct its MaxScaleValue.")
        advice = "It is read as far as it goes. If it is whole, correct its MaxScaleValue."
        self.sheet.origin.findings.warn("table_ends_early", f"{message} {advice}")


@dataclass(frozen=True)
class SoaFile:
    """`content` is the library's own name for the kind of thing that the tables hold."""

    name: str
    content: str
    tables: list[SoaTable]

    def holds(self, *contents: str) -> bool:
        """Whether the content is one of these keys, perhaps misspelt."""
        own = key(self.content)
        return any(content in own for content in contents) or bool(get_close_matches(own, contents, cutoff=0.85))
