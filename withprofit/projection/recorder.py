"""What is kept of a block of scenarios."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np

from withprofit.arrays import Floats, Ints
from withprofit.economy.base import Economy, Market
from withprofit.jit import compiled_sums
from withprofit.management.shape import Shape
from withprofit.projection.credited_rate import CreditedRate
from withprofit.projection.engines.base import Engine
from withprofit.projection.readings import PAID, WORTH
from withprofit.projection.statistics.controls import Controls
from withprofit.projection.statistics.martingale import deflated_prices, test_nodes
from withprofit.projection.statistics.quantiles import Thinning
from withprofit.schema.request import Run
from withprofit.timeline import Timeline

SERIES = (
    "assets",
    "technical_reserve",
    "guaranteed_value",
    "dividends",
    "second_order_rate",
    "credited_rate",
    "short_rate",
    "bonus_cash_flow",
)
BOUGHT, PAID_OUT, RESIDUAL = range(3)


def thinning(scenarios: int, timeline: Timeline) -> Thinning:
    """Which values of the series the blocks keep for the quantiles."""
    return Thinning.of(scenarios, len(SERIES) * (timeline.periods + 1))


@dataclass
class Outcome:
    """One block.

    `scenarios` are their numbers, and `values` has each one's discounted bonus as `BOUGHT` and as `PAID_OUT`, and
    its `RESIDUAL`. `sums` (series, time), `bonus` (step) and `future` (cash flow time, step) are sums over them.
    `paths` (series, time, scenario) has the first, and any below `run.paths`, and `states` has, for each batch,
    their p^Q and bonus payments (time, those two, state, scenario).
    `gains` are the control variates, and `prices` what the martingale tests need.
    """

    scenarios: Ints
    values: Floats
    sums: Floats
    bonus: Floats
    future: Floats
    paths: Floats
    states: list[Floats]
    gains: Floats
    prices: Floats
    borrows: bool
    rate_too_high: bool


class Recorder:
    """Reduces a block as it runs, so that memory does not grow with steps × scenarios.

    `ordered` (series, time, rank) has the block's values at the `kept_ranks`, for the quantiles.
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
        self.timeline, self.economy, self.controls, self.by_state = (
            timeline,
            economy,
            controls,
            by_state if run.paths else None,
        )
        self.test_nodes = test_nodes(economy, timeline)
        self.columns = np.flatnonzero(scenarios < max(run.paths, 1))
        self.cash_flow_nodes = [timeline.node_at(time) for time in run.cash_flow_times]
        self.credited_rate, self.kept_ranks = credited_rate, kept_ranks
        series = (len(SERIES), timeline.periods + 1)
        self.ordered = np.zeros((*series, len(kept_ranks)))
        self.details: list[list[Floats]] = []
        self.outcome = Outcome(
            scenarios=scenarios,
            values=np.zeros((3, len(scenarios))),
            sums=np.zeros(series),
            bonus=np.zeros(timeline.steps),
            future=np.zeros((len(self.cash_flow_nodes), timeline.steps)),
            paths=np.zeros((*series, len(self.columns))),
            states=[],
            gains=controls.gains,
            prices=np.zeros((len(self.test_nodes), 2 + economy.has_equity, len(scenarios))),
            borrows=False,
            rate_too_high=False,
        )

    def node(self, node: int, shape: Shape, dividends: Any, rate: Any) -> None:
        """The shape at a reported node."""
        credited = self.credited_rate.at(node, shape.technical_reserve, dividends, rate)
        amounts = (shape.assets, shape.technical_reserve, shape.guaranteed_value, dividends)
        series = (*amounts, rate, credited, shape.short_rate)
        self._keep(slice(0, -1), node, np.array(np.broadcast_arrays(*series)))
        if self.by_state and len(self.columns):
            self.details.append(self.by_state(node, self.columns))

    def bonus_cash_flow(self, node: int, rate: Floats) -> None:
        """The bonus cash flow over the step that starts at a reported node."""
        self._keep(slice(-1, None), node, rate[None])

    def _keep(self, series: slice, node: int, values: Floats) -> None:
        time, outcome = node // self.timeline.steps_per_period, self.outcome
        outcome.sums[series, time], outcome.paths[series, time] = values.sum(axis=1), values[:, self.columns]
        if len(self.kept_ranks):
            self.ordered[series, time] = np.sort(values, axis=1)[:, self.kept_ranks]

    def cash_flows(self, node: int, engine: Engine[Any]) -> None:
        """The bonus part of Ā^g, if it is asked for from this node."""
        if node in self.cash_flow_nodes:
            self.outcome.future[np.equal(self.cash_flow_nodes, node)] = engine.future_cash_flow(node)

    def market(self, node: int, market: Market) -> None:
        """The deflated prices, if they are tested at this node."""
        if node in self.test_nodes:
            self.outcome.prices[self.test_nodes.index(node)] = deflated_prices(self.economy, market)

    def bonus(self, step: int, due: Floats, held: Floats, bought: Floats, opening: Floats, closing: Floats) -> None:
        """A step's bonus payments and purchase. `opening` and `closing` are the deflators at its ends."""
        self.outcome.bonus[step] = _add_bonus(self.outcome.values, due, held, bought, opening, closing)

    def finish(self, residual: Floats, borrows: bool, rate_too_high: bool) -> None:
        """The discounted assets left at the end, and what the rules have to warn of."""
        self.outcome.values[RESIDUAL], self.outcome.borrows, self.outcome.rate_too_high = (
            residual,
            borrows,
            rate_too_high,
        )
        self.outcome.states.extend(np.array(batch) for batch in zip(*self.details, strict=True))


@compiled_sums
def _add_bonus(values: Floats, due: Floats, held: Floats, bought: Floats, opening: Floats, closing: Floats) -> float:
    total = 0.0
    for i in range(len(due)):
        paid = held[PAID, i] + bought[PAID, i]
        values[BOUGHT, i] += closing[i] * bought[WORTH, i]
        values[PAID_OUT, i] += opening[i] * due[i] + closing[i] * paid
        total += due[i] + paid
    return total
