"""Switches: the parts of a formula at which it jumps or bends, and where they do so along a line.

A formula depends on the time t and, in a state with a duration, on the time in the state u. Both are in years.
"""

from collections.abc import Iterator
from dataclasses import dataclass
from enum import Enum, auto
from typing import Literal, Self

import numpy as np

from withprofit.arrays import Floats, Ints, Mask
from withprofit.portfolio.cohort import Cohort, Scope
from withprofit.portfolio.product import TIME_NAMES
from withprofit.schema import formula
from withprofit.schema.tables import ENTRY_AGE

MOST_JUMPS = 4_000
"""A switch that jumps more often than this for one policy, as an amount rounded to cents does, is not located."""
_BISECTIONS = 36
_CONSTANT, _LINEAR, _NONLINEAR = range(3)  # a formula's degree
_BESIDE = 1e-9  # years: how far to each side of a possible jump a switch is read
_SAME_SLOPE = 1e-9
_WHOLE_NUMBER_FUNCTIONS = ("floor", "ceil")


@dataclass(frozen=True)
class Switch:
    """An expression, and the levels at whose crossing the formula around it jumps or bends."""

    node: formula.Node
    levels: Literal["zero", "whole numbers"] | tuple[float, ...]


class Dependence(Enum):
    """What moves a switch."""

    TIME = auto()
    """t alone."""
    DURATION = auto()
    """u alone."""
    ENTRY = auto()
    """The time of entry into the state, t − u."""
    MIXED = auto()
    """t and u in any other way."""


@dataclass(frozen=True)
class Line:
    """The points (t, u) at a distance s from 0 to `end`, by policy.

    t = s if `time_runs`, and else 0. u = `duration` + s if `duration_runs`, and else `duration`.
    """

    cohort: Cohort
    end: Floats
    time_runs: bool = True
    duration: Floats | float = 0.0
    duration_runs: bool = False

    def read(self, node: formula.Node, distance: Floats) -> Floats:
        """A formula's value, in the shape of `distance`, whose last axis is the policy."""
        time = distance if self.time_runs else np.zeros_like(distance)
        duration = self.duration + distance if self.duration_runs else self.duration
        scope = Scope(self.cohort, time, time_in_state=duration, rounding=formula.LAST_BITS)
        return np.broadcast_to(scope(node), distance.shape)

    def degree(self, node: formula.Node) -> int:
        """A formula's degree as a polynomial in s. What is no polynomial has at least `_NONLINEAR`."""
        if not isinstance(node, formula.Call):
            if node in TIME_NAMES:
                return _LINEAR if self.time_runs else _CONSTANT
            if self.cohort.tariff.reads_duration(node):
                return _LINEAR if self.duration_runs else _CONSTANT
            return _NONLINEAR if self.time_runs and node in self.cohort.decrements else _CONSTANT
        degrees = [self.degree(argument) for argument in node.arguments]
        if node.operator in ("+", "-"):
            return max(degrees)
        if node.operator == "*" or (node.operator == "/" and degrees[1] == _CONSTANT):
            return sum(degrees)
        return _CONSTANT if all(degree == _CONSTANT for degree in degrees) else _NONLINEAR


def switches(cohort: Cohort, whole: formula.Node) -> Iterator[Switch]:
    """A formula's switches, inner ones first: x for abs(x), floor(x) or table(x), and x − y for x < y.

    `if` has none of its own, since a condition can turn to 0, and stay there, only at another switch.
    """
    for call in formula.walk(whole):
        if not isinstance(call, formula.Call):
            continue
        if call.operator == "abs":
            yield Switch(call.arguments[0], "zero")
        elif call.operator in (*formula.COMPARISONS, "min", "max"):
            yield Switch(formula.Call("-", call.arguments, call.depth), "zero")
        elif call.operator in _WHOLE_NUMBER_FUNCTIONS:
            yield Switch(call.arguments[0], "whole numbers")
        elif call.operator == formula.TABLE_AT:
            name, age = call.arguments
            table = cohort.decrements[str(name)]
            yield Switch(age, tuple(table.knots.tolist()))
            if table.select:  # its row is the whole part of the shifted entry age
                shift = formula.Call("-", (age, "age"), call.depth)
                yield Switch(formula.Call("+", (ENTRY_AGE, shift), call.depth + 1), "whole numbers")


