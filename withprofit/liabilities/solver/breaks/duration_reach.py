"""For how long durations matter to a policy, and how short its pieces must be until then."""

import numpy as np

from withprofit.arrays import Floats, Ints
from withprofit.errors import ValuationError
from withprofit.liabilities.solver.breaks.duration_breaks import duration_breaks
from withprofit.portfolio.cohort import Cohort, Scope
from withprofit.portfolio.payment_kinds import read_throughout, times_of
from withprofit.schema.contract import Payment, PaymentKind

_MOST_PER_PIECE = 0.5  # intensity × length, at which a benefit after a waiting period is within 1e-3
_MOST_PARTS = 16
_CERTAIN = 1e5  # a larger intensity is a move at once, as a probability of 1 in a table is
_BESIDE_A_BREAK = 1e-6  # years


def duration_end(cohort: Cohort) -> Floats:
    """By policy: the last time at which a formula that reads the duration applies. At most the term; 0 if none does.

    After that time it is a Markov policy like any other.

    For instalments it is the end of their age limits and not their last date, since one in advance is paid in the
    piece that begins on its date.
    """
    end = np.zeros(len(cohort.policies))
    for use in cohort.tariff.duration_uses:
        if use.is_age_limit:
            continue
        if isinstance(use.window, Payment) and use.window.kind is PaymentKind.LUMP_SUM:
            times = times_of(use.window).amount_read(cohort)
        else:
            times = read_throughout(cohort, use.window)
        end = np.maximum(end, np.where(times.is_read, times.last, 0.0))
    return end


def cell_parts(cohort: Cohort, edges: Floats) -> Ints:
    """Into how many equal parts each cell between the `edges` is cut. Axes: cell, policy.

    Two times of entry stand for a piece. That serves only if few leave a state with a duration within one piece.
    """
    cell, end = edges[1], duration_end(cohort)
    middle = edges[:-1][edges[:-1] < end.max(), None] + np.full(len(end), cell / 2)
    largest = np.zeros(middle.shape)
    for state in dict.fromkeys(state for use in cohort.tariff.duration_uses for state in use.states):
        leaving = np.where(middle - cell / 2 < end, _intensity_of_leaving(cohort, state, middle), 0.0)
        if leaving.size and leaving.max() * cell > _MOST_PARTS * _MOST_PER_PIECE:
            at, policy = np.unravel_index(leaving.argmax(), leaving.shape)
            name = cohort.policies.id[policy]
            raise ValuationError(
                f"Policy {name!r} leaves {state!r} at an intensity of {leaving.max():.4g} a year at age "
                f"{cohort.policies.age[policy] + middle[at, policy]:.2f}. In a state with a duration, that needs a "
                f"`step` of at most {_MOST_PARTS * _MOST_PER_PIECE / leaving.max():.2g}. Shorten the step, or check "
                "that the intensity is yearly.",
                name,
            )
        largest = np.maximum(largest, leaving)
    parts: Ints = np.maximum(np.ceil(largest * cell / _MOST_PER_PIECE - 1e-9), 1).astype(np.int64)
    return parts


def part_edges(cohort: Cohort, edges: Floats) -> Floats:
    """The times that cut the cells into their `cell_parts`, with NaN for none. Axes: break point, policy."""
    parts = cell_parts(cohort, edges)
    cut = np.flatnonzero((parts > 1).any(axis=1))
    number = np.arange(1, parts.max(initial=1))[:, None, None]
    times = np.where(number < parts[cut], edges[cut, None] + edges[1] * number / parts[cut], np.nan)
    return times.reshape(-1, len(cohort.policies))


def _intensity_of_leaving(cohort: Cohort, state: str, time: Floats) -> Floats:
    """The largest of any basis, on entering and beside each break in the duration. Axes: those of `time`."""
    breaks = np.nan_to_num(duration_breaks(cohort, state))
    limit = cohort.tariff.product.durations[state]
    beside = np.vstack([np.zeros_like(breaks[:1]), breaks[:-1], breaks - 2 * _BESIDE_A_BREAK]) + _BESIDE_A_BREAK
    scope = Scope(cohort, time, time_in_state=np.clip(beside, _BESIDE_A_BREAK, limit)[:, None])
    by_basis: dict[tuple[str, ...], Floats] = {}
    for use in cohort.tariff.uses:
        if use.field == "rate" and state in use.states:
            opens, closes = cohort.interval(use.window)
            rate = scope(use.node)
            basis = tuple(use.pointer.split("/")[:3])
            by_basis[basis] = by_basis.get(basis, 0.0) + np.where(
                (opens < time) & (time < closes) & (rate < _CERTAIN), rate, 0
            )
    largest = np.zeros(time.shape)
    for total in by_basis.values():
        largest = np.maximum(largest, total.reshape(-1, *time.shape).max(axis=0) if time.size else 0.0)
    return largest
