"""Kolmogorov's forward equation on the market basis, plain and ρ-modified, and the cash flows that it carries."""

import math
from typing import NamedTuple

import numpy as np

from withprofit.arrays import Floats, Mask
from withprofit.jit import compiled
from withprofit.liabilities.solver.cash_flows import CATEGORIES, CONVERSION, Piece, pay_lumps, pay_running
from withprofit.liabilities.solver.coefficients import (
    BENEFIT,
    PREMIUM,
    STREAMS,
    UNIT,
    Coefficients,
    Intensities,
    Payments,
    fill_generator,
    payment_rates,
)
from withprofit.liabilities.solver.integrator import System, flow, system
from withprofit.liabilities.solver.mesh import GAUSS, Mesh
from withprofit.liabilities.solver.thiele import TechnicalReserves

NEGATIVE, UNCREDITED, LAST_RESERVE = range(3)
_NOTHING = 1e-150  # a reserve so small that dividing by it would overflow


class Forward(NamedTuple):
    """The solution. The first axis is the step or node and the last the policy; amounts are times the count.

    `probability` is p and `modified` p^ρ at the nodes. `transition` (from, to) is over the step. `payments` has the
    axes end and row: the categories, then one bonus unit by its state at the start of the step.

    The rest are integrals over the step. `occupancy` and `modified_occupancy` are of p and p^ρ. `reserves` is of Ṽ*
    and then Ṽ*⁺, `unit_reserves` of V*† and `open_time` of 1, each while bonus can be bought in the state.
    `total_reserve` is of V̄* without future dividends.
    """

    probability: Floats
    modified: Floats
    transition: Floats
    payments: Floats
    occupancy: Floats
    modified_occupancy: Floats
    reserves: Floats
    unit_reserves: Floats
    open_time: Floats
    total_reserve: Floats


def solve_forward(
    coefficients: Coefficients,
    payments: Payments,
    options: Floats,
    technical: TechnicalReserves,
    count: Floats,
    state_dependent: bool,
) -> tuple[Forward, Floats]:
    """Probabilities and cash flows of a batch. Fourth order in the mesh's cells.

    Also returns, by policy, the integral of `NEGATIVE` reserves, that of `UNCREDITED` ones, on which no bonus can be
    bought, and the time of the `LAST_RESERVE`.
    """
    space, policies, steps = coefficients.space, coefficients.cohort.policies, coefficients.mesh.steps
    states, units, lanes = space.carried, len(space.unit_states), len(policies)
    intensities = coefficients.intensities(coefficients.cohort.tariff.market.transitions, "market")

    def zeros(*shape: int) -> Floats:
        return np.zeros((*shape, lanes))

    # One table holds all fields, so that one loop can clear a step's running sums and one can store them.
    shapes = [(units,), (2 * states,), (units, units), (2, CATEGORIES + units), (units,), (2 * states,), (2 * states,)]
    shapes += [(states,), (states,), ()]
    edges = np.cumsum([0, *map(math.prod, shapes)])
    table, sums = np.empty((steps + 1, edges[-1], lanes)), zeros(edges[-1])
    fields = list(zip(edges[:-1], edges[1:], shapes, strict=True))
    now = Forward(*(sums[first:end].reshape(*shape, lanes) for first, end, shape in fields))
    carried = np.flatnonzero(technical.state < states)
    start = technical.state[carried] + states * policies.free_policy[carried]
    now.modified[start, carried] = now.probability[start % units, carried] = count[carried]
    table[0] = sums

    keeps_surrendered = states == len(space.names)
    pattern: Mask = intensities.edge[:states, :states] >= 0
    pattern[0, -1] |= keeps_surrendered
    doubled = np.zeros((2 * states, 2 * states), bool)
    doubled[:states, :states] = doubled[states:, states:] = pattern
    doubled[0, states] = True
    piece = Piece(
        zeros(), zeros(3), zeros(STREAMS, 2, states), zeros(2, 2 * states), zeros(2, states), zeros(2, units),
        zeros(2, 2 * states), zeros(2, CATEGORIES + units), technical.premium_scale, policies.bonus_units,
    )  # fmt: skip
    marks = zeros(3)
    _forward(
        coefficients.mesh, intensities, options, payments, technical.inside,
        system(doubled[:units, :units], units, lanes), system(doubled, 1, lanes), piece, now, sums, table, marks,
        keeps_surrendered, state_dependent,
    )  # fmt: skip
    solved = [table[:, first:end].reshape(steps + 1, *shape, lanes) for first, end, shape in fields]
    return Forward(*solved[:2], *(field[1:] for field in solved[2:])), marks