def dependence(cohort: Cohort, node: formula.Node) -> Dependence | None:
    """What moves an expression for the policies of a cohort; None if nothing does."""
    if Line(cohort, cohort.term, duration_runs=True).degree(node) <= _LINEAR:
        found = _linear_dependence(cohort, node)
    elif not isinstance(node, formula.Call):  # a table at the insured's age
        found = {Dependence.TIME}
    elif node.operator == formula.TABLE_AT:
        name, age = node.arguments
        table = cohort.decrements[str(name)]
        moves_itself = table.improvement or table.years or table.select
        found = {dependence(cohort, age), Dependence.TIME if moves_itself else None}
    else:
        found = {dependence(cohort, argument) for argument in node.arguments}
    found.discard(None)
    return Dependence.MIXED if len(found) > 1 else next(iter(found), None)


def _linear_dependence(cohort: Cohort, node: formula.Node) -> set[Dependence | None]:
    """From the slopes a and b of a·t + b·u + c, for each policy."""
    zero, one = np.zeros(len(cohort.policies)), np.ones(len(cohort.policies))
    with np.errstate(all="ignore"):
        origin = Scope(cohort, zero, time_in_state=zero)(node)
        by_time = np.nan_to_num(Scope(cohort, one, time_in_state=zero)(node) - origin)
        by_duration = np.nan_to_num(Scope(cohort, zero, time_in_state=one)(node) - origin)
        negligible = _SAME_SLOPE * np.maximum(np.abs(by_time), np.abs(by_duration))
        with_time, with_duration = np.abs(by_time) > negligible, np.abs(by_duration) > negligible
        cancel = np.abs(by_time + by_duration) <= negligible
    policies = {
        Dependence.TIME: with_time & ~with_duration,
        Dependence.DURATION: with_duration & ~with_time,
        Dependence.ENTRY: with_time & with_duration & cancel,
        Dependence.MIXED: with_time & with_duration & ~cancel,
    }
    return {kind for kind, concerned in policies.items() if np.any(concerned)}


def crossings(line: Line, switch: Switch, grid: Floats, known: list[Floats]) -> Floats:
    """The distances at which a switch crosses a level. Axes: crossing, policy; NaN where a policy has fewer.

    They are exact for a linear switch. Any other is bisected between the distances in `grid`, which all policies
    share, and those in `known` (each: crossing, policy), which must hold the crossings of the switches within it.
    """
    policies = len(line.cohort.policies)
    degree = line.degree(switch.node)
    if degree == _CONSTANT or _moves_by_steps(line, switch.node):
        return np.empty((0, policies))
    if degree == _LINEAR:
        return _linear_crossings(line, switch)
    samples = np.vstack([np.repeat(grid[:, None], policies, axis=1), *known])
    samples = np.sort(np.clip(np.nan_to_num(samples), 0, line.end), axis=0)
    # A sample on a jump tells of one side only, so look just beside each.
    margin = np.minimum(np.diff(samples, axis=0) / 4, _BESIDE)
    samples = np.sort(np.vstack([samples[:-1] + margin, samples[1:] - margin]), axis=0)
    return _bisected_crossings(line, switch, samples)


def jumps_too_often(line: Line, switch: Switch) -> Mask:
    """The policies for which a few samples show that `crossings` gives up."""
    if line.degree(switch.node) == _CONSTANT or _moves_by_steps(line, switch.node):
        return np.zeros(len(line.end), bool)
    samples = np.linspace(0, 1, 9)[:, None] * line.end
    return np.asarray(_levels_crossed(_ranks(switch, line.read(switch.node, samples))).sum(axis=0) > MOST_JUMPS)


