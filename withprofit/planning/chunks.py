"""Chunks: the policies that are precomputed, and cached, together.

A cohort is parted into groups that share their technical rates, a group into chunks, and a chunk into batches.
"""

import hashlib
import zlib
from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np

from withprofit.arrays import Floats, Ints
from withprofit.liabilities.solve import NUMERICS
from withprofit.liabilities.solver.breaks.duration_reach import duration_end
from withprofit.liabilities.solver.states import Detail, StateSpace
from withprofit.liabilities.spells.states import SpellStates
from withprofit.planning.portfolio import Portfolio
from withprofit.portfolio.cohort import Cohort, Scope
from withprofit.portfolio.policies import MALE, Policies
from withprofit.portfolio.product import Tariff
from withprofit.schema import formula
from withprofit.schema.contract import TechnicalBasis
from withprofit.serialization import pack
from withprofit.timeline import Timeline, steps_to

_POLICIES_PER_CHUNK = 5_000
_MOST_CHUNKS = 64  # a kernel is cached for each, so a larger portfolio gets larger chunks
_SPELL_ENTRIES = 3_000_000  # policies × steps × spell states in a batch, which bounds its memory
_RATE_SAMPLES = 8  # the times in each step at which r* is read
_HASH_MULTIPLIER = 2654435761  # Knuth's multiplicative hash, which spreads the checksums of similar ids evenly


@dataclass(frozen=True)
class Chunk:
    """Policies of one product and one technical rate, in order of sex and term, with their rows in the request."""

    tariff: Tariff
    policies: Policies
    rows: Ints

    def batches(self, step: float, detail: Detail) -> Iterator[Cohort]:
        """The policies in batches that are solved side by side."""
        size = batch_size(self.tariff, duration_end(Cohort(self.tariff, self.policies)), step, detail)
        for first in range(0, len(self.rows), size):
            yield Cohort(self.tariff, self.policies.take(np.arange(first, min(first + size, len(self.rows)))))

    def only(self, policies: Ints) -> "Chunk":
        """The chunk of some of these policies, by their indices."""
        return Chunk(tariff=self.tariff, policies=self.policies.take(policies), rows=self.rows[policies])

    def key(self, step: float, detail: Detail, state_dependent: bool) -> str:
        """A hash of exactly what the chunk's grids depend on."""
        names = set().union(*(formula.names(use.node) for use in self.tariff.uses))
        tables = {name: table for name, table in self.tariff.tables.items() if name in names}
        tariff = replace(self.tariff, tables=tables)
        policies = self.policies.take(np.arange(len(self.rows)), tariff.fields_read(names))
        # The product's index is left out: it changes when the request gains another product.
        content = (tariff, replace(policies, product=policies.product[:0]), step, detail, state_dependent)
        return f"grids-{NUMERICS}-{hashlib.sha256(pack(content)).hexdigest()}"


@dataclass(frozen=True)
class RateGroup:
    """The policies of a cohort that share the technical rate numbered `rate`, and whose units share `bonus_rate`.

    The two numbers are equal unless a bonus basis has another rate.
    `members` are their indices in the cohort, and `rows` the rows in the request of the whole cohort.
    """

    cohort: Cohort
    rows: Ints
    members: Ints
    rate: int
    bonus_rate: int


