"""The expected payments of one piece of the forward equation.

A step's payments are given to its two end nodes, `EARLY` and `LATE`, so that their amount and mean time are kept.
"""

from typing import NamedTuple

from withprofit.arrays import Floats
from withprofit.jit import compiled
from withprofit.liabilities.solver.coefficients import BENEFIT, EXPENSE, PREMIUM, UNIT, Payments, clear

EARLY, LATE = range(2)
PREMIUMS, BENEFITS, SURRENDERS, EXPENSES, ACCRUED_BENEFITS, ACCRUED_SURRENDERS = range(6)
CATEGORIES = 6
SURRENDER, FREE_SURRENDER, CONVERSION = range(3)
_CATEGORY = (BENEFITS, PREMIUMS, ACCRUED_BENEFITS, EXPENSES)


class Piece(NamedTuple):
    """One piece. The last axis is the policy, and most have the axes Gauss point, state before it.

    `share` is how far into the step the two Gauss points and the piece's end lie. `rates` is by stream. `reserves`
    is Ṽ* and then Ṽ*⁺. `occupancy` and `modified_occupancy` are the quadrature weights of p and p^ρ. `paid` is room
    for the amounts by category, and then for those of one unit by the state in which it began the step.
    """

    length: Floats
    share: Floats
    rates: Floats
    reserves: Floats
    unit_reserves: Floats
    occupancy: Floats
    modified_occupancy: Floats
    paid: Floats
    premium_scale: Floats
    bonus_units: Floats


@compiled
def pay_running(out: Floats, here: Piece, weights: Floats, options: Floats, piece: int) -> None:
    """Add the rates and transition sums to `out` (end, row of `paid`, policy)."""
    length, share, rates, reserves, unit_reserves, occupancy, modified, paid, premium_scale, bonus_units = here
    states, units, policies = rates.shape[2], occupancy.shape[1], len(length)
    clear(paid.reshape(-1))
    for g in range(2):
        for j in range(states):
            for p in range(policies):
                paid[g, PREMIUMS, p] -= premium_scale[p] * modified[g, j, p] * rates[PREMIUM, g, j, p]
            for p in range(policies):
                paid[g, BENEFITS, p] += (modified[g, j, p] + modified[g, states + j, p]) * rates[BENEFIT, g, j, p]
        for half in range(2):
            first = half * states
            for p in range(policies):
                paid[g, SURRENDERS, p] += (
                    modified[g, first, p] * options[half, g, piece, p] * max(reserves[g, first, p], 0.0)
                )
        for k in range(units):
            j, half = k % states, k // states
            for p in range(policies):
                paid[g, EXPENSES, p] += occupancy[g, k, p] * rates[EXPENSE, g, j, p]
            for p in range(policies):
                paid[g, ACCRUED_BENEFITS, p] += bonus_units[p] * occupancy[g, k, p] * rates[UNIT, g, j, p]
            for i in range(units):
                for p in range(policies):
                    paid[g, CATEGORIES + i, p] += weights[g, i, k, p] * length[p] * rates[UNIT, g, j, p]
            if j == 0:
                for p in range(policies):
                    surrenders = options[half, g, piece, p] * unit_reserves[g, 0, p]
                    paid[g, ACCRUED_SURRENDERS, p] += bonus_units[p] * occupancy[g, k, p] * surrenders
                for i in range(units):
                    for p in range(policies):
                        surrenders = options[half, g, piece, p] * unit_reserves[g, 0, p]
                        paid[g, CATEGORIES + i, p] += weights[g, i, k, p] * length[p] * surrenders
    for row in range(paid.shape[1]):
        for p in range(policies):
            out[EARLY, row, p] += paid[0, row, p] * (1 - share[0, p]) + paid[1, row, p] * (1 - share[1, p])
        for p in range(policies):
            out[LATE, row, p] += paid[0, row, p] * share[0, p] + paid[1, row, p] * share[1, p]


@compiled
def pay_lumps(
    out: Floats, here: Piece, payments: Payments, transition: Floats, probability: Floats, modified: Floats, piece: int
) -> None:
    """Add the lump sums at the piece's end to `out`. `transition` is from the step's start to there."""
    lump, amounts = payments.lump, payments.lump_amounts
    shares, premium_scale, bonus_units = here.share, here.premium_scale, here.bonus_units
    states, units = len(modified) // 2, len(probability)
    for row in range(len(lump)):
        stream, j, index = lump[row, 0], lump[row, 1], lump[row, 2]
        for p in range(amounts.shape[2]):
            amount = amounts[index, piece, p]
            if amount == 0:
                continue
            share, there = min(shares[2, p], 1.0), 0.0
            for k in range(j, units, states):
                there += probability[k, p]
                for i in range(units if stream == UNIT else 0):
                    out[EARLY, CATEGORIES + i, p] += transition[i, k, p] * amount * (1 - share)
                    out[LATE, CATEGORIES + i, p] += transition[i, k, p] * amount * share
            if stream == BENEFIT:
                there = modified[j, p] + modified[states + j, p]
            elif stream == PREMIUM:
                there = -premium_scale[p] * modified[j, p]
            elif stream == UNIT:
                there *= bonus_units[p]
            out[EARLY, _CATEGORY[stream], p] += there * amount * (1 - share)
            out[LATE, _CATEGORY[stream], p] += there * amount * share
