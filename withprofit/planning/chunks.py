"""Chunks: the policies that are precomputed, and cached, together."""

import hashlib
import zlib
from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np

from withprofit.arrays import Floats, Ints
from withprofit.liabilities.solve import NUMERICS
from withprofit.liabilities.solver.states import Detail
from withprofit.planning.portfolio import Portfolio
from withprofit.portfolio.cohort import Cohort, Scope
from withprofit.portfolio.policies import Policies
from withprofit.portfolio.product import Tariff
from withprofit.schema import formula
from withprofit.serialization import pack
from withprofit.timeline import Timeline

_POLICIES_PER_CHUNK = 5_000
_MOST_CHUNKS = 64  # each has a kernel of its own to cache, so a larger portfolio gets larger chunks
_RATE_SAMPLES = 8


@dataclass(frozen=True)
class Chunk:
    """Policies of one product and one technical rate, in order of sex and term, with their rows in the request."""

    tariff: Tariff
    policies: Policies
    rows: Ints

    def batches(self, step: float) -> Iterator[Cohort]:
        """The policies in batches that are solved side by side."""
        size = batch_size(step)
        for first in range(0, len(self.rows), size):
            yield Cohort(self.tariff, self.policies.take(np.arange(first, min(first + size, len(self.rows)))))

    def key(self, step: float, detail: Detail, state_dependent: bool) -> str:
        """A hash of exactly what the chunk's grids depend on."""
        own = set().union(*(formula.names(use.node) for use in self.tariff.uses))
        tariff = replace(self.tariff, tables={name: table for name, table in self.tariff.tables.items() if name in own})
        policies = self.policies.take(np.arange(len(self.rows)), tariff.fields_read(own))
        content = (tariff, replace(policies, product=policies.product[:0]), step, detail, state_dependent)
        return f"grids-{NUMERICS}-{hashlib.sha256(pack(content)).hexdigest()}"


@dataclass(frozen=True)
class Group:
    """The policies of a cohort, by index, that share the technical rate numbered `rate`."""

    cohort: Cohort
    rows: Ints
    members: Ints
    rate: int


def batch_size(step: float) -> int:
    """Enough policies to fill the vector units, and few enough to stay in the processor's cache."""
    return int(np.clip(1536 * step, 4, 128))


def group_by_rate(portfolio: Portfolio) -> list[Group]:
    """Policies share a rate where r*(t) is the same function of time."""
    numbers: dict[object, int] = {}
    groups = []
    for cohort, rows in zip(portfolio.cohorts, portfolio.rows, strict=True):
        node, tariff = formula.parse(cohort.tariff.technical.interest), cohort.tariff
        names = formula.names(node)
        if tariff.varies(node):
            own = sorted(tariff.fields_read(names) | ({"age"} if names & {"age", *tariff.tables} else set()))
            columns = [cohort.today(name) for name in own]
        else:
            columns, node = [cohort.today(node)], 0.0
        values = np.column_stack([np.zeros(len(rows)), *(np.broadcast_to(column, len(rows)) for column in columns)])
        order = np.lexsort(values.T)
        for members in np.split(order, 1 + np.flatnonzero(np.diff(values[order], axis=0).any(axis=1))):
            rate = numbers.setdefault((node, *values[members[0]].tolist()), len(numbers))
            groups.append(Group(cohort, rows, members, rate))
    return groups


def technical_rates(groups: list[Group], timeline: Timeline) -> Floats:
    """The mean of each r* over each step. Axes: step, rate."""
    rates = np.zeros((timeline.steps, 1 + max(group.rate for group in groups)))
    times = (np.arange(timeline.steps * _RATE_SAMPLES)[:, None] + 0.5) * (timeline.step / _RATE_SAMPLES)
    for rate, group in {group.rate: group for group in groups}.items():
        one = Cohort(group.cohort.tariff, group.cohort.policies.take(group.members[:1]))
        values = Scope(one, times)(formula.parse(one.tariff.technical.interest))
        # Where a policy needs it, the precompute has checked it; after its end, anything will do.
        values = np.clip(np.nan_to_num(values), -1, 1)
        rates[:, rate] = values.reshape(timeline.steps, -1).mean(axis=1) if values.ndim == 2 else values
    return rates


def split(group: Group, portfolio_size: int, step: float, detail: Detail) -> Iterator[Chunk]:
    """A group's chunks. A policy's id decides its chunk, so changing, adding or moving one leaves the others be."""
    cohort, members = group.cohort, group.members
    size = max(_POLICIES_PER_CHUNK, 2 * portfolio_size / _MOST_CHUNKS) if detail == "sums" else batch_size(step)
    buckets = 2 ** max(0, int(np.ceil(np.log2(len(members) / size))))
    hashes = np.array([zlib.crc32(cohort.policies.id[member].encode()) for member in members.tolist()])
    bucket = (hashes * 2654435761 >> 16) % buckets
    # Terms fall through one sex and rise through the next, so that no batch mixes long terms with short.
    sex = cohort.policies.sex[members]
    order = np.lexsort((hashes, np.where(sex == 0, -1, 1) * cohort.term[members], sex, bucket))
    for part in np.split(members[order], 1 + np.flatnonzero(np.diff(bucket[order]))):
        yield Chunk(cohort.tariff, cohort.policies.take(part), group.rows[part])
