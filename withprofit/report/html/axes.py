"""A chart's axis: round ticks, their labels, and where a number falls."""

import math
from dataclasses import dataclass
from typing import Self

from withprofit.report.content import Style

_UNITS = ((1e12, "tn"), (1e9, "bn"), (1e6, "m"), (1e3, "k"))


@dataclass(frozen=True)
class Axis:
    """From `low` to `high`, with a tick at every multiple of `step`. It always holds 0."""

    low: float
    high: float
    step: float
    style: Style

    @classmethod
    def around(cls, low: float, high: float, style: Style, ticks: int = 5) -> Self:
        """An axis that ends on ticks, but for an end that barely passes 0."""
        low, high = min(low, 0.0), max(high, 0.0)
        if high - low < 1e-9:
            low, high = 0.0, 0.01 if style == "rate" else 1.0
        step = _round_step((high - low) / ticks)
        return cls(-_reach(-low, step), _reach(high, step), step, style)

    @classmethod
    def until(cls, end: float) -> Self:
        """Years, from today to exactly `end`."""
        return cls(0.0, end or 1.0, _round_step((end or 1.0) / 8), "years")

    def percent(self, number: float) -> float:
        """How far along the axis a number is."""
        return round(100 * (number - self.low) / (self.high - self.low), 2)

    @property
    def ticks(self) -> list[tuple[float, str]]:
        """Each tick's `percent` and label."""
        first, last = math.ceil(self.low / self.step - 1e-9), math.floor(self.high / self.step + 1e-9)
        return [(self.percent(index * self.step), self._label(index * self.step)) for index in range(first, last + 1)]

    @property
    def sheet_format(self) -> str:
        """The number format with which a spreadsheet writes the same labels. Each comma divides by a thousand."""
        size, unit = self._unit
        decimals = len(f"{self.step / size:.9f}".rstrip("0").partition(".")[2])
        digits = f"0.{'0' * decimals}".rstrip(".")
        label = f"{digits}%" if unit == "%" else digits + "," * round(math.log(size, 1000)) + (f'"{unit}"' * bool(unit))
        return f"{label};-{label};0"

    @property
    def _unit(self) -> tuple[float, str]:
        if self.style == "rate":
            return 0.01, "%"
        largest = max(-self.low, self.high)
        return next((pair for pair in _UNITS if pair[0] <= largest < 1e15), (1.0, ""))

    def _label(self, number: float) -> str:
        size, unit = self._unit
        return f"{number / size:g}{unit}".replace("-", "−") if number else "0"


def _round_step(least: float) -> float:
    power = 10.0 ** math.floor(math.log10(least))
    return next(power * factor for factor in (1, 2, 2.5, 5, 10) if power * factor >= least * (1 - 1e-9))


def _reach(extent: float, step: float) -> float:
    return extent if extent < step / 4 else step * math.ceil(extent / step - 1e-9)
