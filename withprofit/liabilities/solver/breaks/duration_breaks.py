"""The times in a state at which a policy's rates or amounts jump or bend (docs/method.md, "Durations")."""

import math

import numpy as np

from withprofit.arrays import Floats
from withprofit.liabilities.solver.breaks.switches import Dependence, Line, crossings, dependence, switches
from withprofit.portfolio.cohort import Cohort
from withprofit.timeline import SAME_TIME

_SAMPLES_PER_YEAR = 48  # between which a switch that is not linear is looked for


def duration_breaks(cohort: Cohort, state: str) -> Floats:
    """The values of `time_in_state` in (0, limit] at which a formula of a state with a duration jumps or bends.

    The limit itself is among them. The result has the axes break, policy, and is in years. Each policy's breaks are
    distinct and in order, and are followed by NaN if another policy has more.
    """
    limit = cohort.tariff.product.durations[state]
    line = Line(cohort, end=np.full(len(cohort.policies), limit), time_runs=False, duration_runs=True)
    grid = np.linspace(0, limit, math.ceil(limit * _SAMPLES_PER_YEAR) + 1)
    uses = [use for use in cohort.tariff.duration_uses if state in use.states]
    found = [line.end[None]]
    for switch in dict.fromkeys(switch for use in uses for switch in switches(cohort, use.node)):
        if dependence(cohort, switch.node) is Dependence.DURATION:
            found.append(crossings(line, switch, grid, found))
    breaks = np.vstack(found)
    return distinct_within(np.where(np.abs(breaks - limit) < SAME_TIME, limit, breaks), line.end)


def distinct_within(times: Floats, end: Floats) -> Floats:
    """The distinct times in (0, `end`], in order and then NaN. Both `times` and the result: time, policy."""
    times = np.sort(np.where((times > SAME_TIME) & (times <= end), times, np.nan), axis=0)
    times[1:][np.diff(times, axis=0) < SAME_TIME] = np.nan
    times = np.sort(times, axis=0)
    return times[: np.isfinite(times).sum(axis=0).max()]
