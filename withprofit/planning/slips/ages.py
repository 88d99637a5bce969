"""Slips in age limits: years and durations for ages, empty windows, and limits that are missing or cut too early."""

from collections.abc import Iterator, Sequence

import numpy as np

from withprofit.arrays import Floats, ratio
from withprofit.planning.slips.entries import same_move
from withprofit.planning.slips.estimate import RoughValues
from withprofit.planning.slips.sample import duration_limit, ids, payment_pointer, rate_lists
from withprofit.portfolio.cohort import Cohort
from withprofit.portfolio.payment_kinds import is_yearly_in, times_of
from withprofit.schema import formula
from withprofit.schema.contract import Payment, PaymentKind, Window
from withprofit.schema.parse import pointer
from withprofit.schema.result import Notice
from withprofit.schema.slips import slip
from withprofit.schema.tables import ENTRY_AGE

_LONGEST_DURATION = 35


def limit_slips(cohort: Cohort) -> Iterator[Notice]:
    """Each age limit by itself."""
    payments = cohort.tariff.product.payments
    has_premiums = any(payment.type == "premium" for payment in payments)
    for index, payment in enumerate(payments):
        where = payment_pointer(cohort.tariff, index)
        yield from _window_slips(cohort, where, payment)
        same_type = [other for other in payments if other.type == payment.type and other is not payment]
        if payment.type in ("expense", "loading"):
            continue
        if payment.kind is PaymentKind.LUMP_SUM and not _lump_sums(same_type):
            assert payment.at_age is not None
            yield from _duration(cohort, f"{where}/at_age", payment.at_age)
        if payment.until_age is not None and all(other.from_age != payment.until_age for other in same_type):
            yield from _duration(cohort, f"{where}/until_age", payment.until_age)
        is_annuity = payment.type == "benefit" and cohort.tariff.product.states[0] in (payment.states or [])
        if is_annuity and has_premiums and payment.from_age is not None:
            yield from _duration(cohort, f"{where}/from_age", payment.from_age)
    for where, entries in rate_lists(cohort.tariff):
        for index, entry in enumerate(entries):
            yield from _window_slips(cohort, f"{where}/{index}", entry)
            goes_on = (
                other.from_age is not None and other is not entry and same_move(entry, other) for other in entries
            )
            if entry.until_age is not None and not any(goes_on):
                yield from _duration(cohort, f"{where}/{index}/until_age", entry.until_age)


def _window_slips(cohort: Cohort, where: str, entry: Window) -> Iterator[Notice]:
    for key in ("from_age", "until_age", "at_age", "anchor_age"):
        limit = cohort.age_limit(getattr(entry, key, None))
        if (dated := (limit >= 1900) & (limit <= 2200)).any():
            doubt = f"comes to {limit[dated][0]:g}, which is a calendar year and not an age"
            advice = f'Give the age in that year: "age + {limit[dated][0]:g} - year".'
            yield slip("year_for_age", f"{where}/{key}", doubt, advice, ids(cohort, dated))
            return
    opens, closes = cohort.age_limit(entry.from_age), cohort.age_limit(entry.until_age)
    is_lump = isinstance(entry, Payment) and entry.kind is PaymentKind.LUMP_SUM
    if (opens > closes).all() or (not is_lump and entry.from_age is not None and entry.from_age == entry.until_age):
        doubt = f"runs from age {opens[0]:g} until age {closes[0]:g}, and so never applies"
        advice = "`until_age` is the age at which it ends, not its length. A single payment takes `at_age`."
        yield slip("empty_window", where, doubt, advice)
    elif isinstance(entry, Payment) and not is_lump and (opens >= cohort.policies.age + cohort.stop - 1e-9).all():
        doubt = f"begins at age {opens[0]:g}, when `max_age` has ended the policy, and so is never paid"
        yield slip("empty_window", where, doubt, "Raise `max_age`, or lower `from_age`.")


def _duration(cohort: Cohort, where: str, text: float | str) -> Iterator[Notice]:
    """A low limit that is past. If it is one number for all, the younger policies may show that it is an age."""
    limit, node = cohort.age_limit(text), formula.parse(text)
    if isinstance(node, formula.Call) and ENTRY_AGE in formula.names(node):
        return
    past = (limit > 0) & (limit <= _LONGEST_DURATION) & (limit < cohort.policies.age - 1e-9)
    if past.all() or (past.any() and isinstance(node, str) and not node.endswith("age")):
        doubt = f"comes to {limit[past][0]:g}, but the insured is already {cohort.policies.age[past][0]:.4g}"
        advice = f'It is an age; for a number of years from now, write "age + {text if node == text else limit[0]}".'
        yield slip("duration_for_age", where, doubt, advice, ids(cohort, past))


def due_today(cohort: Cohort) -> Iterator[Notice]:
    """Lump sums at time 0, which count as paid. That is as meant for a policy in force with a series of them."""
    payments = cohort.tariff.product.payments
    lumps = [(index, item) for index, item in enumerate(payments) if item.kind is PaymentKind.LUMP_SUM]
    policies = cohort.policies
    for payment_type in ("premium", "benefit", "expense", "loading"):
        of_type = [(index, payment) for index, payment in lumps if payment.type == payment_type]
        in_series = np.zeros(len(policies), bool)
        for _, payment in of_type:
            in_series |= cohort.age_limit(payment.at_age) < policies.age - 1e-9
        for index, payment in of_type:
            today = (np.abs(cohort.due(payment)) < 1e-9) & (policies.solve_premium | ~in_series)
            if today.any() and (today := today & (cohort.today(formula.parse(payment.amount)) > 0)).any():
                doubt = (
                    f"comes to {policies.age[today][0]:g}, the age today, so {payment.name!r} counts as paid and is in "
                    "no value and no solved premium"
                )
                advice = (
                    "If it is still to be paid, make it an instalment in advance: in place of `at_age`, write "
                    f'"frequency": 1, "from_age": "{payment.at_age}", "until_age": "{payment.at_age} + 1", or a later '
                    "end for a yearly series."
                )
                where = payment_pointer(cohort.tariff, index, "at_age")
                yield slip("due_today", where, doubt, advice, ids(cohort, today))


