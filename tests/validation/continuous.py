"""The paper's continuous-time model, solved as ordinary differential equations with no time grid.

The short rate is today's forward rate. That is the whole model when sigma is 0. With volatility it still gives the
exact values at time 0 of a dividend rule that ignores the market, though not the means of the shape.

The `state` axis runs over the product's states and "surrendered", and then over the same as a free policy.
"""

import functools
import json
import math
from collections.abc import Iterable
from typing import NamedTuple

import numpy as np

from tests.support import Json
from tests.validation.contract import BENEFIT, EXPENSE, PREMIUM, UNIT, Contract, evaluate
from tests.validation.piecewise import solve_piecewise

# A policy's three measures are p, p^ρ and p^Q. They weigh its expenses, its predetermined payments and its units.
PLAIN, RHO, Q = range(3)


def forward_rate(economy: Json, t: float) -> float:
    psi = -math.expm1(-economy["alpha"] * t) / economy["alpha"]
    return (
        economy["r0"] + (economy["beta"] - economy["alpha"] * economy["r0"]) * psi - (economy["sigma"] * psi) ** 2 / 2
    )


class Moment(NamedTuple):
    """A policy's coefficients at one time."""

    names: Json
    generators: np.ndarray  # [measure, from, to]
    rates: np.ndarray  # expected payments per year [measure, state]
    reserves: np.ndarray  # technical [measure, state]
    rho: float


class Insured:
    """One policy's reserves, state by state, on the technical and on the market basis."""

    def __init__(self, contract: Contract, economy: Json) -> None:
        self.contract, self.economy = contract, economy
        policy = contract.policy
        self.free = contract.size + 1
        self.states = [prefix + state for prefix in ("", "free_policy:") for state in (*contract.states, "surrendered")]
        own_state = contract.states.index(policy.get("state", contract.states[0]))
        self.start = np.zeros((3, 2 * self.free))
        self.start[:, own_state + self.free * policy.get("free_policy", False)] = 1, 1, policy.get("bonus_units", 0)
        self.start *= policy.get("count", 1)

        self.technical = solve_piecewise(
            self._thiele,
            np.zeros((4, contract.size)),
            contract.breaks,
            lambda t, reserves: reserves + contract.lump_sums.get(t, 0),
            backward=True,
        )
        today = self.technical(0)[:, own_state]
        self.premium_factor = today[BENEFIT] / today[PREMIUM] if policy.get("solve_premium") else 1.0
        self.market = self._solve_market()

    def _solve_market(self):
        """Time → the market reserves [measure, state]."""

        def derivative(t, reserves):
            now = self.at(t)
            return (
                forward_rate(self.economy, t) * reserves - now.rates - np.einsum("mjk,mk->mj", now.generators, reserves)
            )

        def jump(t, reserves):
            return reserves + self.lump_sums(t)

        return solve_piecewise(derivative, np.zeros_like(self.start), self.contract.breaks, jump, backward=True)

    def _thiele(self, t: float, reserves: np.ndarray) -> np.ndarray:
        contract, names = self.contract, self.contract.names(t)
        mu = contract.intensities(contract.technical, names)
        growth = evaluate(contract.technical["interest"], names) + mu.sum(axis=1)
        return growth * reserves - contract.expected_rates(mu, names) - reserves @ mu.T

    def extend(self, streams: np.ndarray) -> np.ndarray:
        """From the contract's [stream, own state] to [measure, state]."""
        extended = np.zeros((3, 2, self.free))
        extended[:, :, :-1] = streams[[EXPENSE, BENEFIT, UNIT], None]
        extended[RHO, 0, :-1] -= self.premium_factor * streams[PREMIUM]
        return extended.reshape(3, -1)

    def lump_sums(self, t: float) -> np.ndarray:
        return self.extend(self.contract.lump_sums.get(t, np.zeros((4, self.contract.size))))

    def technical_reserves(self, t: float) -> np.ndarray:
        reserves = self.extend(self.technical(t))
        reserves[PLAIN] = 0
        return reserves

    def at(self, t: float) -> Moment:
        contract, names, free = self.contract, self.contract.names(t), self.free
        market = contract.market
        reserves = self.technical_reserves(t)
        rho = min(max(reserves[RHO, 0] / reserves[RHO, free], 0), 1) if reserves[RHO, free] > 0 else 0.0

        biometric = contract.intensities(market, names)
        rates = self.extend(contract.expected_rates(biometric, names))
        mu = np.zeros((2 * free, 2 * free))
        surrenders = market.get("surrender", [])
        for first, entries in ((0, surrenders), (free, market.get("free_policy_surrender", surrenders))):
            last = first + contract.size
            mu[first:last, first:last] = biometric
            mu[first, last] = contract.rate(entries, names)
            rates[:, first] += mu[first, last] * np.maximum(reserves[:, first], 0)
        mu[0, free] = contract.rate(market.get("free_policy", []), names)
        generators = np.array([mu - np.diag(mu.sum(axis=1))] * 3)
        generators[RHO, 0, free] *= rho
        return Moment(names, generators, rates, reserves, rho)


@functools.cache
def _insured(portfolio: str, break_ages: tuple[float, ...]) -> list[Insured]:
    """Kept by the request's JSON, since many tests change only the management or the run."""
    request = json.loads(portfolio)
    return [Insured(Contract(request, policy, break_ages), request["economy"]) for policy in request["policies"]]


