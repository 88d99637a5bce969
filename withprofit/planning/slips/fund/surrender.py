"""Slips in dynamic surrender. Its formulas are tried in an ordinary year, with the credited rate moved up and down."""

from collections.abc import Iterator, Sequence
from dataclasses import replace

import numpy as np

from withprofit.arrays import Floats
from withprofit.management.slips import OrdinaryYear
from withprofit.planning.slips.fund.terms import IDLE_CODE
from withprofit.planning.slips.fund.times import time_slips
from withprofit.planning.slips.sample import Sample, basis_pointer, ids
from withprofit.portfolio.cohort import Scope
from withprofit.portfolio.product import TIME_NAMES, Tariff
from withprofit.schema import formula
from withprofit.schema.contract import ExtraRate
from withprofit.schema.management import ZERO_RATE
from withprofit.schema.parse import pointer
from withprofit.schema.request import Request
from withprofit.schema.result import Notice
from withprofit.schema.slips import slip

_CREDITED, _GUARANTEED = "second_order_rate", "technical_rate"
_ORDINARY_GUARANTEE = 0.01
_GAPS = np.linspace(-0.06, 0.06, 7)
"""The rates that are tried, less the market's 3%. None of the rates is 0, by which a formula may divide."""
_FAR_GAPS = np.array([-1000.0, -100.0, 100.0, 1000.0])
"""Beyond any threshold, even one in percent."""
_USUAL = np.abs(_GAPS) < 0.05
_POSITIVE_RATE = _GAPS > -0.03
_NO_GAP = len(_GAPS) // 2

_HIGHEST_USUAL, _HIGHEST_WITHOUT_GAP = 1.5, 0.45  # per year
_LEAST_RESPONSE = 0.01  # per year, over all the gaps


def unused_basis_slips(request: Request, tariffs: Sequence[Tariff]) -> Iterator[Notice]:
    """Dynamic surrender on a market basis that no policy is valued on."""
    used = {tariff.product.market_basis for tariff in tariffs}
    for name, basis in request.market_bases.items():
        if basis.dynamic_surrender and name not in used:
            doubt = "is on a market basis that no policy's product uses, so nobody surrenders by it"
            advice = f"Move it to the basis in use, or give a product the `market_basis` {name!r}."
            yield slip(IDLE_CODE, pointer("market_bases", name, "dynamic_surrender"), doubt, advice)


def dynamic_surrender_slips(sample: Sample, year: OrdinaryYear) -> Iterator[Notice]:
    """Extra surrender in percent or as a factor, thresholds in percent, and the wrong sign."""
    entries = sample.tariff.market.dynamic_surrender
    if not entries:
        return
    names = set().union(*(formula.names(formula.parse(entry.rate)) for entry in entries))
    moved = _CREDITED if _CREDITED in names else _GUARANTEED
    total, largest_rises = np.zeros((len(_GAPS), *sample.age.shape)), []
    for index, entry in enumerate(entries):
        where = basis_pointer(sample.tariff, "market", "dynamic_surrender", index, "rate")
        extra = _extra_rates(sample, entry, year, moved, _GAPS)
        yield from time_slips(where, entry.rate)
        yield from _size_slips(where, sample, extra)
        yield from _threshold_slips(where, extra, _extra_rates(sample, entry, year, moved, _FAR_GAPS), moved)
        total += extra
        largest_rises.append(np.diff(extra[_POSITIVE_RATE], axis=0).max())
    # One entry may well take back a part of another, so it is their sum that must fall.
    if (rises := np.diff(total[_POSITIVE_RATE], axis=0) > 1e-4).any():
        where = basis_pointer(sample.tariff, "market", "dynamic_surrender", int(np.argmax(largest_rises)), "rate")
        doubt = f"rises with `{moved}`, so more policyholders leave when they are credited more"
        advice = f'Surrender rises when the rate disappoints, as in "5 * max(0, zero_rate(10) - {moved})".'
        yield slip("dynamic_surrender_sign", where, doubt, advice, ids(sample.cohort, np.asarray(rises.any(axis=0))))


def _size_slips(where: str, sample: Sample, extra: Floats) -> Iterator[Notice]:
    """A high rate for a year or two, as when a surrender charge ends, is plausible."""
    usual, without_gap = np.abs(extra[_USUAL]).max(axis=0), extra[_NO_GAP]
    years_high = (without_gap >= _HIGHEST_WITHOUT_GAP).sum(axis=0) * sample.width
    is_lasting = years_high > np.minimum(2.5, 0.9 * sample.cohort.term)
    if (high := usual > _HIGHEST_USUAL).any():
        doubt = f"reaches {usual.max():.4g} a year, up or down, at credited rates within 4 points of the market's"
        advice = "It is an intensity that is added, as a fraction: write 30% as 0.3."
        yield slip("dynamic_surrender_implausible", where, doubt, advice, ids(sample.cohort, high))
    elif is_lasting.any():
        doubt = f"comes to {without_gap[:, is_lasting].max():.4g} a year even when the market's rate is credited"
        advice = "It is added to `surrender`, and is no factor on it: give only the extra intensity, as a fraction."
        yield slip("dynamic_surrender_implausible", where, doubt, advice, ids(sample.cohort, is_lasting))


def _threshold_slips(where: str, extra: Floats, far: Floats, moved: str) -> Iterator[Notice]:
    """A formula that levels off at both ends, as a corridor does, but makes almost none of its way at real rates."""
    response, whole = np.ptp(extra, axis=0).max(), np.ptp(far, axis=0).max()
    levels_off = np.allclose(far[0], far[1]) and np.allclose(far[2], far[3])
    if levels_off and response < min(_LEAST_RESPONSE, whole / 20):
        doubt = f"moves by only {response:.2g} of its {whole:.3g} while `{moved}` is within 6 points of the market's"
        advice = "Give its thresholds as fractions: 0.04 for 4 points."
        yield slip("dynamic_surrender_implausible", where, doubt, advice)


def _extra_rates(sample: Sample, entry: ExtraRate, year: OrdinaryYear, moved: str, gaps: Floats) -> Floats:
    """An entry's rate when `moved` is the market's rate plus a gap, and 0 where it is undefined or does not apply.

    Axes: gap, cell, policy.
    """
    scope = Scope(sample.cohort, sample.start + sample.width / 2)
    applies = sample.read(1.0, entry)[1] > 0
    rates = []
    for gap in gaps:
        names = {_GUARANTEED: _ORDINARY_GUARANTEE, moved: year.value("short_rate") + float(gap)}
        rate = scope(_with_numbers(formula.parse(entry.rate), year, names))
        rates.append(np.where(applies & np.isfinite(rate), rate, 0.0))
    return np.array(rates)


def _with_numbers(node: formula.Node, year: OrdinaryYear, rates: dict[str, float]) -> formula.Node:
    """A formula of the policy alone: `rates` and the ordinary year's values stand in place of their names."""
    if isinstance(node, formula.Call):
        if node.operator == formula.TABLE_AT and node.arguments[0] == ZERO_RATE:
            return year.value("short_rate")
        return replace(node, arguments=tuple(_with_numbers(part, year, rates) for part in node.arguments))
    if isinstance(node, str) and node not in TIME_NAMES and np.isfinite(value := year.value(node, **rates)):
        return value
    return node
