"""A few policies that stand for a product's many, and their formulas on a coarse grid."""

from collections.abc import Iterator

import numpy as np

from withprofit.arrays import Floats, Ints, Mask, ratio
from withprofit.liabilities.totals import IDS_KEPT
from withprofit.portfolio.cohort import Cohort, Scope
from withprofit.portfolio.product import Tariff
from withprofit.schema import formula
from withprofit.schema.contract import Rate, Window
from withprofit.schema.parse import pointer

CELLS = 48


def ids(cohort: Cohort, concerned: Mask) -> list[str]:
    """The first few policies of a mask, whose axes are policy, or cell and policy."""
    return [cohort.policies.id[index] for index in np.flatnonzero(np.atleast_2d(concerned).any(axis=0))[:IDS_KEPT]]


def payment_pointer(tariff: Tariff, index: int, *field: str) -> str:
    """Where a payment, or one of its fields, stands."""
    return pointer("products", tariff.name, "payments", index, *field)


def basis_pointer(tariff: Tariff, basis: str, *path: str | int) -> str:
    """Where the `technical` or the `market` basis, or a part of it, stands."""
    name = tariff.product.technical_basis if basis == "technical" else str(tariff.product.market_basis)
    return pointer(f"{basis}_bases", name, *path)


def rate_lists(tariff: Tariff) -> Iterator[tuple[str, list[Rate]]]:
    """Every list of intensities, with its pointer."""
    yield basis_pointer(tariff, "technical", "transitions"), list(tariff.technical.transitions)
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
            self._read[key] = np.where(years > 0, self.at(text, (first + last) / 2), 0.0), years
        return self._read[key]

    def at(self, text: float | str, time: Floats) -> Floats:
        """A formula at some times, and 0 where it is undefined."""
        value = np.broadcast_to(Scope(self.cohort, time)(formula.parse(text)), time.shape)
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
