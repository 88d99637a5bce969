"""Publishers whose terms run along a header, told by that header. A new one is one more function in `_PUBLISHERS`."""

import re
from dataclasses import dataclass

from withprofit.readers.cells.sheet import key
from withprofit.readers.curves.codes import TREASURY
from withprofit.readers.curves.conventions import Conventions

_TREASURY_TERM = re.compile(r"(?:[12346] ?Mo|1\.5 ?Mo(?:nth)?|(?:[12357]|[123]0) ?Yr)", re.IGNORECASE)
_TREASURY_NOTES = {"5yr", "7yr", "10yr"}
_IN_PERCENT = re.compile(r"(?!.*[eE]-)-?(?:[1-9]|0?[.,][2-9]|.*%)")  # 0.2 or more, or with %


@dataclass(frozen=True)
class Heading:
    """The top of a sheet: its titles, the header's first cell and its terms, and the first row of rates."""

    titles: tuple[str, ...]
    label: str
    terms: list[str]
    rates: list[str]


def _danish_fsa(heading: Heading) -> Conventions | None:
    if key(heading.label) == "dato" and "1aar" in map(key, heading.terms):
        return Conventions("the Danish FSA", compounding="annual", is_fixed=True)
    return None


def _bank_of_england(heading: Heading) -> Conventions | None:
    if heading.label.lower() in ("years:", "months:") and "maturity" in map(key, heading.titles):
        return Conventions("the Bank of England", unit="percent", compounding="continuous")
    return None


def _us_treasury(heading: Heading) -> Conventions | None:
    """Others may spell terms as the Treasury does. Its own files also have its notes' terms, and are in percent."""
    if key(heading.label) != "date" or not all(map(_TREASURY_TERM.fullmatch, heading.terms)):
        return None
    has_notes = set(map(key, heading.terms)) >= _TREASURY_NOTES
    is_in_percent = any(map(_IN_PERCENT.match, heading.rates))
    if has_notes and is_in_percent:
        return TREASURY
    if has_notes or is_in_percent:
        return Conventions(doubt="its terms are named as in the US Treasury's files of par yields")
    return None


_PUBLISHERS = (_danish_fsa, _bank_of_england, _us_treasury)


def conventions_of(heading: Heading) -> Conventions:
    """Those of the publisher whose heading it is, if any."""
    return next(filter(None, (recognise(heading) for recognise in _PUBLISHERS)), Conventions())
