"""The stages of the sampled engine (docs/sampling.md): profile every policy, draw the samples, and project."""

from itertools import groupby

import numpy as np

from withprofit.arrays import Floats, Ints
from withprofit.economy.base import Stream, block_count, random_stream
from withprofit.pipeline.context import Blobs, Progress, RunContext, stretch
from withprofit.pipeline.sampling import strata
from withprofit.pipeline.sampling.estimates import SHARED_OUT, Effects
from withprofit.pipeline.sampling.outcomes import OutcomeSum
from withprofit.pipeline.sampling.profiles import Profiler, Profiles
from withprofit.pipeline.sampling.runs import BlockRun, BlockRuns, SampleRun
from withprofit.pipeline.sampling.samples import SampledGroup, WeightedSample, joined_policies, read_samples
from withprofit.pipeline.sampling.weights import calibrated
from withprofit.pipeline.stages.allocate import policy_figures
from withprofit.pipeline.stages.precompute import merge
from withprofit.pipeline.stages.project import project
from withprofit.planning.plan import ChunkPlan
from withprofit.projection.guarantees import Guarantees
from withprofit.projection.recorder import Outcome, is_kept_whole, thinning
from withprofit.projection.series import SERIES
from withprofit.serialization import pack, unpack

_POOLED_SHARE = 0.05  # of a block's progress
_SOLVING_SHARE, _WITHOUT_SHARE = 0.05, 0.2  # of a sample's
_CERTAIN = "certain"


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
        blobs[f"profiles/{index}"] = pack(Profiles.joined(batches, len(chunk.rows)))
    return blobs


