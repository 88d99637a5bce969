"""Slips in the size of a basis's interest and intensities. They are judged as read, through formulas and tables."""

from collections.abc import Iterator, Sequence

import numpy as np

from withprofit.arrays import Floats, Mask
from withprofit.planning.slips.estimate import RoughValues
from withprofit.planning.slips.policies import has_bonus
from withprofit.planning.slips.sample import Sample, basis_pointer, ids
from withprofit.planning.slips.states import DEAD, DISABLED, dead_states
from withprofit.portfolio.product import ALWAYS
from withprofit.schema import formula
from withprofit.schema.contract import Transition
from withprofit.schema.parse import pointer
from withprofit.schema.result import Notice
from withprofit.schema.slips import as_fraction, slip

_CERTAIN = 1e5
"""Above this, an intensity stands for a table's q = 1."""


def heavy_mortality(age: Floats) -> Floats:
    """A yardstick: the Danish G82 table for men, which is heavier than today's tables."""
    return np.asarray(0.0005 + 10 ** (0.038 * age - 4.12))


def _first(doubtful: Mask) -> tuple[int, int]:
    cell, policy = np.argwhere(doubtful)[0]
    return int(cell), int(policy)


def interest_slips(sample: Sample, basis: str, interest: float | str) -> Iterator[Notice]:
    """A technical rate in percent, or divided by 100 once too often."""
    rate, where = sample.read(interest, ALWAYS)[0], basis_pointer(sample.tariff, basis)
    if (wrong := (rate > 0.15) | (rate < -0.03)).any():
        value = rate[_first(wrong)]
        doubt = f"comes to {value:.4g}, a guarantee of {value:.0%} a year"
        advice = "Give it, and any policy field that it reads, as a fraction: 0.005 for 0.5%, or log(1.03) for 3%."
        yield slip("interest_implausible", f"{where}/interest", doubt, advice, ids(sample.cohort, wrong))
    elif (tiny := np.asarray(((rate > 2e-5) & (rate < 4.5e-4)).all(axis=0))).any():
        value = rate[0, tiny][0]
        doubt = f"comes to {value:.4g}, a guarantee of only {value:.3%} a year"
        advice = f"If it was divided by 100 twice, write {100 * value:.4g}."
        yield slip("interest_implausible", f"{where}/interest", doubt, advice, ids(sample.cohort, tiny))


def bonus_basis_slips(sample: Sample) -> Iterator[Notice]:
    """A bonus basis with nothing to price, or that guarantees more than the contract's own."""
    tariff = sample.tariff
    where, name = pointer("products", tariff.name, "bonus_basis"), tariff.product.bonus_basis
    if not has_bonus(tariff):
        doubt = f"is {name!r}, but no payment is part of the bonus stream, so there is no unit to price on it"
        yield slip("bonus_basis_unused", where, doubt, 'Set "bonus": true on the benefits that bonus increases.')
        return
    unit_rate, _ = sample.read(tariff.unit_basis.interest, ALWAYS)
    contract_rate, _ = sample.read(tariff.technical.interest, ALWAYS)
    # The margin lets 0.03 pass beside log(1.03).
    if (higher := np.asarray((unit_rate > contract_rate + 1e-3).all(axis=0))).any():
        doubt = (
            f"is {name!r}, whose interest of {unit_rate[0, higher][0]:.4g} is above the contract's "
            f"{contract_rate[0, higher][0]:.4g}, so each unit bought carries a higher guarantee than the contract"
        )
        advice = "The contract's own basis is `technical_basis`, and the newer one `bonus_basis`: swap them if need be."
        yield slip("bonus_basis_rate_higher", where, doubt, advice, ids(sample.cohort, higher))


def transition_slips(sample: Sample, basis: str, transitions: Sequence[Transition]) -> Iterator[Notice]:
    """Intensities that are far too high for a third or more of a policy's term below age 100."""
    dead = dead_states(sample.tariff)
    for index, entry in enumerate(transitions):
        rate, years = sample.read(entry.rate, entry)
        highest = _highest(sample, entry, transitions, dead)
        judged = (years > 0) & (sample.age < 100) & (rate < _CERTAIN)
        high = judged & (rate > highest)
        high &= 3 * high.sum(axis=0) >= judged.sum(axis=0)
        if high.any():
            at = _first(high)
            doubt = (
                f"comes to {rate[at]:.4g} a year at age {sample.age[at]:.0f}, so that {-np.expm1(-rate[at]):.0%} move "
                f"from {entry.source[0]!r} to {entry.target!r} within a year"
            )
            advice = as_fraction(rate[at], 2 * heavy_mortality(sample.age)[at])
            if tables := sorted(formula.names(formula.parse(entry.rate)) & sample.tariff.tables.keys()):
                advice += f" Check that table {tables[0]!r} holds decrements as fractions, and not survivors."
            where = basis_pointer(sample.tariff, basis, "transitions", index, "rate")
            yield slip("intensity_too_high", where, doubt, advice, ids(sample.cohort, high))


