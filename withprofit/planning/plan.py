"""What the later stages know of one run: the base, or a sensitivity."""

from dataclasses import dataclass

from withprofit.arrays import Floats
from withprofit.economy.scenario_file import ScenarioFileSummary
from withprofit.liabilities.solver.states import Detail
from withprofit.management.dividends.registry import AnyDividendDefinition, dividend_definition
from withprofit.schema.request import Request
from withprofit.schema.result import EngineName
from withprofit.schema.sensitivities import Sensitivity, ShiftByTerm
from withprofit.timeline import Timeline


@dataclass(frozen=True)
class ChunkPlan:
    """Policies of one product and one technical rate, which are cached together."""

    product: str
    rate: int
    """Their column of the plan's `technical_rates`."""
    steps: int
    """The steps of the longest policy."""
    key: str
    """Names their blob, and their entry in the cache."""


@dataclass(frozen=True)
class Plan:
    """The first stage's output for one run."""

    request: Request
    """With the sensitivity's rules and curve, and without the policies, which are in the chunks."""
    shock: Sensitivity
    """The base run's changes nothing."""
    shift: ShiftByTerm | None
    """A shift of the curve that the economy is still to apply."""
    engine: EngineName
    timeline: Timeline
    detail: Detail
    """How much of each chunk's solution is kept."""
    chunks: list[ChunkPlan]
    technical_rates: Floats
    """r*, with axes step, technical rate."""
    outline: ScenarioFileSummary | None
    """Of the scenario file, if the economy is one."""

    @property
    def state_dependent(self) -> bool:
        """Whether the model is that of the paper's Section 3, and not the state-independent one of Section 4."""
        return self.request.run.model == "state_dependent"

    @property
    def is_pooled(self) -> bool:
        """Whether the pooled engine runs, and not the statewise one."""
        return self.engine == "pooled"

    @property
    def dividends(self) -> AnyDividendDefinition:
        """The definition of the run's dividend rule."""
        return dividend_definition(self.request.management.dividends)

    def pool(self, chunk: ChunkPlan) -> int:
        """A chunk's pool: the row of the dividend rule's credit that its policies get."""
        return 0 if self.dividends.credits_all_alike else chunk.rate

    @property
    def pools(self) -> int:
        """The number of pools."""
        return 1 + max(map(self.pool, self.chunks))
