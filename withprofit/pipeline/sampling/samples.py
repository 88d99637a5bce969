"""The samples that were drawn, as the later stages read them."""

from dataclasses import dataclass, fields, replace

import numpy as np

from withprofit.arrays import Floats, Ints
from withprofit.pipeline.context import RunContext
from withprofit.planning.plan import ChunkPlan
from withprofit.portfolio.policies import Policies


@dataclass(frozen=True)
class SampledGroup:
    """A sample's policies of one product and one technical rate."""

    like: ChunkPlan
    """A chunk of the portfolio that has the same product and rates."""
    policies: Policies
    """As the request has them, with their own `count`."""
    rows: Ints
    """Their rows in the request."""
    weights: Floats
    """By policy: the factor on its count."""


@dataclass(frozen=True)
class WeightedSample:
    """One of the independent samples. An array's first axis is the policy, group after group."""

    groups: list[SampledGroup]
    indices: Ints
    """Each policy's place among all the portfolio's, chunk after chunk."""
    sums: Floats
    """Their profiles. Axes: policy, sum."""
    joint_weights: Floats
    """The weights that they would have if all the samples were matched to the portfolio together, as one."""

    @property
    def weights(self) -> Floats:
        """The weights with which they are projected."""
        return np.concatenate([group.weights for group in self.groups])


def read_samples(context: RunContext) -> list[WeightedSample]:
    """A run's samples, which may be those that the base run drew."""
    assert context.plan.sample is not None
    return context.shared(list[WeightedSample], f"{context.plan.sample.drawn_by}/samples")


def joined_policies(parts: list[Policies]) -> Policies:
    """The policies of some chunks of one product."""
    first = parts[0]
    arrays = [field.name for field in fields(Policies) if isinstance(getattr(first, field.name), np.ndarray)]
    return Policies(
        id=[name for part in parts for name in part.id],
        numbers={name: np.concatenate([part.numbers[name] for part in parts]) for name in first.numbers},
        **{name: np.concatenate([getattr(part, name) for part in parts]) for name in arrays},
    )


class _WeightedPolicies(Policies):
    """Policies whose `count` has a weight in it. A formula still reads the count that the request states."""

    def field(self, name: str) -> Floats:
        return self.numbers[name] if name == "count" else super().field(name)


def weighted_policies(group: SampledGroup) -> Policies:
    """A group's policies, each standing for its weight times as many."""
    stated = group.policies
    weighted = replace(stated, count=stated.count * group.weights, numbers=stated.numbers | {"count": stated.count})
    return _WeightedPolicies(**{field.name: getattr(weighted, field.name) for field in fields(Policies)})
