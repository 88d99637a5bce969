"""Each policy's own pieces of time: the portfolio's steps, split at its break points."""

import math
from typing import NamedTuple

import numpy as np

from withprofit.arrays import Floats, Ints
from withprofit.jit import compiled
from withprofit.liabilities.solver.break_points import break_points
from withprofit.portfolio.cohort import Cohort
from withprofit.timeline import SAME_TIME, steps_to

LONGEST_CELL = 1 / 12
GAUSS = (0.5 - math.sqrt(3) / 6, 0.5 + math.sqrt(3) / 6)
"""Where in a piece rates and amounts are read."""


class Mesh(NamedTuple):
    """Pieces for a batch of policies, in order of time, with axes piece, policy.

    All policies have as many pieces, so that they can be solved side by side; those past a policy's term have no
    length. `within` is the step in which a piece lies. No piece is longer than `cell`.
    """

    start: Floats
    end: Floats
    within: Ints
    step: float
    steps: int
    cell: float


def snap(times: Floats, cell: float) -> Floats:
    """Times made equal where only rounding parts them from each other, or from a node."""
    with np.errstate(all="ignore"):
        node = np.rint(times / cell) * cell
        return np.where(np.abs(times - node) < SAME_TIME, node, np.rint(times * 2.0**36) / 2.0**36)


def build_mesh(cohort: Cohort, step: float) -> Mesh:
    """The mesh up to the last of the policies' terms."""
    steps, cells = steps_to(cohort.term.max(), step), math.ceil(step / LONGEST_CELL - 0.01) or 1
    cell = step / cells
    nodes = np.arange(steps * cells + 1.0) * cell
    term = np.minimum(snap(cohort.term, cell), nodes[-1])

    return Mesh(*_merge(nodes, cells, np.sort(snap(break_points(cohort, nodes), cell).T), term), step, steps, cell)


@compiled
def _merge(nodes: Floats, cells: int, breaks: Floats, term: Floats) -> tuple[Floats, Floats, Ints]:
    """Merge each policy's sorted break points into the nodes."""
    most, policies = len(nodes) - 1 + breaks.shape[1], len(term)
    times, index = np.empty((most + 1, policies)), np.empty((most, policies), np.int64)
    used = 0
    for p in range(policies):
        piece, pending, times[0, p] = 0, 0, 0.0
        for cell in range(len(nodes) - 1):
            end, step = min(nodes[cell + 1], term[p]), cell // cells
            while pending < breaks.shape[1] and breaks[p, pending] < end:
                if breaks[p, pending] > times[piece, p]:
                    times[piece + 1, p], index[piece, p] = breaks[p, pending], step
                    piece += 1
                pending += 1
            times[piece + 1, p], index[piece, p] = end, step
            piece += 1
        used = max(used, piece)
        for spare in range(piece, most):
            times[spare + 1, p], index[spare, p] = term[p], index[piece - 1, p]
    return times[:used], times[1 : used + 1], index[:used]