def _moves_by_steps(line: Line, node: formula.Node) -> bool:
    """Whether an expression changes only where a `floor` or a `ceil` within it jumps."""
    if not isinstance(node, formula.Call):
        return line.degree(node) == _CONSTANT
    return node.operator in _WHOLE_NUMBER_FUNCTIONS or all(_moves_by_steps(line, part) for part in node.arguments)


def _linear_crossings(line: Line, switch: Switch) -> Floats:
    """s = (f(0) − level) / (f(0) − f(1)), for a switch f that is linear in s."""
    zero = np.zeros(len(line.end))
    first, next_year = line.read(switch.node, zero), line.read(switch.node, zero + 1)
    if switch.levels == "zero":
        levels = zero[None]
    else:
        ends = np.vstack([first, line.read(switch.node, line.end)])
        levels = _Crossed.between(switch, ends).level
    with np.errstate(all="ignore"):
        return np.asarray((first - levels) / (first - next_year))


def _bisected_crossings(line: Line, switch: Switch, samples: Floats) -> Floats:
    """Bisect once for each level that lies between the values at two neighbouring `samples` (sample, policy)."""
    values = line.read(switch.node, samples)
    crossed = _Crossed.between(switch, values)
    if not len(crossed.level):
        return crossed.level

    def is_above(value: Floats) -> Mask:
        return value > 0 if switch.levels == "zero" else value >= crossed.level

    low = np.take_along_axis(samples[:-1], crossed.interval, axis=0)
    high = np.take_along_axis(samples[1:], crossed.interval, axis=0)
    above_at_low = is_above(np.take_along_axis(values[:-1], crossed.interval, axis=0))
    for _ in range(_BISECTIONS):
        middle = (low + high) / 2
        is_later = is_above(line.read(switch.node, middle)) == above_at_low
        low = np.where(is_later, middle, low)
        high = np.where(is_later, high, middle)
    return np.where(np.isnan(crossed.level), np.nan, high)


@dataclass(frozen=True)
class _Crossed:
    """The levels that a switch crosses. Axes: crossing, policy."""

    level: Floats
    """NaN where a policy has fewer crossings than another."""
    interval: Ints
    """It is crossed between the sample of this number and the next."""

    @classmethod
    def between(cls, switch: Switch, values: Floats) -> Self:
        """From the switch's values, with the axes sample, policy."""
        ranks = _ranks(switch, values)
        by_interval = _levels_crossed(ranks)
        counts = np.where(by_interval.sum(axis=0) > MOST_JUMPS, 0, by_interval).astype(np.int64).T
        policy, interval = (np.repeat(index, counts[counts > 0]) for index in np.nonzero(counts))
        rank = np.minimum(ranks[interval, policy], ranks[interval + 1, policy]) + 1 + _counted_up(counts.ravel())
        by_policy = counts.sum(axis=1)
        shape = (by_policy.max(), len(by_policy))
        crossed = cls(level=np.full(shape, np.nan), interval=np.zeros(shape, np.int64))
        row = _counted_up(by_policy)
        crossed.level[row, policy] = _level(switch, rank)
        crossed.interval[row, policy] = interval
        return crossed


def _ranks(switch: Switch, values: Floats) -> Floats:
    """The number of the highest level that each value has reached. Neighbouring levels have neighbouring numbers."""
    if switch.levels == "zero":
        return np.where(values > 0, 0.0, -1.0)
    ranks = (
        np.floor(values) if switch.levels == "whole numbers" else np.searchsorted(switch.levels, values, "right") - 1
    )
    return np.where(np.isfinite(values), ranks, np.nan)


def _level(switch: Switch, rank: Floats) -> Floats:
    return rank if isinstance(switch.levels, str) else np.array(switch.levels)[rank.astype(np.int64)]


def _levels_crossed(ranks: Floats) -> Floats:
    """How many levels lie between neighbouring samples: none where either is undefined. Axes: interval, policy."""
    return np.asarray(np.nan_to_num(np.abs(np.diff(ranks, axis=0))))


def _counted_up(counts: Ints) -> Ints:
    """0, 1, …, n − 1 for each count n in turn."""
    return np.asarray(np.arange(counts.sum()) - np.repeat(np.cumsum(counts) - counts, counts))
