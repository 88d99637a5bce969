"""What the names in a table's header, and the labels of its rows, mean. Words are compared as `key` writes them."""

import re
from dataclasses import dataclass
from enum import Enum

from withprofit.readers.cells.numbers import is_number_text
from withprofit.readers.cells.sheet import key, words
from withprofit.readers.rates import OPEN_ENDED


class Quantity(Enum):
    """What a column of a life table holds."""

    PROBABILITY = "q"
    INTENSITY = "mu"
    CENTRAL_RATE = "m"
    SURVIVAL = "p"
    SURVIVORS = "l"
    DEATHS = "d"
    EXPECTANCY = "e"
    GROUP_WIDTH = "n"


def _keys(text: str) -> frozenset[str]:
    return frozenset(map(key, text.split()))


_AGE_WORDS = _keys("age ages alder ålder alter leeftijd edad età idade altersgruppe aldersgruppe agegroup agegrp")
_YEAR_NAMES = _keys("year calendaryear år jahr kalenderjahr kalenderår jaar kalenderjaar année año anno ano")
_OTHER_YEAR_NAMES = _keys("time period timeperiod tid")
_POLICY_YEAR_NAMES = _keys(
    "duration dur policyyear polyear policyduration contractyear yearssinceentry yearssinceissue yearsinforce "
    "versicherungsjahr vertragsjahr dauer forsikringsår policeår försäkringsår varighed varighet polisjaar "
    "verzekeringsjaar duur durée ancienneté annéedepolice annéepolice annéedassurance duración añopóliza añodepóliza "
    "antigüedad durata antidurata annodipolizza annopolizza"
)
_SHORT_PERIODS = _keys(
    "month months mth monat monate måned måneder månad månader maand maanden mois mes meses mese mesi "
    "week weeks day days quarter quarters"
)
_BIRTH_WORDS = _keys(
    "birth born yob geburtsjahr geburtsjahre geburtsjahrgang jahrgang fødselsår födelseår geboortejaar naissance "
    "nacimiento nascita"
)
_COHORT_WORDS = _keys("cohort kohorte cohorte coorte generation generatie generación generazione")
_ENTRY_WORDS = _keys(
    "entry issue iss selection eintrittsalter beitrittsalter tegningsalder indtrædelsesalder teckningsålder "
    "aanvangsleeftijd entrée souscription entrada ingresso"
)
_ATTAINED_WORDS = _keys("attained att erreichtes opnået bereikte atteint alcanzada raggiunta")
_ULTIMATE_WORDS = _keys("ult ultimate ultime ultimo ultima schlusstafel endtafel")
_ABRIDGED_WORDS = _keys("abridged nqx abgekürzte abrégée abrégées abreviada abreviadas abbreviata abbreviate verkorte")

_SYMBOLS = {
    Quantity.PROBABILITY: _keys("q qx nqx qxn"),
    Quantity.INTENSITY: _keys("mu mux"),
    Quantity.CENTRAL_RATE: _keys("mx nmx mxn"),
    Quantity.SURVIVAL: _keys("px npx pxn"),
    Quantity.SURVIVORS: _keys("lx"),
    Quantity.DEATHS: _keys("dx ndx dxn"),
    Quantity.EXPECTANCY: _keys("ex"),
}
_WHOLE_NAMES = {
    Quantity.SURVIVORS: _keys("l"),
    Quantity.GROUP_WIDTH: _keys("n width span interval agegrpspan ageinterval ageintervaln"),
}
_WORDS = {
    Quantity.SURVIVORS: _keys(
        "survivors surviving überlebende overlevende kvarlevande överlevande overlevenden levenden survivants "
        "supervivientes sobrevivientes sopravviventi sobreviventes"
    ),
    Quantity.PROBABILITY: _keys(
        "probability probabilities sterbewahrscheinlichkeit sterbewahrscheinlichkeiten dødssandsynlighed "
        "dødshyppighed dødssannsynlighet dödsrisk dödsrisker sterftekans sterftekansen probabilité probabilidad "
        "probabilità probabilidade"
    ),
    Quantity.INTENSITY: _keys("intensity force hazard"),
    Quantity.EXPECTANCY: _keys("expectation expectancy"),
}
_SURVIVAL_WORDS = _keys("survival surviving survie supervivencia sopravvivenza sobrevivência")

_YEARS = r"(?:years?|yrs?|y|år|jahre?n?|jaar|ans?|años?|anni|anno|anos?)\.?"
_AND_OVER = (
    r"\+|-|plus|(?:and|or|&) (?:over|older|above|more|up)|og (?:derover|over)|eller (?:mer|eldre)|och äldre"
    r"|und (?:älter|mehr)|(?:of|en) ouder|(?:et|ou) plus|[yo] más|e (?:oltre|più|mais)"
)
_ROW_LABEL = re.compile(
    rf"(?:(?P<under><|under|unter|less than|moins de|menos de|y_lt)|≤|<=|≥|>=|y_ge|y|age)? ?"
    rf"(?P<start>[0-9]{{1,3}})(?: ?(?:[-–—]|to|bis|til|till|tot|à|a) ?(?P<end>[0-9]{{1,3}}))?"
    rf" ?\+? ?(?:{_YEARS})? ?(?:{_AND_OVER})?"
)


@dataclass(frozen=True)
class RowLabel:
    """An age or a policy year, or a group of them: `1-4` has an `end`, `85+` has none, and `<5` is 4 and under."""

    start: int
    end: int | None = None
    is_under: bool = False


