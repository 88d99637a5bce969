"""A workbook's merged cells. The file holds the value in the first cell alone, and a person sees it in them all."""

import re
from dataclasses import replace

import numpy as np

from withprofit.arrays import Ints
from withprofit.readers.cells.sheet import Sheet, SheetColumn, letter_index

_RANGE = re.compile(r"\$?(?P<left>[A-Z]{1,3})\$?(?P<top>\d{1,7}):\$?(?P<right>[A-Z]{1,3})\$?(?P<bottom>\d{1,7})")


def fill_merged(sheet: Sheet, ranges: list[str]) -> Sheet:
    """The sheet with the value of each range, such as "C2:C3", in all its rows. No row or column is added.

    Only a number beside a label goes to the right as well, and only into columns of numbers. Text over several
    columns is a title or a heading, which `Sheet.below` spreads.
    """
    if not ranges or not len(sheet):
        return sheet
    given = np.array([column.given for column in sheet.columns])
    stored = np.array([column.stored for column in sheet.columns], bool)
    has_numbers, first_given = np.count_nonzero(stored, axis=1) > 0, given.argmax(axis=0)
    indices = np.array([letter_index(column.letter) for column in sheet.columns])
    sources: dict[int, Ints] = {}  # by column, for each row the cell to show, as its column × rows + its row
    covered = 0
    for match in filter(None, map(_RANGE.fullmatch, ranges)):
        top_row, left_index = int(match["top"]), letter_index(match["left"])
        top, end = sheet.rows.searchsorted([top_row, int(match["bottom"]) + 1]).tolist()
        left, right = indices.searchsorted([left_index, letter_index(match["right"]) + 1]).tolist()
        if top >= end or left >= right or (sheet.rows[top], indices[left]) != (top_row, left_index):
            continue
        if (covered := covered + (end - top) * (right - left)) > given.size:
            raise sheet.origin.refuse("The sheet's merged cells overlap. Save it again as xlsx, or as CSV.")
        is_value = stored[left, top] and first_given[top] < left
        places = [left, *(place for place in range(left + 1, right) if is_value and has_numbers[place])]
        for place in places if given[left, top] else []:
            if place not in sources:
                sources[place] = place * len(sheet) + np.arange(len(sheet))
            sources[place][top:end][~given[place, top:end]] = left * len(sheet) + top
    columns = [
        _gathered(sheet, column, sources[place]) if place in sources else column
        for place, column in enumerate(sheet.columns)
    ]
    return replace(sheet, columns=columns)


def _gathered(sheet: Sheet, column: SheetColumn, sources: Ints) -> SheetColumn:
    """The column with each cell taken from its source."""
    assert column.stored is not None
    values, stored = column.values.clone(), column.stored.clone()
    stale = None if column.stale is None else column.stale.clone()
    places, rows = np.divmod(sources, len(sheet))
    for place in np.unique(places).tolist():
        targets = np.flatnonzero(places == place)
        source = sheet.columns[place].take(rows[targets])
        values.scatter(targets, source.values)
        stored.scatter(targets, source.stored)
        if stale is not None:
            stale.scatter(targets, source.stale)
    return replace(column, values=values, stored=stored, stale=stale)
