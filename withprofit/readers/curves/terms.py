"""Terms as people write them, and the headers that stand over terms."""

import re
from collections.abc import Sequence

import numpy as np

from withprofit.arrays import Floats
from withprofit.readers.cells.sheet import key, words
from withprofit.readers.curves.codes import read_code

PER_YEAR = {"year": 1.0, "quarter": 4.0, "month": 12.0, "week": 365 / 7, "day": 365.0}
_UNIT_WORDS = {
    "year": "y yr yrs year years aar aarig j jahr jahre jahren jaar jaren a an ans annee annees ano anos anno anni "
    "vuosi vuotta rok roky lat lata let ev 年 год года лет",
    "quarter": "quarter quarters quartal quartale quartalen kvartal kvartaler kwartaal kwartalen trimestre trimestres "
    "trimestri",
    "month": "m mo mos mth mths mnth month months md mdr mnd mndr maan maaned maaneder maanad maanader maanadar "
    "manader maneder mon monat monate monaten maand maanden mois mes meses mese mesi kk kuukausi kuukautta kuukaudet "
    "miesiac miesiace miesiecy miesiacach mesic mesice mesicu mesiace honap luni luna ay 月 ヶ月 个月 мес месяц "
    "месяцы месяцев месяцах μηνεσ",
    "week": "w wk wks week weeks uge uger uke uker vecka veckor woche wochen weken semaine semaines semana semanas "
    "settimana settimane viikko viikkoa",
    "day": "d day days dag dage dager dagar dagen tag tage tagen jour jours dia dias giorno giorni gg dni paeivaeae "
    "日 дни дней",
}
_UNITS = {key(word): unit for unit, names in _UNIT_WORDS.items() for word in names.split()}
_FRENCH_YEARS = re.compile(r"\d ?(?:a|ans?)$", re.IGNORECASE)
_FRENCH_TERM_WORDS = {"echeance", "maturite", "duree"}
_OVERNIGHT_DAYS = {"on": 1, "overnight": 1, "tn": 2, "sn": 3, "sw": 7}
_PART = re.compile(r"([0-9]{0,6}[.,]?[0-9]{1,20}(?:[eE][-+]?[0-9]{1,2})?)[ _-]?([^\W\d_]*)\.? ?")
_TERM_WORDS = {"term", "terms", "maturity", "maturities", "tenor", "time", "year", "years", "month", "months"}
_TERM_WORDS |= {"aar", "loebetid", "laufzeit", "duration"}
_OTHER_TERM_WORDS = _FRENCH_TERM_WORDS | {"restlaufzeit", "faelligkeit", "looptijd", "loeptid", "loepetid", "plazo"}
_OTHER_TERM_WORDS |= {"vencimiento", "scadenza", "durata", "prazo", "maturiteetti", "termin", "restloebetid"}
_SHORTEST_ENDING = 5  # letters of a unit that may end a compound word, as in Laufzeitmonate
_LONGEST_YEARS = 150


def read_term(text: str, unit: str = "year", j_is_day: bool = False) -> float | None:
    """10, 10Y, 6M, 1Y6M, "10 år", ON or a publisher's code, in years. `unit` is that of a bare number."""
    if code := read_code(text):
        return read_term(code.term)
    if len(text) < 10 and key(text) in _OVERNIGHT_DAYS:
        return _OVERNIGHT_DAYS[key(text)] / PER_YEAR["day"]
    whole = _PART.match(text)
    if not whole:
        return None
    if not whole[2]:
        return float(whole[1].replace(",", ".")) / PER_YEAR[unit] if whole.end() == len(text) else None
    own_unit = "day" if j_is_day and key(whole[2]) == "j" else _UNITS.get(key(whole[2]))
    if own_unit is None:
        return None
    years = float(whole[1].replace(",", ".")) / PER_YEAR[own_unit]
    if whole.end() == len(text):
        return years
    rest = _PART.fullmatch(text, whole.end())
    if rest and own_unit == "year" and _UNITS.get(key(rest[2])) == "month":
        return years + float(rest[1].replace(",", ".")) / PER_YEAR["month"]
    return None


def read_terms(cells: Sequence[str], unit: str) -> Floats:
    """Terms in years, NaN where a cell holds none. J is Jahre, but jours beside years in French."""
    j_is_day = any(_FRENCH_YEARS.search(cell) for cell in cells)
    return np.array([read_term(cell, unit, j_is_day) for cell in cells], np.float64)


def is_term(text: str) -> bool:
    """Whether a cell holds a term."""
    return read_term(text) is not None


def names_terms(name: str) -> bool:
    """Whether a header plainly stands over terms."""
    return key(name) == "t" or (len(name) < 40 and bool(words(name) & _TERM_WORDS) and not is_term(name))


def may_name_terms(name: str) -> bool:
    """As `names_terms`, in more languages. It also holds for a unit alone, which a header of rates may mention too."""
    has_word = bool(words(name) & _OTHER_TERM_WORDS) or any(len(word) > 3 and word in _UNITS for word in words(name))
    return names_terms(name) or (len(name) < 40 and has_word and not is_term(name))


def unit_in_header(name: str) -> str | None:
    """The unit of time that a header mentions. A word counts before a single letter, and then the shorter unit."""
    found = words(re.sub(r"\b\w['’]", "", name))
    spelled = {_UNITS[word] for word in found if len(word) > 1 and word in _UNITS}
    endings = [ending for ending in _UNITS if len(ending) >= _SHORTEST_ENDING or not ending.isascii()]
    spelled = spelled or {_UNITS[ending] for ending in endings for word in found if word.endswith(ending)}
    if not spelled and "j" in found and found & _FRENCH_TERM_WORDS:
        return "day"
    units = spelled or {_UNITS[word] for word in found - {"a"} if word in _UNITS}
    return max(units, key=PER_YEAR.__getitem__, default=None)


def look_shorter_than_years(terms: Floats) -> bool:
    """Whether increasing terms are likelier to be months or days: very long, or as in 3, 6, 12, 24, 36."""
    beyond_twelve = terms[terms > 12]
    are_half_years = len(beyond_twelve) > 0 and not (beyond_twelve % 6).any()
    has_usual_months = len({6, 12, 18, 24, 36, 120} & set(terms.tolist())) > 2 and 12 in terms
    is_yearly_to_twelve = 11 in terms and len(beyond_twelve) == 1
    return bool(terms[-1] > _LONGEST_YEARS or (are_half_years and has_usual_months and not is_yearly_to_twelve))
