"""Finds a scenario file's header, and tells its layout."""

import numpy as np

from withprofit.readers.cells.sheet import Sheet, key
from withprofit.readers.formats.tabular import read_sheet
from withprofit.readers.origin import Origin
from withprofit.readers.scenarios.names import variable_named
from withprofit.readers.scenarios.times_across import TimesAcross
from withprofit.readers.scenarios.times_down import TimesDown
from withprofit.schema.economy import ScenarioFile


def read_rows(data: bytes, origin: Origin, spec: ScenarioFile) -> Sheet:
    """The rows under the header."""
    names = {key(name) for name in ("scenario", "time", "variable", "term", *spec.columns.values())}

    def known(name: str) -> bool:
        return key(name) in names or variable_named(name) is not None

    def fit(sheet: Sheet) -> int:
        header = sheet.header(known)
        return 0 if header is None else min(2, sum(map(known, sheet.top()[header])))

    sheet = read_sheet(data, origin, fit)
    header = sheet.header(known)
    fullest_row = int(np.argmax([sum(map(bool, row)) for row in sheet.top()]))
    sheet = sheet.below(fullest_row if header is None else header)
    if not len(sheet):
        raise origin.refuse("The file has no rows under its header.")
    return sheet


def recognise(sheet: Sheet, spec: ScenarioFile) -> TimesAcross | TimesDown:
    """The layout, with its columns. A file that has no other layout is told what it lacks for the usual one."""
    return TimesAcross.recognise(sheet, spec) or TimesDown.recognise(sheet, spec)
