"""Slips in a rate that is declared at regular times, and in the terms and years that formulas of the shape name."""

from collections.abc import Iterator

from withprofit.management.dividends.registry import dividend_definition
from withprofit.planning.slips.fund.terms import IDLE_CODE
from withprofit.schema import formula
from withprofit.schema.management import PREVIOUS_RATE, YEAR, ZERO_RATE, DeclaredRate, Dividends
from withprofit.schema.result import Notice
from withprofit.schema.slips import as_fraction, slip

_LONGEST_PERIOD = 5  # years
_LOWEST_RATE, _HIGHEST_RATE = -0.03, 0.15
_DOUBTFUL_TERM = 60  # years
_EARLIEST_YEAR = 1900


def declaration_slips(where: str, rule: Dividends) -> Iterator[Notice]:
    """`every` in months or as a number a year, and an `initial_rate` in percent or never read.

    `where` is the pointer to a `management`.
    """
    if not isinstance(rule, DeclaredRate):
        return
    where, every, initial = f"{where}/dividends", rule.every, rule.initial_rate
    if every is not None and (every > _LONGEST_PERIOD or every == 4):
        advice = f"It is the years between declarations. If it is in months, write {every / 12:.4g}."
        advice += f' For {every:g} times a year, write "1/{every:g}".'
        yield slip(
            "every_implausible", f"{where}/every", f"is {every:g}, so a rate is held for {every:g} years", advice
        )
    if initial is None:
        return
    if not _LOWEST_RATE <= initial <= _HIGHEST_RATE:
        doubt = f"is {initial:g}, a rate of {initial:.0%}"
        yield slip("dividend_too_high", f"{where}/initial_rate", doubt, as_fraction(initial, _HIGHEST_RATE))
    nodes = [formula.parse(text) for text in dividend_definition(rule).shape_formulas().values()]
    may_be_python_rule = every is not None and nodes == [0]  # the library puts this formula in its place
    if not may_be_python_rule and not any(PREVIOUS_RATE in formula.names(node) for node in nodes):
        doubt = f"is {initial:g}, but the rule does not read `previous_rate`, so that rate is never credited"
        advice = f'It is the rate before time 0. To credit it in the first year, write "if(t < 1, {initial:g}, …)".'
        yield slip(IDLE_CODE, f"{where}/initial_rate", doubt, advice)


def time_slips(where: str, text: float | str) -> Iterator[Notice]:
    """A zero rate's term in months, and `year` for `t`, in the formula at `where`."""
    node = formula.parse(text)
    for name, term, _ in formula.readings(node):
        if name == ZERO_RATE and isinstance(term, float) and term >= _DOUBTFUL_TERM:
            advice = f"If that is in months, write zero_rate({term / 12:.4g})."
            yield slip("term_not_in_years", where, f"reads the zero rate for {term:g} years", advice)
    for part in formula.walk(node):
        if isinstance(part, formula.Call) and part.operator in formula.COMPARISONS and YEAR in part.arguments:
            for number in part.arguments:
                if isinstance(number, float) and number < _EARLIEST_YEAR:
                    doubt = f"compares `year` with {number:g}, but `year` is the calendar time, such as 2030.5"
                    yield slip("year_for_time", where, doubt, "The years since the valuation date are `t`.")