@compiled
def _forward(
    mesh: Mesh,
    intensities: Intensities,
    options: Floats,
    payments: Payments,
    inside: Floats,
    plain: System,
    weighted: System,
    here: Piece,
    now: Forward,
    sums: Floats,
    table: Floats,
    marks: Floats,
    keeps_surrendered: bool,
    state_dependent: bool,
) -> None:
    start, end, within = mesh.start, mesh.end, mesh.within
    length, share, rates, reserves, unit_reserves, occupancy, modified_occupancy, _, premium_scale, _ = here
    probability, modified, transition = now.probability, now.modified, now.transition
    states, units, policies = inside.shape[3], len(transition), len(length)
    biometric, opening = np.zeros((2, states, states, policies)), np.zeros((units, policies))
    continues, scratch = np.zeros(policies), np.zeros((3, policies))
    plain_weights, modified_weights, as_row = plain.weights, weighted.weights, modified.reshape(1, -1, policies)
    for piece in range(len(start)):
        for p in range(policies):
            continues[p] = piece > 0 and within[piece, p] == within[piece - 1, p]
            length[p] = end[piece, p] - start[piece, p]
        for point, along in enumerate((GAUSS[0], GAUSS[1], 1.0)):
            for p in range(policies):
                share[point, p] = (start[piece, p] + along * length[p]) * (1 / mesh.step) - within[piece, p]
        for row in range(units + 2 * states, len(sums)):
            for p in range(policies):
                sums[row, p] *= continues[p]
        for j in range(units):
            for p in range(policies):
                transition[j, j, p] += 1 - continues[p]
                opening[j, p] = continues[p] * opening[j, p] + (1 - continues[p]) * probability[j, p]

        payment_rates(rates, payments, intensities, piece)
        for point in range(2):
            for j in range(states):
                for p in range(policies):
                    benefits = inside[piece, BENEFIT, point, j, p]
                    reserves[point, j, p] = benefits - premium_scale[p] * inside[piece, PREMIUM, point, j, p]
                    reserves[point, states + j, p] = benefits
                for p in range(policies):
                    unit_reserves[point, j, p] = inside[piece, UNIT, point, j, p]
        fill_generator(biometric, intensities, length, piece)
        _add_options(plain.generator, biometric, options, length, reserves, False, keeps_surrendered, piece)
        _add_options(weighted.generator, biometric, options, length, reserves, True, keeps_surrendered, piece)
        flow(transition, plain)
        flow(as_row, weighted)

        for k in range(units):
            for p in range(policies):
                occupancy[0, k, p] = occupancy[1, k, p] = probability[k, p] = 0.0
            for j in range(units):
                for point in range(2):
                    for p in range(policies):
                        occupancy[point, k, p] += opening[j, p] * plain_weights[point, j, k, p] * length[p]
                for p in range(policies):
                    probability[k, p] += opening[j, p] * transition[j, k, p]
        for point in range(2):
            for k in range(2 * states):
                for p in range(policies):
                    modified_occupancy[point, k, p] = modified_weights[point, 0, k, p] * length[p]
        pay_running(now.payments, here, plain_weights, options, piece)
        if len(payments.lump):
            pay_lumps(now.payments, here, payments, transition, probability, modified, piece)
        _integrate(now, here, marks, end[piece], scratch, state_dependent)
        for row in range(len(sums)):  # a step's last piece writes last
            for p in range(policies):
                table[np.uint64(within[piece, p] + 1), row, p] = sums[row, p]


