"""A cohort, the policies of one product, and the values that formulas take for them.

Times are in years from the valuation date. An array has the one axis policy, unless its docstring gives others.
"""

from functools import cached_property
from typing import Any

import numpy as np

from withprofit.arrays import Floats, Mask
from withprofit.portfolio.decrements import Decrement
from withprofit.portfolio.payment_kinds import times_of
from withprofit.portfolio.policies import SEXES, Policies
from withprofit.portfolio.product import Tariff
from withprofit.schema import formula, limits
from withprofit.schema.contract import DEFAULT_MAX_AGE, TIME_IN_STATE, ExtraRate, Payment, Rate, Window
from withprofit.schema.tables import ENTRY_AGE


class Scope:
    """Evaluates formulas for a cohort at some times: `scope(node)`.

    The last axis of `time`, and of every value, is the policy. `age` is today's age plus the time, unless it is given.
    In a product with `durations`, `time_in_state` is the one given, and else the policy's own today.
    `rounding` is that of `floor` and `ceil`.
    """

    def __init__(
        self,
        cohort: "Cohort",
        time: Floats,
        age: Floats | None = None,
        time_in_state: Floats | float | None = None,
        rounding: float = formula.ROUNDING,
    ) -> None:
        self.cohort = cohort
        self._rounding = rounding
        self._values: dict[formula.Node, Any] = {"t": time}
        if age is not None:
            self._values["age"] = age
        if cohort.tariff.product.durations:
            self._values[TIME_IN_STATE] = cohort.time_in_state if time_in_state is None else time_in_state

    def __call__(self, node: formula.Node) -> Any:
        """The value of a formula or a name, computed once."""
        if node not in self._values:
            if isinstance(node, str):
                self._values[node] = self._value_of_name(node)
            else:
                self._values[node] = formula.evaluate(node, self, self.table_at, self._rounding)
        return self._values[node]

    def table_at(self, name: str, age: Any) -> Floats:
        """A table at another age than the insured's, in the same calendar year. The entry age is shifted alike."""
        age, own_age = np.broadcast_arrays(age, self("age"))
        is_defined = np.isfinite(age)
        age = np.where(is_defined, age, own_age)
        intensity = self.cohort.decrements[name].intensity(age, self("year"), self(ENTRY_AGE) + (age - own_age))
        return np.where(is_defined, intensity, np.nan)

    def _value_of_name(self, name: str) -> Any:
        cohort = self.cohort
        if name == "age":
            return cohort.policies.age + self("t")
        if name == "year":
            return None if cohort.tariff.year is None else cohort.tariff.year + self("t")
        if name in cohort.decrements:
            return cohort.decrements[name].intensity(self("age"), self("year"), self(ENTRY_AGE))
        if name in cohort.tariff.window_times:
            time = cohort.tariff.window_times[name]
            opens, _ = cohort.interval(Rate.model_construct(rate=0.0, from_age=time.age_limit, sex=time.sex))
            return opens.clip(-limits.AGE, limits.AGE)
        return cohort.policies.field(name)


class Cohort:
    """Policies of one product, and the times at which its age limits fall for each. `today` is the scope at time 0."""

    def __init__(self, tariff: Tariff, policies: Policies, decrements: dict[str, Decrement] | None = None) -> None:
        self.tariff = tariff
        self.policies = policies
        self.decrements = decrements or {name: Decrement(table) for name, table in tariff.tables.items()}
        self.today = Scope(self, np.zeros(len(policies)))

    def only(self, policy: int) -> "Cohort":
        """The cohort of one of these policies."""
        return Cohort(self.tariff, self.policies.take(np.array([policy])), self.decrements)

    @cached_property
    def time_in_state(self) -> Floats:
        """The years that each policy has spent in its state today, up to `duration_limit`: 0 unless it says so."""
        return np.minimum(np.nan_to_num(self.policies.field(TIME_IN_STATE)), self.duration_limit)

    @cached_property
    def duration_limit(self) -> Floats:
        """The years at which `time_in_state` stops growing in each policy's state today; 0 if it has no duration."""
        product = self.tariff.product
        return np.array([product.durations.get(state, 0.0) for state in product.states])[self.policies.state]

    @cached_property
    def mass_surrender(self) -> Floats:
        """The tariff's share of this name, by policy."""
        return self.read_today(self.tariff.mass_surrender)

    @cached_property
    def mass_free_policy(self) -> Floats:
        """The tariff's share of this name, by policy."""
        return self.read_today(self.tariff.mass_free_policy)

    @cached_property
    def surrenders_only_dynamically(self) -> Mask:
        """The policies whose basis has no static `surrender`, and has a dynamic one that applies today."""
        market = self.tariff.market
        applies = np.zeros(len(self.policies), bool)
        for opens, closes in () if market.surrender else map(self.interval, market.dynamic_surrender):
            applies |= (opens <= 0) & (closes > 0)
        return applies

    def read_today(self, text: float | str) -> Floats:
        """A formula's value at time 0."""
        return np.full(len(self.policies), self.today(formula.parse(text)), np.float64)

    def age_limit(self, text: float | str | None, default: float = np.nan) -> Floats:
        """An age limit's formula, read today; `default` if the limit is not stated."""
        value = default if text is None else self.today(formula.parse(text))
        return np.full(len(self.policies), value, np.float64)

    def concerns(self, window: Window) -> Mask:
        """The policies to which an entry applies: all, unless it is an intensity for one sex."""
        if isinstance(window, Rate | ExtraRate) and window.sex:
            return np.equal(self.policies.sex, SEXES.index(window.sex))
        return np.ones(len(self.policies), bool)

    def interval(self, window: Window) -> tuple[Floats, Floats]:
        """The times of an entry's `from_age` and `until_age`. For the other sex they are +∞ and −∞: never."""
        concerned = self.concerns(window)
        opens = self.age_limit(window.from_age, -np.inf) - self.policies.age
        closes = self.age_limit(window.until_age, np.inf) - self.policies.age
        return np.where(concerned, opens, np.inf), np.where(concerned, closes, -np.inf)

    def due(self, payment: Payment) -> Floats:
        """The time of a lump sum; −∞ where its `from_age` and `until_age` rule it out."""
        opens, closes = self.interval(payment)
        time = self.age_limit(payment.at_age) - self.policies.age
        return np.where((opens <= time) & (time <= closes), time, -np.inf)

    @cached_property
    def stop(self) -> Floats:
        """The time of the product's `max_age`, at which everything stops: the paper's n."""
        return self.age_limit(self.tariff.product.max_age, DEFAULT_MAX_AGE) - self.policies.age

    @cached_property
    def term(self) -> Floats:
        """The last time at which anything can be paid; 0 for a policy with no payment left."""
        last = np.zeros(len(self.policies))
        for payment in self.tariff.product.payments:
            last = np.maximum(last, times_of(payment).last_paid(self))
        return last

    @property
    def horizon(self) -> Floats:
        """How far results reach: to `max_age` where the product states one, and else to the last payment."""
        return self.term if self.tariff.product.max_age is None else np.maximum(self.stop, self.term)
