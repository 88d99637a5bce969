"""What a valuation will take, and so which engine is to run it (docs/method.md, "The two engines")."""

from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from withprofit.arrays import Floats, Ints
from withprofit.economy.base import PAIRS_PER_BLOCK, Economy, block_count
from withprofit.liabilities.solver.breaks.duration_reach import duration_end
from withprofit.liabilities.solver.mesh import LONGEST_CELL
from withprofit.liabilities.solver.states import Detail, StateSpace
from withprofit.management.dividends.registry import AnyDividendDefinition, dividend_definition
from withprofit.planning.chunks import RateGroup, batch_size
from withprofit.planning.duration_cost import (
    check_solver_memory,
    pieces_per_cell,
    spell_solve_seconds,
    spell_state_count,
)
from withprofit.planning.plan import SLICE_SCENARIOS, SamplePlan
from withprofit.planning.pooling import pooled_request, unpooled_features
from withprofit.planning.unpooled_cost import UnpooledLoad, unpooled_load
from withprofit.projection.series import SERIES
from withprofit.schema import limits
from withprofit.schema.parse import refuse
from withprofit.schema.request import Request
from withprofit.schema.result import EngineName
from withprofit.timeline import Timeline

# Seconds on one core of an ordinary server. Only their ratios matter to the choice of engine.
_SOLVE = 1.1e-7  # a policy's step, for each state squared and three more
_LOOP = 4e-5  # a step of a block of scenarios, for the loop and for each batch or pool
_SCENARIO = 2.5e-8  # a scenario's step, in the economy and the loop
_STREAMED = 2.2e-10  # a multiply-add in the statewise engine
_MULTIPLIED = 6e-11  # a multiply-add in a matrix product
_KERNEL_ENTRY = 2e-8  # storing and adding up an entry of a group's kernel
_UNPOOLED_STEP = 2e-4  # a step of a batch with dynamic surrender or consolidation, for each of its passes
_SPELL_STEP = 5e-5  # a step of one policy in its spell states, in the statewise engine, without the arithmetic

_SAMPLES = 5
_SAMPLE_POLICIES = (100, 240)
"""The fewest and the most policies in a sample. Between them, it has three for each product and rate."""

_BYTES_PER_NUMBER = 8
_STORED_BYTES = limits.ENGINE_BYTES / 2
"""With dynamic surrender or consolidation, the statewise engine's batches are compact if they are larger than this."""
_COMPACT_BYTES = limits.ENGINE_BYTES + 300_000_000
"""What it may then hold. It reads no blobs of them, for which `limits.ENGINE_BYTES` leaves room in a process."""
_KEPT_STEPS = 100_000
"""Up to this many steps of policies, their grids are cached and serve either engine.

A step in spell states counts once more for each spell state of a unit state."""


@dataclass(frozen=True)
class Cost:
    """One way to run a valuation: the seconds of its main stages, and the bytes that its engine holds."""

    engine: EngineName
    detail: Detail
    precompute: float
    project: float
    allocate: float
    memory: float
    solve: float = 0.0
    """To solve every policy once, which is no stage of its own."""
    profile: float = 0.0
    sample: SamplePlan | None = None
    is_compact: bool = False

    @property
    def has_room(self) -> bool:
        """Whether it is within the limits."""
        return (
            self.memory <= (_COMPACT_BYTES if self.is_compact else limits.ENGINE_BYTES)
            and self.seconds <= limits.WORK_SECONDS
        )

    @property
    def seconds(self) -> float:
        """All the work."""
        return self.precompute + self.project + self.allocate + self.profile


def choose(
    request: Request, groups: list[RateGroup], timeline: Timeline, economy: Economy, preferred: EngineName | None
) -> Cost:
    """The preferred or else the cheaper engine, of those allowed that serve the rule and stay within the limits.

    The sampled engine runs only what does not pool: if it is asked for, unless its samples would hold the whole
    portfolio, and under `auto` if no exact engine has room.
    """
    rule = dividend_definition(request.management.dividends)
    asked = request.run.engine
    unpooled = unpooled_features(rule, (group.cohort.tariff for group in groups))
    if asked == "pooled" and unpooled:
        raise refuse(
            "/run/engine",
            f"The pooled engine cannot serve {' or '.join(unpooled)}, which needs a state for each policy and "
            "scenario; use 'auto', 'statewise' or 'sampled'.",
        )
    for cohort in {id(group.cohort): group.cohort for group in groups}.values():
        check_solver_memory(cohort, timeline.step)
    size = _Size.of(request, groups, timeline, economy)
    exact = [_with_features(_statewise_cost(size, rule), size), *([] if unpooled else [_pooled_cost(size, rule)])]
    costs = [cost for cost in exact if asked in ("auto", "sampled", cost.engine)]
    within = [cost for cost in costs if cost.has_room]
    if unpooled and asked != "statewise":
        sample = _sample_plan(groups)
        is_wanted = asked == "sampled" and size.policies.sum() > sample.samples * sample.policies
        if is_wanted or not within:
            costs = [*([] if is_wanted else costs), _sampled_cost(size, request, sample)]
            within = [cost for cost in costs if cost.has_room]
    if not within:
        raise refuse("/run", _past_the_limit(costs, unpooled, asked))
    return replace(min(within, key=lambda cost: (cost.engine != preferred, cost.seconds)), solve=size.solve_seconds)


