"""The stage that finds the policies which each selected shock hits. One pass serves all the runs."""

from collections.abc import Callable, Iterator

import numpy as np

from withprofit.arrays import Floats, Mask
from withprofit.errors import ValuationError
from withprofit.liabilities.selection import Valuing, value_change
from withprofit.pipeline.context import Blobs, RunContext
from withprofit.planning.chunks import Chunk
from withprofit.planning.comparisons import Comparison, comparisons, distinct_tariffs, hits
from withprofit.planning.shocked_tariffs import Hit
from withprofit.portfolio.cohort import Cohort
from withprofit.portfolio.product import Tariff
from withprofit.serialization import pack

_ROUGH_SHARE = 0.8  # of a chunk's progress


def select(context: RunContext) -> Blobs:
    """For each run that selects, the rows of the request that each `Hit` has among this part's chunks.

    It is work of the base run, whose chunks, tariffs and curve it reads.
    """
    shocks = {run: context.for_run(run).plan.shock for run in context.schedule.selecting_runs}
    rows = {run: {hit: [np.zeros(0, np.int64)] for hit in map(str, Hit)} for run in shocks}
    for index in context.items_of_part(len(context.plan.chunks)):
        chunk = context.chunk(index)
        asked = {run: comparisons(chunk.tariff, shock) for run, shock in shocks.items()}
        in_order = [(shocks[run].name, each) for run in asked for each in asked[run].values()]
        answers = _rises(context, chunk, in_order)
        for run in asked:
            for hit, is_hit in hits({name: next(answers) for name in asked[run]}).items():
                rows[run][hit].append(chunk.rows[is_hit])
    return {
        f"hits/{run}/{context.task.part}": pack({hit: np.concatenate(parts) for hit, parts in by_hit.items()})
        for run, by_hit in rows.items()
    }


def _rises(context: RunContext, chunk: Chunk, asked: list[tuple[str, Comparison]]) -> Iterator[Mask]:
    """The answer to each comparison, by policy. Each comes with the name of its sensitivity."""
    step, discount = context.plan.timeline.step, context.discount
    is_rise, is_doubtful = _rough_rises(chunk, [each for _, each in asked], Valuing.rough(step, discount), context.tick)
    exact = Valuing.exact(step, discount)
    for number, (name, comparison) in enumerate(asked):
        doubtful = np.flatnonzero(is_doubtful[number])
        for cohort, policies in _batches(chunk.only(doubtful), step) if len(doubtful) else ():
            context.tick(_ROUGH_SHARE + (1 - _ROUGH_SHARE) * number / len(asked))
            try:
                before, after = (exact.payments(_under(each, cohort)) for each in (comparison.before, comparison.after))
            except ValuationError as error:
                raise ValuationError(f"Sensitivity {name!r}: {error}", error.policy) from None
            is_rise[number, doubtful[policies]] = value_change(before, after).is_rise
        yield is_rise[number]


def _rough_rises(
    chunk: Chunk, asked: list[Comparison], rough: Valuing, progress: Callable[[float], None]
) -> tuple[Mask, Mask]:
    """The fields of `ValueChange`, with the axes comparison, policy. A tariff is solved once for all comparisons."""
    is_rise, is_doubtful = np.zeros((2, len(asked), len(chunk.rows)), bool)
    tariffs = distinct_tariffs(asked)
    pairs = [(tariffs.index(each.before), tariffs.index(each.after)) for each in asked]
    for cohort, policies in _batches(chunk, rough.step):
        payments: list[Floats] = []
        try:
            for tariff in tariffs:
                progress(_ROUGH_SHARE * policies.start / len(chunk.rows))
                payments.append(rough.payments(_under(tariff, cohort)))
        except ValuationError:  # such as an intensity too large for so long a cell. A real fault is found again.
            is_doubtful[:, policies] = True
            continue
        for number, (before, after) in enumerate(pairs):
            is_rise[number, policies], is_doubtful[number, policies] = value_change(payments[before], payments[after])
    return is_rise, is_doubtful


def _batches(chunk: Chunk, step: float) -> Iterator[tuple[Cohort, slice]]:
    """A chunk's batches, each with its place in the chunk."""
    first = 0
    for cohort in chunk.batches(step, "sums"):
        yield cohort, slice(first, first + len(cohort.policies))
        first += len(cohort.policies)


def _under(tariff: Tariff, cohort: Cohort) -> Cohort:
    """The same policies under a shocked tariff, which has the same tables."""
    return Cohort(tariff, cohort.policies, cohort.decrements)