class Projection:
    """A request's measures, assets and discounted bonus payments, solved forward together."""

    def __init__(self, request: Json, break_ages: tuple[float, ...] = ()) -> None:
        self.economy, self.management = request["economy"], request["management"]
        self.model = request["run"].get("model", "state_dependent")
        self.insured = _insured(json.dumps(request | {"management": None, "run": None}), break_ages)
        breaks = sorted({time for insured in self.insured for time in insured.contract.breaks})
        self.horizon = breaks[-1]
        # Assets and the discount factor; then, for each policy, its discounted bonus so far and its measures.
        start = [[self.management["initial_assets"], 1], *([0, *insured.start.flat] for insured in self.insured)]
        self._ends = np.cumsum([len(part) for part in start])[:-1]
        self._solution = solve_piecewise(self._derivative, np.concatenate(start), breaks, self._pay_lump_sums)

    def _unpack(self, y: np.ndarray):
        """Views of y: assets and discount factor, and each policy with its bonus and its measures."""
        common, *parts = np.split(y, self._ends)
        return common, [(one, part[:1], part[1:].reshape(3, -1)) for one, part in zip(self.insured, parts, strict=True)]

    def _shape(self, t: float, y: np.ndarray) -> Json:
        (assets, _), policies = self._unpack(y)
        return {
            "assets": assets,
            "technical_reserve": sum(np.vdot(measures, one.technical_reserves(t)) for one, _, measures in policies),
            "guaranteed_value": sum(np.vdot(measures, one.market(t)) for one, _, measures in policies),
        }

    def _dividends(self, insured: Insured, now: Moment, measures: np.ndarray, shape: Json) -> np.ndarray:
        """p·δ₀ + p^ρ·δ₁ + p^Q·δ₂, by state."""
        rule = self.management["dividends"]
        technical_rate = evaluate(insured.contract.technical["interest"], now.names)
        if rule["rule"] == "affine":
            dividends = np.zeros(len(insured.states))
            for state, (_, reserve, unit_reserve) in enumerate(now.reserves.T):
                free = state >= insured.free
                names = now.names | shape | {"technical_rate": technical_rate, "unit_reserve": unit_reserve}
                names |= {"reserve": 0 if free else reserve, "free_reserve": reserve if free else 0}
                dividends[state] = measures[:, state] @ [evaluate(rule[f"delta{i}"], names) for i in range(3)]
            return dividends
        if rule["rule"] == "fixed_rate":
            credit = max(rule["rate"] - technical_rate, 0)
        else:
            excess = max(shape["assets"] - max(shape["technical_reserve"], shape["guaranteed_value"]), 0)
            credit = rule["kappa"] * excess / shape["technical_reserve"] if shape["technical_reserve"] > 0 else 0
        return credit * (measures * now.reserves).sum(axis=0)

    def _derivative(self, t: float, y: np.ndarray) -> np.ndarray:
        (assets, discount), policies = self._unpack(y)
        change = np.zeros_like(y)
        common, changes = self._unpack(change)
        short_rate = forward_rate(self.economy, t)
        shape = {} if self.management["dividends"]["rule"] == "fixed_rate" else self._shape(t, y)
        shape["short_rate"] = short_rate
        common[:] = short_rate * assets, -short_rate * discount
        for (insured, _, measures), (_, bonus, flow) in zip(policies, changes, strict=True):
            if t < insured.contract.horizon:
                now = insured.at(t)
                common[0] -= np.vdot(measures, now.rates)
                bonus[0] = discount * measures[Q] @ now.rates[Q]
                flow[:] = np.einsum("mj,mjk->mk", measures, now.generators)
                dividends, price = self._dividends(insured, now, measures, shape), now.reserves[Q]
                if self.model == "state_dependent":
                    flow[Q] += np.divide(dividends, price, out=np.zeros_like(price), where=price > 0)
                elif (mean_price := measures[PLAIN] @ price) > 0:
                    flow[Q] += measures[PLAIN] * dividends.sum() / mean_price
        return change

    def _pay_lump_sums(self, t: float, y: np.ndarray) -> np.ndarray:
        y = y.copy()
        common, policies = self._unpack(y)
        for insured, bonus, measures in policies:
            due = insured.lump_sums(t)
            common[0] -= np.vdot(measures, due)
            bonus[0] += common[1] * measures[Q] @ due[Q]
        return y

    def expected(self, times: Iterable[float] = ()) -> Json:
        """The figures in the form of a case's expected values, with the shape at `times`."""
        (assets, discount), policies = self._unpack(self._solution(self.horizon))
        rows, bonus, accrued = {}, {}, 0.0
        for insured, paid, _ in policies:
            name = insured.contract.policy["id"]
            market = (insured.start * insured.market(0)).sum(axis=1)
            rows[name] = {
                "predetermined": market[PLAIN] + market[RHO],
                "technical_reserve": np.vdot(insured.start, insured.technical_reserves(0)),
                "premium_factor": insured.premium_factor,
            }
            bonus[name] = paid[0] - market[Q]
            accrued += market[Q]
        predetermined = sum(row["predetermined"] for row in rows.values())
        values = {"guaranteed": predetermined + accrued, "bonus": sum(bonus.values()), "residual": assets * discount}
        shape = {f"{name}@{t}": mean for t in times for name, mean in self._shape(t, self._solution(t)).items()}
        projected = {"values": values, "policy_bonus": bonus, "shape_mean": shape}
        return {"predetermined": predetermined, "policies": rows, self.model: projected}
