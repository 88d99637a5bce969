"""Jumps in formulas that the solver cannot make into break points."""

from collections.abc import Iterator

import numpy as np

from withprofit.liabilities.solver.breaks.switches import (
    MOST_JUMPS,
    Dependence,
    Line,
    dependence,
    jumps_too_often,
    switches,
)
from withprofit.planning.checks.by_policy import policy_notice
from withprofit.portfolio.cohort import Cohort
from withprofit.schema.result import Notice

_CODE = "jump_not_located"


def jump_notices(cohort: Cohort) -> Iterator[Notice]:
    """Switches that mix the time with the time in the state, and those that jump too often."""
    tariff = cohort.tariff
    for use in tariff.duration_uses:
        if any(dependence(cohort, switch.node) is Dependence.MIXED for switch in switches(cohort, use.node)):
            message = (
                f"{use.pointer} jumps or bends at a point that depends on both the time and `time_in_state`. That "
                "point is not located, so the figures are less exact. Compare with a shorter `step`, or let each "
                "condition read `time_in_state` alone, the time alone, or the age at entry, `age - time_in_state`."
            )
            yield Notice(code=_CODE, message=message)
    for use in tariff.uses:
        many_levels = [switch for switch in switches(cohort, use.node) if switch.levels != "zero"]
        if use.is_age_limit or not many_levels:
            continue
        lines = [Line(cohort, cohort.term)]
        if tariff.reads_duration(use.node):
            limit = np.full(len(cohort.policies), max(tariff.product.durations[state] for state in use.states))
            lines.append(Line(cohort, limit, time_runs=False, duration_runs=True))
        too_often = np.any([jumps_too_often(line, switch) for line in lines for switch in many_levels], axis=0)
        message = (
            f"{use.pointer} jumps more than {MOST_JUMPS:,} times for a policy. The jumps are not located, so the "
            "figures may be off by a part of one jump."
        )
        yield from policy_notice(cohort, _CODE, too_often, message)