@compiled
def _add_options(
    generator: Floats,
    biometric: Floats,
    options: Floats,
    length: Floats,
    reserves: Floats,
    weigh_by_rho: bool,
    keeps_surrendered: bool,
    piece: int,
) -> None:
    """Fill a generator: the biometric one for each half of its states, surrender, and conversion between them."""
    states, policies = biometric.shape[1], len(length)
    halves = generator.shape[1] // states
    for point in range(2):
        for half in range(halves):
            first = half * states
            for j in range(states):
                for k in range(states):
                    for p in range(policies):
                        generator[point, first + j, first + k, p] = biometric[point, j, k, p]
            for p in range(policies):
                generator[point, first, first, p] -= options[half, point, piece, p] * length[p]
            for p in range(policies if keeps_surrendered else 0):
                generator[point, first, first + states - 1, p] = options[half, point, piece, p] * length[p]
        if halves == 2:
            for p in range(policies):
                generator[point, 0, 0, p] -= options[CONVERSION, point, piece, p] * length[p]
            for p in range(policies):
                reserve, benefits = max(reserves[point, 0, p], 0.0), reserves[point, states, p]
                rho = reserve / benefits if weigh_by_rho & (reserve < benefits) else 1.0
                generator[point, 0, states, p] = rho * options[CONVERSION, point, piece, p] * length[p]


@compiled
def _integrate(now: Forward, here: Piece, marks: Floats, end: Floats, scratch: Floats, state_dependent: bool) -> None:
    """Add the piece to the step's integrals. A state-independent policy can buy bonus while any state can."""
    length, _, _, reserves, unit_reserves, occupancy, modified, _, _, bonus_units = here
    _, _, _, _, occupied, modified_occupied, reserve_sums, unit_sums, open_time, total = now
    states, units, policies = unit_reserves.shape[1], occupancy.shape[1], len(length)
    price, is_open, gross = scratch[0], scratch[1], scratch[2]
    for p in range(policies):
        price[p] = gross[p] = 0.0
    for j in range(0 if state_dependent else states):
        for p in range(policies):
            price[p] += unit_reserves[0, j, p]
    for j in range(states):
        for p in range(policies):
            is_open[p] = 1.0 if price[p] + unit_reserves[0, j, p] > 0 else 0.0
        for p in range(policies):
            open_time[j, p] += is_open[p] * length[p]
            unit_sums[j, p] += (unit_reserves[0, j, p] + unit_reserves[1, j, p]) * length[p] / 2
        for k in range(j, 2 * states, states):
            for p in range(policies):
                modified_occupied[k, p] += modified[0, k, p] + modified[1, k, p]
            for p in range(policies):
                reserve_sums[k, p] += (reserves[0, k, p] + reserves[1, k, p]) * is_open[p] * length[p] / 2
            for p in range(policies):
                held = modified[0, k, p] * reserves[0, k, p] + modified[1, k, p] * reserves[1, k, p]
                total[p] += held
                gross[p] += abs(held)
            for p in range(policies):
                held = modified[0, k, p] * reserves[0, k, p] + modified[1, k, p] * reserves[1, k, p]
                marks[NEGATIVE, p] -= min(held, 0.0)
                marks[UNCREDITED, p] += max(held, 0.0) * (1 - is_open[p])
        for k in range(j, units, states):
            for p in range(policies):
                occupied[k, p] += occupancy[0, k, p] + occupancy[1, k, p]
            for p in range(policies):
                held = occupancy[0, k, p] * unit_reserves[0, j, p] + occupancy[1, k, p] * unit_reserves[1, j, p]
                total[p] += bonus_units[p] * held
                gross[p] += held
    for p in range(policies):
        marks[LAST_RESERVE, p] = max(marks[LAST_RESERVE, p], end[p] * (gross[p] > _NOTHING))
