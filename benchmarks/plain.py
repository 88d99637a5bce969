"""The paper's own procedure in plain NumPy, vectorised over scenarios. It shares no code with withprofit.

Euler-Maruyama steps r, U and p^Q (or Q). At every step V̄^g and the hedge η are integrated afresh over all later
nodes, so the cost is scenarios × steps². The error is of first order in the step, and there is no variance reduction.

    value(Policy(age=50, premium=80_000), step=1 / 12, scenarios=200).bonus
"""

from dataclasses import dataclass
from typing import Literal

import numpy as np

from benchmarks.plain_example import Array, Policy, Vasicek
from benchmarks.plain_inputs import Inputs, divide, precompute, predetermined_value, unit_cash_flows

__all__ = ["MODELS", "Model", "Policy", "Valuation", "Vasicek", "value"]

Model = Literal["state_dependent", "state_independent"]
MODELS: tuple[Model, ...] = ("state_dependent", "state_independent")
PAPER_POLICY = Policy()
PAPER_MARKET = Vasicek()


@dataclass(frozen=True)
class Valuation:
    """Values at time 0, and the shape's means over the scenarios at each node."""

    equivalence_premium: float
    predetermined: float
    bonus: float
    bonus_standard_error: float
    residuals: Array  # the discounted assets left at the end [scenario]
    time: Array
    assets: Array
    technical_reserve: Array
    guaranteed_value: Array


class _StateDependent:
    """Holds p^Q, as [scenario, state]."""

    def __init__(self, inputs: Inputs, scenarios: int) -> None:
        self.inputs = inputs
        self.q_probability = np.zeros((scenarios, 4))
        self.cash_flows = unit_cash_flows(inputs)

    def future_units(self, k: int) -> tuple[Array, Array]:
        """Holdings [scenario, row] and cash flows [row, s ≥ t_k], whose product is the bonus part of Ā^g(t_k, ds)."""
        return self.q_probability[:, :2] + self.q_probability[:, 2:], self.cash_flows[k]

    def technical_reserve(self, k: int) -> Array:
        return self.q_probability @ self.inputs.unit_reserve[k, :]

    def payment_rate(self, k: int) -> Array:
        return self.q_probability @ self.inputs.unit_rate[k, :]

    def advance(self, k: int, credit: Array) -> None:
        """One Euler step; `credit` is (r^δ − r*)·step."""
        bought = divide(self.inputs.reserve_share[k], self.inputs.unit_reserve[k]) + self.q_probability
        self.q_probability = self.q_probability @ self.inputs.transition[k] + credit[:, None] * bought


class _StateIndependent:
    """Holds Q, as [scenario]. The methods are those of `_StateDependent`."""

    def __init__(self, inputs: Inputs, scenarios: int) -> None:
        self.units = np.zeros(scenarios)
        self.cash_flow: Array = (inputs.probability * inputs.unit_rate).sum(axis=1)
        self.unit_reserve: Array = (inputs.probability * inputs.unit_reserve).sum(axis=1)
        self.units_per_credit = divide(inputs.reserve_share.sum(axis=1), self.unit_reserve)

    def future_units(self, k: int) -> tuple[Array, Array]:
        return self.units[:, None], self.cash_flow[None, k:]

    def technical_reserve(self, k: int) -> Array:
        return self.units * float(self.unit_reserve[k])

    def payment_rate(self, k: int) -> Array:
        return self.units * float(self.cash_flow[k])

    def advance(self, k: int, credit: Array) -> None:
        self.units = self.units + credit * (self.units_per_credit[k] + self.units)


def value(
    policy: Policy = PAPER_POLICY,
    market: Vasicek = PAPER_MARKET,
    *,
    model: Model = "state_dependent",
    step: float = 0.01,
    scenarios: int = 10_000,
    kappa: float = 0.2,
    initial_assets: float = 0,
    seed: int = 1,
) -> Valuation:
    """Value one policy under the paper's dividend rule and hedge. The defaults are the paper's example."""
    inputs = precompute(policy, step)
    step, nodes = inputs.step, len(inputs.time)
    bonus = (_StateDependent if model == "state_dependent" else _StateIndependent)(inputs, scenarios)
    psi, level = market.psi(inputs.time), np.exp(market.log_level(inputs.time))
    predetermined_reserve = inputs.reserve_share.sum(axis=1)
    random = np.random.default_rng(seed)

    rate = np.full(scenarios, market.r0)
    assets = np.full(scenarios, float(initial_assets))
    discount = np.ones(scenarios)
    paid = np.zeros(scenarios)
    means = np.zeros((3, nodes))
    scratch = np.empty(scenarios * nodes)
    for k in range(nodes - 1):
        left = nodes - k
        holdings, cash_flows = bonus.future_units(k)
        holdings = np.column_stack([np.ones(scenarios), holdings])
        weighted = np.vstack([inputs.cash_flow[k:], cash_flows]) * (step * level[:left])
        weighted[:, [0, -1]] /= 2
        bonds = np.multiply.outer(-rate, psi[:left], out=scratch[: scenarios * left].reshape(scenarios, left))
        integrals = np.exp(bonds, out=bonds) @ np.vstack([weighted, weighted * psi[:left]]).T
        guaranteed_value, sensitivity = (integrals.reshape(scenarios, 2, -1) * holdings[:, None]).sum(axis=2).T
        technical_reserve = predetermined_reserve[k] + bonus.technical_reserve(k)
        means[:, k] = assets.mean(), technical_reserve.mean(), guaranteed_value.mean()

        excess = np.maximum(assets - np.maximum(technical_reserve, guaranteed_value), 0)
        payment = bonus.payment_rate(k)
        paid += step * discount * payment
        bonus.advance(k, step * divide(kappa * excess, technical_reserve))

        shock = np.sqrt(step) * random.standard_normal(scenarios)
        in_bond = sensitivity / psi[left - 1]  # η·S₁, where S₁ is the bond that expires at the horizon
        bond_return = rate * step - market.sigma * psi[left - 1] * shock
        assets += (assets - in_bond) * rate * step + in_bond * bond_return - step * (inputs.cash_flow[k] + payment)
        discount *= np.exp(-rate * step)
        rate += (market.beta - market.alpha * rate) * step + market.sigma * shock
    means[0, -1] = assets.mean()

    return Valuation(
        equivalence_premium=inputs.equivalence_premium,
        predetermined=predetermined_value(inputs, market),
        bonus=float(paid.mean()),
        bonus_standard_error=float(paid.std() / np.sqrt(max(scenarios - 1, 1))),
        residuals=discount * assets,
        time=inputs.time,
        assets=means[0],
        technical_reserve=means[1],
        guaranteed_value=means[2],
    )
