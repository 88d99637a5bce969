"""The differences by age, as dots. Dots that would cover each other are drawn once, so any portfolio has few."""

import math
from dataclasses import dataclass

import numpy as np
import polars as pl

from withprofit.arrays import Floats, Mask
from withprofit.report.content import ASSETS, RED
from withprofit.report.html.axes import Axis

_CELLS_ACROSS, _CELLS_DOWN = 150, 60
_SIDE = 1000
_MOST_LARGE_DOTS = 300


@dataclass(frozen=True)
class Dots:
    """Some policies, of which `ages` and `values` have one for each cell of the chart that holds any."""

    name: str
    colour: str
    ages: Floats
    values: Floats
    diameter: int
    """In pixels."""


@dataclass(frozen=True)
class Scatter:
    """A chart of dots. Those that come later are drawn on top."""

    title: str
    note: str
    x: Axis
    y: Axis
    dots: list[Dots]

    def outline(self, dots: Dots) -> str:
        """An SVG path in a square that the page stretches. Each dot is a line of no length, with round ends."""
        across = np.rint(_SIDE * (dots.ages - self.x.low) / (self.x.high - self.x.low)).astype(int)
        down = np.rint(_SIDE * (self.y.high - dots.values) / (self.y.high - self.y.low)).astype(int)
        return "".join(f"M{x},{y}h.01" for x, y in zip(across.tolist(), down.tolist(), strict=True))


def differences_by_age(table: pl.DataFrame) -> list[Scatter]:
    """As amounts, in which the large policies show, and as shares, in which the small ones do too."""
    given = table.drop_nulls("difference")
    ages, difference, system, within = (
        given[name].to_numpy() for name in ("age", "difference", "system_reserve", "within_tolerance")
    )
    larger = np.maximum(np.abs(system), np.abs(system + difference))
    share = np.divide(difference, larger, out=np.zeros(len(larger)), where=larger > 0)
    x = _age_axis(ages)
    charts = []
    for title, note, values, y in (
        (
            "Difference by age",
            "Ours less the system's. Dots that would cover each other are drawn once.",
            difference,
            Axis.around(float(difference.min()), float(difference.max()), "amount", ticks=6),
        ),
        (
            "Relative difference by age",
            "As a share of the larger of the two reserves.",
            share,
            Axis.around(min(float(share.min()), -1e-4), max(float(share.max()), 1e-4), "rate", ticks=6),
        ),
    ):
        dots = []
        for name, colour, chosen in (("Within tolerance", ASSETS, within), ("Outside tolerance", RED, ~within)):
            if chosen.any():
                kept = _one_in_each_cell(ages, values, chosen, x, y)
                diameter = 7 if kept.sum() <= _MOST_LARGE_DOTS and colour == RED else 4
                dots.append(Dots(f"{name}: {chosen.sum():,}", colour, ages[kept], values[kept], diameter))
        charts.append(Scatter(title, note, x, y, dots))
    return charts


def _age_axis(ages: Floats) -> Axis:
    step = 5 if np.ptp(ages) < 30 else 10 if np.ptp(ages) < 90 else 20
    low = step * math.floor(ages.min() / step)
    return Axis(low, max(step * math.ceil(ages.max() / step), low + step), step, "years")


def _one_in_each_cell(ages: Floats, values: Floats, chosen: Mask, x: Axis, y: Axis) -> Mask:
    """Of the `chosen` policies, the first in each cell of the chart."""
    across = np.rint(_CELLS_ACROSS * (ages[chosen] - x.low) / (x.high - x.low))
    down = np.rint(_CELLS_DOWN * (values[chosen] - y.low) / (y.high - y.low))
    _, firsts = np.unique(across * (_CELLS_DOWN + 1) + down, return_index=True)
    kept = np.zeros(len(ages), bool)
    kept[np.flatnonzero(chosen)[firsts]] = True
    return kept
