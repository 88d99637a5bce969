"""One made-up fund with dynamic surrender and consolidation, and its values by Euler's method on a fine grid.

The equations are written out as docs/method.md states them, with none of withprofit's code. Every date of the contract
lies on the grid, and two grids are extrapolated to the step 0. There is no volatility.
"""

import math
from dataclasses import dataclass

import numpy as np

from tests.validation.continuous import forward_rate

HIGH_RATE, LOW_RATE, CHARGE, LOADING = 0.025, 0.01, 0.03, 0.05
RETIREMENT, END = 65, 68
SURRENDER, FREE_SURRENDER, CONVERSION, LAST_EXTRA_AGE = 0.04, 0.06, 0.03, 66.1
ASSETS = 620_000
ECONOMY = {"model": "vasicek", "r0": 0.055, "alpha": 0.25, "beta": 0.004, "sigma": 0}
POLICIES = [
    {"id": "a", "age": 56.3, "premium": 9000, "bonus_units": 0.2, "count": 2, "loyalty": 1.0, "moved": 0.1},
    {"id": "b", "age": 58.0, "premium": 0, "free_policy": True, "loyalty": 2.0, "moved": 0.9},
    {"id": "c", "age": 59.5, "premium": 12000, "state": "disabled", "loyalty": 0.5, "moved": 0.0},
]
RULES = {
    "formula": {"rule": "formula", "rate": "0.03 + 0.05 * (assets - guaranteed_value) / (technical_reserve + 200000)"},
    "excess_share": {"rule": "excess_share", "kappa": 0.1},
}
LIVE = ["active", "disabled"]


@dataclass(frozen=True)
class Fund:
    """Which features are on."""

    model: str = "state_dependent"
    rule: str = "formula"
    dynamic: bool = True
    bonus_basis: bool = False
    consolidation: bool = False
    final_bonus: float = 0.0
    owners_share: float = 0.0

    def request(self, **run):
        def basis(mortality):
            return [
                {"from": LIVE, "to": "dead", "rate": f"{mortality} * exp(0.1 * age - 10)"},
                {"from": "active", "to": "disabled", "rate": 0.03},
                {"from": "disabled", "to": "active", "rate": 0.2},
            ]

        extra = "loyalty * 6 * (zero_rate(2) - second_order_rate) + 0.3 * (guaranteed_value / assets - 0.7)"
        market = {
            "transitions": basis(0.8),
            "surrender": [{"rate": SURRENDER}],
            "free_policy_surrender": [{"rate": FREE_SURRENDER}],
            "free_policy": [{"rate": CONVERSION, "until_age": RETIREMENT}],
            "dynamic_surrender": [{"rate": extra, "until_age": LAST_EXTRA_AGE}] if self.dynamic else [],
        }
        yearly = {"frequency": 1, "timing": "advance", "anchor_age": RETIREMENT, "until_age": RETIREMENT}
        payments = [
            {"name": "premium", "type": "premium", "in": "active", "amount": "premium", "loading": LOADING, **yearly},
            {"name": "costs", "type": "expense", "in": LIVE, "amount": 300},
            {"name": "death", "type": "benefit", "from": LIVE, "to": "dead", "amount": 50_000},
            {"name": "disability", "type": "benefit", "in": "disabled", "amount": 8000, "until_age": RETIREMENT},
            {"name": "sum", "type": "benefit", "in": LIVE, "amount": 100_000, "at_age": RETIREMENT, "bonus": True},
            {"name": "pension", "type": "benefit", "in": LIVE, "amount": 20_000, "from_age": RETIREMENT, "bonus": True},
        ]
        product = {"states": [*LIVE, "dead"], "technical_basis": "high", "market_basis": "market", "max_age": END}
        product |= {"payments": payments, "surrender_charge": CHARGE}
        product |= {"bonus_basis": "low"} if self.bonus_basis else {}
        product |= {"consolidation": {"share": "moved"}} if self.consolidation else {}
        return {
            "technical_bases": {
                "high": {"interest": HIGH_RATE, "transitions": basis(1.0)},
                "low": {"interest": LOW_RATE, "transitions": basis(0.9)},
            },
            "market_bases": {"market": market},
            "products": {"pension": product},
            "policies": [policy | {"product": "pension"} for policy in POLICIES],
            "economy": dict(ECONOMY),
            "management": {
                "initial_assets": ASSETS,
                "dividends": dict(RULES[self.rule]),
                "final_bonus": self.final_bonus,
                "owners": {"share": self.owners_share},
            },
            "run": {"model": self.model, "scenarios": 2, **run},
        }

    def values(self):
        """By policy `guaranteed`, `bonus` and `technical_reserve`; and `transfers` and the shape at t = 4."""
        coarse, fine = _project(self, 0.02), _project(self, 0.01)
        return {name: 2 * fine[name] - coarse[name] for name in fine}