def _past_the_limit(costs: list[Cost], unpooled: list[str], asked: str) -> str:
    """Why no engine can run the valuation, and what to change."""
    reasons = "; ".join(
        f"the {cost.engine} engine would need {cost.memory / 1e9:,.1f} GB and {cost.seconds / 3600:,.1f} hours"
        for cost in costs
    )
    if asked in ("auto", "sampled"):
        remedies = ["fewer different technical rates", *(["a longer `report_step`"] if unpooled else [])]
    elif unpooled:
        remedies = [f"`engine` 'sampled', which estimates the effect of {' and '.join(unpooled)} from samples"]
    else:
        remedies = ["`engine` 'auto'"]
    remedies += ["a longer `step`", "fewer `scenarios`", "fewer policies (merge like ones with `count`)"]
    return (
        f"This is past the limit on estimated work, of {limits.ENGINE_BYTES / 1e9:g} GB and "
        f"{limits.WORK_SECONDS / 3600:g} hours: {reasons}. Use {', or '.join(remedies)}."
    )


@dataclass(frozen=True)
class _Size:
    """The counts on which the work depends. Each array's axis is the group: the policies of one product and rate."""

    timeline: Timeline
    scenarios: int
    key_terms: int
    detail: Detail
    rates: list[int]
    """The number of each group's technical rate."""
    bonus_rates: list[int]
    """The number of its units' rate."""
    policies: Ints
    states: Floats
    """The states that the solver carries, with their free-policy twins."""
    steps: Floats
    """The sum over the policies of their steps."""
    squared_steps: Floats
    """The sum over the policies of the square of their steps."""
    longest: Floats
    """The steps of the longest policy."""
    pieces_per_cell: Floats
    """More than 1 where there are instalments."""
    spell_states: Floats
    spell_policies: Ints
    """The policies to which durations matter."""
    spell_steps: Floats
    """The sum over the policies of their steps in spell states."""
    squared_spell_steps: Floats
    """The sum over the policies of the square of those steps."""
    spell_solve_seconds: float
    """What durations add to `solve_seconds`."""
    batch: Ints
    """The policies in a batch."""
    unpooled: list[UnpooledLoad]
    """Empty unless some group has dynamic surrender or consolidation."""

    @classmethod
    def of(cls, request: Request, groups: list[RateGroup], timeline: Timeline, economy: Economy) -> Self:
        detail: Detail = "states" if request.run.paths else "policies"
        tariffs = {id(group.cohort): group.cohort.tariff for group in groups}
        carried = {cohort: StateSpace.of(tariff, detail).carried for cohort, tariff in tariffs.items()}
        lengths = [np.ceil(group.cohort.term[group.members] / timeline.step) + 1 for group in groups]
        states = [2 * carried[id(group.cohort)] for group in groups]
        group_tariffs = [group.cohort.tariff for group in groups]
        cohorts = {id(group.cohort): group.cohort for group in groups}
        ends_by_cohort = {key: duration_end(cohort) for key, cohort in cohorts.items()}
        ends = [ends_by_cohort[id(group.cohort)][group.members] for group in groups]
        spell_lengths = [np.ceil(end / timeline.step) for end in ends]
        loads = [
            unpooled_load(*of_group, economy.key_term_count) for of_group in zip(group_tariffs, states, strict=True)
        ]
        return cls(
            timeline=timeline,
            scenarios=economy.scenarios,
            key_terms=economy.key_term_count,
            detail=detail,
            rates=[group.rate for group in groups],
            bonus_rates=[group.bonus_rate for group in groups],
            policies=np.array([len(group.members) for group in groups]),
            states=np.array(states, float),
            steps=np.array([length.sum() for length in lengths]),
            squared_steps=np.array([length @ length for length in lengths]),
            longest=np.array([length.max() for length in lengths]),
            pieces_per_cell=np.array([pieces_per_cell(tariff, timeline.step) for tariff in group_tariffs]),
            spell_states=np.array(
                [
                    spell_state_count(tariff, count, timeline.step)
                    for tariff, count in zip(group_tariffs, states, strict=True)
                ],
                float,
            ),
            spell_policies=np.array([np.count_nonzero(length) for length in spell_lengths]),
            spell_steps=np.array([length.sum() for length in spell_lengths]),
            squared_spell_steps=np.array([length @ length for length in spell_lengths]),
            spell_solve_seconds=sum(
                spell_solve_seconds(tariff, end, timeline.step) for tariff, end in zip(group_tariffs, ends, strict=True)
            ),
            batch=np.array(
                [batch_size(*of_group, timeline.step, detail) for of_group in zip(group_tariffs, ends, strict=True)]
            ),
            unpooled=loads if any(load.passes for load in loads) else [],
        )

    def of_sample(self, policies: int) -> Self:
        """The counts of a sample that has its share of each group, and at least one policy of it."""
        share = np.minimum(np.maximum(policies / self.policies.sum(), 1 / self.policies), 1)
        share *= min(1, 1.5 * policies / (share @ self.policies))  # where there are too many groups for that
        return replace(
            self,
            detail="policies",
            policies=np.ceil(share * self.policies).astype(np.int64),
            steps=share * self.steps,
            squared_steps=share * self.squared_steps,
            spell_policies=np.ceil(share * self.spell_policies).astype(np.int64),
            spell_steps=share * self.spell_steps,
            squared_spell_steps=share * self.squared_spell_steps,
            spell_solve_seconds=float(share.mean()) * self.spell_solve_seconds,
        )

    @property
    def blocks(self) -> int:
        return block_count(self.scenarios)

    @property
    def block_scenarios(self) -> int:
        """The scenarios of the largest block."""
        return min(self.scenarios, 2 * PAIRS_PER_BLOCK)

    @property
    def solve_seconds(self) -> float:
        """To solve Thiele's and Kolmogorov's equations once for every policy."""
        cells_per_step = max(1.0, self.timeline.step / LONGEST_CELL)
        per_step = (3 + self.states**2 / 4) * self.pieces_per_cell
        return _SOLVE * float(self.steps @ per_step) * cells_per_step + self.spell_solve_seconds

    @property
    def kept_steps(self) -> float:
        """The size of all the grids, as `_KEPT_STEPS` counts it."""
        return float(self.steps.sum() + self.spell_steps @ (self.spell_states / self.states))

    @property
    def step_seconds(self) -> float:
        """To take every scenario through one step of the loop, or of one pool, without the engine's arithmetic."""
        return _LOOP * self.blocks + _SCENARIO * self.scenarios


