"""What the paper's procedure computes before any scenario, by explicit Euler on the nodes t_k = k·step.

Everything before retirement holds for t ≤ retirement and the life annuity for t > retirement, as the paper writes its
indicators. Thiele's equation steps backward from node k's values, and Kolmogorov's forward from node k's.

Nothing is paid in the dead and surrendered states, so `state` axes hold only the four live ones: active, disabled,
and the same two as a free policy.
"""

import math
from dataclasses import dataclass

import numpy as np

from benchmarks import plain_example as example
from benchmarks.plain_example import ACTIVE, DISABLED, Array, Policy, Vasicek

FREE_ACTIVE = 2


@dataclass(frozen=True)
class Inputs:
    """The scenario-independent input of both of the paper's procedures, for one policy."""

    time: Array
    equivalence_premium: float
    transition: Array  # I + step·(intensity matrix) [time, from, to]
    probability: Array  # p(0, t) [time, state]
    reserve_share: Array  # p^ρ(0, t) times Ṽ*, or times Ṽ*⁺ in a free policy [time, state]
    unit_reserve: Array  # V*† [time, state]
    unit_rate: Array  # b†_j + Σ b†_jk μ_jk [time, state]
    cash_flow: Array  # the density of A°(0, ds) [time]

    @property
    def step(self) -> float:
        return float(self.time[1])


def precompute(policy: Policy, step: float) -> Inputs:
    """The step is shortened, if need be, so that a whole number of steps reaches the maximal age."""
    horizon = policy.max_age - policy.age
    time, step = np.linspace(0, horizon, math.ceil(horizon / step - 1e-9) + 1, retstep=True)
    age = policy.age + time
    working = (age <= policy.retirement_age + 1e-9).astype(np.float64)

    per_premium = np.outer(working, [1, 0])
    units = policy.life_annuity * np.outer(1 - working, [1, 1])
    benefits = units + policy.disability_annuity * np.outer(working, [0, 1])
    technical = _live_generator(example.technical_intensities(age, working))
    premium_annuity, benefit_reserve, unit_reserve = _thiele(technical, np.stack([per_premium, benefits, units]), step)
    reserve = benefit_reserve - policy.premium * premium_annuity
    surrender_value = np.maximum(reserve[:, ACTIVE], 0)
    rho = divide(surrender_value, benefit_reserve[:, ACTIVE])

    surrender = np.outer(example.surrender_intensity(age, working), [1, 0, 1, 0])
    conversion = example.free_policy_intensity(working)
    generator = np.zeros((len(time), 4, 4))
    market = _live_generator(example.market_intensities(age, working, policy.mortality(age, time)))
    generator[:, :2, :2] = generator[:, 2:, 2:] = market
    generator -= surrender[:, :, None] * np.eye(4)
    generator[:, ACTIVE, ACTIVE] -= conversion
    generator[:, ACTIVE, FREE_ACTIVE] = conversion
    transition = np.eye(4) + step * generator
    rho_transition = transition.copy()
    rho_transition[:, ACTIVE, FREE_ACTIVE] *= rho
    rho_probability = _kolmogorov(rho_transition)

    reserves = np.hstack([reserve, benefit_reserve])
    rates = np.hstack([benefits - policy.premium * per_premium, benefits]) + surrender * np.maximum(reserves, 0)
    unit_reserves = np.tile(unit_reserve, 2)
    return Inputs(
        time=time,
        equivalence_premium=float(divide(benefit_reserve[0], premium_annuity[0])[ACTIVE]),
        transition=transition,
        probability=_kolmogorov(transition),
        reserve_share=rho_probability * reserves,
        unit_reserve=unit_reserves,
        unit_rate=np.tile(units, 2) + surrender * unit_reserves,
        cash_flow=(rho_probability * rates).sum(axis=1),
    )


def unit_cash_flows(inputs: Inputs) -> list[Array]:
    """a†_j(t_k, s) for every node k, as [active or disabled, s ≥ t_k]: 400 MB for 7,000 steps.

    A free policy holds the same units and meets the same intensities, so it shares these two rows.
    """
    transition = inputs.transition[:, :2, :2] + inputs.transition[:, :2, 2:]
    rows = [inputs.unit_rate[-1, :2, None]]
    for k in reversed(range(len(inputs.time) - 1)):
        rows.append(np.hstack([inputs.unit_rate[k, :2, None], transition[k] @ rows[-1]]))
    return rows[::-1]


def predetermined_value(inputs: Inputs, market: Vasicek) -> float:
    """V°(0), by the trapezoid rule."""
    bonds = np.exp(market.log_level(inputs.time) - market.psi(inputs.time) * market.r0)
    return float(np.trapezoid(bonds * inputs.cash_flow, inputs.time))


def divide(numerator: Array, denominator: Array) -> Array:
    """The quotient, and 0 where the denominator is not positive."""
    quotient = np.zeros(np.broadcast_shapes(numerator.shape, denominator.shape))
    np.divide(numerator, denominator, out=quotient, where=denominator > 0)
    return quotient


def _live_generator(mu: Array) -> Array:
    generator: Array = mu - mu.sum(axis=2)[:, :, None] * np.eye(3)
    return generator[:, : DISABLED + 1, : DISABLED + 1]


def _thiele(generator: Array, rates: Array, step: float) -> Array:
    """The technical reserves of sojourn payments; both are [stream, time, state]."""
    reserves = np.zeros_like(rates)
    for k in range(len(generator) - 1, 0, -1):
        now = reserves[:, k]
        reserves[:, k - 1] = now - step * (example.TECHNICAL_RATE * now - rates[:, k] - now @ generator[k].T)
    return reserves


def _kolmogorov(transition: Array) -> Array:
    probability = np.zeros((len(transition), 4))
    probability[0, ACTIVE] = 1
    for k in range(len(transition) - 1):
        probability[k + 1] = probability[k] @ transition[k]
    return probability