def _generator(age, mortality):
    return np.array([[-0.03, 0.03], [0.2, -0.2]]) - np.eye(2) * mortality * math.exp(0.1 * age - 10)


class _Policy:
    """Arrays have the axes node, copy, live state, or the last two. A node's values include what is due at it."""

    def __init__(self, fund, policy, dt, nodes):
        self.fund, self.policy, self.dt = fund, policy, dt
        self.last = round((END - policy["age"]) / dt)
        self.retires = round((RETIREMENT - policy["age"]) / dt)
        benefits, premiums, unit = self._thiele(HIGH_RATE, 1.0, nodes)
        low_benefits, low_premiums, low_unit = self._thiele(LOW_RATE, 0.9, nodes)
        self.high = np.stack([benefits - premiums, benefits], axis=1)
        self.gap = (np.stack([low_benefits - low_premiums, low_benefits], axis=1) - self.high) * fund.consolidation
        self.price = np.stack([low_unit if fund.bonus_basis else unit] * 2, axis=1)
        self.market = np.zeros((nodes + 1, 3, 2, 2))  # for one of p, p^ρ and the units
        each_alone = np.eye(12).reshape(12, 3, 2, 2).swapaxes(0, 1)
        for node in reversed(range(self.last)):
            paid, _, moved = self.step(node, each_alone[0], each_alone[1], each_alone[2:], 0.0)
            later = np.stack([moved[0], moved[1], moved[2][0]], axis=1).reshape(12, 12) @ self.market[node + 1].ravel()
            self.market[node].flat = paid[0] + math.exp(-forward_rate(ECONOMY, node * dt) * dt) * later

        self.plain = np.zeros((2, 2))
        self.plain[int(policy.get("free_policy", 0)), LIVE.index(policy.get("state", "active"))] = policy.get(
            "count", 1
        )
        self.modified = self.plain.copy()
        self.units = np.array([policy.get("bonus_units", 0) * self.plain, 0 * self.plain])  # today's, and bought
        self.share = policy["moved"] * fund.consolidation

    def _payments(self, node, mortality):
        """Over the step from a node, by state: benefits without bonus, those with it, and premiums."""
        is_working, age = node < self.retires, self.policy["age"] + node * self.dt
        without_bonus = (50_000 * mortality * math.exp(0.1 * age - 10) + np.array([0, 8000 * is_working])) * self.dt
        with_bonus = np.full(2, 100_000 * (node == self.retires) + 20_000 * self.dt * (not is_working))
        is_due = is_working and (self.retires - node) % round(1 / self.dt) == 0
        return without_bonus, with_bonus, np.array([self.policy["premium"] * is_due, 0])

    def _thiele(self, rate, mortality, nodes):
        reserves = np.zeros((3, nodes + 1, 2))
        for node in reversed(range(self.last)):
            without_bonus, with_bonus, premiums = self._payments(node, mortality)
            moves = (
                np.eye(2) * (1 - rate * self.dt) + _generator(self.policy["age"] + node * self.dt, mortality) * self.dt
            )
            due = [without_bonus + with_bonus, (1 - LOADING) * premiums, with_bonus]
            reserves[:, node] = due + reserves[:, node + 1] @ moves.T
        return reserves

    def step(self, node, plain, modified, units, extra):
        """What is guaranteed today and what bought units pay, what carries a final bonus, and the moved measures."""
        dt = self.dt
        without_bonus, with_bonus, premiums = self._payments(node, 0.8)
        leaving = np.maximum(np.array([SURRENDER, FREE_SURRENDER]) + extra, 0) * dt
        high, price = self.high[node + 1, :, 0], self.price[node + 1, :, 0]
        on_units = units.sum(axis=-2) @ with_bonus + (1 - CHARGE) * units[..., 0] @ (leaving * price)
        on_top = modified.sum(axis=-2) @ with_bonus + (1 - CHARGE) * modified[..., 0] @ (leaving * np.maximum(high, 0))
        paid = on_units.copy()
        paid[0] += on_top + modified.sum(axis=-2) @ without_bonus - modified[..., 0, :] @ premiums
        paid[0] += 300 * dt * plain.sum(axis=(-2, -1))
        moves = np.eye(2) + _generator(self.policy["age"] + node * dt, 0.8) * dt

        def move(measure, rho=1.0):
            moved = measure @ moves
            moved[..., 0] -= measure[..., 0] * leaving
            converting = measure[..., 0, 0] * CONVERSION * dt * (node < self.retires)
            moved[..., 0, 0] -= converting
            moved[..., 1, 0] += rho * converting
            return moved

        rho = max(high[0], 0) / high[1] if high[1] > 0 else 1.0
        return paid, on_top + on_units.sum(), (move(plain), move(modified, rho), move(units))

    def technical_reserve(self, node):
        predetermined = self.modified * (self.high[node] + self.share * self.gap[node])
        return predetermined.sum() + (self.units * self.price[node]).sum()

    def guaranteed_value(self, node):
        return (np.array([self.plain, self.modified, self.units.sum(axis=0)]) * self.market[node]).sum()

    def credit(self, node, on_high, on_low):
        """Give the step's dividend at its close, and return it."""
        high, gap, price = self.modified * self.high[node], (self.modified * self.gap[node]).sum(), self.price[node]
        dividends = on_high * (1 - self.share) * high + on_low * (self.share * high + self.units.sum(axis=0) * price)
        if not price.any():
            return 0.0
        if self.fund.model == "state_dependent":
            self.units[1] += dividends / price
            return dividends.sum()
        dividend = dividends.sum() + on_low * self.share * gap
        consolidated = min(dividend, (1 - self.share) * gap) if gap > 0 else 0.0
        self.share += consolidated / gap if gap > 0 else 0.0
        self.units[1] += self.plain * (dividend - consolidated) / (self.plain * price).sum()
        return dividend