def _statewise_cost(size: _Size, rule: AnyDividendDefinition) -> Cost:
    """The scenarios cost policies × steps × scenarios. The bare numbers are rough counts of operations and arrays."""
    per_policy_step = size.states * (size.states + size.key_terms + 8)  # multiply-adds in one scenario
    # A group whose units are credited at another rate is stepped twice: see `projection.engines.paired`.
    passes = 1 + rule.declares_rate * np.not_equal(size.rates, size.bonus_rates)
    arithmetic = _STREAMED * size.scenarios * ((passes * size.steps) @ per_policy_step)
    batch_overhead = _LOOP / 4 * size.blocks * (passes * size.longest).sum()
    grids = (size.policies * size.longest) @ (per_policy_step + 16)
    units = rule.statewise_cost * size.block_scenarios * ((passes * size.policies) @ (size.states + 1))
    readings = _STREAMED * float(size.squared_steps @ per_policy_step) / 2

    per_spell_step = size.spell_states * (size.states + size.key_terms + 8)
    spell_overhead = _SPELL_STEP * float((passes * size.spell_steps).sum())
    arithmetic += _STREAMED * size.scenarios * ((passes * size.spell_steps) @ per_spell_step)
    batch_overhead += size.blocks * spell_overhead
    grids += size.spell_steps @ (per_spell_step + 16 * size.spell_states)
    units += rule.statewise_cost * size.block_scenarios * ((passes * size.spell_policies) @ size.spell_states)
    readings += spell_overhead + _STREAMED * float((size.spell_steps * size.longest) @ per_spell_step) / 2
    return Cost(
        engine="statewise",
        detail=size.detail,
        precompute=2 * size.solve_seconds + readings,
        project=size.timeline.steps * size.step_seconds + rule.statewise_cost * float(arithmetic + batch_overhead),
        allocate=0.0,
        memory=_BYTES_PER_NUMBER * float(grids + units),
    )


