"""The series that are recorded at each reported time: their names, when and how each is taken, and their size.

A series' name is that of its field in the result's `Shape`, which has its mean and quantiles, and in `Path`, which has
it for one scenario. The recorder, the summary and the limit on result size all work from the lists here.
"""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Generic, TypeVar

from withprofit.arrays import Floats
from withprofit.management.shape import Shape

PerScenario = Floats | float
"""A value for each scenario of a block, or one value for them all."""


@dataclass(frozen=True)
class AtNode:
    """What is known at a reported node. The dividends, per year, and the rates are those with which its step begins."""

    shape: Shape
    dividends: PerScenario
    second_order_rate: PerScenario
    credited_rate: PerScenario


@dataclass(frozen=True)
class OverStep:
    """What is known of the step that begins at a reported node, before the step's dividend.

    `length` is in years. `bonus_paid` (scenario) is what the bonus that is held at its opening pays in the step.
    """

    length: float
    bonus_paid: Floats


KnownT = TypeVar("KnownT", AtNode, OverStep)


@dataclass(frozen=True)
class RecordedSeries(Generic[KnownT]):
    """One series. `take` gives its values at one reported time, from what is known then."""

    name: str
    take: Callable[[KnownT], PerScenario]
    counts_towards_limit: bool
    """Whether the limit on result size counts it. To count a new one would refuse requests that are accepted today."""


NODE_SERIES: tuple[RecordedSeries[AtNode], ...] = (
    RecordedSeries("assets", lambda node: node.shape.assets, counts_towards_limit=True),
    RecordedSeries("technical_reserve", lambda node: node.shape.technical_reserve, counts_towards_limit=True),
    RecordedSeries("guaranteed_value", lambda node: node.shape.guaranteed_value, counts_towards_limit=True),
    RecordedSeries("dividends", lambda node: node.dividends, counts_towards_limit=True),
    RecordedSeries("second_order_rate", lambda node: node.second_order_rate, counts_towards_limit=True),
    RecordedSeries("credited_rate", lambda node: node.credited_rate, counts_towards_limit=False),
    RecordedSeries("short_rate", lambda node: node.shape.short_rate, counts_towards_limit=True),
)
"""The series that are taken at each reported node."""

STEP_SERIES: tuple[RecordedSeries[OverStep], ...] = (
    RecordedSeries("bonus_cash_flow", lambda step: step.bonus_paid / step.length, counts_towards_limit=True),
)
"""The series that are taken over the step that begins at each reported node. They are 0 at the horizon."""

SERIES = tuple(series.name for series in NODE_SERIES + STEP_SERIES)
"""The names of all the series, in the order of every array that has a series axis."""

COUNTED_SERIES = sum(series.counts_towards_limit for series in NODE_SERIES + STEP_SERIES)
"""How many series the limit on result size counts."""
