"""Kolmogorov's forward equation on the market basis, plain and ρ-modified, and the cash flows that it carries.

Each step's payments are given to its two end nodes, `EARLY` and `LATE`, so that their amount and mean time are kept.
"""

from typing import Any, NamedTuple

import numpy as np

from withprofit.arrays import Floats, Mask, compiled
from withprofit.precompute.coefficients import (
    BENEFIT,
    EXPENSE,
    PREMIUM,
    STREAMS,
    UNIT,
    Coefficients,
    Intensities,
    Payments,
    fill_generator,
    payment_rates,
)
from withprofit.precompute.flow import System, flow, system
from withprofit.precompute.mesh import GAUSS, Mesh, scheduled
from withprofit.precompute.thiele import TechnicalReserves

EARLY, LATE = range(2)
PREMIUMS, BENEFITS, SURRENDERS, EXPENSES, ACCRUED_BENEFITS, ACCRUED_SURRENDERS = range(6)
CATEGORIES = 6
NEGATIVE, UNCREDITED, LAST_RESERVE = range(3)
_CATEGORY = (BENEFITS, PREMIUMS, ACCRUED_BENEFITS, EXPENSES)
_NOTHING = 1e-150  # a reserve so small that dividing by it would overflow
_SURRENDER, _FREE_SURRENDER, _CONVERSION = range(3)


class Forward(NamedTuple):
    """The solution. The first axis is the step or node and the last the policy; amounts are times the count.

    `transition` (from, to) and `unit_payments` (end, state) are for a bonus unit held at the start of the step.
    `probability` is p and `modified` p^ρ at the nodes. `flows` has axes end, category.

    The rest are integrals over the step. `occupancy` and `modified_occupancy` are of p and p^ρ. `reserves` is of Ṽ*
    and then Ṽ*⁺, `unit_reserves` of V*† and `open_time` of 1, each while bonus can be bought in the state.
    `total_reserve` is of V̄* without future dividends. `marks` holds, by policy, the integral of negative reserves,
    that of reserves on which no bonus can be bought, and the last time with a reserve.
    """

    transition: Floats
    unit_payments: Floats
    probability: Floats
    modified: Floats
    flows: Floats
    occupancy: Floats
    modified_occupancy: Floats
    reserves: Floats
    unit_reserves: Floats
    open_time: Floats
    total_reserve: Floats
    marks: Floats


class _Piece(NamedTuple):
    """One piece, with axes Gauss point, state, policy. `share` is how far into the step each point lies."""

    length: Floats
    share: Floats
    rates: Floats
    reserves: Floats
    unit_reserves: Floats
    occupancy: Floats
    modified_occupancy: Floats


def solve_forward(
    coefficients: Coefficients, payments: Payments, technical: TechnicalReserves, state_dependent: bool
) -> Forward:
    """Probabilities and cash flows of a batch. Fourth order in the mesh's cells."""
    space, policies, steps = coefficients.space, coefficients.cohort.policies, coefficients.mesh.steps
    states, units, lanes = space.carried, len(space.unit_states), len(policies)
    intensities = coefficients.intensities(coefficients.cohort.terms.market.transitions, "market")

    def zeros(*shape: int) -> Floats:
        return np.zeros((*shape, lanes))

    out = Forward(
        transition=zeros(steps, units, units),
        unit_payments=zeros(steps, 2, units),
        probability=zeros(steps + 1, units),
        modified=zeros(steps + 1, 2 * states),
        flows=zeros(steps, 2, CATEGORIES),
        occupancy=zeros(steps, units),
        modified_occupancy=zeros(steps, 2 * states),
        reserves=zeros(steps, 2 * states),
        unit_reserves=zeros(steps, states),
        open_time=zeros(steps, states),
        total_reserve=zeros(steps),
        marks=zeros(3),
    )
    carried = np.flatnonzero(technical.state < states)
    start = technical.state[carried] + states * policies.free_policy[carried]
    out.modified[0, start, carried] = out.probability[0, start % units, carried] = policies.count[carried]

    keeps_surrendered = states == len(space.names)
    pattern: Mask = intensities.edge[:states, :states] >= 0
    pattern[0, -1] |= keeps_surrendered
    doubled = np.kron(np.eye(2), pattern) > 0
    doubled[0, states] = True
    piece = _Piece(
        zeros(), zeros(2), zeros(STREAMS, 2, states), zeros(2, 2 * states), zeros(2, states), zeros(2, units),
        zeros(2, 2 * states),
    )  # fmt: skip
    _forward(
        coefficients.mesh, intensities, coefficients.options(), payments, technical.inside, technical.premium_scale,
        policies.bonus_units, system(doubled[:units, :units], units, lanes), system(doubled, 1, lanes), piece, out,
        keeps_surrendered, state_dependent,
    )  # fmt: skip
    return out


