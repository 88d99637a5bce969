"""The stages of the sampled engine (docs/sampling.md): profile every policy, draw the samples, and project."""

from functools import partial
from itertools import groupby

import numpy as np

from withprofit.arrays import Floats, Ints
from withprofit.economy.base import Stream, block_count, random_stream
from withprofit.pipeline.context import Blobs, RunContext
from withprofit.pipeline.sampling import strata
from withprofit.pipeline.sampling.estimates import SHARED_OUT, Effects
from withprofit.pipeline.sampling.outcomes import OutcomeSum
from withprofit.pipeline.sampling.profiles import Profiler, Profiles
from withprofit.pipeline.sampling.runs import BlockRuns, Progress, SampleRun
from withprofit.pipeline.sampling.samples import SampledGroup, WeightedSample, joined_policies, read_samples
from withprofit.pipeline.sampling.weights import calibrated
from withprofit.pipeline.stages.allocate import policy_figures
from withprofit.pipeline.stages.precompute import merge, precompute
from withprofit.pipeline.stages.project import project
from withprofit.planning.plan import ChunkPlan
from withprofit.projection.guarantees import Guarantees
from withprofit.projection.recorder import Outcome, is_kept_whole, thinning
from withprofit.projection.series import SERIES
from withprofit.serialization import pack

_POOLED_SHARE = 0.05  # of a block's progress
_PREPARING_SHARE = 0.1  # of a sample's run


def profile(context: RunContext) -> Blobs:
    """The profiles of this part's chunks."""
    profiler = Profiler(context.plan, context.read(Guarantees, "guarantees"))
    blobs = {}
    for index in context.items_of_part(len(context.plan.chunks)):
        chunk = context.chunk(index)
        batches: list[Profiles] = []
        for cohort in chunk.batches(profiler.step, "policies"):
            context.tick(sum(len(batch.sums) for batch in batches) / len(chunk.rows))
            batches.append(profiler.of(cohort, context.plan.chunks[index]))
        blobs[f"profiles/{index}"] = pack(Profiles.joined(batches))
    return blobs


