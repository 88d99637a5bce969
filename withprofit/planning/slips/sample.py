"""A few policies that stand for a product's many, and their formulas on a coarse grid."""

from collections.abc import Iterator

import numpy as np

from withprofit.arrays import Floats, Ints, Mask, ratio
from withprofit.liabilities.totals import IDS_KEPT
from withprofit.portfolio.cohort import Cohort, Scope
from withprofit.portfolio.product import Tariff
from withprofit.schema import formula
from withprofit.schema.contract import Payment, Product, Rate, Transition, Window
from withprofit.schema.parse import pointer

CELLS = 48
_ENTRY_TIMES = 8
"""The times of entry into a state over which a formula of `time_in_state` is averaged."""


def ids(cohort: Cohort, concerned: Mask) -> list[str]:
    """The first few policies of a mask, whose axes are policy, or cell and policy."""
    return [cohort.policies.id[index] for index in np.flatnonzero(np.atleast_2d(concerned).any(axis=0))[:IDS_KEPT]]


def payment_pointer(tariff: Tariff, index: int, *field: str) -> str:
    """Where a payment, or one of its fields, stands."""
    return pointer("products", tariff.name, "payments", index, *field)


def basis_pointer(tariff: Tariff, basis: str, *path: str | int) -> str:
    """Where the `technical`, the `bonus` or the `market` basis, or a part of it, stands."""
    product = tariff.product
    if basis == "market":
        return pointer("market_bases", str(product.market_basis), *path)
    return pointer("technical_bases", str(product.bonus_basis) if basis == "bonus" else product.technical_basis, *path)


def states_of(product: Product, entry: Window) -> list[str]:
    """The states in which an entry applies. Surrender and conversion are from the first."""
    if isinstance(entry, Payment):
        return entry.paying_states
    return entry.source if isinstance(entry, Transition) else product.states[:1]


def duration_limit(product: Product, entry: Window) -> float:
    """The years at which `time_in_state` stops growing for an entry: the longest of its states', or 0."""
    return max(product.durations.get(state, 0.0) for state in states_of(product, entry))


def can_surrender(tariff: Tariff) -> bool:
    """Whether the market basis has any kind of surrender."""
    return bool(tariff.market.surrender or tariff.market.free_policy_surrender or tariff.market.dynamic_surrender)


def rate_lists(tariff: Tariff) -> Iterator[tuple[str, list[Rate]]]:
    """Every list of intensities, with its pointer."""
    yield basis_pointer(tariff, "technical", "transitions"), list(tariff.technical.transitions)
    if tariff.bonus_basis:
        yield basis_pointer(tariff, "bonus", "transitions"), list(tariff.bonus_basis.transitions)
    for key in ("transitions", "surrender", "free_policy", "free_policy_surrender"):
        yield basis_pointer(tariff, "market", key), list(getattr(tariff.market, key) or [])


class Sample:
    """The policies with the least and the greatest of each field, and about `size` others drawn with a fixed seed.

    `weight` is the number of insured that each stands for. Each policy's term is cut into `CELLS` equal cells of length
    `width`. Arrays have the axes cell, policy.
    """

    def __init__(self, whole: Cohort, size: int) -> None:
        rows, self.weight = _choose(whole, size)
        self.whole, self.tariff = whole, whole.tariff
        self.cohort = Cohort(whole.tariff, whole.policies.take(rows))
        self.width = self.cohort.term / CELLS
        self.start = np.arange(CELLS)[:, None] * self.width
        self.age = self.cohort.policies.age + self.start + self.width / 2
        self._read: dict[tuple[int, float | str], tuple[Floats, Floats]] = {}

    def read(self, text: float | str, window: Window) -> tuple[Floats, Floats]:
        """A formula in the middle of the part of each cell in which it applies, and that part's length in years.

        The value is 0 where it does not apply or is undefined; the run itself reports the latter.
        """
        if (key := (id(window), text)) not in self._read:
            opens, closes = self.cohort.interval(window)
            end = self.start + self.width
            first, last = np.clip(opens, self.start, end), np.clip(closes, self.start, end)
            years = np.where(last - first > 1e-9, last - first, 0.0)
            self._read[key] = np.where(years > 0, self.at(text, window, (first + last) / 2), 0.0), years
        return self._read[key]

    def at(self, text: float | str, window: Window, time: Floats) -> Floats:
        """An entry's formula at some times, and 0 where it is undefined.

        For `time_in_state`, a policy that is in one of the entry's states today is taken to stay there. Any other is as
        likely to have entered at one time since today as at another.
        """
        if not self.tariff.reads_duration(formula.parse(text)):
            return self.at_duration(text, time, None)
        product = self.tariff.product
        indices = [product.states.index(state) for state in states_of(product, window)]
        is_there = np.isin(self.cohort.policies.state, indices)
        values = []
        for share in (np.arange(_ENTRY_TIMES) + 0.5) / _ENTRY_TIMES:
            duration = np.where(is_there, self.cohort.time_in_state + time, share * time)
            values.append(self.at_duration(text, time, np.minimum(duration, duration_limit(product, window))))
        return np.asarray(np.mean(values, axis=0))

    def at_duration(self, text: float | str, time: Floats, time_in_state: Floats | float | None) -> Floats:
        """A formula at some times and one time in the state, and 0 where it is undefined."""
        scope = Scope(self.cohort, time, time_in_state=time_in_state)
        value = np.broadcast_to(scope(formula.parse(text)), time.shape)
        return np.where(np.isfinite(value), value, 0.0)

    def mean(self, text: float | str, window: Window) -> Floats:
        """A formula's mean over each whole cell, taking it as 0 outside its window and where it is negative."""
        value, years = self.read(text, window)
        return ratio(np.maximum(value, 0) * years, np.broadcast_to(self.width, years.shape))


def _choose(whole: Cohort, size: int) -> tuple[Ints, Floats]:
    policies = whole.policies
    if len(policies) <= size:
        return np.arange(len(policies)), policies.count
    found = set()
    columns = [policies.age, policies.count, policies.bonus_units, policies.sex, policies.state, whole.term]
    for column in [*columns, *policies.numbers.values()][:size]:
        for extreme in (np.fmin.reduce(column), np.fmax.reduce(column)):
            found.add(int(np.argmax(column == extreme)))
    extremes = np.array(sorted(found))
    others = policies.count.copy()
    others[extremes] = 0
    total = np.cumsum(others)
    # One draw from each of `size` equal parts of the other insured.
    positions = (np.arange(size) + np.random.default_rng(0).random(size)) / size * total[-1]
    drawn = np.minimum(np.searchsorted(total, positions), len(policies) - 1)
    rows, place = np.unique(np.append(extremes, drawn), return_inverse=True)
    weights = np.append(policies.count[extremes], np.full(size, total[-1] / size))
    return rows, np.asarray(np.bincount(place, weights), np.float64)
