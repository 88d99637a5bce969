"""Each policy's own pieces of time: the portfolio's steps, split at its break points."""

import math
from typing import Any, NamedTuple

import numpy as np

from withprofit.arrays import Floats, Ints, compiled
from withprofit.precompute.breaks import break_points
from withprofit.precompute.scope import Cohort

LONGEST_CELL = 1 / 12
GAUSS = (0.5 - math.sqrt(3) / 6, 0.5 + math.sqrt(3) / 6)
"""Where in a piece rates and amounts are read."""
SAME_TIME = 1e-8
"""A break point this close to a node is on it: 65 − 40.1 is not quite 24.9."""


class Mesh(NamedTuple):
    """Pieces for a batch of policies, with axes piece, policy.

    A step has `cells` equal cells. The first `steps * cells` pieces begin the cells, for all policies at once; the
    rest begin at break points. `schedule` has them in order of time, as rows of piece, step, first policy and
    end policy. A piece past the policy's term has no length.
    """

    start: Floats
    end: Floats
    schedule: Ints
    step: float
    steps: int
    cells: int


@compiled
def scheduled(schedule: Ints, item: int) -> tuple[int, int, Any, Any]:
    """A row of the schedule. The policies' range is unsigned, which lets loops over it vectorise."""
    return schedule[item, 0], schedule[item, 1], np.uint64(schedule[item, 2]), np.uint64(schedule[item, 3])


def steps_to(time: float, step: float) -> int:
    """The steps that cover the time up to `time`; at least one."""
    return max(1, math.ceil((time - SAME_TIME) / step))


def snap(times: Floats, cell: float) -> Floats:
    """Times made equal where only rounding parts them from each other, or from a node."""
    with np.errstate(all="ignore"):
        node = np.rint(times / cell) * cell
        return np.where(np.abs(times - node) < SAME_TIME, node, np.rint(times * 2.0**36) / 2.0**36)


def build_mesh(cohort: Cohort, step: float) -> Mesh:
    """The mesh up to the last of the policies' terms."""
    steps, cells = steps_to(cohort.term.max(), step), math.ceil(step / LONGEST_CELL - 0.01) or 1
    cell, policies = step / cells, len(cohort.policies)
    nodes = np.arange(steps * cells + 1.0) * cell
    term = np.minimum(snap(cohort.term, cell), nodes[-1])

    breaks = snap(break_points(cohort, nodes), cell)
    breaks = np.where((breaks > 0) & (breaks < term), breaks, 0.0)
    breaks = np.sort(np.where(np.rint(breaks / cell) * cell == breaks, np.inf, breaks), axis=0)
    breaks[1:][breaks[1:] == breaks[:-1]] = np.inf
    breaks = np.sort(breaks, axis=0)[: np.isfinite(breaks).sum(axis=0).max()]

    piece, policy = np.nonzero(np.isfinite(breaks))
    time = breaks[piece, policy]
    within = (time / cell).astype(np.int64)
    start = np.vstack([np.repeat(nodes[:-1, None], policies, axis=1), breaks])
    end = np.vstack([np.repeat(nodes[1:, None], policies, axis=1), breaks[1:], np.full_like(breaks[:1], np.inf)])
    piece += steps * cells
    end[piece, policy] = np.minimum(end[piece, policy], nodes[within + 1])
    np.minimum.at(end, (within, policy), time)

    whole = np.arange(steps * cells)
    schedule = np.vstack(
        [
            np.column_stack([whole, whole // cells, np.zeros_like(whole), np.full_like(whole, policies)]),
            np.column_stack([piece, within // cells, policy, policy + 1]),
        ]
    )
    order = np.argsort(np.concatenate([whole, within]), kind="stable")
    return Mesh(np.minimum(start, term), np.minimum(end, term), schedule[order], step, steps, cells)
