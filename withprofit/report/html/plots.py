"""The geometry of a chart over time. Outlines are SVG paths in a square that the page stretches, unlike its text."""

import math
from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from withprofit.arrays import Floats
from withprofit.report import formats
from withprofit.report.content import Series, TimeChart
from withprofit.report.html.axes import Axis

_SIDE = 1000
_MOST_POINTS = 600
_MOST_TOOLTIPS = 125
_MOST_TOOLTIP_SERIES = 12


class Drawing(NamedTuple):
    """Something drawn, and its entry in the legend. `kind` is `line`, `dashed` or `area`.

    `seen_opacity` is for the legend: how dark an area looks on top of those under it.
    """

    name: str
    kind: str
    colour: str
    outline: str
    opacity: float = 1.0
    seen_opacity: float = 1.0


class Tooltip(NamedTuple):
    """A strip of the chart, in percent, and the values shown while the pointer is on it."""

    left: float
    width: float
    text: str


class Plot:
    """A `TimeChart`, ready to draw."""

    def __init__(self, chart: TimeChart) -> None:
        self._chart = chart
        self._time = np.array(chart.time, dtype=float)
        stacks = np.array([series.values for series in chart.stacks]).reshape(len(chart.stacks), len(self._time))
        above, below = np.maximum(stacks, 0), np.minimum(stacks, 0)
        self._layers = [(side.cumsum(axis=0) - side, side.cumsum(axis=0)) for side in (above, below)]
        curves = [np.array(series.values)[self._shown(series)] for series in (*chart.lines, *chart.quantiles)]
        drawn = np.concatenate([*curves, above.sum(axis=0), below.sum(axis=0)])
        self.x = Axis.until(float(self._time.max(initial=0)))
        self.y = Axis.around(float(drawn.min(initial=0)), float(drawn.max(initial=0)), chart.style, ticks=6)
        self.drawings = [*self._stacks(), *self._fan(), *self._lines(chart.lines, "line")]

    def tooltips(self) -> Iterator[Tooltip]:
        """The values at every time, or at evenly spaced ones where there are many."""
        chart = self._chart
        count = len(self._time)
        if not count:
            return
        chosen = np.arange(0, count, math.ceil(count / _MOST_TOOLTIPS))
        times = self._time[chosen]
        edges = [0.0, *(times[:-1] if chart.periods else (times[:-1] + times[1:]) / 2).tolist(), self.x.high]
        places = formats.decimals([self.y.low, self.y.high])
        for index, start, end in zip(chosen.tolist(), edges, edges[1:], strict=False):
            when = f"{'Period to year' if chart.periods else 'Year'} {formats.text(chart.time[index], 'years')}"
            values = (
                f"{s.name}: {formats.text(s.values[index], chart.style, places)}"
                for s in chart.series[:_MOST_TOOLTIP_SERIES]
            )
            yield Tooltip(self.x.percent(start), self.x.percent(end - start), "\n".join([when, *values]))

    def _shown(self, series: Series) -> slice:
        first, last = series.within
        return slice(np.searchsorted(self._time, first), np.searchsorted(self._time, last, side="right"))

    def _stacks(self) -> Iterator[Drawing]:
        for row, series in enumerate(self._chart.stacks):
            sides = [(inner[row], outer[row]) for inner, outer in self._layers if (inner[row] != outer[row]).any()]
            outline = "".join(_area(self._points(inner), self._points(outer)) for inner, outer in sides)
            if outline:
                yield Drawing(series.name, "area", series.colour, outline, opacity=0.85, seen_opacity=0.85)

    def _fan(self) -> Iterator[Drawing]:
        """Quantiles are paired from the outside in. One that is left over is a line."""
        quantiles = self._chart.quantiles
        bands = len(quantiles) // 2
        opacity = round(min(0.22, 0.5 / max(bands, 1)), 3)
        for depth in range(bands):
            low, high = quantiles[depth], quantiles[-1 - depth]
            outline = _area(self._curve(low), self._curve(high))
            seen = round(1 - (1 - opacity) ** (depth + 1), 3)
            yield Drawing(f"{low.name} to {high.name}", "area", low.colour, outline, opacity, seen)
        if len(quantiles) % 2:
            yield from self._lines([quantiles[bands]], "dashed")

    def _lines(self, lines: Sequence[Series], kind: str) -> Iterator[Drawing]:
        for series in lines:
            if points := self._curve(series):
                yield Drawing(series.name, kind, series.colour, "M" + " ".join(points))

    def _curve(self, series: Series) -> list[str]:
        return self._points(np.array(series.values), self._shown(series))

    def _points(self, values: Floats, shown: slice = slice(None)) -> list[str]:
        starts = np.append(0.0, self._time)[:-1][shown]
        time, values = self._time[shown], values[shown]
        if len(values) > _MOST_POINTS:
            kept = _extremes(values)
            time, values = time[kept], values[kept]
        elif self._chart.periods:
            time, values = np.column_stack([starts, time]).ravel(), values.repeat(2)
        across, down = _SIDE * time / self.x.high, _SIDE * (self.y.high - values) / (self.y.high - self.y.low)
        return [f"{x:g},{y:g}" for x, y in zip(across.round(1).tolist(), down.round(1).tolist(), strict=True)]


def _area(one: list[str], other: list[str]) -> str:
    return "M" + " ".join([*one, *reversed(other)]) + "Z"


def _extremes(values: Floats) -> list[int]:
    """The ends, and the lowest and highest point of each stretch, so that a lump sum stays in the picture."""
    kept = {0, len(values) - 1}
    for stretch in np.array_split(np.arange(len(values)), _MOST_POINTS // 2):
        kept |= {int(stretch[values[stretch].argmin()]), int(stretch[values[stretch].argmax()])}
    return sorted(kept)
