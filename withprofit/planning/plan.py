"""What the later stages know of one run: the base, or a sensitivity."""

import math
from dataclasses import dataclass
from functools import cached_property
from itertools import groupby

import numpy as np

from withprofit.arrays import Floats
from withprofit.economy.scenario_file import ScenarioFileSummary
from withprofit.economy.shifted import CurveShift
from withprofit.liabilities.solver.states import Detail
from withprofit.management.dividends.rate_pairs import RatePairs
from withprofit.management.dividends.registry import AnyDividendDefinition, dividend_definition
from withprofit.planning.pooling import pooled_request
from withprofit.schema.request import Request
from withprofit.schema.result import EngineName
from withprofit.schema.sensitivities import Sensitivity
from withprofit.timeline import Timeline

SLICE_SCENARIOS = 625
"""The most scenarios that a compact run projects at once."""
_SAMPLES_IN_TURN = 2


@dataclass(frozen=True)
class ChunkPlan:
    """Policies of one product and one technical rate, which are cached together."""

    product: str
    rate: int
    """Their column of the plan's `technical_rates`."""
    bonus_rate: int
    """The column of their units' rate r†, which is the same one unless a bonus basis has another rate."""
    has_bonus_basis: bool
    steps: int
    """The steps of the longest policy."""
    key: str
    """Names their blob, and their entry in the cache."""
    key_if_not_hit: str | None = None
    """The key of the same policies without the run's selected shocks. None if their tariff has none."""

    @property
    def group(self) -> tuple[str, int, int]:
        """Equal for chunks of one product and one pair of rates."""
        return self.product, self.rate, self.bonus_rate


@dataclass(frozen=True)
class SamplePlan:
    """The samples of the sampled engine."""

    samples: int
    policies: int
    """The most in each."""
    drawn_by: int = 0
    """The run that draws them: the base run if it is sampled, and else the sensitivity itself."""

    def of_block(self, block: int) -> list[int]:
        """The samples that are projected in a block of scenarios.

        The first block has them all, so that they can be compared on the same scenarios. The others take them in turn.
        """
        if block == 0:
            return list(range(self.samples))
        return [number % self.samples for number in range(_SAMPLES_IN_TURN * (block - 1), _SAMPLES_IN_TURN * block)]


@dataclass(frozen=True)
class Plan:
    """The first stage's output for one run."""

    request: Request
    """With the sensitivity's rules and curve, and without the policies, which are in the chunks."""
    shock: Sensitivity
    """The base run's changes nothing."""
    shift: CurveShift | None
    """A shift of the curve that the economy is still to apply."""
    engine: EngineName
    timeline: Timeline
    detail: Detail
    """How much of each chunk's solution is kept."""
    chunks: list[ChunkPlan]
    technical_rates: Floats
    """Each r* and r†, with axes step, technical rate."""
    outline: ScenarioFileSummary | None
    """Of the scenario file, if the economy is one."""
    sample: SamplePlan | None = None
    """None unless the engine is the sampled one."""
    is_compact: bool = False
    """Whether the statewise engine's batches are too large to store. Each part then solves them for itself, holds
    them as `PricedBatch.compact` does, and projects a block in slices."""
    bundle_size: int = 1
    """The most chunks in one of the `bundles`."""

    @property
    def state_dependent(self) -> bool:
        """Whether the model is that of the paper's Section 3, and not the state-independent one of Section 4."""
        return self.request.run.model == "state_dependent"

    @property
    def is_pooled(self) -> bool:
        """Whether the chunks are projected on the pooled engine, as the sampled engine's are too."""
        return self.engine != "statewise"

    @property
    def solves_to_allocate(self) -> bool:
        """Whether the stage `allocate` solves every policy again, as their grids are not cached."""
        return self.is_pooled and self.detail == "sums"

    @property
    def dividends(self) -> AnyDividendDefinition:
        """The definition of the rule under which the chunks are projected."""
        request = pooled_request(self.request) if self.sample else self.request
        return dividend_definition(request.management.dividends)

    @cached_property
    def bundles(self) -> list[list[int]]:
        """The chunks whose sums are added up and cached together. Those of a bundle share their product and rates."""
        bundles = []
        for _, of_group in groupby(range(len(self.chunks)), key=lambda index: self.chunks[index].group):
            indices = list(of_group)
            count = math.ceil(len(indices) / self.bundle_size)
            bundles += [bundle.tolist() for bundle in np.array_split(indices, count)]
        return bundles

    def is_paired(self, chunk: ChunkPlan) -> bool:
        """Whether the rule credits a chunk's predetermined reserve and its units with different fractions."""
        return chunk.rate != chunk.bonus_rate and self.dividends.declares_rate

    @cached_property
    def _pair_numbers(self) -> dict[tuple[int, int], int]:
        pairs = {(chunk.rate, chunk.bonus_rate) for chunk in self.chunks if self.is_paired(chunk)}
        return {pair: number for number, pair in enumerate(sorted(pairs))}

    @property
    def pairs(self) -> RatePairs:
        """The pairs of rates that have a pool."""
        return RatePairs(
            technical=np.array([rate for rate, _ in self._pair_numbers], np.int64),
            bonus=np.array([bonus_rate for _, bonus_rate in self._pair_numbers], np.int64),
        )

    @property
    def rates(self) -> int:
        """The number of technical rates."""
        return len(self.technical_rates.T)

    def pool(self, chunk: ChunkPlan) -> int:
        """A chunk's pool: the row of the dividend rule's credit that its predetermined reserve gets."""
        if self.is_paired(chunk):
            return self.rates + self._pair_numbers[chunk.rate, chunk.bonus_rate]
        return 0 if self.dividends.credits_all_alike else chunk.rate

    def accrued_pool(self, chunk: ChunkPlan) -> int:
        """The pool of what a chunk's Q(0) buys."""
        return chunk.bonus_rate if self.is_paired(chunk) else self.pool(chunk)

    @property
    def pools(self) -> int:
        """The number of pools. That of a rate which only pairs use is empty."""
        return 1 if self.dividends.credits_all_alike else self.rates + len(self._pair_numbers)
