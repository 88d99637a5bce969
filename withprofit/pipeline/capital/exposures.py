"""What the stage `at_risk` finds for each policy."""

from dataclasses import dataclass

from withprofit.arrays import Floats
from withprofit.pipeline.context import RunContext


@dataclass(frozen=True)
class Exposures:
    """How large each of a chunk's policies is, in four ways. Each amount is times the count."""

    count: Floats
    guaranteed: Floats
    technical_reserve: Floats
    capital_at_risk: Floats


def exposures(context: RunContext) -> list[Exposures]:
    """What the stage left, by chunk."""
    return [context.read(Exposures, f"at_risk/{index}") for index in range(len(context.plan.chunks))]
