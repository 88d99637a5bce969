"""What the names in a scenario file mean: its variables, its times and their units."""

import re
from dataclasses import dataclass
from typing import Literal

from withprofit.readers.cells.sheet import key, words
from withprofit.schema.fields import nearest

TimeUnit = Literal["year", "month"]
Variable = str | float
"""`deflator`, `equity`, or the term in years of a zero-coupon bond."""

TIMES_PER_YEAR: dict[TimeUnit, int] = {"year": 1, "month": 12}
INDICES = ("deflator", "equity")

_UNIT_WORDS: dict[TimeUnit, str] = {
    "month": "m mo mth mths month months monat monate monaten maaned maaneder md mdr mnd maanad maanader "
    "maand maanden mois mes meses mese mesi kuukausi miesiac",
    "year": "y yr yrs year years jahr jahre jahren aar jaar jaren an ans annee annees ano anos anno anni vuosi rok",
}
_UNITS = {word: unit for unit, spellings in _UNIT_WORDS.items() for word in spellings.split()}
_TIME_WORDS = {"t", "time", "times", "step", "timestep", "period", "projection", "proj", "in", "zeit", "tid", "temps"}
_BOND = re.compile(r"zcb[\s_(\[-]*(\d{1,4}(?:[.,]\d+)?)[\s_]*([^\W\d_]*)[)\]]?", re.IGNORECASE)
_NUMBER_AMONG_WORDS = re.compile(r"(\D*?)(\d+(?:[.,]\d+)?(?:[eE][-+]?\d+)?)(\D*)")


@dataclass(frozen=True)
class Span:
    """A time or a term as it is written, and its unit if that is written too."""

    number: float
    unit: TimeUnit | None


def variable_named(name: str) -> Variable | None:
    """The variable that bears one of our names."""
    if bond := _BOND.fullmatch(name):
        unit = _UNITS.get(key(bond[2])) if bond[2] else "year"
        return float(bond[1].replace(",", ".")) / TIMES_PER_YEAR[unit] if unit else None
    return key(name) if key(name) in INDICES else None


def our_name(variable: Variable) -> str:
    """The name of a variable, for a message."""
    return variable if isinstance(variable, str) else f"zcb_{variable:g}"


def slip_for(name: str, absent: list[str]) -> str | None:
    """Which of our names an unknown one may be a slip for: a bond's, or one of those that are `absent`."""
    return "zcb_<term in years>" if re.match("z(cb|bc|c)", key(name)) else nearest(key(name), absent, cutoff=0.7)


def unit_named(header: str) -> TimeUnit | None:
    """The one unit that a header such as "Time (months)" names. A single letter counts only in brackets."""
    spelled = {word for word in words(header) if len(word) > 1 or f"({word})" in header.lower()}
    units = {_UNITS[word] for word in spelled if word in _UNITS}
    return units.pop() if len(units) == 1 else None


def is_time_with_unit(header: str) -> bool:
    """Whether a header such as "Month" or "time_in_years" names the times by their unit."""
    return unit_named(header) is not None and words(header) <= _TIME_WORDS | _UNITS.keys()


def span_written(text: str) -> Span | None:
    """The time or term in a text such as 0.5, t=3, Month 12 or 10Y."""
    match = _NUMBER_AMONG_WORDS.fullmatch(text)
    if not match or match[1].strip() in ("-", "−") or match[1].endswith((".", ",")):
        return None
    around = words(f"{match[1]} {match[3]}")
    units = {_UNITS[word] for word in around if word in _UNITS}
    # R and pandas put an X before a name that is a number.
    if len(units) > 1 or not around <= _TIME_WORDS | _UNITS.keys() | {"x"}:
        return None
    return Span(number=float(match[2].replace(",", ".")), unit=units.pop() if units else None)