def draw(context: RunContext) -> Blobs:
    """The independent samples, with their weights. This stage has one part."""
    plan = context.plan
    assert plan.sample is not None
    chunks = range(len(plan.chunks))
    chunk_of_policy = np.repeat(chunks, [len(context.chunk(index).rows) for index in chunks])
    profiles = Profiles.joined((context.read(Profiles, f"profiles/{index}") for index in chunks), len(chunk_of_policy))
    sizes, totals = profiles.sizes, profiles.totals_to_match()
    groups = _groups(plan.chunks, chunk_of_policy, most=plan.sample.policies // 2)
    all_strata = strata.stratify(profiles.sums, sizes, groups, plan.sample.policies) or [np.zeros(1, np.int64)]
    is_alone = np.array([len(members) == 1 for members in all_strata])
    draws = [
        strata.draw(all_strata, sizes, random_stream(plan.request.run.seed, number, Stream.POLICIES))
        for number in range(plan.sample.samples)
    ]
    everyone = np.concatenate([drawn.policies for drawn in draws])
    together = np.concatenate([drawn.weights for drawn in draws]) / len(draws)
    together = calibrated(together, profiles.to_match(everyone), sizes[everyone], np.tile(is_alone, len(draws)), totals)
    samples = []
    for number in context.items_of_part(len(draws)):
        policies, weights = draws[number]
        weights = calibrated(weights, profiles.to_match(policies), sizes[policies], is_alone, totals)
        order = np.argsort(policies)
        sample = WeightedSample(
            groups=_sampled_groups(context, policies[order], weights[order], chunk_of_policy),
            indices=policies[order],
            sums=profiles.sums[policies[order]],
            joint_weights=together.reshape(len(draws), -1)[number, order],
        )
        samples.append(sample)
    return {"samples": pack(samples)}


def project_sampled(context: RunContext) -> Blobs:
    """What the stage `project` leaves on the pooled engine, with the samples' effects in it, and those effects.

    The certainty-equivalent scenario goes with block 0, so that the samples are not solved once more for it.
    """
    runs = BlockRuns(context, context.read(Guarantees, "guarantees").assets)
    assert context.plan.sample is not None
    all_samples = read_samples(context)
    blocks = block_count(context.economy.scenarios)
    blobs: Blobs = {}
    bonus_weights: dict[str, Floats] = {}
    for block in context.items_of_part(blocks):
        numbers = {str(block): block} | ({_CERTAIN: blocks} if block == 0 and context.economy.is_random else {})
        samples = [all_samples[number] for number in context.plan.sample.of_block(block)]
        portfolio = runs.portfolio()
        outcomes = _project(portfolio, numbers, stretch(context.tick, 0.0, _POOLED_SHARE))
        totals = {name: OutcomeSum(outcome, len(samples)) for name, outcome in outcomes.items()}
        for name in portfolio.blobs:
            if name.startswith("shares/"):
                own_name = f"shares/{context.task.part}/{name.rpartition('/')[2]}"
                bonus_weights[own_name] = portfolio.array(name) + bonus_weights.get(own_name, 0.0)
        del portfolio

        share = (1 - _POOLED_SHARE) / len(samples)
        effects = [
            _add_sample(totals, runs.sample(sample), numbers, stretch(context.tick, _POOLED_SHARE + i * share, share))
            for i, sample in enumerate(samples)
        ]
        blobs[f"effects/{block}"] = pack(effects)
        for name, total in totals.items():
            blobs |= _outcome_blobs(context, total.outcome(), block, name)
    return blobs | {name: pack(array) for name, array in bonus_weights.items()}


def _add_sample(totals: dict[str, OutcomeSum], run: SampleRun, numbers: dict[str, int], progress: Progress) -> Effects:
    """Project a sample with the features and without, and add it to the `totals`. Returns its effects in the block."""
    run.do(merge, stretch(progress, 0.0, _SOLVING_SHARE))
    with_features = _project(run, numbers, stretch(progress, _SOLVING_SHARE, 1 - _SOLVING_SHARE - _WITHOUT_SHARE))
    plain = run.without_features()
    plain.do(merge, stretch(progress, 1 - _WITHOUT_SHARE, 0.0))
    without = _project(plain, numbers, stretch(progress, 1 - _WITHOUT_SHARE, _WITHOUT_SHARE))
    for name, total in totals.items():
        total.add(with_features[name], without[name])
    block = next(iter(numbers))
    figures, figures_without = policy_figures(run), policy_figures(plain)
    return Effects(
        values=(with_features[block].values - without[block].values).sum(axis=1) / run.economy.scenarios,
        by_policy=np.array([figures[figure] - figures_without[figure] for figure in SHARED_OUT]),
    )


def _project(run: BlockRun, numbers: dict[str, int], progress: Progress) -> dict[str, Outcome]:
    """The outcomes of the blocks with these `numbers`, by the names of their blobs."""
    for name, number in numbers.items():
        run.do(project, stretch(progress, 1.0, 0.0) if name == _CERTAIN else progress, number)
    return {name: unpack(Outcome, run.blobs.pop(f"outcome/{name}")) for name in numbers}


def _outcome_blobs(context: RunContext, outcome: Outcome, block: int, name: str) -> Blobs:
    """The outcome with only the paths that the request asks for, and the series in order for the quantiles."""
    run = context.plan.request.run
    if context.task.run > 0:
        return {f"outcome/{name}": pack(outcome)}
    blobs = {}
    if run.quantiles and name != _CERTAIN:
        ranks = thinning(context.economy.scenarios, context.plan.timeline).kept_ranks(block)
        for series, paths in zip(SERIES, outcome.paths, strict=True):
            blobs[f"ordered/{series}/{block}"] = pack(np.sort(paths, axis=1)[:, ranks])
    outcome.paths = outcome.paths[:, :, is_kept_whole(outcome.scenarios, run)]
    return blobs | {f"outcome/{name}": pack(outcome)}


def _sampled_groups(context: RunContext, drawn: Ints, weights: Floats, chunk_of_policy: Ints) -> list[SampledGroup]:
    """The `drawn` policies, in rising order, taken from their chunks. A group's chunks follow each other."""
    chunks = chunk_of_policy[drawn]
    within_chunk = drawn - np.searchsorted(chunk_of_policy, chunks)
    plans = context.plan.chunks
    groups = []
    for _, of_group in groupby(np.unique(chunks).tolist(), key=lambda index: plans[index].group):
        indices = list(of_group)
        parts = [context.chunk(index).only(within_chunk[chunks == index]) for index in indices]
        groups.append(
            SampledGroup(
                like=plans[indices[0]],
                policies=joined_policies([part.policies for part in parts]),
                rows=np.concatenate([part.rows for part in parts]),
                weights=weights[np.isin(chunks, indices)],
            )
        )
    return groups


def _groups(chunks: list[ChunkPlan], chunk_of_policy: Ints, most: int) -> list[Ints]:
    """The policies by product and rate; if that makes more than `most` groups, by product, or else all in one."""
    for keys in ([chunk.group for chunk in chunks], [chunk.product for chunk in chunks]):
        numbers = {key: number for number, key in enumerate(dict.fromkeys(keys))}
        if len(numbers) <= most:
            group_of_policy = np.array([numbers[key] for key in keys])[chunk_of_policy]
            return [np.flatnonzero(group_of_policy == number) for number in numbers.values()]
    return [np.arange(len(chunk_of_policy))]