def draw(context: RunContext) -> Blobs:
    """The independent samples, with their weights. This stage has one part."""
    plan = context.plan
    assert plan.sample is not None
    by_chunk = [context.read(Profiles, f"profiles/{index}") for index in range(len(plan.chunks))]
    chunk_of_policy = np.repeat(np.arange(len(by_chunk)), [len(part.sums) for part in by_chunk])
    profiles = Profiles.joined(by_chunk)
    del by_chunk
    sizes, totals = profiles.sizes, profiles.totals_to_match()
    groups = _groups(plan.chunks, chunk_of_policy, most=plan.sample.policies // 2)
    all_strata = strata.stratify(profiles.sums, sizes, groups, plan.sample.policies) or [np.zeros(1, np.int64)]
    is_alone = np.array([len(members) == 1 for members in all_strata])
    samples = []
    for number in context.items_of_part(plan.sample.samples):
        drawn, weights = strata.draw(all_strata, sizes, random_stream(plan.request.run.seed, number, Stream.POLICIES))
        weights = calibrated(weights, profiles.to_match(drawn), sizes[drawn], is_alone, totals)
        samples.append(_sample(context, drawn, weights, chunk_of_policy, profiles))
    return {"samples": pack(samples)}


def project_sampled(context: RunContext) -> Blobs:
    """What the stage `project` leaves on the pooled engine, with the samples' effects in it, and those effects."""
    economy = context.economy
    runs = BlockRuns(context, context.read(Guarantees, "guarantees").assets)
    samples = read_samples(context)
    blocks = block_count(economy.scenarios)
    blobs: Blobs = {}
    bonus_weights: dict[str, Floats] = {}
    for block in context.items_of_part(blocks + 1 if economy.is_random else blocks):
        name = "certain" if block == blocks else str(block)
        portfolio = runs.portfolio()
        portfolio.do(project, _stretch(context.tick, 0.0, _POOLED_SHARE), block)
        total = OutcomeSum(portfolio.read(Outcome, f"outcome/{name}"), len(samples))
        for shares in (shares for shares in portfolio.blobs if shares.startswith("shares/")):
            bonus_weights[shares] = bonus_weights.get(shares, 0.0) + portfolio.array(shares)
        del portfolio

        effects = []
        share = (1 - _POOLED_SHARE) / len(samples)
        for number, sample in enumerate(samples):
            progress = _stretch(context.tick, _POOLED_SHARE + number * share, share)
            has_figures = context.task.run == 0 and block < blocks
            run = partial(_project_sample, block=block, name=name, has_figures=has_figures)
            without, figures_without = run(runs.without_features(sample), _stretch(progress, 0.0, 0.3))
            outcome, figures = run(runs.with_features(sample), _stretch(progress, 0.3, 0.7))
            values = total.add(outcome, without) / economy.scenarios
            effects.append(Effects(values=values, by_policy=figures - figures_without))
        blobs |= _outcome_blobs(context, total.outcome(), block, name)
        blobs[f"effects/{name}"] = pack(effects)
    part = f"shares/{context.task.part}/"
    return blobs | {name.replace("shares/0/", part): pack(array) for name, array in bonus_weights.items()}


def _project_sample(
    run: SampleRun, progress: Progress, block: int, name: str, has_figures: bool
) -> tuple[Outcome, Floats]:
    """A sample's outcome in a block, and its policies' `SHARED_OUT` figures as if no other block added to them."""
    run.do(precompute, _stretch(progress, 0.0, _PREPARING_SHARE))
    run.do(merge, _stretch(progress, _PREPARING_SHARE, 0.0))
    run.do(project, _stretch(progress, _PREPARING_SHARE, 1 - _PREPARING_SHARE), block)
    figures = policy_figures(run) if has_figures else {}
    return run.read(Outcome, f"outcome/{name}"), np.array([figures.get(figure, []) for figure in SHARED_OUT])


def _outcome_blobs(context: RunContext, outcome: Outcome, block: int, name: str) -> Blobs:
    """The outcome with only the paths that the request asks for, and the series in order for the quantiles."""
    run = context.plan.request.run
    if context.task.run > 0:
        return {f"outcome/{name}": pack(outcome)}
    blobs = {}
    if run.quantiles and name != "certain":
        ranks = thinning(context.economy.scenarios, context.plan.timeline).kept_ranks(block)
        for series, paths in zip(SERIES, outcome.paths, strict=True):
            blobs[f"ordered/{series}/{block}"] = pack(np.sort(paths, axis=1)[:, ranks])
    outcome.paths = outcome.paths[:, :, is_kept_whole(outcome.scenarios, run)]
    return blobs | {f"outcome/{name}": pack(outcome)}


def _stretch(progress: Progress, start: float, length: float) -> Progress:
    """The progress of work that is one stretch of a whole."""
    return lambda fraction: progress(start + length * fraction)


def _sample(
    context: RunContext, drawn: Ints, weights: Floats, chunk_of_policy: Ints, profiles: Profiles
) -> WeightedSample:
    """The `drawn` policies, taken from their chunks. A group's chunks follow each other in the plan."""
    order = np.argsort(drawn)
    drawn, weights = drawn[order], weights[order]
    chunks = chunk_of_policy[drawn]
    within_chunk = drawn - np.searchsorted(chunk_of_policy, chunks)
    plans = context.plan.chunks
    groups = []
    for _, of_group in groupby(np.unique(chunks).tolist(), key=lambda index: _group_key(plans[index])):
        indices = list(of_group)
        parts = [context.chunk(index).policies.take(within_chunk[chunks == index]) for index in indices]
        groups.append(
            SampledGroup(
                like=plans[indices[0]], policies=joined_policies(parts), weights=weights[np.isin(chunks, indices)]
            )
        )
    return WeightedSample(groups=groups, indices=drawn, sums=profiles.sums[drawn])


def _groups(chunks: list[ChunkPlan], chunk_of_policy: Ints, most: int) -> list[Ints]:
    """The policies by product and rate; if that makes more than `most` groups, by product, or else all in one."""
    for keys in ([_group_key(chunk) for chunk in chunks], [chunk.product for chunk in chunks]):
        numbers = {key: number for number, key in enumerate(dict.fromkeys(keys))}
        if len(numbers) <= most:
            group_of_policy = np.array([numbers[key] for key in keys])[chunk_of_policy]
            return [np.flatnonzero(group_of_policy == number) for number in numbers.values()]
    return [np.arange(len(chunk_of_policy))]


def _group_key(chunk: ChunkPlan) -> tuple[str, int, int]:
    return chunk.product, chunk.rate, chunk.bonus_rate
