"""Entries of a list that add up where one was meant."""

from collections.abc import Iterator

import numpy as np

from withprofit.planning.slips.sample import payment_pointer, rate_lists
from withprofit.portfolio.cohort import Cohort
from withprofit.schema import formula
from withprofit.schema.contract import Payment, Rate, Transition, Window
from withprofit.schema.result import Notice
from withprofit.schema.slips import slip


def same_move(one: Rate, other: Rate) -> bool:
    """Whether two entries of one list act on the same move of some insured."""
    if one.sex and other.sex and one.sex != other.sex:
        return False
    if isinstance(one, Transition) and isinstance(other, Transition):
        return one.target == other.target and not set(one.source).isdisjoint(other.source)
    return True


def _ages(entry: Window) -> tuple[float | str | None, float | str | None]:
    return entry.from_age, entry.until_age


def rate_entry_slips(cohort: Cohort) -> Iterator[Notice]:
    """Intensities that stand twice, two whole tables for one move, and age bands that overlap."""
    for where, entries in rate_lists(cohort.tariff):
        spans = np.array([cohort.interval(entry) for entry in entries]).reshape(-1, 2, len(cohort.policies))
        opens, closes = np.maximum(spans[:, 0], 0), np.minimum(spans[:, 1], cohort.term)
        for index, entry in enumerate(entries):
            # Axes: earlier entry, policy.
            start = np.maximum(opens[:index], opens[index])
            together = np.minimum(closes[:index], closes[index]) - start > 1e-6
            for before in np.flatnonzero(together.any(axis=1)).tolist():
                if same_move(entries[before], entry):
                    age = (cohort.policies.age + start[before])[together[before]][0]
                    if notice := _added(cohort, f"{where}/{index}", entry, entries[before], before, age):
                        yield notice
                        break


def _added(cohort: Cohort, where: str, entry: Rate, earlier: Rate, before: int, age: float) -> Notice | None:
    """The warning, if any, for an entry that applies from `age` together with an earlier one, at index `before`."""
    if _ages(entry) != _ages(earlier):
        if (None, None) in (_ages(entry), _ages(earlier)) or not _is_whole(entry, earlier):
            return None
        doubt = f"applies together with entry {before} from age {age:.4g}, and the two add up"
        advice = "If they are age bands, give each a `from_age` equal to the `until_age` before it."
        return slip("entries_overlap", where, doubt, advice)
    if formula.parse(entry.rate) == formula.parse(earlier.rate) != 0:
        doubt = f"repeats the rate {entry.rate!r:.60} of entry {before}, and the two add up"
        return slip("duplicate_entry", where, doubt, "Remove one, or give each its `sex`.")
    if entry.rate in cohort.tariff.tables and earlier.rate in cohort.tariff.tables and _is_whole(entry, earlier):
        doubt = f"adds table {entry.rate!r} to table {earlier.rate!r} of entry {before}, for the same insured"
        advice = "Give each its `sex`; or, if the sum is meant, write it as one formula."
        return slip("entries_overlap", where, doubt, advice)
    return None


def _is_whole(one: Rate, other: Rate) -> bool:
    """An entry for only some of another's states is an excess, such as that of disabled lives."""
    return getattr(one, "source", None) == getattr(other, "source", None)


def payment_entry_slips(cohort: Cohort) -> Iterator[Notice]:
    """Payments that differ in name alone, and a bonus benefit that is also given as a `bonus` payment."""
    seen: dict[object, int] = {}
    for index, payment in enumerate(cohort.tariff.product.payments):
        streams = {payment.type, "bonus"} if payment.bonus else {payment.type}
        keys = [(stream, _terms_of(payment)) for stream in sorted(streams)]
        if earlier := [seen[key] for key in keys if key in seen]:
            doubt = f"repeats payment {earlier[0]}, with the amount {payment.amount!r:.60}, and the two add up"
            advice = "Remove one; or, if both are meant, write one payment of twice the amount."
            yield slip("duplicate_entry", payment_pointer(cohort.tariff, index), doubt, advice)
        seen |= dict.fromkeys(keys, index)


def _terms_of(payment: Payment) -> str:
    return repr([value for key, value in payment if key not in ("name", "type", "bonus")])