@compiled
def _forward(
    mesh: Mesh,
    intensities: Intensities,
    options: Floats,
    payments: Payments,
    inside: Floats,
    premium_scale: Floats,
    bonus_units: Floats,
    plain: System,
    weighted: System,
    here: _Piece,
    out: Forward,
    keeps_surrendered: bool,
    state_dependent: bool,
) -> None:
    schedule, start, end = mesh.schedule, mesh.start, mesh.end
    length, share, rates, reserves, unit_reserves, occupancy, modified_occupancy = here
    transition, probability, modified = out.transition, out.probability, out.modified
    states, units, policies = inside.shape[3], transition.shape[1], len(length)
    biometric, scratch = np.zeros((2, states, states, policies)), np.zeros((2, policies))
    plain_weights, modified_weights = plain.weights, weighted.weights
    for item in range(len(schedule)):
        piece, step, lo, hi = scheduled(schedule, item)
        if piece == step * mesh.cells:
            for j in range(units):
                for p in range(policies):
                    transition[step, j, j, p] = 1.0
            for j in range(2 * states):
                for p in range(policies):
                    modified[step + 1, j, p] = modified[step, j, p]
        for p in range(lo, hi):
            length[p] = end[piece, p] - start[piece, p]
            share[0, p] = (start[piece, p] + GAUSS[0] * length[p]) / mesh.step - step
            share[1, p] = (start[piece, p] + GAUSS[1] * length[p]) / mesh.step - step
        payment_rates(rates, payments, intensities, piece, lo, hi)
        for point in range(2):
            for j in range(states):
                for p in range(lo, hi):
                    benefits = inside[piece, BENEFIT, point, j, p]
                    reserves[point, j, p] = benefits - premium_scale[p] * inside[piece, PREMIUM, point, j, p]
                    reserves[point, states + j, p] = benefits
                for p in range(lo, hi):
                    unit_reserves[point, j, p] = inside[piece, UNIT, point, j, p]
        fill_generator(biometric, intensities, length, piece, lo, hi)
        _add_options(plain, biometric, options, here, False, keeps_surrendered, piece, lo, hi)
        _add_options(weighted, biometric, options, here, True, keeps_surrendered, piece, lo, hi)
        flow(transition[step], plain, lo, hi)
        flow(modified[step + 1 : step + 2], weighted, lo, hi)

        for k in range(units):
            for p in range(lo, hi):
                occupancy[0, k, p] = occupancy[1, k, p] = probability[step + 1, k, p] = 0.0
            for j in range(units):
                for p in range(lo, hi):
                    occupancy[0, k, p] += probability[step, j, p] * plain_weights[0, j, k, p] * length[p]
                    occupancy[1, k, p] += probability[step, j, p] * plain_weights[1, j, k, p] * length[p]
                for p in range(lo, hi):
                    probability[step + 1, k, p] += probability[step, j, p] * transition[step, j, k, p]
        for point in range(2):
            for k in range(2 * states):
                for p in range(lo, hi):
                    modified_occupancy[point, k, p] = modified_weights[point, 0, k, p] * length[p]
        _pay_running(out, here, plain_weights, options, premium_scale, bonus_units, piece, step, lo, hi)
        if len(payments.lump):
            _pay_lumps(out, mesh, payments, premium_scale, bonus_units, piece, step, lo, hi)
        _integrate(out, here, bonus_units, end[piece], scratch, state_dependent, step, lo, hi)


