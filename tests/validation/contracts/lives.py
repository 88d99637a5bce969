"""Individual lives, each with its own jumps, time in state, ρ and Q, under a constant short and second-order rate.

No Kolmogorov or p^Q equation is solved. During a stay, dQ = (g*·ρ·V/V† + g†·Q)dt, where g* and g† are the second-order
rate less the interest of the technical and of the bonus basis. V is the reserve of the benefits in a free policy; in
any other it is that of all predetermined payments, and ρ is 1. This integrates to

    Q(t) = G(t)·(base + ρ·C(t)),    G = exp(g†·t),    C = ∫ g*/G · V/V†
"""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from tests.support import Json
from tests.validation.contracts.grid import INTERVAL, Grid, Payments, cumulate

CONVERSION, SURRENDER = -2, -1
"""The last two ways to end a stay. The others are the moves to the product's states."""


def counted_benefit(payment: Json) -> float:
    return {"benefit": 1 + payment.get("loading", 0), "loading": 1}.get(payment["type"], 0)


def counted(payment: Json) -> float:
    """The factor at which the technical basis counts a payment."""
    return payment.get("loading", 0) - 1 if payment["type"] == "premium" else counted_benefit(payment)


def counted_in_unit(payment: Json) -> float:
    return counted_benefit(payment) * payment.get("bonus", False)


@dataclass(frozen=True)
class Stays:
    """One stay of each of some lives. `start` and `end` are points; the other fields but `life` index a grid."""

    life: np.ndarray
    free: np.ndarray
    state: np.ndarray
    entry: np.ndarray
    start: np.ndarray
    end: np.ndarray
    last_interval: np.ndarray
    jumps: np.ndarray
    """False where the stay lasts until the policy ends."""
    way_out: np.ndarray

    def at_exit(self, by_interval: np.ndarray) -> np.ndarray:
        return by_interval[self.state, self.entry, self.last_interval]

    def growth_of(self, cumulated: np.ndarray) -> np.ndarray:
        return cumulated[self.state, self.entry, self.end] - cumulated[self.state, self.entry, self.start]

    def ends_by(self, way_out: int) -> np.ndarray:
        return self.jumps & (self.way_out == way_out)

    def jump_payment(self, payments: Payments) -> np.ndarray:
        moves = self.jumps & (self.way_out >= 0)
        return moves * payments.on_jump[np.maximum(self.way_out, 0), self.state, self.entry, self.last_interval]


