"""A batch's guaranteed cash flow by payment, summed over its policies.

Its array has the axes step, end, part, payment. The payments are the product's, in order, and then the surrender
values. The parts are `PREDETERMINED` and `ACCRUED`, which is what today's bonus units are paid.
"""

from collections.abc import Iterator

import numpy as np

from withprofit.arrays import Floats
from withprofit.liabilities.durations.solve import DurationSolver, SpellSolution
from withprofit.liabilities.solver import cash_flows
from withprofit.liabilities.solver.coefficient_arrays import Payments
from withprofit.liabilities.solver.coefficients import Coefficients
from withprofit.liabilities.solver.entry_flows import in_order
from withprofit.liabilities.solver.forward_solution import ForwardSolution
from withprofit.liabilities.solver.streams import BENEFIT, BENEFIT_WITH_BONUS, EXPENSE, PREMIUM, UNIT, cash_flow_streams
from withprofit.liabilities.solver.thiele import StreamReserves
from withprofit.schema.contract import Payment

PARTS = 2
PREDETERMINED, ACCRUED = range(PARTS)
SURRENDER_VALUES = -1
"""Their place among the payments."""

_CATEGORY_OF_STREAM = {
    PREMIUM: cash_flows.PREMIUMS,
    EXPENSE: cash_flows.EXPENSES,
    BENEFIT: cash_flows.BENEFITS,
    BENEFIT_WITH_BONUS: cash_flows.BENEFITS_WITH_BONUS,
    UNIT: cash_flows.ACCRUED_BENEFITS,
}


class PaymentFlows:
    """Gathers the array `flows` while a batch is solved. The forward equation fills `by_entry` (step, end, entry)."""

    def __init__(self, coefficients: Coefficients, payments: Payments) -> None:
        self._coefficients = coefficients
        self._stated = coefficients.cohort.tariff.product.payments
        self._entries = in_order(payments)
        shape = (coefficients.mesh.steps, cash_flows.STEP_ENDS)
        self.by_entry = np.zeros((*shape, sum(len(entries.stream) for entries in self._entries)))
        self.flows = np.zeros((*shape, PARTS, len(self._stated) + 1))

    def add_spells(self, solutions: dict[int, SpellSolution], streams: StreamReserves, state_dependent: bool) -> None:
        """Add each policy's first steps, in which durations matter.

        Their solver keeps only a sum for each category. So it is run once for each of the `_rounds`, with no other
        payments made. With one round, the `solutions` are that run.
        """
        if not solutions:
            return
        coefficients = self._coefficients
        rounds = _rounds(self._stated)
        for numbers in rounds:
            of_round = solutions
            if len(rounds) > 1:
                made = [self._stated[number] for number in numbers]
                solver = DurationSolver(coefficients.cohort, coefficients.mesh, coefficients.space, streams, made)
                of_round = {policy: solver.solve(policy, "sums", state_dependent) for policy in solutions}
            by_category = np.zeros((len(self.flows), cash_flows.STEP_ENDS, cash_flows.CATEGORIES))
            for solution in of_round.values():
                by_category[: len(solution.totals.flows)] += solution.totals.flows
            for number in numbers:
                for stream in cash_flow_streams(self._stated[number]):
                    self.flows[:, :, _part(stream), number] += by_category[:, :, _CATEGORY_OF_STREAM[stream]]

    def finish(self, forward: ForwardSolution) -> Floats:
        """The array, with `by_entry` in it, and the surrender values of the whole solution."""
        for entry, (stream, number) in enumerate(self._streams_and_payments()):
            self.flows[:, :, _part(stream), number] += self.by_entry[:, :, entry]
        for part, category in ((PREDETERMINED, cash_flows.SURRENDERS), (ACCRUED, cash_flows.ACCRUED_SURRENDERS)):
            self.flows[:, :, part, SURRENDER_VALUES] = forward.payments[:, :, category].sum(axis=-1)
        return self.flows

    def _streams_and_payments(self) -> Iterator[tuple[int, int]]:
        """For each entry, its stream and the number of its payment in the product."""
        continuous, due = self._coefficients.payments_of_amounts()
        for entries, numbers in zip(self._entries, (continuous, continuous, due, due), strict=True):
            yield from zip(entries.stream.tolist(), (numbers[index] for index in entries.payment), strict=True)


def _part(stream: int) -> int:
    return ACCRUED if stream == UNIT else PREDETERMINED


def _rounds(payments: list[Payment]) -> list[list[int]]:
    """The payments' numbers, in lists within which no two share a stream."""
    rounds: list[list[int]] = []
    for number, payment in enumerate(payments):
        streams = cash_flow_streams(payment)
        for numbers in rounds:
            if all(streams.isdisjoint(cash_flow_streams(payments[other])) for other in numbers):
                numbers.append(number)
                break
        else:
            rounds.append([number])
    return rounds