def _highest(sample: Sample, entry: Transition, transitions: Sequence[Transition], dead: set[str]) -> Floats | float:
    """The greatest plausible intensity. Recovery, and moves that can be undone or are confined in time, have none."""
    first, by_age = sample.tariff.product.states[0], 15 * heavy_mortality(sample.age)
    if first not in entry.source:
        return 1 + by_age if entry.target in dead else np.inf
    flat_tables = {name for name, table in sample.tariff.tables.items() if np.ptp(table.values) == 0}
    names = formula.names(formula.parse(entry.rate)) - flat_tables
    is_constant = not any(sample.tariff.varies(name) for name in names)
    if entry.target in dead:
        return np.where(sample.age < 85, 0.29, 1.5) if is_constant else 0.02 + by_age
    if DISABLED.search(entry.target):
        return 0.39 if is_constant else 0.1 + 1.5 * by_age
    returns = any(entry.target in other.source and other.target == first for other in transitions)
    return np.inf if returns or entry.from_age is not None else 1.9 + by_age


def low_mortality(estimate: RoughValues, basis: str) -> Iterator[Notice]:
    """Mortality that was divided by 100 or 1,000 once too often."""
    sample = estimate.sample
    rate = estimate.intensity[:, :, 0] @ np.array([bool(DEAD.search(state)) for state in estimate.states])
    low = ((rate > 0) & (rate < heavy_mortality(sample.age) / 100)).all(axis=0) & (sample.age[-1] > 30)
    if low.any() and len(np.unique(rate[:, low][:, 0].round(15))) > 1:
        doubt = (
            f"gives a mortality of {rate[0, low][0]:.3g} a year at age {sample.age[0, low][0]:.0f}, which is far below "
            "any life table's"
        )
        advice = "Check for a needless division by 100 or 1,000, and that an improvement counts from its base year."
        where = basis_pointer(sample.tariff, basis, "transitions")
        yield slip("mortality_too_low", where, doubt, advice, ids(sample.cohort, low))


def bases_differ(technical: RoughValues, market: RoughValues) -> Iterator[Notice]:
    """A transition that is over 25 times as likely on one basis as on the other, all through a policy's term."""
    sample, states = technical.sample, technical.states
    both = (technical.intensity > 0) & (market.intensity > 0)
    factor = np.where(both, market.intensity / technical.intensity, 1.0)
    far_off = both.any(axis=0) & ((np.abs(np.log(factor)) > np.log(25)).sum(axis=0) > 0.8 * both.sum(axis=0))
    for source, target in np.argwhere(far_off.any(axis=0)):
        concerned = far_off[:, source, target]
        value = np.median(factor[..., source, target][both[..., source, target] & concerned])
        doubt = (
            f"has {states[source]} → {states[target]} at {value:.3g} times the intensity in "
            f"{basis_pointer(sample.tariff, 'technical')}"
        )
        advice = "One of the two is probably in percent or per mille; write 80% of a table as 0.8 * table."
        where = basis_pointer(sample.tariff, "market", "transitions")
        yield slip("bases_far_apart", where, doubt, advice, ids(sample.cohort, concerned))


def option_slips(sample: Sample) -> Iterator[Notice]:
    """Surrender or conversion in percent. A wave of a year or two, as when a surrender charge ends, is plausible."""
    for key in ("surrender", "free_policy", "free_policy_surrender"):
        for index, entry in enumerate(getattr(sample.tariff.market, key) or []):
            rate, years = sample.read(entry.rate, entry)
            high = (rate >= 0.45) & (rate < _CERTAIN)
            lasting = (years * high).sum(axis=0) > np.minimum(2.5, 0.9 * sample.cohort.term)
            if (wrong := high & lasting).any():
                at = _first(wrong)
                doubt = (
                    f"comes to {rate[at]:.4g} a year at age {sample.age[at]:.0f}, so that {-np.expm1(-rate[at]):.0%} "
                    "of the policies take this option within a year"
                )
                where = basis_pointer(sample.tariff, "market", key, index, "rate")
                yield slip(
                    "option_rate_too_high", where, doubt, as_fraction(rate[at], 0.3), ids(sample.cohort, lasting)
                )