def batch_size(tariff: Tariff, duration_ends: Floats, step: float, detail: Detail) -> int:
    """Enough policies to fill the vector units, and few enough to stay in the processor's cache.

    With `durations` it is also few enough for their spells to fit in memory, by the last of their `duration_ends`.
    """
    size = int(np.clip(1536 * step, 4, 128))
    if not tariff.product.durations:
        return size
    spell_states = SpellStates.of(StateSpace.of(tariff, detail), tariff.product.durations, step)
    entries_per_policy = max(1, steps_to(duration_ends.max(), step)) * len(spell_states.unit_state)
    return max(1, min(size, _SPELL_ENTRIES // entries_per_policy))


def group_by_rate(portfolio: Portfolio) -> list[RateGroup]:
    """Policies share a rate where it is the same function of time, be it their r*(t) or their r†(t)."""
    rate_numbers: dict[object, int] = {}
    groups = []
    for cohort, rows in zip(portfolio.cohorts, portfolio.rows, strict=True):
        function, technical_inputs = _rate_identity(cohort, cohort.tariff.technical)
        bonus_function, bonus_inputs = _rate_identity(cohort, cohort.tariff.unit_basis)
        inputs = np.hstack([technical_inputs, bonus_inputs]) if cohort.tariff.bonus_basis else technical_inputs
        order = np.lexsort(inputs.T)
        for members in np.split(order, 1 + np.flatnonzero(np.diff(inputs[order], axis=0).any(axis=1))):
            first = members[0]
            rate = rate_numbers.setdefault((function, *technical_inputs[first].tolist()), len(rate_numbers))
            bonus_rate = rate_numbers.setdefault((bonus_function, *bonus_inputs[first].tolist()), len(rate_numbers))
            groups.append(RateGroup(cohort=cohort, rows=rows, members=members, rate=rate, bonus_rate=bonus_rate))
    return groups


def _rate_identity(cohort: Cohort, basis: TechnicalBasis) -> tuple[formula.Node | None, Floats]:
    """What decides a basis's rate: a formula and the policy fields that it reads, or if constant, None and its value.

    The array has the axes policy, input. Its first column is 0, so that there is one to sort by if no field is read.
    """
    tariff = cohort.tariff
    node = formula.parse(basis.interest)
    varies = tariff.varies(node)
    if varies:
        names = formula.names(node)
        fields = tariff.fields_read(names)
        if names & {"age", *tariff.tables}:
            fields.add("age")
        columns = [cohort.today(name) for name in sorted(fields)]
    else:
        columns = [cohort.today(node)]
    size = len(cohort.policies)
    inputs = np.column_stack([np.zeros(size), *(np.broadcast_to(column, size) for column in columns)])
    return (node if varies else None), inputs


def technical_rates(groups: list[RateGroup], timeline: Timeline) -> Floats:
    """(1/h) ∫ r*(t) dt over each step of length h, by the midpoint rule on equal parts. Axes: step, rate."""
    stated_by = {group.bonus_rate: (group, group.cohort.tariff.unit_basis) for group in groups}
    stated_by |= {group.rate: (group, group.cohort.tariff.technical) for group in groups}
    rates = np.zeros((timeline.steps, len(stated_by)))
    times = (np.arange(timeline.steps * _RATE_SAMPLES)[:, None] + 0.5) * (timeline.step / _RATE_SAMPLES)
    for rate, (group, basis) in stated_by.items():
        one_policy = Cohort(group.cohort.tariff, group.cohort.policies.take(group.members[:1]))
        values = Scope(one_policy, times)(formula.parse(basis.interest))
        # Where a policy needs it, the precompute has checked it; after its end, anything will do.
        values = np.clip(np.nan_to_num(values), -1, 1)
        rates[:, rate] = values.reshape(timeline.steps, -1).mean(axis=1) if values.ndim == 2 else values
    return rates


def split(group: RateGroup, portfolio_size: int, step: float, detail: Detail) -> Iterator[Chunk]:
    """A group's chunks. A policy's id decides its chunk, so changing, adding or moving one leaves the others be."""
    cohort = group.cohort
    members = group.members
    if detail == "sums":
        size = max(_POLICIES_PER_CHUNK, 2 * portfolio_size / _MOST_CHUNKS)
    else:
        size = batch_size(cohort.tariff, duration_end(cohort)[members], step, detail)
    buckets = 2 ** max(0, int(np.ceil(np.log2(len(members) / size))))
    hashes = np.array([zlib.crc32(cohort.policies.id[member].encode()) for member in members.tolist()])
    bucket = (hashes * _HASH_MULTIPLIER >> 16) % buckets
    # Terms fall through one sex and rise through the next, so that no batch mixes long terms with short.
    sex = cohort.policies.sex[members]
    order = np.lexsort((hashes, np.where(sex == MALE, -1, 1) * cohort.term[members], sex, bucket))
    for indices in np.split(members[order], 1 + np.flatnonzero(np.diff(bucket[order]))):
        yield Chunk(tariff=cohort.tariff, policies=cohort.policies.take(indices), rows=group.rows[indices])
