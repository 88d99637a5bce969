"""Whether the values that a workbook has saved for its formulas can be trusted. No formula is calculated here."""

import re
from collections import defaultdict
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field

from withprofit.readers.cells.sheet import BLANKS, Sheet

_TRUE, _FALSE = ("1", "true"), ("0", "false")
_REFERENCE = re.compile(r"\+?'?(?P<sheet>[^!'\[]{1,31})'?!\$?(?P<letter>[A-Z]{1,3})\$?(?P<row>\d{1,2})")
_SHEETS_COMPARED = 3


@dataclass
class Formulas:
    """A sheet's formulas that have a saved value.

    `rows` has their row numbers by their column's letter. `texts` has, for those near the top whose value is a text,
    that text by the formula. `asks_for_calculation` is the sheet's own flag `fullCalcOnLoad`.
    """

    rows: dict[str, list[int]] = field(default_factory=lambda: defaultdict(list))
    texts: dict[str, str] = field(default_factory=dict)
    all_zero: bool = True
    asks_for_calculation: bool = False


def are_stale(formulas: Formulas, settings: Mapping[str, str], saved_by_spreadsheet: bool) -> bool:
    """Whether the workbook shows that it was saved without being calculated. `settings` are those of its `calcPr`.

    Programs that write formulas without calculating them set `fullCalcOnLoad`, or save them all as 0. A spreadsheet in
    manual mode still calculates before it saves, unless `calcOnSave` is off.
    """
    if formulas.asks_for_calculation or settings.get("fullCalcOnLoad") in _TRUE:
        return True
    if settings.get("calcCompleted") in _FALSE:
        return True
    if settings.get("calcMode") == "manual":
        return settings.get("calcOnSave") in _FALSE or not saved_by_spreadsheet
    return formulas.all_zero and not saved_by_spreadsheet


def copies_differ(formulas: Formulas, top_of_sheet: Callable[[str], Sheet | None]) -> bool:
    """Whether a formula that only copies a text from another sheet has saved something else.

    That shows a template whose inputs were filled in by a program, as the headers of EIOPA's shock sheets do.
    """
    references = [
        (match, saved) for formula, saved in formulas.texts.items() if (match := _REFERENCE.fullmatch(formula))
    ]
    names = list(dict.fromkeys(match["sheet"] for match, _ in references))
    sheets = {name: top_of_sheet(name) for name in names[:_SHEETS_COMPARED]}
    for match, saved in references:
        sheet = sheets.get(match["sheet"])
        if sheet is None or int(match["row"]) not in sheet.rows:
            continue
        index = int(sheet.rows.searchsorted(int(match["row"])))
        originals = [column.values[index] for column in sheet.columns if column.letter == match["letter"]]
        if any(original and original != saved.strip(BLANKS) for original in originals):
            return True
    return False