def _project(fund, dt):
    nodes = round((END - min(policy["age"] for policy in POLICIES)) / dt)
    policies = [_Policy(fund, policy, dt, nodes) for policy in POLICIES]
    values = {"technical_reserve": np.array([policy.technical_reserve(0) for policy in policies]), "transfers": 0.0}
    values |= {"guaranteed": np.zeros(len(policies)), "bonus": np.zeros(len(policies))}
    assets, discount, owners_ratio = ASSETS, 1.0, fund.owners_share / (1 - fund.owners_share)
    for node in range(nodes):
        reserve = sum(policy.technical_reserve(node) for policy in policies)
        guaranteed = sum(policy.guaranteed_value(node) for policy in policies)
        if node == round(4 / dt):
            values["shape"] = np.array([assets, reserve, guaranteed])
        if fund.rule == "formula":
            rate = 0.03 + 0.05 * (assets - guaranteed) / (reserve + 200_000)
            on_high = max(rate - HIGH_RATE, 0)
            on_low = max(rate - LOW_RATE, 0) if fund.bonus_basis else on_high
        else:
            on_high = on_low = 0.1 * max(assets - max(reserve, guaranteed), 0) / reserve
            rate = HIGH_RATE + on_high
        zero_rate = np.dot([1, 4, 2, 4, 1], [forward_rate(ECONOMY, node * dt + half / 2) for half in range(5)]) / 12
        for index, policy in enumerate(policies):
            if node >= policy.last:
                continue
            extra = policy.policy["loyalty"] * 6 * (zero_rate - rate) + 0.3 * (guaranteed / assets - 0.7)
            applies = fund.dynamic and policy.policy["age"] + (node + 0.5) * dt < LAST_EXTRA_AGE
            paid, on_top, moved = policy.step(node, policy.plain, policy.modified, policy.units, extra * applies)
            policy.plain, policy.modified, policy.units = moved
            final_bonus = fund.final_bonus * on_top
            to_owners = owners_ratio * (policy.credit(node + 1, on_high * dt, on_low * dt) + final_bonus)
            values["guaranteed"][index] += discount * paid[0]
            values["bonus"][index] += discount * (paid[1] + final_bonus)
            values["transfers"] += discount * to_owners
            values["paid"] = values.get("paid", 0.0) + paid.sum() + final_bonus + to_owners
        growth = math.exp(forward_rate(ECONOMY, node * dt) * dt)
        assets, discount = (assets - values.pop("paid")) * growth, discount / growth
    return values