@compiled
def _add_options(
    equation: System,
    biometric: Floats,
    options: Floats,
    here: _Piece,
    weigh_by_rho: bool,
    keeps_surrendered: bool,
    piece: int,
    lo: Any,
    hi: Any,
) -> None:
    """Fill a generator: the biometric one for each half of its states, surrender, and conversion between them."""
    generator, pattern, length, reserves = equation.generator, equation.pattern, here.length, here.reserves
    states = biometric.shape[1]
    halves = generator.shape[1] // states
    for point in range(2):
        for half in range(halves):
            first = half * states
            for j in range(states):
                for k in range(states):
                    if pattern[j, k]:
                        for p in range(lo, hi):
                            generator[point, first + j, first + k, p] = biometric[point, j, k, p]
            for p in range(lo, hi):
                generator[point, first, first, p] -= options[half, point, piece, p] * length[p]
            if keeps_surrendered:
                for p in range(lo, hi):
                    generator[point, first, first + states - 1, p] = options[half, point, piece, p] * length[p]
        if halves == 2:
            for p in range(lo, hi):
                conversion = options[_CONVERSION, point, piece, p] * length[p]
                reserve, benefits = max(reserves[point, 0, p], 0.0), reserves[point, states, p]
                rho = reserve / benefits if weigh_by_rho and reserve < benefits else 1.0
                generator[point, 0, 0, p] -= conversion
                generator[point, 0, states, p] = rho * conversion


@compiled
def _pay_running(
    out: Forward,
    here: _Piece,
    weights: Floats,
    options: Floats,
    premium_scale: Floats,
    bonus_units: Floats,
    piece: int,
    step: int,
    lo: Any,
    hi: Any,
) -> None:
    length, share, rates, reserves, unit_reserves, occupancy, modified = here
    flows, unit_payments = out.flows[step], out.unit_payments[step]
    states, units = rates.shape[2], occupancy.shape[1]
    for g in range(2):
        for j in range(states):
            for p in range(lo, hi):
                premium = -premium_scale[p] * modified[g, j, p] * rates[PREMIUM, g, j, p]
                flows[EARLY, PREMIUMS, p] += premium * (1 - share[g, p])
                flows[LATE, PREMIUMS, p] += premium * share[g, p]
            for p in range(lo, hi):
                benefit = (modified[g, j, p] + modified[g, states + j, p]) * rates[BENEFIT, g, j, p]
                flows[EARLY, BENEFITS, p] += benefit * (1 - share[g, p])
                flows[LATE, BENEFITS, p] += benefit * share[g, p]
        for p in range(lo, hi):
            paying = modified[g, 0, p] * options[_SURRENDER, g, piece, p] * max(reserves[g, 0, p], 0.0)
            free = modified[g, states, p] * options[_FREE_SURRENDER, g, piece, p] * reserves[g, states, p]
            flows[EARLY, SURRENDERS, p] += (paying + free) * (1 - share[g, p])
            flows[LATE, SURRENDERS, p] += (paying + free) * share[g, p]
        for k in range(units):
            j, half = k % states, k // states
            surrenders = 1.0 if j == 0 else 0.0
            for p in range(lo, hi):
                expense = occupancy[g, k, p] * rates[EXPENSE, g, j, p]
                flows[EARLY, EXPENSES, p] += expense * (1 - share[g, p])
                flows[LATE, EXPENSES, p] += expense * share[g, p]
            for p in range(lo, hi):
                accrued = bonus_units[p] * occupancy[g, k, p] * rates[UNIT, g, j, p]
                flows[EARLY, ACCRUED_BENEFITS, p] += accrued * (1 - share[g, p])
                flows[LATE, ACCRUED_BENEFITS, p] += accrued * share[g, p]
            if j == 0:
                for p in range(lo, hi):
                    accrued = bonus_units[p] * occupancy[g, k, p] * options[half, g, piece, p] * unit_reserves[g, 0, p]
                    flows[EARLY, ACCRUED_SURRENDERS, p] += accrued * (1 - share[g, p])
                    flows[LATE, ACCRUED_SURRENDERS, p] += accrued * share[g, p]
            for i in range(units):
                for p in range(lo, hi):
                    rate = rates[UNIT, g, j, p] + surrenders * options[half, g, piece, p] * unit_reserves[g, 0, p]
                    paid = weights[g, i, k, p] * length[p] * rate
                    unit_payments[EARLY, i, p] += paid * (1 - share[g, p])
                    unit_payments[LATE, i, p] += paid * share[g, p]


