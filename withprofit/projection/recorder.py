"""What is kept of a block of scenarios. The series that are kept are listed in `series`."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from withprofit.arrays import Floats, Ints, Mask
from withprofit.economy.base import Economy, Market
from withprofit.jit import compiled_sums
from withprofit.management.shape import Shape
from withprofit.projection.credited_rate import CreditedRate
from withprofit.projection.engines.base import Engine
from withprofit.projection.readings import PAID, WORTH
from withprofit.projection.series import (
    NODE_SERIES,
    SERIES,
    STEP_SERIES,
    AtNode,
    KnownT,
    OverStep,
    PerScenario,
    RecordedSeries,
)
from withprofit.projection.statistics.controls import Controls
from withprofit.projection.statistics.martingale import deflated_prices, martingale_assets, martingale_nodes
from withprofit.projection.statistics.quantiles import Thinning
from withprofit.schema.request import Run
from withprofit.timeline import Timeline

FUND_PAYMENTS = ("behaviour", "final_bonus", "tax", "transfers", "injections")
"""The payments that are neither guaranteed on the static intensities nor bought by a dividend, by their names in the
result. Each is positive if it is paid from the assets, except that the injections are positive when paid into them."""
BEHAVIOUR, FINAL_BONUS, TAX, TRANSFERS, INJECTIONS = range(len(FUND_PAYMENTS))
"""The rows of `Outcome.payments`, and the first rows of `Outcome.values`."""
_VALUE_ROWS = len(FUND_PAYMENTS) + 3
BOUGHT, PAID_OUT, RESIDUAL = range(len(FUND_PAYMENTS), _VALUE_ROWS)
"""The other rows of `Outcome.values`: the bonus that dividends buy, valued when it is bought; that bonus and the
behaviour, valued when they are paid; and the assets left."""

UNITS_BY_STATE, PAYMENTS_BY_STATE = range(2)
"""The quantities in `Outcome.states`: p^Q, and what the bonus pays in the step that begins."""


def thinning(scenarios: int, timeline: Timeline) -> Thinning:
    """Which values of the series the blocks keep for the quantiles."""
    return Thinning.of(scenarios, len(SERIES) * (timeline.periods + 1))


def is_kept_whole(scenarios: Ints, run: Run) -> Mask:
    """Which of these scenarios are kept as paths: the first `run.paths`, and the very first in any case."""
    return scenarios < max(run.paths, 1)


@dataclass
class Outcome:
    """What one block hands to the summary. A time is a reported time, and the series are in the order of `SERIES`."""

    scenarios: Ints
    """The numbers of the block's scenarios."""
    values: Floats
    """Present values. Axes: row (`BEHAVIOUR` to `RESIDUAL`), scenario."""
    sums: Floats
    """The series, summed over the scenarios. Axes: series, time."""
    bonus: Floats
    """The payments of the bonus that dividends buy, not discounted, summed over the scenarios. Axis: step."""
    payments: Floats
    """The `FUND_PAYMENTS`, not discounted, summed over the scenarios. Axes: row, step."""
    future: Floats
    """The bonus part of Ā^g(t, ds), summed over the scenarios. Axes: t of `run.cash_flow_times`, step."""
    paths: Floats
    """The series in the scenarios that are kept whole. Axes: series, time, scenario."""
    states: list[Floats]
    """Those scenarios by state, for each batch; empty unless asked for. Axes: time, quantity, state, scenario."""
    gains: Floats
    """The control variates. Axes: period, weighting, source, scenario."""
    prices: Floats
    """Deflated prices for the martingale tests. Axes: tested node, asset, scenario."""
    borrows: bool
    """Whether the investment rule borrowed or sold short."""
    rate_too_high: bool
    """Whether the dividend rule credited more than one step can follow."""
    final_bonus_too_high: bool = False
    """Whether θ was so large, while the reserve was still material, that its formula must have divided by nearly 0."""