def _lump_sums(payments: Sequence[Payment]) -> list[Payment]:
    return [payment for payment in payments if payment.kind is PaymentKind.LUMP_SUM]


def _last(cohort: Cohort, payments: Sequence[Payment]) -> Floats:
    """The time at which the last of some payments ends; −∞ if there are none."""
    ends = [np.minimum(times_of(item).stated_end(cohort), cohort.stop) for item in payments]
    return np.asarray(np.max([np.full(len(cohort.policies), -np.inf), *ends], axis=0))


def past_maturity(cohort: Cohort) -> Iterator[Notice]:
    """Payments with no `until_age` that go on after the maturity sum, or after the last benefit."""
    product = cohort.tariff.product
    benefits = [payment for payment in product.payments if payment.type in ("benefit", "bonus")]
    sums = [item for item in _lump_sums(benefits) if product.states[0] in item.paying_states]
    annuities = [item for item in benefits if is_yearly_in(item, product.states[0])]
    # A series of survival sums, or a sum with an annuity, does not end the contract.
    is_endowment = len({item.at_age for item in sums}) == 1 and not annuities
    end = _last(cohort, sums if is_endowment else benefits)
    if not (late := (end > 0) & (cohort.stop > end + 0.5)).any():
        return
    for index, payment in enumerate(product.payments):
        is_open = payment.kind is not PaymentKind.LUMP_SUM and payment.until_age is None and payment.from_age is None
        is_annuity = payment.type in ("benefit", "bonus") and times_of(payment).is_yearly_amount
        is_needed = payment.type in ("expense", "loading") and (_last(cohort, benefits) > end + 0.5)[late].all()
        if is_open and not is_annuity and not is_needed:
            age, stop = (cohort.policies.age + end)[late][0], (cohort.policies.age + cohort.stop)[late][0]
            doubt = (
                f"has no `until_age`, so {payment.name!r} goes on to age {stop:g}, after the "
                f"{'maturity sum' if is_endowment else 'last benefit'} at age {age:g}"
            )
            advice = "Set the product's `max_age` to the age at which it ends, or give this payment an `until_age`."
            yield slip("runs_past_maturity", payment_pointer(cohort.tariff, index), doubt, advice, ids(cohort, late))


def cut_off(estimates: Sequence[RoughValues]) -> Iterator[Notice]:
    """Benefits that `max_age` ends while they still have weight.

    What is lost is taken as the yearly payment at the end over the sum of interest and the intensity of leaving. A
    stated `max_age` below 95, or with a sum due at it, is the contract's end, unless `until_age` says otherwise.
    """
    sample = estimates[0].sample
    cohort, product = sample.cohort, sample.tariff.product
    last_age = cohort.policies.age + cohort.stop
    matures = _last(cohort, _lump_sums(product.payments)) >= cohort.stop - 1e-9
    for index, payment in enumerate(product.payments):
        if payment.kind is PaymentKind.LUMP_SUM or payment.type not in ("benefit", "bonus"):
            continue
        opens, closes = cohort.interval(payment)
        amount, share = sample.read(payment.amount, payment)[0][-1], np.zeros(len(last_age))
        if sample.tariff.reads_duration(formula.parse(payment.amount)):
            # An annuity certain ends by itself.
            amount = sample.at_duration(payment.amount, cohort.term, duration_limit(product, payment))
        for estimate in estimates:
            fading = estimate.intensity[-1].sum(axis=-1) + estimate.interest[-1, :, None]
            years = np.minimum(1 / np.maximum(fading, 0.02), (closes - cohort.stop)[:, None].clip(0))
            lost = (estimate.probability[-1] * estimate.paying(payment)[-1] * years).sum(axis=-1)
            lost *= amount * estimate.discount[-1]
            share = np.maximum(share, ratio(lost, lost + np.maximum(estimate.total("benefit"), estimate.unit_value)))
        if product.max_age is None:
            cut = share > 2e-4
        else:
            cut = (share > 0.01) & ((last_age >= 95) & ~matures | (cohort.age_limit(payment.until_age) < 100))
        if (cut := cut & (opens < cohort.stop)).any():
            worst = int(np.argmax(share * cut))
            doubt = (
                f"is {last_age[worst]:g}{' by default' if product.max_age is None else ''}, and ends {payment.name!r} "
                f"({payment_pointer(sample.tariff, index)}) with roughly {100 * share[worst]:.2g}% of a policy's "
                "benefits still to come"
            )
            advice = (
                "Raise `max_age`, to 150 at most, as for a younger second life; or add the mortality or the "
                "`until_age` that should end the payment."
            )
            where = pointer("products", sample.tariff.name, "max_age")
            yield slip("payments_cut_off", where, doubt, advice, ids(cohort, cut))