def _with_features(cost: Cost, size: _Size, may_be_compact: bool = True) -> Cost:
    """The statewise engine's `cost`, with what dynamic surrender and consolidation add to it."""
    if not size.unpooled:
        return cost
    load = UnpooledLoad(*np.transpose(size.unpooled))  # each field by group
    per_policy_step = size.states * (size.states + size.key_terms + 8)
    batch_steps = size.steps / size.batch + size.longest
    arithmetic = _STREAMED * size.scenarios * size.steps * per_policy_step + _UNPOOLED_STEP * size.blocks * batch_steps
    cost = replace(
        cost,
        precompute=cost.precompute * (1 + float(np.average(load.passes, weights=size.steps))),
        project=cost.project + float(np.sum(load.passes * arithmetic)),
    )
    in_spells = size.spell_steps @ (size.spell_states * (size.states + size.key_terms + 24))
    per_scenario = float(np.sum(size.policies * load.per_scenario) + size.spell_policies @ size.spell_states)
    stored = _BYTES_PER_NUMBER * float(np.sum(size.policies * size.longest * load.per_step) + in_spells)
    in_block = _BYTES_PER_NUMBER * size.block_scenarios * per_scenario
    if (stored <= _STORED_BYTES and stored + in_block <= limits.ENGINE_BYTES) or not may_be_compact:
        return replace(cost, memory=stored + in_block)
    # A batch is as long as its longest policy. A compact run's batches are in order of term.
    padded_steps = np.minimum(size.policies * size.longest, size.steps + size.batch * size.longest / 2)
    in_slice = min(size.scenarios, SLICE_SCENARIOS) * per_scenario
    return replace(
        cost,
        precompute=size.solve_seconds,
        project=cost.project + size.blocks * cost.precompute,
        memory=_BYTES_PER_NUMBER * float(np.sum(padded_steps * load.compact_per_step) + in_spells + in_slice),
        is_compact=True,
    )


def _pooled_cost(size: _Size, rule: AnyDividendDefinition) -> Cost:
    """The scenarios cost pools × steps² × scenarios, whatever the number of policies. The bare numbers are as above."""
    longest_by_pool: dict[tuple[int, int], float] = {}  # by the rates at which a pool buys and grows
    for rate, bonus_rate, longest in zip(size.rates, size.bonus_rates, size.longest, strict=True):
        for pool in [(0, 0)] if rule.credits_all_alike else [(rate, bonus_rate), (bonus_rate, bonus_rate)]:
            longest_by_pool[pool] = max(longest_by_pool.get(pool, 0.0), longest)
    pool_steps = np.array(list(longest_by_pool.values()))

    kernel_seconds = _MULTIPLIED * float(size.squared_steps @ size.states) / 4  # one pass over the policies
    spell_seconds = _STREAMED * float(size.squared_spell_steps @ size.spell_states) / 2  # the same, in spell states
    in_scenarios = (2 * size.key_terms + 3) * size.scenarios * pool_steps**2 / 2  # multiply-adds, by pool
    in_blocks = size.blocks * size.key_terms * pool_steps**3 / 3
    engine_seconds = _MULTIPLIED * (in_scenarios + in_blocks).sum() + size.step_seconds * pool_steps.sum()
    storing_seconds = _KERNEL_ENTRY * float(size.longest @ size.longest)
    kernels = 7 * pool_steps @ pool_steps
    per_scenario = pool_steps.sum() + 50 * (size.key_terms + 2) * len(pool_steps)
    return Cost(
        engine="pooled",
        detail=size.detail if size.kept_steps <= _KEPT_STEPS else "sums",
        precompute=size.solve_seconds + 3 * kernel_seconds + spell_seconds + storing_seconds,
        project=size.timeline.steps * size.step_seconds + float(engine_seconds),
        allocate=size.solve_seconds + kernel_seconds + spell_seconds,
        memory=_BYTES_PER_NUMBER * float(kernels + size.block_scenarios * per_scenario),
    )


def _sample_plan(groups: list[RateGroup]) -> SamplePlan:
    return SamplePlan(samples=_SAMPLES, policies=int(np.clip(3 * len(groups), *_SAMPLE_POLICIES)))


def _sampled_cost(size: _Size, request: Request, sample: SamplePlan) -> Cost:
    """The pooled engine on all the policies. In each block, some samples are solved, and projected twice."""
    pooled_rule = dividend_definition(pooled_request(request).management.dividends)
    pooled = _pooled_cost(size, pooled_rule)
    of_sample = size.of_sample(sample.policies)
    with_features = _with_features(
        _statewise_cost(of_sample, dividend_definition(request.management.dividends)), of_sample, may_be_compact=False
    )
    without = _statewise_cost(of_sample, pooled_rule)
    of_one_sample = size.blocks * with_features.precompute + with_features.project + without.project
    samples_per_block = sum(len(sample.of_block(block)) for block in range(size.blocks)) / size.blocks
    whole_series = 5 * len(SERIES) * (size.timeline.periods + 1) * size.block_scenarios
    return replace(
        pooled,
        engine="sampled",
        project=pooled.project + samples_per_block * of_one_sample,
        profile=size.solve_seconds / 2,
        memory=max(pooled.memory, with_features.memory) + _BYTES_PER_NUMBER * whole_series,
        sample=sample,
    )
