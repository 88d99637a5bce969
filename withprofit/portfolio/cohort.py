"""What the names in a formula mean for some policies at some times."""

from functools import cached_property
from typing import Any

import numpy as np

from withprofit.arrays import Floats, Mask
from withprofit.portfolio.decrements import Decrement
from withprofit.portfolio.policies import SEXES, Policies
from withprofit.portfolio.product import Tariff
from withprofit.schema import formula
from withprofit.schema.contract import DEFAULT_MAX_AGE, Payment, Rate, Window
from withprofit.schema.tables import ENTRY_AGE


class Scope:
    """Evaluates formulas. The last axis of `time`, and of every value, is the policy."""

    def __init__(self, cohort: "Cohort", time: Floats, age: Floats | None = None) -> None:
        self.cohort = cohort
        self._values: dict[formula.Node, Any] = {"t": time}
        if age is not None:
            self._values["age"] = age

    def __call__(self, node: formula.Node) -> Any:
        """The value of a formula or a name, computed once."""
        if node not in self._values:
            self._values[node] = self._name(node) if isinstance(node, str) else formula.evaluate(node, self)
        return self._values[node]

    def _name(self, name: str) -> Any:
        cohort = self.cohort
        if name == "age":
            return cohort.policies.age + self("t")
        if name == "year":
            return None if cohort.tariff.year is None else cohort.tariff.year + self("t")
        if name in cohort.decrements:
            return cohort.decrements[name].intensity(self("age"), self("year"), self(ENTRY_AGE))
        return cohort.policies.field(name)


class Cohort:
    """Some policies of one product, and the times at which their terms apply."""

    def __init__(self, tariff: Tariff, policies: Policies) -> None:
        self.tariff = tariff
        self.policies = policies
        self.decrements = {name: Decrement(table) for name, table in tariff.tables.items()}
        self.today = Scope(self, np.zeros(len(policies)))

    def age_limit(self, text: float | str | None, default: float = np.nan) -> Floats:
        """An age limit for each policy."""
        value = default if text is None else self.today(formula.parse(text))
        return np.full(len(self.policies), value, np.float64)

    def concerns(self, window: Window) -> Mask:
        """Which policies are of the entry's sex."""
        if isinstance(window, Rate) and window.sex:
            return np.equal(self.policies.sex, SEXES.index(window.sex))
        return np.ones(len(self.policies), bool)

    def span(self, window: Window) -> tuple[Floats, Floats]:
        """The times between which an entry applies. The span is empty for the other sex."""
        concerned = self.concerns(window)
        opens = self.age_limit(window.from_age, -np.inf) - self.policies.age
        closes = self.age_limit(window.until_age, np.inf) - self.policies.age
        return np.where(concerned, opens, np.inf), np.where(concerned, closes, -np.inf)

    def due(self, payment: Payment) -> Floats:
        """The time of a lump sum; −∞ where its own age limits rule it out."""
        opens, closes = self.span(payment)
        time = self.age_limit(payment.at_age) - self.policies.age
        return np.where((opens <= time) & (time <= closes), time, -np.inf)

    @cached_property
    def stop(self) -> Floats:
        """The time at which everything stops."""
        return self.age_limit(self.tariff.product.max_age, DEFAULT_MAX_AGE) - self.policies.age

    @cached_property
    def term(self) -> Floats:
        """The time of the last payment."""
        last = np.zeros(len(self.policies))
        for payment in self.tariff.product.payments:
            if payment.at_age is None:
                opens, closes = self.span(payment)
                end = np.minimum(closes, self.stop)
                last = np.where(opens < end, np.maximum(last, end), last)
            else:
                due = self.due(payment)
                last = np.where(due <= self.stop + 1e-10, np.maximum(last, due), last)
        return last

    @property
    def horizon(self) -> Floats:
        """How far results reach: to `max_age` where the product states one, and else to the last payment."""
        return self.term if self.tariff.product.max_age is None else np.maximum(self.stop, self.term)
