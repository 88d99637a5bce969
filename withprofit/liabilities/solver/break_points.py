"""The times at which a policy's rates or amounts jump or bend."""

from collections.abc import Iterable

import numpy as np

from withprofit.arrays import Floats
from withprofit.portfolio.cohort import Cohort, Scope
from withprofit.portfolio.product import TIME_NAMES
from withprofit.schema import formula
from withprofit.schema.tables import ENTRY_AGE

_BISECTIONS = 36


def break_points(cohort: Cohort, nodes: Floats) -> Floats:
    """Age limits, tables' ages and years, and where a comparison, min, max or abs switches. Axes: point, policy."""
    age, running = cohort.policies.age, [use for use in cohort.tariff.uses if not use.is_age_limit]
    limits = dict.fromkeys(use.node for use in cohort.tariff.uses if use.is_age_limit)
    found = [cohort.term[None], *((cohort.today(node) - age)[None] for node in limits)]
    for decrement in cohort.decrements.values():
        knots = decrement.knots[(decrement.knots > age.min()) & (decrement.knots < (age + cohort.term).max())]
        found.append(knots[:, None] - age)
        if decrement.select:
            found.append(decrement.select.anniversaries(cohort.today(ENTRY_AGE)) - age)
        if decrement.scale:
            turns = decrement.scale.turns - cohort.today("year")[0]
            found.append(np.repeat(turns[(turns > 0) & (turns < cohort.term.max()), None], len(age), axis=1))
    for switch in _switches(use.node for use in running):
        degree = _degree(switch, cohort)
        if degree == 1:
            now, in_a_year = cohort.today(switch), Scope(cohort, np.ones(len(age)))(switch)
            with np.errstate(all="ignore"):
                found.append((now / (now - in_a_year))[None])
        elif degree > 1:
            found.append(_roots(cohort, switch, np.vstack([np.repeat(nodes[:, None], len(age), axis=1), *found])))
    return np.vstack(found)


def _switches(nodes: Iterable[formula.Node]) -> list[formula.Node]:
    """Expressions whose change of sign is a break point, inner ones first."""
    switches: dict[formula.Node, None] = {}
    for part in (part for node in nodes for part in formula.walk(node) if isinstance(part, formula.Call)):
        if part.operator == "abs":
            switches[part.arguments[0]] = None
        elif part.operator in (*formula.COMPARISONS, "min", "max"):
            switches[formula.Call("-", part.arguments, part.depth)] = None
    return list(switches)


def _degree(node: formula.Node, cohort: Cohort) -> int:
    """0 for what is constant in time, 1 for what is linear in it, more for anything else."""
    if not isinstance(node, formula.Call):
        return 1 if node in TIME_NAMES else 2 * (node in cohort.decrements)
    degrees = [_degree(argument, cohort) for argument in node.arguments]
    if node.operator in ("+", "-"):
        return max(degrees)
    if node.operator == "*" or (node.operator == "/" and degrees[1] == 0):
        return sum(degrees)
    return 2 * any(degrees)


def _roots(cohort: Cohort, switch: formula.Node, samples: Floats) -> Floats:
    """Bisect between each two neighbouring samples at which the switch has different signs."""
    samples = np.sort(np.clip(np.nan_to_num(samples), 0, cohort.term), axis=0)
    # A sample on a jump tells of one side only, so look just beside each.
    margin = np.minimum(np.diff(samples, axis=0) / 4, 1e-9)
    samples = np.sort(np.vstack([samples[:-1] + margin, samples[1:] - margin]), axis=0)
    positive = Scope(cohort, samples)(switch) > 0
    changes = positive[1:] != positive[:-1]
    first = np.argsort(~changes, axis=0, kind="stable")[: changes.sum(axis=0).max()]
    low, high, sign = (np.take_along_axis(array, first, 0) for array in (samples[:-1], samples[1:], positive[:-1]))
    for _ in range(_BISECTIONS if len(first) else 0):
        middle = (low + high) / 2
        before = (Scope(cohort, middle)(switch) > 0) == sign
        low, high = np.where(before, middle, low), np.where(before, high, middle)
    return np.where(np.take_along_axis(changes, first, 0), high, np.nan)
