"""Slips in a sensitivity's shocks."""

import re
from collections.abc import Iterator

from withprofit.planning.slips.states import DEAD
from withprofit.schema.result import Notice
from withprofit.schema.sensitivities import Sensitivity
from withprofit.schema.slips import as_fraction, slip

_DOWN = re.compile(r"(?<![a-z])(down|fall|drop|crash|lower)|(?<![a-z0-9])[-−–]\d", re.IGNORECASE)
_UP = re.compile(r"(?<![a-z])(up(?![a-z])|rise|rally|boom|higher|gain)|\+\d", re.IGNORECASE)
_LARGE_POINTS = 0.1  # of extra inflation, or added to a yearly probability


def shock_slips(where: str, shock: Sensitivity) -> Iterator[Notice]:
    """A change for a factor, a shift in the wrong unit, and a sign against the sensitivity's name."""
    for key, low in (("surrender", 0.25), ("dynamic_surrender", 0.2), ("free_policy", 0.25), ("expenses", 0.4)):
        yield from _factor_slips(f"{where}/{key}", getattr(shock, key), low)
    yield from _points_slips(f"{where}/expense_inflation", shock.expense_inflation)
    for index, item in enumerate(shock.transitions):
        place = f"{where}/transitions/{index}"
        yield from _factor_slips(f"{place}/factor", item.factor, 0.4)
        yield from _factor_slips(f"{place}/first_year_factor", item.first_year_factor or 1.0, 0.4)
        yield from _points_slips(f"{place}/first_year_addition", item.first_year_addition)
        if item in shock.transitions[:index]:
            what = "its addition" if item.factor == 1 and item.first_year_addition else f"the factor {item.factor:g}"
            doubt = f"repeats an earlier row, so {what} is applied twice"
            yield slip("duplicate_entry", place, doubt, "Remove one.")
        if "longevity" in shock.name.lower() and DEAD.search(item.target) and 1 < item.factor < 2:
            doubt = f"is {item.factor:g}, which shortens lives, in a sensitivity named for longevity"
            yield slip("shock_sign", f"{place}/factor", doubt, f"For longer lives, write {2 - item.factor:.4g}.")
    says_down, says_up = bool(_DOWN.search(shock.name)), bool(_UP.search(shock.name))
    change, shifts = shock.equity_shock, shock.curve_shift.shifts if shock.curve_shift else [0.0]
    if change > 0 and not says_up and (change >= 0.2 or (says_down and not any(shifts))):
        doubt = f"is {change:g}, a rise of {change:.0%}"
        advice = "It is the change and not a factor, and a fall is negative: −0.39. If a rise is meant, name it 'up'."
        yield slip("shock_sign", f"{where}/equity_shock", doubt, advice)
    largest = max(shifts, key=abs)
    if abs(largest) > 0.05:
        doubt = f"reaches {largest:g}, a shift of {10_000 * largest:,.0f} basis points"
        advice = f"It is added to the rates, as a fraction: for {largest:g} percentage points, write {largest / 100:g}."
        yield slip("shift_implausible", f"{where}/curve_shift", doubt, advice)
    is_alone = shock.model_fields_set <= {"name", "curve_shift"} and says_down != says_up
    if is_alone and largest and (min(shifts) >= 0 if says_down else max(shifts) <= 0):
        doubt = f"reaches {largest:g}, against the direction in the sensitivity's name"
        yield slip("shock_sign", f"{where}/curve_shift", doubt, "A fall in rates is negative, and a rise positive.")


def _points_slips(where: str, change: float) -> Iterator[Notice]:
    if abs(change) >= _LARGE_POINTS:
        doubt = f"is {change:g}, which adds {100 * change:g} percentage points a year"
        yield slip("shift_implausible", where, doubt, as_fraction(change, _LARGE_POINTS))


def _factor_slips(where: str, factor: float, low: float) -> Iterator[Notice]:
    if 0 < factor <= low:
        advice = f"It is a factor: write {1 + factor:g} for {factor:.0%} more, or {1 - factor:g} for {factor:.0%} less."
        yield slip("change_for_factor", where, f"is {factor:g}, a fall of {1 - factor:.0%}", advice)
    elif factor >= 10:
        advice = (
            f"It is a factor: write {1 + factor / 100:g} for {factor:g}% more, or {factor / 100:g} for {factor:g}%."
        )
        yield slip("change_for_factor", where, f"is {factor:g}, which multiplies by {factor:g}", advice)
