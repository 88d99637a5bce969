"""Choosing one curve in a file that holds several: by its date, and by its series."""

import datetime
from collections.abc import Sequence

import numpy as np

from withprofit.errors import Problem
from withprofit.readers.cells.dates import is_date, read_dates
from withprofit.readers.cells.sheet import Sheet, SheetColumn, first, key, listed, words
from withprofit.readers.curves.codes import Code
from withprofit.schema.economy import CurveFile
from withprofit.schema.parse import raise_any

_DATE_WORDS = {"date", "dato", "datum", "fecha", "stichtag", "peildatum", "pvm"}
_DATE_NAMES = {"timeperiod", "data", "asof"}


def names_dates(name: str) -> bool:
    """Whether a header stands over dates."""
    return bool(words(name) & _DATE_WORDS) or key(name) in _DATE_NAMES


def rows_of_date(
    sheet: Sheet, column: SheetColumn, spec: CurveFile, today: datetime.date | None
) -> tuple[list[int], str | None]:
    """The rows of the date that is asked for, else of the only one, else of the valuation date."""
    problems: list[Problem] = []
    dates, faulty = read_dates(sheet, column, spec.date_format, problems)
    if spec.date is None and column.values.n_unique() == 1:
        return list(range(len(sheet))), dates[0]
    undated = np.array([date is None for date in dates]) & ~faulty
    raise_any(problems + [sheet.problem("This cell needs a date.", index, column) for index in first(undated)])
    known = sorted({date for date in dates if date})
    wanted = str(spec.date or today)
    if wanted not in known:
        held = f"curves from {known[0]} to {known[-1]}" if len(known) > 1 else f"the curve of {known[0]}"
        earlier = [date for date in known if date < wanted] if spec.date or today else []
        nearest = f" The last before {wanted} is of {earlier[-1]}." if earlier and len(known) > 1 else ""
        raise sheet.origin.refuse(f"The file has {held}.{nearest} Choose one that it has with `date`.", at="date")
    return [index for index, date in enumerate(dates) if date == wanted], wanted


def date_in_column_option(sheet: Sheet, column: SheetColumn, spec: CurveFile) -> datetime.date | None:
    """The date that `column` names, as ISO or as the file's column of dates writes it."""
    if not spec.column or not is_date(spec.column):
        return None
    try:
        date = datetime.date.fromisoformat(spec.column)
    except ValueError:
        dates, _ = read_dates(sheet, column, spec.date_format, [])
        written = dict(zip(column.text, dates, strict=True)).get(spec.column)
        if written is None:
            raise sheet.origin.refuse("Remove `column`, and give the date in `date`.", at="column") from None
        date = datetime.date.fromisoformat(written)
    if spec.date and spec.date != date:
        raise sheet.origin.refuse("`column` and `date` name different dates. Remove `column`.", at="column")
    return date


def choose_series(sheet: Sheet, codes: Sequence[Code], spec: CurveFile, name: str | None, at: str) -> Code:
    """A code of the series that `name` or `kind` chooses. Without either, zero-coupon rates come before others."""
    series = {code.series: code for code in codes}
    found = list(series.values())
    if name:
        wanted = name.upper().removesuffix("XX").removesuffix("NN").rstrip("_")
        found = [code for code in found if wanted in (code.series, *code.series.split("."))]
    found = [code for code in found if code.conventions.kind == (spec.kind or "zero")] or found
    if len(found) != 1:
        is_told_by_kind = not name and len({code.conventions.kind for code in found}) == len(found)
        option = "kind" if is_told_by_kind else at
        raise sheet.origin.refuse(f"The file has the series {listed(series)}. Choose one with `{option}`.", at=option)
    return found[0]
