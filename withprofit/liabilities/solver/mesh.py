"""Each policy's pieces of time (docs/method.md, "Reserves and cash flows").

The timeline's steps are cut into equal cells of at most a month, which all policies share. A policy's break points
and the dates of its instalments split the cells into its pieces, so that all is smooth within a piece.
"""

import math
from typing import NamedTuple

import numpy as np

from withprofit.arrays import Floats, Ints, Mask
from withprofit.jit import compiled
from withprofit.liabilities.solver.breaks.break_points import break_points
from withprofit.portfolio.cohort import Cohort
from withprofit.portfolio.payment_kinds import instalment_dates
from withprofit.schema.contract import Payment, PaymentKind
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
    return _snap(np.ravel(times), cell).reshape(np.shape(times))


@compiled
def _snap(times: Floats, cell: float) -> Floats:
    snapped = np.empty(len(times))
    for i in range(len(times)):
        nearest_edge = np.rint(times[i] / cell) * cell
        rounded = np.rint(times[i] * _TICKS_PER_YEAR) / _TICKS_PER_YEAR
        snapped[i] = nearest_edge if abs(times[i] - nearest_edge) < SAME_TIME else rounded
    return snapped


def build_mesh(cohort: Cohort, step: float, longest_cell: float = LONGEST_CELL) -> Mesh:
    """The mesh up to the last of the policies' terms."""
    steps = steps_to(cohort.term.max(), step)
    cells_per_step = max(1, math.ceil(step / longest_cell - _CELL_TOLERANCE))
    cell = step / cells_per_step
    edges = np.arange(steps * cells_per_step + 1.0) * cell
    term = np.minimum(snap(cohort.term, cell), edges[-1])
    found = [break_points(cohort, edges), *(instalment_dates(cohort, payment) for payment in _schedules(cohort))]
    breaks = snap(np.hstack([times.T for times in found]), cell)
    breaks.sort()
    times, step_index = _split_cells(edges, cells_per_step, breaks, term)
    return Mesh(start=times[:-1], end=times[1:], step_index=step_index, step=step, steps=steps, cell=cell)


def _schedules(cohort: Cohort) -> list[Payment]:
    """The payments in instalments, with only one of those that have the same dates."""
    by_dates = {
        (payment.frequency, payment.timing, payment.anchor_age, payment.from_age, payment.until_age): payment
        for payment in cohort.tariff.product.payments
        if payment.kind is PaymentKind.INSTALMENTS
    }
    return list(by_dates.values())


def is_due_at_start(payment: Payment) -> bool:
    """Whether a payment is made as a piece starts, as an instalment in advance is. Others are due as a piece ends."""
    return payment.kind is PaymentKind.INSTALMENTS and payment.timing == "advance"


def lump_sum_pieces(cohort: Cohort, mesh: Mesh, payment: Payment) -> Mask:
    """The piece at whose end a lump sum is due, if any. Axes: piece, policy."""
    is_due: Mask = (mesh.end == snap(cohort.due(payment), mesh.cell)) & (mesh.end > mesh.start)
    return is_due


def add_instalments(total: Floats, mesh: Mesh, payment: Payment, dates: Floats, amounts: Floats) -> None:
    """Add each amount to `total` (piece, policy), in the piece in which the payment's instalment of that date is due.

    `dates` and `amounts` have the axes date, policy. The dates are break points of the mesh, in order and then NaN.
    Amounts that are constant in time may have one date only.
    """
    _add_to_pieces(total, mesh.end, np.minimum(snap(dates, mesh.cell), mesh.end[-1]), amounts, is_due_at_start(payment))


@compiled
def _add_to_pieces(total: Floats, end: Floats, dates: Floats, amounts: Floats, at_start: bool) -> None:
    """Give each date to the first piece that ends after it, or else at it. So each is given to just one."""
    pieces, policies = end.shape
    is_constant = len(amounts) == 1
    next_date = np.zeros(policies, np.int64)
    for piece in range(pieces):
        for p in range(policies):
            date = next_date[p]
            while date < len(dates) and (
                dates[date, p] < end[piece, p] if at_start else dates[date, p] <= end[piece, p]
            ):
                total[piece, p] += amounts[0 if is_constant else date, p]
                date += 1
            next_date[p] = date


@compiled
def store_at_nodes(by_node: Floats, rows: Floats, first_row: int, step_index: Ints, piece: int, closing: bool) -> None:
    """Copy `rows` (row, policy) to `by_node` (node, row, policy), from its `first_row` on, where a piece meets a node.

    That is the node at which the piece's step closes, for the policies whose step ends with this piece; or, if not
    `closing`, the node at which it opens, for those whose step begins with it.
    """
    pieces, policies = step_index.shape
    neighbour = piece + 1 if closing else piece - 1
    node_size = by_node.shape[1] * policies
    has_neighbour = 0 <= neighbour < pieces
    # Unsigned indices spare Numba's test for a negative one.
    source = np.empty(policies, np.uint64)
    target = np.empty(policies, np.uint64)
    count = 0
    for p in range(policies):
        source[count] = p
        target[count] = (step_index[piece, p] + closing) * node_size + p
        count += not has_neighbour or step_index[neighbour, p] != step_index[piece, p]
    flat = by_node.reshape(-1)
    for row in range(len(rows)):
        offset = np.uint64((first_row + row) * policies)
        for i in range(count):
            flat[target[i] + offset] = rows[row, source[i]]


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
    own_pieces = np.empty(policies, np.int64)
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
        own_pieces[p] = piece
    pieces = own_pieces.max()
    for p in range(policies):
        for padding in range(own_pieces[p], pieces):
            times[padding + 1, p] = term[p]
            step_index[padding, p] = step_index[padding - 1, p]
    return times[: pieces + 1], step_index[:pieces]