class Recorder:
    """Reduces a block to its `outcome` as it runs, so that memory does not grow with steps × scenarios.

    `ordered` (series, time, rank) has the block's values at the `kept_ranks`, for the quantiles. `by_state` gives,
    for a node and some of the block's scenarios, each batch's entry in `Outcome.states`; only the statewise engine can.
    """

    def __init__(
        self,
        run: Run,
        timeline: Timeline,
        economy: Economy,
        scenarios: Ints,
        kept_ranks: Ints,
        controls: Controls,
        credited_rate: CreditedRate,
        by_state: Callable[[int, Ints], list[Floats]] | None,
    ) -> None:
        self.controls = controls
        self._timeline = timeline
        self._economy = economy
        self._kept_ranks = kept_ranks
        self._credited_rate = credited_rate
        self._martingale_nodes = martingale_nodes(economy, timeline)
        self._cash_flow_nodes = [timeline.node_at(time) for time in run.cash_flow_times]
        self._path_columns = np.flatnonzero(is_kept_whole(scenarios, run))
        self._by_state = by_state if run.paths and len(self._path_columns) else None
        self._states_by_time: list[list[Floats]] = []
        times = timeline.periods + 1
        self.ordered = np.zeros((len(SERIES), times, len(kept_ranks)))
        self.outcome = Outcome(
            scenarios=scenarios,
            values=np.zeros((_VALUE_ROWS, len(scenarios))),
            sums=np.zeros((len(SERIES), times)),
            bonus=np.zeros(timeline.steps),
            payments=np.zeros((len(FUND_PAYMENTS), timeline.steps)),
            future=np.zeros((len(self._cash_flow_nodes), timeline.steps)),
            paths=np.zeros((len(SERIES), times, len(self._path_columns))),
            states=[],
            gains=controls.gains,
            prices=np.zeros((len(self._martingale_nodes), len(martingale_assets(economy)), len(scenarios))),
            borrows=False,
            rate_too_high=False,
        )

    def record_node_series(
        self, node: int, shape: Shape, dividends: PerScenario, second_order_rate: PerScenario
    ) -> None:
        """Take the `NODE_SERIES` at a reported node, and the bonus by state if it is asked for."""
        known = AtNode(
            shape=shape,
            dividends=dividends,
            second_order_rate=second_order_rate,
            credited_rate=self._credited_rate.at(node, shape.technical_reserve, dividends, second_order_rate),
        )
        self._record(NODE_SERIES, node, known)
        if self._by_state:
            self._states_by_time.append(self._by_state(node, self._path_columns))

    def record_step_series(self, node: int, known: OverStep) -> None:
        """Take the `STEP_SERIES` over the step that begins at a reported node."""
        self._record(STEP_SERIES, node, known)

    def record_future_cash_flow(self, node: int, engine: Engine[Any]) -> None:
        """Keep the bonus part of Ā^g, if it is asked for from this node."""
        if node in self._cash_flow_nodes:
            self.outcome.future[np.equal(self._cash_flow_nodes, node)] = engine.future_cash_flow(node)

    def record_prices(self, node: int, market: Market) -> None:
        """Keep the deflated prices, if they are tested at this node."""
        if node in self._martingale_nodes:
            self.outcome.prices[self._martingale_nodes.index(node)] = deflated_prices(self._economy, market)

    def record_bonus(
        self, step: int, due: Floats, held: Floats, bought: Floats, opening_deflator: Floats, closing_deflator: Floats
    ) -> None:
        """Add a step's bonus payments and its purchase of bonus. See `_add_bonus`."""
        self.outcome.bonus[step] += _add_bonus(
            self.outcome.values, due, held, bought, opening_deflator, closing_deflator
        )

    def record_payment(self, row: int, step: int, amounts: Floats, deflator: Floats) -> None:
        """Add one of the `FUND_PAYMENTS`, made for a step at one of its two nodes. Axis of both arrays: scenario.

        The `amounts` are not discounted, and `deflator` is that of the node.
        """
        self.outcome.payments[row, step] += _add_payment(self.outcome.values[row], amounts, deflator)

    def record_behaviour(self, step: int, amounts: Floats, deflator: Floats) -> None:
        """Add what dynamic surrender adds to today's guaranteed payments at one of a step's nodes."""
        self.outcome.payments[BEHAVIOUR, step] += _add_payment(self.outcome.values[PAID_OUT], amounts, deflator)

    def record_surrenders(self, step: int, guaranteed: Floats, bonus: Floats, deflator: Floats) -> None:
        """Add some extra surrenders, from the change in the readings of today's guarantees and of the bonus.

        Like the bonus, the behaviour is valued when it arises: as the surrender values less the market value given up.
        """
        values = self.outcome.values
        values[BEHAVIOUR] += deflator * guaranteed[WORTH]
        values[BOUGHT] += deflator * bonus[WORTH]
        self.record_behaviour(step, guaranteed[PAID], deflator)
        self.outcome.bonus[step] += _add_payment(values[PAID_OUT], bonus[PAID], deflator)

    def finish(self, residual: Floats, borrows: bool, rate_too_high: bool) -> None:
        """Complete the outcome with the discounted assets left at the end, and what the rules have to warn of."""
        self.outcome.values[RESIDUAL] = residual
        self.outcome.borrows = borrows
        self.outcome.rate_too_high = rate_too_high
        self.outcome.states = [np.array(batch) for batch in zip(*self._states_by_time, strict=True)]

    def _record(self, wanted: Sequence[RecordedSeries[KnownT]], node: int, known: KnownT) -> None:
        """Keep each series' sum, its values in the scenarios that are kept whole, and its values at the kept ranks."""
        time = node // self._timeline.steps_per_period
        values = np.empty(len(self.outcome.scenarios))
        for series in wanted:
            row = SERIES.index(series.name)
            values[:] = series.take(known)
            self.outcome.sums[row, time] = values.sum()
            self.outcome.paths[row, time] = values[self._path_columns]
            if len(self._kept_ranks):
                values.sort()
                self.ordered[row, time] = values[self._kept_ranks]


@compiled_sums
def _add_payment(values: Floats, amounts: Floats, deflator: Floats) -> float:
    """Add the discounted `amounts` to `values`, and return their sum, not discounted. Axis: scenario."""
    total = 0.0
    for i in range(len(amounts)):
        values[i] += deflator[i] * amounts[i]
        total += amounts[i]
    return total


@compiled_sums
def _add_bonus(
    values: Floats, due: Floats, held: Floats, bought: Floats, opening_deflator: Floats, closing_deflator: Floats
) -> float:
    """Add one step to each scenario's V^b(0), the paper's (2.19), in two ways. Returns the sum of the step's payments.

        values[BOUGHT]   += D′·(the market worth of the bonus that the step's dividend buys)
        values[PAID_OUT] += D·(the bonus due at the opening node) + D′·(the bonus paid at the closing node)

    D and D′ are the deflators at those nodes. The two have the same mean (the paper's Remark 2.3). The first has far
    less noise and gives the value; the second serves the leakage test. `held` and `bought` are readings, with axes row,
    scenario. `due` and the deflators have the axis scenario.
    """
    total = 0.0
    for i in range(len(due)):
        paid = held[PAID, i] + bought[PAID, i]
        values[BOUGHT, i] += closing_deflator[i] * bought[WORTH, i]
        values[PAID_OUT, i] += opening_deflator[i] * due[i] + closing_deflator[i] * paid
        total += due[i] + paid
    return total
