"""Which layout a sheet has, and which sheet of a workbook holds the curve."""

import datetime
from enum import IntEnum

from withprofit.readers.cells.dates import is_date
from withprofit.readers.cells.sheet import Sheet, key
from withprofit.readers.curves import eiopa, terms_across, terms_down
from withprofit.readers.curves.kind import kind_in_text
from withprofit.readers.curves.quotes import Quotes
from withprofit.readers.curves.terms import may_name_terms, names_terms
from withprofit.readers.series import NO_HEADER
from withprofit.schema.economy import CurveFile

_LAYOUTS = (
    (eiopa.find_codes, eiopa.read),
    (eiopa.find_corner, eiopa.read_without_codes),
    (terms_across.find, terms_across.read),
)
"""For each layout, what finds its header and what reads it. They are tried in order, before terms down a column."""


class _CurveFit(IntEnum):
    """How surely a sheet holds a curve. Of a workbook's sheets, the one with the highest is read."""

    NO_CURVE = 0
    COLUMN_OF_NUMBERS = 1
    """Numbers down a column that could be terms, though no header says so."""
    ROW_OF_TERMS = 2
    """Terms along a row, above rows of which some have no date."""
    LABELLED_AS_OTHER = 3
    """As `LABELLED`, but by its name the sheet has another kind of rate than is wanted, or only the short end."""
    LABELLED = 4
    """Terms down a column whose header names them, or along a row above rows that all have a date."""
    EIOPA = 5
    """A row of EIOPA's codes for its curves."""


def find_quotes(sheet: Sheet, spec: CurveFile, today: datetime.date | None) -> Quotes:
    """The curve that the options choose, in whichever layout the sheet has."""
    for find, read in _LAYOUTS:
        if (row := find(sheet)) is not None:
            return read(sheet, row, spec, today)
    header = terms_down.find(sheet, spec.term_column)
    if header is None:
        raise sheet.origin.refuse("No curve was found. Give a header, a column of terms and a column of rates.")
    return terms_down.read(sheet, header, spec, today)


def fit(sheet: Sheet, spec: CurveFile) -> int:
    """How surely a sheet's first rows hold the curve that is wanted."""
    if eiopa.find_codes(sheet) is not None:
        return _CurveFit.EIOPA
    name = sheet.name or ""
    is_other = kind_in_text(name) not in (None, spec.kind or "zero") or "shortend" in key(name)
    labelled = _CurveFit.LABELLED_AS_OTHER if is_other else _CurveFit.LABELLED
    if (row := terms_across.find(sheet)) is not None:
        rows = [cells for cells in sheet.top()[row + 1 :] if not cells[0].startswith("#") and not names_terms(cells[0])]
        # A row's date is looked for in its first two and its last two cells.
        are_dated = all(any(map(is_date, cells[:2] + cells[-2:])) for cells in rows)
        return labelled if are_dated else _CurveFit.ROW_OF_TERMS
    header = terms_down.find(sheet)
    if header is None:
        return _CurveFit.NO_CURVE
    is_named = header != NO_HEADER and any(map(may_name_terms, sheet.top()[header]))
    return labelled if is_named else _CurveFit.COLUMN_OF_NUMBERS
