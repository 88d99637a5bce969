"""One policy of a request as functions of time, read without any of withprofit's code.

Formulas go through Python's own `eval`, which is safe here because the tests write them, and which makes Python's
grammar a second opinion on the product's parser.
"""

import datetime
import functools
import math

import numpy as np

from tests.support import Json

FUNCTIONS = {"exp": math.exp, "log": math.log, "sqrt": math.sqrt, "abs": abs, "min": min, "max": max}
STREAMS = PREMIUM, BENEFIT, UNIT, EXPENSE = range(4)


@functools.cache
def _compiled(formula: str):
    return compile(formula.replace("^", "**"), "<formula>", "eval")


def evaluate(formula: float | str, names: Json) -> float:
    return float(eval(_compiled(formula), {**FUNCTIONS}, names) if isinstance(formula, str) else formula)


def table_intensity(table: Json, age: float, year: float) -> float:
    improvement = table.get("improvement")
    if table["kind"] == "probability":
        intensity = -math.log1p(-table["values"][np.searchsorted(table["ages"], age, side="right") - 1])
    else:
        intensity = np.interp(age, table["ages"], table["values"])
    if improvement:
        intensity *= (1 - np.interp(age, table["ages"], improvement["rates"])) ** (year - improvement["base_year"])
    return intensity


class Contract:
    """Arrays run over the product's own states. Premiums are positive here, and not yet scaled."""

    def __init__(self, request: Json, policy: Json, break_ages: tuple[float, ...] = ()) -> None:
        """`break_ages` are where a formula jumps or kinks of its own accord; age limits and tables need none."""
        product = request["products"][policy["product"]]
        self.policy = policy
        self.states = product["states"]
        self.size = len(self.states)
        self.horizon = product.get("max_age", 120) - policy["age"]
        self.technical = request["technical_bases"][product["technical_basis"]]
        self.market = request["market_bases"][product["market_basis"]]
        self._tables = request.get("tables", {})
        date = datetime.date.fromisoformat(request.get("valuation_date", "2000-01-01"))
        new_year, next_year = datetime.date(date.year, 1, 1), datetime.date(date.year + 1, 1, 1)
        self._year = date.year + (date - new_year) / (next_year - new_year)
        self._flows = [payment for payment in product["payments"] if "at_age" not in payment]

        self.lump_sums: dict[float, np.ndarray] = {}  # time → [stream, state]
        for payment in product["payments"]:
            if "at_age" in payment and 0 < (time := self._time_of(payment["at_age"])) <= self.horizon:
                due = self.lump_sums.setdefault(time, np.zeros((len(STREAMS), self.size)))
                amount = evaluate(payment["amount"], self.names(time))
                due[np.ix_(self._streams(payment), self._indices(payment["in"]))] += amount

        entries = [*self._flows, *self.technical["transitions"], *(e for part in self.market.values() for e in part)]
        ages = [entry[limit] for entry in entries for limit in ("from_age", "until_age") if limit in entry]
        ages += [*break_ages, *(age for table in self._tables.values() for age in table["ages"])]
        inside = {time for time in map(self._time_of, ages) if 0 < time < self.horizon}
        self.breaks = sorted({0.0, self.horizon, *inside, *self.lump_sums})

    def names(self, t: float) -> Json:
        age, year = self.policy["age"] + t, self._year + t
        tables = {name: table_intensity(table, age, year) for name, table in self._tables.items()}
        return {**self.policy, **tables, "age": age, "t": t, "year": year}

    def rate(self, entries: list[Json], names: Json) -> float:
        return sum(evaluate(entry["rate"], names) for entry in entries if self._applies(entry, names))

    def intensities(self, basis: Json, names: Json) -> np.ndarray:
        """[from, to], with a zero diagonal."""
        mu = np.zeros((self.size, self.size))
        for entry in basis["transitions"]:
            rate = self.rate([entry], names)
            for origin in self._indices(entry["from"]):
                mu[origin, self.states.index(entry["to"])] += rate
        return mu

    def payments(self, names: Json) -> tuple[np.ndarray, np.ndarray]:
        """Yearly rates [stream, state], and sums on transitions [stream, from, to]."""
        rates, sums = np.zeros((len(STREAMS), self.size)), np.zeros((len(STREAMS), self.size, self.size))
        for payment in self._flows:
            if self._applies(payment, names):
                amount = evaluate(payment["amount"], names)
                target = rates if "in" in payment else sums[:, :, self.states.index(payment["to"])]
                for stream in self._streams(payment):
                    for state in self._indices(payment.get("in") or payment["from"]):
                        target[stream, state] += amount
        return rates, sums

    def expected_rates(self, mu: np.ndarray, names: Json) -> np.ndarray:
        """b_j + Σ b_jk μ_jk, as [stream, state]."""
        rates, sums = self.payments(names)
        return rates + (sums * mu).sum(axis=2)

    def _time_of(self, age: float | str) -> float:
        return evaluate(age, self.policy) - self.policy["age"]

    def _indices(self, states: str | list[str]) -> list[int]:
        return [self.states.index(state) for state in ([states] if isinstance(states, str) else states)]

    def _applies(self, entry: Json, names: Json) -> bool:
        if "sex" in entry and entry["sex"] != self.policy["sex"]:
            return False
        return evaluate(entry.get("from_age", 0), names) <= names["age"] < evaluate(entry.get("until_age", 999), names)

    @staticmethod
    def _streams(payment: Json) -> list[int]:
        own = {"premium": PREMIUM, "benefit": BENEFIT, "bonus": UNIT, "expense": EXPENSE}[payment["type"]]
        return [own, UNIT] if payment.get("bonus") else [own]