def row_label(cell: str) -> RowLabel | None:
    """What a cell in the column of the ages says, if it is in whole years."""
    match = _ROW_LABEL.fullmatch(" ".join(cell[:60].casefold().split()))
    if not match:
        return None
    start = int(match["start"])
    if match["under"]:
        return RowLabel(start=start - 1, is_under=True)
    end = int(match["end"]) if match["end"] else None
    return RowLabel(start=start, end=end) if end is None or end >= start else None


def is_row_label(cell: str) -> bool:
    """Whether a cell is an age, or a group of ages."""
    return is_number_text(re.sub(OPEN_ENDED, "", cell)) or row_label(cell) is not None


def quantity(name: str) -> Quantity | None:
    """What a column holds by its name: by a symbol such as `qx` or `l(x)`, or else in words."""
    found = words(name) | {key(name), *map(key, re.findall(r"\b\w[_(]x\b", name))}
    for meaning, names in _WHOLE_NAMES.items():
        if key(name) in names:
            return meaning
    symbols = [meaning for meaning, names in _SYMBOLS.items() if names & found]
    if symbols:  # in "q from lx" it is the rate that counts, which comes first
        return None if {Quantity.PROBABILITY, Quantity.INTENSITY} <= set(symbols) else symbols[0]
    if found & _SURVIVAL_WORDS and found & _WORDS[Quantity.PROBABILITY] and len(words(name)) <= 4:
        return Quantity.SURVIVAL
    return next((meaning for meaning, names in _WORDS.items() if names & found), None)


def names_ages(name: str) -> bool:
    """Whether a column holds ages by its name."""
    return key(name) == "x" or (len(name) < 40 and bool(words(name) & _AGE_WORDS)) or _is_compound_age(name)


def _is_compound_age(name: str) -> bool:
    return key(name) in _ENTRY_WORDS and key(name).endswith(tuple(_AGE_WORDS))


def names_entry_ages(name: str) -> bool:
    """Whether a column of ages says that they are ages at entry."""
    return bool(words(name) & _ENTRY_WORDS) or "[x]" in name


def names_attained_ages(name: str) -> bool:
    """Whether a column of ages says that they are attained ages, or names the age x + n of an ultimate rate."""
    return bool(words(name) & _ATTAINED_WORDS or re.fullmatch(r"(?i)(age )?x ?\+ ?[0-9]+", name))


def names_policy_years(name: str) -> bool:
    """Whether a column holds policy years by its name."""
    return len(name) < 40 and bool({key(name), key(re.sub(r"\(.*", "", name)), *words(name)} & _POLICY_YEAR_NAMES)


def names_short_periods(name: str) -> bool:
    """Whether a column counts in months or another part of a year."""
    return bool(words(name) & _SHORT_PERIODS)


def names_years(name: str) -> bool:
    """Whether a column holds years by its name."""
    return key(name) in _YEAR_NAMES


def names_periods(name: str) -> bool:
    """Whether a column may hold years, as statistical offices name it."""
    return key(name) in _OTHER_YEAR_NAMES


def names_years_of_birth(title: str, corner: str) -> bool:
    """Whether the years across a grid are those of birth. A title may call a grid by calendar year a cohort table."""
    return bool(words(f"{corner} {title}") & _BIRTH_WORDS or words(corner) & _COHORT_WORDS)


def says_abridged(text: str) -> bool:
    """Whether a title or a column's name says that q is for a group of ages."""
    symbol = re.search(r"(?i)\b(?:n|5|10)_?q_?\(?x\b|\bq\(x, ?n\)|x ?\+ ?(?:n|5)\b|\b5x(?:1|5|10)\b", text)
    return bool(symbol or words(text) & _ABRIDGED_WORDS)


def is_symbol_of_survivors(name: str) -> bool:
    """Whether a column is named lx. Words such as "survivors" may also name the rates of widows and widowers."""
    return "lx" in words(name) or key(name) == "lx"


def calendar_year(name: str) -> int | None:
    """The year by which a column is named: `2032`, `2032+`, or with a word beside it, as in `q2032`."""
    match = re.fullmatch(r"[^0-9]{0,40}([12][0-9]{3})(?:[.,]0+)?[^0-9]{0,20}", name)
    return int(match[1]) if match else None


def beside_year(name: str) -> str:
    """What a column's name says besides its year."""
    return key(re.sub(rf"[0-9.,]|{_AND_OVER}|and later|and after", "", name.casefold()))


def duration(name: str) -> int | None:
    """The number in the name of a select table's column: `1`, `2+`, `Duration 1`, or `q[x]+1`, where `q[x]` is 0."""
    if match := re.fullmatch(r"q_?\(?\[x(?:-[0-9]+)?\](?:\+([0-9]+))?\)?", name.replace(" ", "")):
        return int(match[1] or 0)
    if re.fullmatch(r"[0-9](\.[0-9]+)?[eE]\+?0*[01]", name) and float(name).is_integer():
        return int(float(name))
    match = re.fullmatch(rf"([^0-9]{{0,30}})([0-9]{{1,2}})(?:[.,]0+)? ?(?:{_AND_OVER})?", name.casefold())
    if not match:
        return None
    word = key(match[1])
    is_duration = not word or names_years(word) or word.removesuffix("s") in _POLICY_YEAR_NAMES
    return int(match[2]) if is_duration else None


def names_ultimate(name: str) -> bool:
    """Whether a column holds a select table's ultimate rates by its name."""
    return bool(words(name) & _ULTIMATE_WORDS or re.fullmatch(r"q_?\(?x(\+[0-9]+)?\)?", name.replace(" ", "")))
