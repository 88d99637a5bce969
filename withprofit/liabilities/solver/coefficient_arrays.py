"""Intensities and amounts as the compiled functions take them, and what those form of them for one piece."""

from typing import NamedTuple

from withprofit.arrays import Floats, Ints, Mask
from withprofit.liabilities.in_place import compiled_in_place
from withprofit.liabilities.solver.mesh import GAUSS_POINTS
from withprofit.liabilities.solver.streams import STREAMS

NO_MOVE = -1


class Intensities(NamedTuple):
    """A basis's intensities between the product's states: μ_jk is `values[move[j, k]]`."""

    move: Ints
    """The number of the move from j to k, or `NO_MOVE`. Axes: from, to, both over all of `StateSpace.names`."""
    values: Floats
    """Axes: move, Gauss point, piece, policy."""


class OptionIntensities(NamedTuple):
    """The market intensities of the policyholder's options, which are taken from the first state."""

    surrender: Floats
    """Axes: copy, Gauss point, piece, policy."""
    conversion: Floats
    """To a free policy. Axes: Gauss point, piece, policy."""


class PaymentEntries(NamedTuple):
    """The payments of one kind, with an entry for each stream and state in which one is made. Axis: entry."""

    stream: Ints
    state: Ints
    target: Ints
    """The state after the payment, which differs from `state` only for a transition sum."""
    payment: Ints
    """The index of its amounts."""


class Payments(NamedTuple):
    """A product's payments, as positive amounts."""

    rates: PaymentEntries
    transition_sums: PaymentEntries
    has_rate: Mask
    """Where there is a rate or a transition sum. Elsewhere `payment_rates` is 0. Axes: stream, state."""
    due_at_start: PaymentEntries
    """Instalments in advance, which are paid as a piece starts."""
    due_at_end: PaymentEntries
    """Lump sums and instalments in arrears, which are paid as a piece ends."""
    amounts: Floats
    """Of the rates b_j and the transition sums b_jk. Axes: payment, Gauss point, piece, policy."""
    due_amounts: Floats
    """Of the lump sums and instalments; 0 in a piece in which none is due. Axes: payment, piece, policy."""


class PaymentSides(NamedTuple):
    """A product's payments as the technical basis counts them, loadings included, and as they are made."""

    technical: Payments
    cash_flow: Payments


@compiled_in_place
def payment_rates(out: Floats, payments: Payments, intensities: Intensities, piece: int) -> None:
    """The expected rate of payment b_j + Σ_k μ_jk·b_jk in one piece, as in (2.4), (2.9) and (2.13).

    Axes of `out`: stream, Gauss point, state, policy. It must be 0 already where the payments have no rate.
    """
    rates = payments.rates
    sums = payments.transition_sums
    amounts = payments.amounts
    moves = intensities.move
    mu = intensities.values
    has_rate = payments.has_rate
    _, _, states, policies = out.shape
    for stream in range(STREAMS):
        for j in range(states):
            if has_rate[stream, j]:
                for point in range(GAUSS_POINTS):
                    for p in range(policies):
                        out[stream, point, j, p] = 0.0
    for entry in range(len(rates.stream)):
        stream = rates.stream[entry]
        j = rates.state[entry]
        payment = rates.payment[entry]
        for point in range(GAUSS_POINTS):
            for p in range(policies):
                out[stream, point, j, p] += amounts[payment, point, piece, p]
    for entry in range(len(sums.stream)):
        stream = sums.stream[entry]
        j = sums.state[entry]
        payment = sums.payment[entry]
        move = moves[j, sums.target[entry]]
        if move != NO_MOVE:
            for point in range(GAUSS_POINTS):
                for p in range(policies):
                    out[stream, point, j, p] += amounts[payment, point, piece, p] * mu[move, point, piece, p]


@compiled_in_place
def fill_generator(out: Floats, intensities: Intensities, length: Floats, piece: int) -> None:
    """The intensity matrix of one piece, times its `length` (policy): μ_jk, and −Σ_k μ_jk on the diagonal.

    Axes of `out`: Gauss point, from, to, policy. A move to a state that is not carried shows on the diagonal alone.
    """
    moves = intensities.move
    mu = intensities.values
    states = out.shape[1]
    policies = len(length)
    fill_zeros(out.reshape(-1))
    for point in range(GAUSS_POINTS):
        for j in range(states):
            for k in range(len(moves)):
                move = moves[j, k]
                if move == NO_MOVE:
                    continue
                for p in range(policies):
                    out[point, j, j, p] -= mu[move, point, piece, p] * length[p]
                if k < states:
                    for p in range(policies):
                        out[point, j, k, p] = mu[move, point, piece, p] * length[p]


@compiled_in_place
def fill_zeros(values: Floats) -> None:
    """Set a flat array to 0."""
    for i in range(len(values)):
        values[i] = 0.0
