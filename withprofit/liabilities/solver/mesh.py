"""Each policy's pieces of time (docs/method.md, "Reserves and cash flows").

The timeline's steps are cut into equal cells of at most a month, which all policies share. A policy's break points
and the dates of its instalments split the cells into its pieces, so that all is smooth within a piece.
"""

import math
from typing import NamedTuple

import numpy as np

from withprofit.arrays import Floats, Ints
from withprofit.jit import compiled
from withprofit.liabilities.solver.break_points import break_points
from withprofit.portfolio.cohort import Cohort
from withprofit.portfolio.payment_kinds import instalment_dates
from withprofit.schema.contract import PaymentKind
from withprofit.timeline import SAME_TIME, steps_to

LONGEST_CELL = 1 / 12
_CELL_TOLERANCE = 0.01  # so that a month written as 0.0834 is one cell
_TICKS_PER_YEAR = 2.0**36

ROOT_3 = math.sqrt(3)
GAUSS_POINTS = 2
GAUSS_FRACTIONS = (0.5 - ROOT_3 / 6, 0.5 + ROOT_3 / 6)
"""How far into a piece rates and amounts are read: the points of two-point Gauss-Legendre quadrature."""


class Mesh(NamedTuple):
    """Pieces for a batch of policies, in order of time. The arrays have the axes piece, policy.

    All policies have as many pieces, so that they can be solved side by side; those past a policy's term have no
    length.
    """

    start: Floats
    end: Floats
    step_index: Ints
    """The step of the timeline in which the piece lies."""
    step: float
    """A step's length, in years."""
    steps: int
    cell: float
    """A cell's length, which no piece exceeds."""


def snap(times: Floats, cell: float) -> Floats:
    """Times made equal where only rounding parts them from each other, or from the edge of a cell."""
    with np.errstate(all="ignore"):
        nearest_edge = np.rint(times / cell) * cell
        rounded = np.rint(times * _TICKS_PER_YEAR) / _TICKS_PER_YEAR
        return np.where(np.abs(times - nearest_edge) < SAME_TIME, nearest_edge, rounded)


def build_mesh(cohort: Cohort, step: float) -> Mesh:
    """The mesh up to the last of the policies' terms."""
    steps = steps_to(cohort.term.max(), step)
    cells_per_step = max(1, math.ceil(step / LONGEST_CELL - _CELL_TOLERANCE))
    cell = step / cells_per_step
    edges = np.arange(steps * cells_per_step + 1.0) * cell
    term = np.minimum(snap(cohort.term, cell), edges[-1])
    in_instalments = [payment for payment in cohort.tariff.product.payments if payment.kind is PaymentKind.INSTALMENTS]
    found = [break_points(cohort, edges), *(instalment_dates(cohort, payment) for payment in in_instalments)]
    breaks = np.sort(snap(np.vstack(found), cell).T)
    times, step_index = _split_cells(edges, cells_per_step, breaks, term)
    return Mesh(start=times[:-1], end=times[1:], step_index=step_index, step=step, steps=steps, cell=cell)


def add_to_pieces(total: Floats, mesh: Mesh, dates: Floats, amounts: Floats, at_start: bool) -> None:
    """Add each amount to `total` (piece, policy), in the piece that starts, or else ends, at its date.

    `dates` and `amounts` have the axes date, policy. The dates are break points of the mesh, in order and then NaN.
    """
    _add_to_pieces(total, mesh.end, np.minimum(snap(dates, mesh.cell), mesh.end[-1]), amounts, at_start)


@compiled
def _add_to_pieces(total: Floats, end: Floats, dates: Floats, amounts: Floats, at_start: bool) -> None:
    """Give each date to the first piece that ends after it, or else at it. So each is given to just one."""
    pieces, policies = end.shape
    next_date = np.zeros(policies, np.int64)
    for piece in range(pieces):
        for p in range(policies):
            date = next_date[p]
            while date < len(dates) and (
                dates[date, p] < end[piece, p] if at_start else dates[date, p] <= end[piece, p]
            ):
                total[piece, p] += amounts[date, p]
                date += 1
            next_date[p] = date


@compiled
def _split_cells(edges: Floats, cells_per_step: int, breaks: Floats, term: Floats) -> tuple[Floats, Ints]:
    """Merge the sorted `breaks` (policy, break point) into the cells' `edges`, up to each policy's term.

    Returns the times that bound the pieces (piece + 1, policy), and each piece's step (piece, policy).
    """
    cells = len(edges) - 1
    policies, break_count = breaks.shape
    most_pieces = cells + break_count
    times = np.empty((most_pieces + 1, policies))
    step_index = np.empty((most_pieces, policies), np.int64)
    pieces = 0
    for p in range(policies):
        times[0, p] = 0.0
        piece = 0
        next_break = 0
        for cell in range(cells):
            cell_end = min(edges[cell + 1], term[p])
            step = cell // cells_per_step
            while next_break < break_count and breaks[p, next_break] < cell_end:
                if breaks[p, next_break] > times[piece, p]:
                    times[piece + 1, p] = breaks[p, next_break]
                    step_index[piece, p] = step
                    piece += 1
                next_break += 1
            times[piece + 1, p] = cell_end
            step_index[piece, p] = step
            piece += 1
        pieces = max(pieces, piece)
        for padding in range(piece, most_pieces):
            times[padding + 1, p] = term[p]
            step_index[padding, p] = step_index[piece - 1, p]
    return times[: pieces + 1], step_index[:pieces]