@compiled
def _pay_lumps(
    out: Forward,
    mesh: Mesh,
    payments: Payments,
    premium_scale: Floats,
    bonus_units: Floats,
    piece: int,
    step: int,
    lo: Any,
    hi: Any,
) -> None:
    lump, amounts, end = payments.lump, payments.lump_amounts, mesh.end
    flows, unit_payments, transition = out.flows[step], out.unit_payments[step], out.transition[step]
    probability, modified = out.probability[step + 1], out.modified[step + 1]
    states, units = len(modified) // 2, len(probability)
    for row in range(len(lump)):
        stream, j, index = lump[row, 0], lump[row, 1], lump[row, 2]
        for p in range(lo, hi):
            amount = amounts[index, piece, p]
            if amount == 0:
                continue
            share, there = min(end[piece, p] / mesh.step - step, 1.0), 0.0
            for k in range(j, units, states):
                there += probability[k, p]
                if stream == UNIT:
                    for i in range(units):
                        unit_payments[EARLY, i, p] += transition[i, k, p] * amount * (1 - share)
                        unit_payments[LATE, i, p] += transition[i, k, p] * amount * share
            if stream == BENEFIT:
                there = modified[j, p] + modified[states + j, p]
            elif stream == PREMIUM:
                there = -premium_scale[p] * modified[j, p]
            elif stream == UNIT:
                there *= bonus_units[p]
            flows[EARLY, _CATEGORY[stream], p] += there * amount * (1 - share)
            flows[LATE, _CATEGORY[stream], p] += there * amount * share


@compiled
def _integrate(
    out: Forward,
    here: _Piece,
    bonus_units: Floats,
    end: Floats,
    scratch: Floats,
    state_dependent: bool,
    step: int,
    lo: Any,
    hi: Any,
) -> None:
    """Add the piece to the step's integrals. A state-independent policy can buy bonus while any state can."""
    length, _, _, reserves, unit_reserves, occupancy, modified = here
    occupied, modified_occupied, total = out.occupancy[step], out.modified_occupancy[step], out.total_reserve[step]
    reserve_sums, unit_sums, open_time, marks = (
        out.reserves[step],
        out.unit_reserves[step],
        out.open_time[step],
        out.marks,
    )
    states, units = unit_reserves.shape[1], occupancy.shape[1]
    price, is_open = scratch[0], scratch[1]
    for p in range(lo, hi):
        price[p] = 0.0
    for j in range(0 if state_dependent else states):
        for p in range(lo, hi):
            price[p] += unit_reserves[0, j, p]
    for j in range(states):
        for p in range(lo, hi):
            is_open[p] = 1.0 if price[p] + unit_reserves[0, j, p] > 0 else 0.0
            open_time[j, p] += is_open[p] * length[p]
            unit_sums[j, p] += (unit_reserves[0, j, p] + unit_reserves[1, j, p]) * length[p] / 2
        for k in range(j, 2 * states, states):
            for p in range(lo, hi):
                modified_occupied[k, p] += modified[0, k, p] + modified[1, k, p]
                reserve_sums[k, p] += (reserves[0, k, p] + reserves[1, k, p]) * is_open[p] * length[p] / 2
            for p in range(lo, hi):
                held = modified[0, k, p] * reserves[0, k, p] + modified[1, k, p] * reserves[1, k, p]
                total[p] += held
                marks[NEGATIVE, p] -= min(held, 0.0)
                marks[UNCREDITED, p] += max(held, 0.0) * (1 - is_open[p])
                marks[LAST_RESERVE, p] = end[p] if abs(held) > _NOTHING else marks[LAST_RESERVE, p]
        for k in range(j, units, states):
            for p in range(lo, hi):
                held = occupancy[0, k, p] * unit_reserves[0, j, p] + occupancy[1, k, p] * unit_reserves[1, j, p]
                occupied[k, p] += occupancy[0, k, p] + occupancy[1, k, p]
                total[p] += bonus_units[p] * held
                marks[LAST_RESERVE, p] = end[p] if abs(held) > _NOTHING else marks[LAST_RESERVE, p]
