"""One policy's intensities, payments and technical reserves by state, time of entry and time.

The request is read with none of withprofit's code. Time is cut into cells of 1/48 year, and each cell into two
intervals. The ends of the intervals are *points*. Every age limit, instalment and lump sum must fall on the edge of a
cell, which is an even point. Every jump is moved to the middle of its cell, which is an odd point, so a jump never ties
with an instalment, nor an instalment with the end of a waiting period. The error is of second order in the cell.

The axis `entry` says when the state was entered: 0 is today's stay, and c + 1 a stay that began in cell c.
"""

from dataclasses import dataclass

import numpy as np

from tests.support import Json

INTERVAL = 1 / 96
FUNCTIONS = {"exp": np.exp, "max": np.maximum, "floor": np.floor, "ceil": np.ceil, "where": np.where}


@dataclass(frozen=True)
class Payments:
    """Axes: state, entry, interval. `on_jump` has the target state before these."""

    rate: np.ndarray
    at_opening: np.ndarray
    at_close: np.ndarray
    on_jump: np.ndarray

    def cumulated(self, weight: np.ndarray) -> np.ndarray:
        """What a stay has paid by each point, with each amount times `weight`, which is given at the points."""
        opening, close = weight[..., :-1], weight[..., 1:]
        return cumulate(
            self.rate * INTERVAL * (opening + close) / 2 + self.at_opening * opening + self.at_close * close
        )


def cumulate(by_interval: np.ndarray) -> np.ndarray:
    """The sums up to each point."""
    return np.concatenate([np.zeros_like(by_interval[..., :1]), by_interval.cumsum(axis=-1)], axis=-1)


@dataclass(frozen=True)
class Reserve:
    today: float
    """In the policy's own state."""
    middles: np.ndarray
    """In the middle of each interval. Axes: state, entry, interval."""


class Grid:
    def __init__(self, request: Json, policy: Json) -> None:
        self.policy = policy
        self.product = request["products"][policy["product"]]
        self.states = self.product["states"]
        self.initial_state = self.states.index(policy.get("state", self.states[0]))
        self.intervals = self._point_at(self.product["max_age"])
        self.time = INTERVAL * np.arange(self.intervals + 1)
        self.middles = self.time[:-1] + INTERVAL / 2
        self.entered = np.append(-policy.get("time_in_state", 0), self.time[1::2])
        self.shape = (len(self.states), len(self.entered), self.intervals)

    def read(self, formula: float | str, state: int, time: np.ndarray) -> np.ndarray:
        """Axes: entry, time. Python's `eval` is safe here, because the tests write the formulas."""
        limit = self.product.get("durations", {}).get(self.states[state], 0)
        duration = np.clip(time - self.entered[:, None], 0, limit)
        names = self.policy | {"t": time, "age": self.policy["age"] + time, "time_in_state": duration}
        code = str(formula).replace("^", "**").replace("if(", "where(")
        return np.broadcast_to(eval(code, dict(FUNCTIONS), names), duration.shape)

    def rate(self, entries: list[Json], state: int) -> np.ndarray:
        """The sum of some intensities. Axes: entry, interval."""
        rates = (self.read(entry["rate"], state, self.middles) * self._applies(entry) for entry in entries)
        return sum(rates, np.zeros(self.shape[1:]))

    def intensities(self, basis: Json) -> np.ndarray:
        """Axes: target, state, entry, interval."""
        intensities = np.zeros((len(self.states), *self.shape))
        for entry in basis["transitions"]:
            for state in self._indices(entry["from"]):
                intensities[self.states.index(entry["to"]), state] += self.rate([entry], state)
        return intensities

    def payments(self, weight_of) -> Payments:
        """The product's payments, each times `weight_of(payment)`."""
        rate, at_opening, at_close = np.zeros((3, *self.shape))
        on_jump = np.zeros((len(self.states), *self.shape))
        for payment in self.product["payments"]:
            if not (weight := weight_of(payment)):
                continue
            for state in self._indices(payment.get("in") or payment["from"]):
                if "at_age" in payment:
                    target, time = at_close, self.time[1:]
                    due = np.arange(1, self.intervals + 1) == self._point_at(payment["at_age"])
                elif "frequency" in payment:
                    in_arrears = payment.get("timing") == "arrears"
                    target, time = (at_close, self.time[1:]) if in_arrears else (at_opening, self.time[:-1])
                    due = self._is_instalment_date(payment, time) / payment["frequency"]
                else:
                    target = on_jump[self.states.index(payment["to"])] if "to" in payment else rate
                    time, due = self.middles, 1
                target[state] += self.read(payment["amount"], state, time) * (weight * due * self._applies(payment))
        return Payments(rate=rate, at_opening=at_opening, at_close=at_close, on_jump=on_jump)

    def reserve(self, basis: Json, payments: Payments) -> Reserve:
        """Thiele's equation along each stay, backward over the intervals, with constant coefficients in each."""
        intensities = self.intensities(basis)
        force = basis["interest"] + intensities.sum(axis=0)
        kept = np.exp(-force * INTERVAL)
        annuity = (1 - kept) / force
        paid = payments.rate + (intensities * payments.on_jump).sum(axis=0)

        reserve, middles = np.zeros(self.shape[:2]), np.zeros(self.shape)
        for interval in reversed(range(self.intervals)):
            now = (..., interval)
            at_close = reserve + payments.at_close[now]
            without_jumps = kept[now] * at_close + annuity[now] * paid[now]
            jumps = annuity[now] * intensities[now]
            if interval % 2:  # it opens at the cell's middle, where new stays begin, and may at once end
                new = 1 + interval // 2
                on_entry = np.linalg.solve(np.eye(len(self.states)) - jumps[:, :, new].T, without_jumps[:, new])
            after_opening = without_jumps + np.tensordot(on_entry, jumps, 1)
            middles[now] = (after_opening + at_close) / 2
            reserve = after_opening + payments.at_opening[now]
        return Reserve(today=reserve[self.initial_state, 0], middles=middles)

    def _point_at(self, age: float | str) -> int:
        point = (eval(str(age), {}, self.policy) - self.policy["age"]) / INTERVAL
        assert abs(point - 2 * round(point / 2)) < 1e-6, f"the age {age} is not on the edge of a cell"
        return round(point)

    def _applies(self, entry: Json) -> np.ndarray:
        first = self._point_at(entry["from_age"]) if "from_age" in entry else 0
        end = self._point_at(entry["until_age"]) if "until_age" in entry else self.intervals
        return (first <= np.arange(self.intervals)) & (np.arange(self.intervals) < end)

    def _is_instalment_date(self, payment: Json, time: np.ndarray) -> np.ndarray:
        anchor_age = payment.get("anchor_age") or payment.get("from_age") or payment.get("until_age") or "age"
        spacing = round(1 / (payment["frequency"] * INTERVAL))
        return (np.round(time / INTERVAL) - self._point_at(anchor_age)) % spacing == 0

    def _indices(self, states: str | list[str]) -> list[int]:
        return [self.states.index(state) for state in ([states] if isinstance(states, str) else states)]