def draw_stays(grid: Grid, basis: Json, count: int, seed: int) -> Iterator[Stays]:
    """Every life's first stay, then the second of those that have one, and so on. Conversion keeps the entry."""
    random = np.random.default_rng(seed)
    states = len(grid.states)
    intensities = np.zeros((states + 2, 2, *grid.shape))  # way out, free, state, entry, interval
    intensities[:states] = grid.intensities(basis)[:, None]
    intensities[CONVERSION, 0, 0] = grid.rate(basis.get("free_policy", []), 0)
    intensities[SURRENDER, :, 0] = grid.rate(basis.get("surrender", []), 0)
    # Cumulated through one stay after another, the intensity of leaving can be inverted by a single search.
    total = intensities.sum(axis=0)
    hazard = cumulate(INTERVAL * total.ravel())

    life, state = np.arange(count), np.full(count, grid.initial_state)
    free, entry, start = np.zeros((3, count), dtype=int)
    while len(life):
        offset = np.ravel_multi_index((free, state, entry, 0), total.shape)
        interval = np.searchsorted(hazard, hazard[offset + start] + random.exponential(size=len(life))) - 1 - offset
        jumps = interval < grid.intervals
        interval = np.minimum(interval, grid.intervals - 1)
        end = np.where(jumps, 2 * (interval // 2) + 1, grid.intervals)
        odds = intensities[:, free, state, entry, interval].cumsum(axis=0)
        way_out = (odds < random.random(len(life)) * odds[-1]).sum(axis=0)
        way_out = np.where(way_out < states, way_out, way_out - len(odds))
        yield Stays(life, free, state, entry, start, end, interval, jumps, way_out)

        converts, goes_on = way_out == CONVERSION, jumps & (way_out != SURRENDER)
        state = np.where(converts, state, way_out)[goes_on]
        entry = np.where(converts, entry, 1 + interval // 2)[goes_on]
        life, free, start = life[goes_on], (free | converts)[goes_on], end[goes_on]


class Lives:
    """The methods give a present value for each life, to be averaged."""

    def __init__(self, request: Json, policy: Json, count: int, seed: int) -> None:
        self.count, self.seed = count, seed
        self.grid = grid = Grid(request, policy)
        self.initial_units = policy.get("bonus_units", 0)
        self.short_rate = request["economy"]["r0"]
        self.second_order_rate = request["management"]["dividends"]["rate"]
        self.market = request["market_bases"][grid.product["market_basis"]]
        self.technical = request["technical_bases"][grid.product["technical_basis"]]
        self.unit_basis = request["technical_bases"][grid.product.get("bonus_basis", grid.product["technical_basis"])]
        self.reserve = grid.reserve(self.technical, grid.payments(counted))
        self.benefit_reserve = grid.reserve(self.technical, grid.payments(counted_benefit))
        self.unit_reserve = grid.reserve(self.unit_basis, grid.payments(counted_in_unit))

    def technical_reserve(self) -> np.ndarray:
        """Of the predetermined payments, from lives that follow the technical basis."""
        payments, discount = self.grid.payments(counted), np.exp(-self.technical["interest"] * self.grid.time)
        cumulated, values = payments.cumulated(discount), np.zeros(self.count)
        for stays in draw_stays(self.grid, self.technical, self.count, self.seed):
            values[stays.life] += stays.growth_of(cumulated) + discount[stays.end] * stays.jump_payment(payments)
        return values

    def market_values(self) -> dict[str, np.ndarray]:
        """`predetermined`, `accrued_bonus` and `bonus`, from lives that follow the market basis."""
        grid = self.grid
        discount = np.exp(-self.short_rate * grid.time)
        benefits = grid.payments(lambda payment: payment["type"] == "benefit")
        unit = grid.payments(lambda payment: payment["type"] == "benefit" and payment.get("bonus", False))
        benefits_paid, unit_paid = benefits.cumulated(discount), unit.cumulated(discount)
        premiums_paid = grid.payments(lambda payment: payment["type"] == "premium").cumulated(discount)
        expenses_paid = grid.payments(lambda payment: payment["type"] == "expense").cumulated(discount)
        kept_on_surrender = 1 - grid.read(grid.product.get("surrender_charge", 0), 0, grid.middles)

        growth = np.exp((self.second_order_rate - self.unit_basis["interest"]) * grid.time)
        reserves, price = np.stack([self.reserve.middles, self.benefit_reserve.middles]), self.unit_reserve.middles
        units_per_reserve = np.divide(reserves, price, out=np.zeros_like(reserves), where=price > 0)
        credit = self.second_order_rate - self.technical["interest"]
        bought = cumulate(INTERVAL * credit * units_per_reserve / np.sqrt(growth[:-1] * growth[1:]))
        paid_on_base = unit.cumulated(discount * growth)
        paid_on_bought = unit.cumulated(discount * growth * bought)  # like `bought`, with the axis `free` first

        predetermined, one_unit, all_units = np.zeros((3, self.count))
        rhos, units = np.ones(self.count), np.full(self.count, float(self.initial_units))
        for stays in draw_stays(grid, self.market, self.count, self.seed):
            life, rho, exit_discount = stays.life, rhos[stays.life], discount[stays.end]
            stay = (stays.free, stays.state, stays.entry)
            surrendered = stays.ends_by(SURRENDER) * kept_on_surrender[stays.entry, stays.last_interval]
            reserve = reserves[*stay, stays.last_interval]

            on_exit = stays.jump_payment(benefits) + surrendered * np.maximum(reserve, 0)
            predetermined[life] += rho * (stays.growth_of(benefits_paid) + exit_discount * on_exit)
            predetermined[life] += stays.growth_of(expenses_paid) - (1 - stays.free) * stays.growth_of(premiums_paid)

            unit_on_exit = exit_discount * (stays.jump_payment(unit) + surrendered * stays.at_exit(price))
            one_unit[life] += stays.growth_of(unit_paid) + unit_on_exit
            base = units[life] / growth[stays.start] - rho * bought[*stay, stays.start]
            units[life] = growth[stays.end] * (base + rho * bought[*stay, stays.end])
            all_units[life] += base * stays.growth_of(paid_on_base) + units[life] * unit_on_exit
            all_units[life] += rho * (paid_on_bought[*stay, stays.end] - paid_on_bought[*stay, stays.start])

            converts = stays.ends_by(CONVERSION)
            rhos[life[converts]] = np.clip(reserve[converts] / stays.at_exit(reserves[1])[converts], 0, 1)

        accrued = self.initial_units * one_unit
        return {"predetermined": predetermined, "accrued_bonus": accrued, "bonus": all_units - accrued}
