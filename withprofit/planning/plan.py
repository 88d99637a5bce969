"""What the later stages know of one run: the base, or a sensitivity."""

from dataclasses import dataclass

from withprofit.arrays import Floats
from withprofit.economy.scenario_file import Outline
from withprofit.liabilities.solver.states import Detail
from withprofit.planning.cost import has_one_rate
from withprofit.schema.request import Request
from withprofit.schema.result import EngineName
from withprofit.schema.sensitivities import Sensitivity, ShiftByTerm
from withprofit.timeline import Timeline


@dataclass(frozen=True)
class ChunkPlan:
    """A chunk's product, technical rate, steps and cache key."""

    product: str
    rate: int
    steps: int
    key: str


@dataclass(frozen=True)
class Plan:
    """`request` has the shock's rules and curve, and no policies. `technical_rates` has axes step, rate."""

    request: Request
    shock: Sensitivity
    shift: ShiftByTerm | None
    engine: EngineName
    timeline: Timeline
    detail: Detail
    chunks: list[ChunkPlan]
    technical_rates: Floats
    outline: Outline | None

    @property
    def state_dependent(self) -> bool:
        """Which of the paper's models runs."""
        return self.request.run.model == "state_dependent"

    @property
    def is_pooled(self) -> bool:
        """Which engine runs."""
        return self.engine == "pooled"

    def pool(self, chunk: ChunkPlan) -> int:
        """The row of the dividend rule's credit that a chunk gets."""
        return 0 if has_one_rate(self.request) else chunk.rate

    @property
    def pools(self) -> int:
        """The rows of the dividend rule's credit."""
        return 1 + max(map(self.pool, self.chunks))
