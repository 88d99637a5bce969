"""What people call the rows of a breakdown, in a report and in a terminal."""

from collections.abc import Iterable, Sequence

from withprofit.report.fund_parts import FUND_PARTS

EMPTY_LABEL = "(empty)"
_UNNAMED_ROWS = {
    "surrender": "Surrender values",
    "behaviour": FUND_PARTS["behaviour"].title,
    "future_bonus": "Bonus bought with future dividends",
    "final_bonus": FUND_PARTS["final_bonus"].title,
}


def group_title(labels: Iterable[str | None]) -> str:
    """A group's labels, in one line."""
    return " · ".join(label or EMPTY_LABEL for label in labels)


def payment_titles(rows: Sequence[tuple[str, str]]) -> list[str]:
    """A title for each pair of a name and a type. A name that has several types is followed by each."""
    names = [name for name, row_type in rows if row_type not in _UNNAMED_ROWS]
    return [
        _UNNAMED_ROWS.get(row_type) or (f"{name} ({row_type})" if names.count(name) > 1 else name)
        for name, row_type in rows
    ]


def is_named(row_type: str) -> bool:
    """Whether a row of this type is one of the request's payments."""
    return row_type not in _UNNAMED_ROWS
