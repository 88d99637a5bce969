"""The stage that finds the policies which each selected shock hits. One pass serves all the runs."""

from collections.abc import Iterator

import numpy as np

from withprofit.arrays import Floats, Mask
from withprofit.errors import ValuationError
from withprofit.liabilities.selection import ValueChange, Valuing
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
        answers = iter(_rises(context, chunk, [each for run in asked for each in asked[run].values()]))
        for run in asked:
            for hit, is_hit in hits({name: next(answers) for name in asked[run]}).items():
                rows[run][hit].append(chunk.rows[is_hit])
    return {
        f"hits/{run}/{context.task.part}": pack({hit: np.concatenate(parts) for hit, parts in by_hit.items()})
        for run, by_hit in rows.items()
    }


def _rises(context: RunContext, chunk: Chunk, asked: list[Comparison]) -> Mask:
    """The answers to some comparisons. Axes: comparison, policy."""
    is_rise, is_doubtful = np.zeros((2, len(asked), len(chunk.rows)), bool)
    if not asked:
        return np.asarray(is_rise)
    step, discount = context.plan.timeline.step, context.discount
    rough, exact = Valuing.rough(step, discount), Valuing.exact(step, discount)
    trials = _Trials(asked)
    for cohort, place in _batches(chunk, rough.step):
        context.tick(_ROUGH_SHARE * place.start / len(chunk.rows))
        is_rise[:, place], is_doubtful[:, place] = trials.rough_changes(cohort, rough)

    # What is in doubt under every shock is solved for all of them together, so that the base is solved once.
    always = is_doubtful.all(axis=0)
    again = [(slice(None), always), *((slice(n, n + 1), in_doubt & ~always) for n, in_doubt in enumerate(is_doubtful))]
    to_do, done = sum(int(in_doubt.sum()) for _, in_doubt in again), 0
    for which, in_doubt in again:
        policies, trials = np.flatnonzero(in_doubt), _Trials(asked[which])
        for cohort, place in _batches(chunk.only(policies), step) if len(policies) else ():
            context.tick(_ROUGH_SHARE + (1 - _ROUGH_SHARE) * done / to_do)
            is_rise[which, policies[place]] = trials.exact_rises(cohort, exact)
            done += len(cohort.policies)
    return np.asarray(is_rise)


class _Trials:
    """Answers comparisons for a batch, solving each tariff once. The answers have the axes comparison, policy."""

    def __init__(self, asked: list[Comparison]) -> None:
        self._tariffs = distinct_tariffs(asked)
        self._pairs = [(self._tariffs.index(each.before), self._tariffs.index(each.after)) for each in asked]

    def rough_changes(self, cohort: Cohort, rough: Valuing) -> ValueChange:
        """The answers on a rough timeline, and which of them to doubt."""
        try:
            payments = self._payments(cohort, rough)
            is_too_rough = rough.is_too_rough(_under(self._tariffs[0], cohort), payments[0])
        except ValuationError:  # such as an intensity too large for so long a cell. A real fault is found again.
            unknown = np.ones((len(self._pairs), len(cohort.policies)), bool)
            return ValueChange(is_rise=~unknown, is_doubtful=unknown)
        changes = self._changes(payments, rough)
        return changes._replace(is_doubtful=changes.is_doubtful | is_too_rough)

    def exact_rises(self, cohort: Cohort, exact: Valuing) -> Mask:
        """The answers on the run's timeline."""
        try:
            return self._changes(self._payments(cohort, exact), exact).is_rise
        except ValuationError as error:
            raise ValuationError(f"Under a shock with selection: {error}", error.policy) from None

    def _payments(self, cohort: Cohort, valuing: Valuing) -> list[Floats]:
        return [valuing.payments(_under(tariff, cohort)) for tariff in self._tariffs]

    def _changes(self, payments: list[Floats], valuing: Valuing) -> ValueChange:
        changes = [valuing.change(payments[before], payments[after]) for before, after in self._pairs]
        return ValueChange(*np.stack(changes, axis=1))


def _batches(chunk: Chunk, step: float) -> Iterator[tuple[Cohort, slice]]:
    """A chunk's batches, each with its place in the chunk."""
    first = 0
    for cohort in chunk.batches(step, "sums"):
        yield cohort, slice(first, first + len(cohort.policies))
        first += len(cohort.policies)


def _under(tariff: Tariff, cohort: Cohort) -> Cohort:
    """The same policies under a shocked tariff, which has the same tables."""
    return Cohort(tariff, cohort.policies, cohort.decrements)
