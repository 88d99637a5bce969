"""The stage `run_off`: each life shock's gross loss in later years, for the risk margin (docs/capital.md).

A life shock that comes at the time t changes today's guaranteed value by P(0, t) times what it is then expected to
cost. So solving a policy with the shock put off to t revalues it at t, in all the states that it can then be in.
"""

from collections import defaultdict
from dataclasses import astuple, dataclass, replace

import numpy as np

from withprofit.arrays import Floats, Ints, ratio
from withprofit.pipeline.capital.drivers import life_shocks, run_off_years
from withprofit.pipeline.capital.exposures import exposures
from withprofit.pipeline.capital.yearly import guaranteed_values
from withprofit.pipeline.context import Blobs, RunContext
from withprofit.pipeline.sampling.samples import joined_policies
from withprofit.planning.capital.later_shocks import SHOCK_TIME, later_tariffs, sample_size
from withprofit.portfolio.cohort import Cohort
from withprofit.portfolio.policies import Policies
from withprofit.schema.sensitivities import Sensitivity
from withprofit.serialization import pack
from withprofit.timeline import steps_to

_ROUNDING = 1e-9
"""A loss below this share of the policy's value is none."""


@dataclass(frozen=True)
class _Drawn:
    """A sample's policies of one product. Each stands for its weight times as many."""

    cohort: Cohort
    weights: Floats


def run_off(context: RunContext) -> Blobs:
    """For each of this part's life shocks, its gross loss if it came at each whole year, as a value at that time."""
    shocks = life_shocks(context)
    years = run_off_years(context)
    sample, most_times = _sample(context)
    discount = context.economy.curve.discount(np.arange(float(years)))
    blobs = {}
    for index in context.items_of_part(len(shocks)):
        losses = sum(_later_losses(context, drawn, shocks[index], years, most_times) for drawn in sample)
        blobs[f"run_off/{shocks[index].name}"] = pack(np.maximum(losses, 0) / discount)
    return blobs


def _sample(context: RunContext) -> tuple[list[_Drawn], int]:
    """The policies for which the later shocks are solved, and at how many times at most. A few are all taken.

    It is a systematic sample in the order of the chunks, which is by product, sex and term. A policy's chance is the
    mean of its shares of the four `Exposures`.
    """
    chunks = [context.chunk(index) for index in range(len(context.plan.chunks))]
    measures = np.abs(np.hstack([np.array(astuple(of_chunk)) for of_chunk in exposures(context)]))  # measure, policy
    tariffs = {chunk.tariff.name: chunk.tariff for chunk in chunks}
    size, most_times = sample_size(len(measures.T), list(tariffs.values()))
    shares = ratio(measures, measures.sum(axis=1, keepdims=True)).sum(axis=0)
    chances = np.ones(size) if size == len(shares) else np.minimum(size * ratio(shares, shares.sum()), 1)
    is_drawn = np.diff(np.floor(np.cumsum(chances) + 0.5), prepend=0) > 0

    policies: dict[str, list[Policies]] = defaultdict(list)
    weights: dict[str, list[Floats]] = defaultdict(list)
    first = 0
    for chunk in chunks:
        rows = np.flatnonzero(is_drawn[first : first + len(chunk.rows)])
        if len(rows):
            policies[chunk.tariff.name].append(chunk.policies.take(rows))
            weights[chunk.tariff.name].append(1 / chances[first + rows])
        first += len(chunk.rows)
    sample = [
        _Drawn(cohort=Cohort(tariffs[name], joined_policies(policies[name])), weights=np.concatenate(weights[name]))
        for name in policies
    ]
    return sample, most_times


def _later_losses(context: RunContext, drawn: _Drawn, shock: Sensitivity, years: int, most_times: int) -> Floats:
    """By year: today's value of what the shock would then cost these policies.

    Each is solved at up to `most_times` whole years, spread over its term; the value is linear between them. Selection
    is by policy and time. A mass lapse takes the worse option, and any other lapse shock each that is a loss.
    """
    cohort = drawn.cohort
    total = np.zeros(years)
    tariffs = list(later_tariffs(cohort.tariff, shock))
    if not tariffs:
        return total
    ends = [steps_to(term, 1.0) for term in cohort.term]
    times = [np.unique(np.linspace(0, end - 1, most_times).round()) for end in ends]
    rows: Ints = np.repeat(np.arange(len(times)), [len(of_policy) for of_policy in times])
    repeated = cohort.policies.take(rows)
    repeated = replace(repeated, numbers=repeated.numbers | {SHOCK_TIME: np.concatenate(times)})

    before = guaranteed_values(context, cohort.tariff, cohort.policies)[rows]
    changes = np.array([guaranteed_values(context, tariff, repeated) - before for tariff in tariffs])
    changes[np.abs(changes) < _ROUNDING * np.abs(before)] = 0
    if shock.adverse_only:
        changes = np.maximum(changes, 0)
    losses = changes.max(axis=0) if shock.mass_lapse else changes.sum(axis=0)
    for policy, (weight, end) in enumerate(zip(drawn.weights, ends, strict=True)):
        total += weight * np.interp(np.arange(years), [*times[policy], end], [*losses[rows == policy], 0.0])
    return total
