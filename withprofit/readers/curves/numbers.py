"""From a curve's cells to terms in years and rates as fractions."""

from dataclasses import dataclass, replace

import numpy as np

from withprofit.arrays import Floats, Mask
from withprofit.errors import Problem
from withprofit.readers.cells.numbers import MISSING, Numbers, is_number_text, read_numbers
from withprofit.readers.cells.sheet import SheetColumn, first, listed
from withprofit.readers.curves.quotes import Quotes
from withprofit.readers.curves.terms import look_shorter_than_years, may_name_terms, read_terms, unit_in_header
from withprofit.readers.series import as_fractions, filled, ordered
from withprofit.schema.economy import CurveFile
from withprofit.schema.parse import raise_any

_LARGEST_FRACTION = 0.2  # a larger number is not taken for a fraction unless the unit is given
_LARGEST_RATE = 0.5
_NOT_QUOTED = (*MISSING, "", "-", "–", "..", "nd", "n.a.", "#n/a")


@dataclass(frozen=True)
class QuotedRates:
    """Increasing terms in years, and the file's rate at each as a fraction. `unit` is the one that the file has."""

    terms: Floats
    rates: Floats
    unit: str


def quoted_rates(quotes: Quotes, spec: CurveFile) -> QuotedRates:
    """The numbers of a curve. Only on a date may a term be without its rate."""
    is_dashes = _is_blank(quotes.terms) & _is_blank(quotes.rates) & quotes.terms.given
    if is_dashes.any() and not is_dashes.all():
        quotes = _only(quotes, ~is_dashes)
    if quotes.date and quotes.conventions.publisher != "EIOPA":
        quotes = _without_unquoted_terms(quotes)
    sheet = quotes.sheet
    problems: list[Problem] = []
    cells = quotes.terms.text.fill_null("").to_list()
    term_unit = spec.term_unit or unit_in_header(quotes.terms.name)
    terms = read_terms(cells, term_unit or "year")
    [numbers] = read_numbers(sheet, [quotes.rates], problems, [quotes.rates])
    rows = filled(sheet, quotes.rates, numbers, problems, whole=True)
    rows = ordered(sheet, quotes.terms, terms, rows, "term", problems)
    for index in rows[first(~(terms[rows] <= 1000))].tolist():
        message = f"{quotes.terms.cell(index)!r} is no term. Give up to 1,000 years, as 10, 10Y or 6M."
        advice = " For months or days, set `term_unit`." if terms[index] > 1000 else ""
        problems.append(sheet.problem(message + advice, index, quotes.terms))
    unit = spec.unit or _publishers_unit(quotes, numbers)
    rates = as_fractions(sheet, quotes.rates, numbers, unit, _LARGEST_FRACTION, problems)
    raise_any(problems)
    message = f"A rate lies between −{_LARGEST_RATE:.0%} and {_LARGEST_RATE:.0%}. Check `unit`."
    raise_any([sheet.problem(message, index, quotes.rates) for index in first(np.abs(rates) > _LARGEST_RATE)])
    is_tiny = 0 < np.nanmax(np.abs(rates)) < _LARGEST_FRACTION / 200
    if unit == "percent" and quotes.conventions.unit != "percent" and not numbers.percent.any() and is_tiny:
        message = "In percent no rate of this curve would reach 0.1%, so they look like fractions. Remove `unit`."
        raise sheet.origin.refuse(message, at="unit")
    if term_unit is None and all(map(is_number_text, cells)):
        _doubt_years(quotes, terms[rows])
    is_in_percent = numbers.percent.any() or not np.array_equal(rates[rows], numbers.values[rows])
    return QuotedRates(terms=terms[rows], rates=rates[rows], unit="percent" if is_in_percent else "fraction")


def _without_unquoted_terms(quotes: Quotes) -> Quotes:
    """The terms that have a rate on the curve's date. A warning lists the others."""
    is_blank = _is_blank(quotes.rates)
    if not is_blank.any() or is_blank.all():
        return quotes
    names = listed(quotes.terms.cell(index) for index in first(is_blank))
    message = f"On {quotes.date} the file has no rate for the terms {names}. The curve is made from the others."
    quotes.sheet.origin.findings.warn("term_not_quoted", message)
    return _only(quotes, ~is_blank)


def _is_blank(column: SheetColumn) -> Mask:
    """Which cells are empty, or hold a sign for that."""
    return column.text.str.to_lowercase().is_in(_NOT_QUOTED).fill_null(True).to_numpy()


def _only(quotes: Quotes, is_kept: Mask) -> Quotes:
    """Some of the terms, with their rates."""
    sheet = replace(quotes.sheet, columns=[quotes.terms, quotes.rates]).take(np.flatnonzero(is_kept))
    terms, rates = sheet.columns
    return replace(quotes, sheet=sheet, terms=terms, rates=rates)


def _publishers_unit(quotes: Quotes, numbers: Numbers) -> str | None:
    """The publisher's unit. Rates in percent that are all small may have been turned into fractions since."""
    conventions = quotes.conventions
    if conventions.unit != "percent" or numbers.percent.any() or (np.abs(numbers.values) > _LARGEST_FRACTION).any():
        return conventions.unit
    message = f"The rates are read as fractions, though {conventions.publisher} gives percent. Set `unit` to say which."
    quotes.sheet.origin.findings.warn("unit_assumed", message)
    return None


def _doubt_years(quotes: Quotes, terms: Floats) -> None:
    """Warn of bare terms that look like months or days, or that a title may say are."""
    titled = [title for title in quotes.titles if may_name_terms(title) and unit_in_header(title) not in (None, "year")]
    if titled or look_shorter_than_years(terms):
        doubt = f"the file says {titled[0]!r:.80}" if titled else "they look like months or days"
        message = f"The terms, up to {terms[-1]:g}, are read as years, though {doubt}. Set `term_unit` to say which."
        quotes.sheet.origin.findings.warn("term_unit_assumed", message)
