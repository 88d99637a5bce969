"""Guesses at which column holds which field, in a file of policies or scenarios. Names are compared by their `key`."""

import re

from withprofit.readers.cells.sheet import key, words
from withprofit.schema.inspection import Guess

POLICY_NAMES = {
    "id": "id policyid policy policyno policynumber pointid memberid police policenr policenummer vertragsnummer",
    "product": "product produkt produit producto prodotto tariff tarif plan",
    "age": "age currentage attainedage alder aalder alter leeftijd edad eta",
    "birth_date": "birthdate dateofbirth dob born foedt foedselsdato geburtsdatum geboortedatum datedenaissance",
    "sex": "sex gender koen kjoenn geschlecht geslacht sexe sexo sesso",
    "state": "state status currentstatus currentstate tilstand zustand",
    "count": "count policycount lives antal anzahl aantal",
}
SCENARIO_NAMES = {
    "scenario": "scenario scenarie szenario trial simulation sim path pfad",
    "time": "time timestep t year month period step tid zeit",
    "deflator": "deflator discountfactor discount",
    "equity": "equity equityindex equitytotalreturn stock aktien",
}
_ENTRY_AGES = {"entryage", "ageatentry", "issueage", "ageatissue", "eintrittsalter", "tegningsalder"}
_BOND = re.compile(r"(?:zcbp|zcbprice|zc|p|bond|price)(\d{1,3}(?:\.\d+)?)y?")
_PRODUCT = "my_product"


def policy_guesses(names: list[str]) -> list[Guess]:
    """`columns` and `defaults` for a header with these names."""
    found = _by_field(names, POLICY_NAMES)
    guesses = []
    if "age" in found and "birth_date" in found:
        reason = "The file has both ages and birth dates, and only one of them can count."
        guesses.append(Guess(option="ignore", value=[found.pop("birth_date")], reason=reason))
    if "age" not in found and "birth_date" not in found and (age := _age_from_entry(names)):
        found["age"] = age
    guesses += _columns(found)
    if "product" not in found:
        reason = f"No column seems to name the product. Put the name of yours in place of {_PRODUCT!r}."
        guesses.append(Guess(option="defaults", value={"product": _PRODUCT}, reason=reason))
    return guesses


def scenario_guesses(names: list[str]) -> list[Guess]:
    """`columns` for a header with these names."""
    bonds = {f"zcb_{match[1]}": name for name in names if (match := _BOND.fullmatch(key(name)))}
    return _columns(_by_field(names, SCENARIO_NAMES) | bonds)


def _by_field(names: list[str], known: dict[str, str]) -> dict[str, str]:
    """For each field, the column that bears the earliest of its known names."""
    by_key = {key(name): name for name in reversed(names)}
    found = {field: [by_key[name] for name in others.split() if name in by_key] for field, others in known.items()}
    return {field: columns[0] for field, columns in found.items() if columns}


def _columns(found: dict[str, str]) -> list[Guess]:
    renamed = {field: name for field, name in found.items() if key(field) != key(name)}
    return [Guess(option="columns", value=renamed, reason="Matched by their names alone.")] if renamed else []


def _age_from_entry(names: list[str]) -> str | None:
    """A formula of the age at entry and the time since then. With no such time, the policies are taken to be new."""
    entry = next((name for name in names if key(name) in _ENTRY_AGES), None)
    duration = next((name for name in names if key(name).startswith("duration") and name.isidentifier()), None)
    if not entry or not duration or not entry.isidentifier():
        return entry
    in_months = words(duration) & {"m", "mth", "mths", "month", "months"}
    return f"{entry} + {duration} / 12" if in_months else f"{entry} + {duration}"
