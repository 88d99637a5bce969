"""Thiele's equation for the technical reserves: V′ = r*·V − b − Σ_k μ*_jk·(b_jk + V_k − V_j)."""

from dataclasses import dataclass

import numpy as np

from withprofit.arrays import Floats, Ints
from withprofit.errors import ValuationError
from withprofit.jit import compiled
from withprofit.liabilities.solver.coefficients import (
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
from withprofit.liabilities.solver.integrator import ROOT_3, System, flow, system
from withprofit.liabilities.solver.mesh import GAUSS, Mesh


@dataclass(frozen=True)
class TechnicalReserves:
    """The value of the benefits (Ṽ*⁺), of the premiums as scaled, and of a bonus unit (V*†), for one insured.

    `nodes` has axes node, stream, state, policy, and excludes a lump sum due at the node. `inside` has axes piece,
    stream, Gauss point, state, policy, with premiums not yet multiplied by `premium_scale`. `state` is each policy's
    state today, and `today` its reserve there with its bonus units, times its count.
    """

    nodes: Floats
    inside: Floats
    premium_factor: Floats
    premium_scale: Floats
    state: Ints
    today: Floats


def solve_thiele(coefficients: Coefficients, payments: Payments) -> TechnicalReserves:
    """The reserves of a batch, with its premiums solved where asked. Fourth order in the mesh's cells."""
    mesh, space, cohort = coefficients.mesh, coefficients.space, coefficients.cohort
    policies, states = cohort.policies, space.carried
    intensities = coefficients.intensities(cohort.tariff.technical.transitions, "technical")
    nodes = np.zeros((mesh.steps + 1, EXPENSE, states, len(policies)))
    inside = np.empty((len(mesh.start), EXPENSE, 2, states, len(policies)))
    equation = system(intensities.edge[:states, :states] >= 0, states, len(policies))
    _backward(mesh, coefficients.interest(), intensities, payments, equation, nodes, inside)

    for index in np.flatnonzero(~(np.abs(nodes).max(axis=(0, 1, 2)) < 1e150)):
        name = policies.id[index]
        raise ValuationError(f"Policy {name!r}: its reserves overflow. Check its amounts and interest.", name)

    state = np.array([space.names.index(name) for name in cohort.tariff.product.states])[policies.state]
    now = np.where(state < states, nodes[0][:, np.minimum(state, states - 1), np.arange(len(policies))], 0.0)
    for index in np.flatnonzero(policies.solve_premium & (now[PREMIUM] <= 0)):
        name = policies.id[index]
        raise ValuationError(
            f"Policy {name!r} has no future premiums to solve for. Give its premium a positive amount, such as 1, "
            "or remove `solve_premium`.",
            name,
        )
    factor = np.divide(now[BENEFIT], now[PREMIUM], out=np.ones(len(policies)), where=policies.solve_premium)
    scale = np.where(policies.free_policy, 0.0, factor)
    nodes[:, PREMIUM] *= scale
    predetermined = np.where(policies.solve_premium, 0.0, now[BENEFIT] - scale * now[PREMIUM])
    today = policies.count * (predetermined + policies.bonus_units * now[UNIT])
    return TechnicalReserves(nodes, inside, factor, scale, state, today)


@compiled
def _backward(
    mesh: Mesh,
    interest: Floats,
    intensities: Intensities,
    payments: Payments,
    equation: System,
    nodes: Floats,
    inside: Floats,
) -> None:
    states, policies = nodes.shape[2], nodes.shape[3]
    start, end, within, lump, lump_amounts = mesh.start, mesh.end, mesh.within, payments.lump, payments.lump_amounts
    generator, weights = equation.generator, equation.weights
    before, after = np.zeros((EXPENSE, states, policies)), np.zeros((EXPENSE, states, policies))
    discount, rates = np.zeros((states, states, policies)), np.zeros((STREAMS, 2, states, policies))
    length, scratch = np.zeros(policies), np.zeros((2, policies))
    for piece in range(len(start) - 1, -1, -1):
        before, after = after, before
        for p in range(policies):
            length[p] = end[piece, p] - start[piece, p]
        fill_generator(generator, intensities, length, piece)
        for j in range(states):
            for point in range(2):
                for p in range(policies):
                    generator[point, j, j, p] -= interest[point, piece, p] * length[p]
            for k in range(states):
                for p in range(policies):
                    discount[j, k, p] = j == k
        for row in range(len(lump)):
            if lump[row, 0] < EXPENSE:
                stream, j, amount = lump[row, 0], lump[row, 1], lump[row, 2]
                for p in range(policies):
                    after[stream, j, p] += lump_amounts[amount, piece, p]
        flow(discount, equation)
        payment_rates(rates, payments, intensities, piece)
        for stream in range(EXPENSE):
            for j in range(states):
                for p in range(policies):
                    before[stream, j, p] = 0.0
                for k in range(states):
                    for p in range(policies):
                        paid = weights[0, j, k, p] * rates[stream, 0, k, p]
                        paid += weights[1, j, k, p] * rates[stream, 1, k, p]
                        before[stream, j, p] += discount[j, k, p] * after[stream, k, p] + length[p] * paid
                for p in range(policies):  # a step's first piece writes last
                    nodes[np.uint64(within[piece, p]), stream, j, p] = before[stream, j, p]
        _interpolate(inside[piece], before, after, rates, equation, length, scratch)


@compiled
def _interpolate(
    out: Floats, before: Floats, after: Floats, rates: Floats, equation: System, length: Floats, scratch: Floats
) -> None:
    """The reserves at the Gauss points: the straight line, less the curvature that Thiele's equation gives.

    In a stiff piece that curvature means nothing, so it is damped away.
    """
    generator, pattern, size = equation.generator, equation.pattern, equation.size
    bend, damping, states, policies = scratch[0], scratch[1], before.shape[1], len(length)
    for p in range(policies):
        damping[p] = (ROOT_3 / 12) / (1 + size[0, p] * size[0, p])
    for stream in range(EXPENSE):
        for j in range(states):
            for p in range(policies):
                bend[p] = length[p] * (rates[stream, 1, j, p] - rates[stream, 0, j, p])
            for k in range(states):
                if pattern[j, k]:
                    for p in range(policies):
                        first = GAUSS[1] * before[stream, k, p] + GAUSS[0] * after[stream, k, p]
                        second = GAUSS[0] * before[stream, k, p] + GAUSS[1] * after[stream, k, p]
                        bend[p] += generator[1, j, k, p] * second - generator[0, j, k, p] * first
            for point in range(2):
                late = GAUSS[point]
                for p in range(policies):
                    line = (1 - late) * before[stream, j, p] + late * after[stream, j, p]
                    out[stream, point, j, p] = max(line + bend[p] * damping[p], 0.0)
