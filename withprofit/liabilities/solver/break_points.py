"""The times at which a policy's rates or amounts jump or bend (docs/method.md, "Reserves and cash flows")."""

from collections.abc import Iterable

import numpy as np

from withprofit.arrays import Floats
from withprofit.portfolio.cohort import Cohort, Scope
from withprofit.portfolio.decrements import Decrement
from withprofit.portfolio.product import TIME_NAMES
from withprofit.schema import formula
from withprofit.schema.tables import ENTRY_AGE

_BISECTIONS = 36
_CONSTANT, _LINEAR, _NONLINEAR = range(3)  # a formula's degree in time
_BESIDE = 1e-9  # years: how far to each side of a possible jump a switch is read


def break_points(cohort: Cohort, nodes: Floats) -> Floats:
    """The term, age limits, tables' ages and years, and where a comparison, min, max or abs switches.

    The result has the axes break point, policy, and is in years from today. It is not sorted, and may hold repeats,
    NaN and times outside the term. A switch that is not linear in time is looked for between the `nodes`.
    """
    age = cohort.policies.age
    age_limits = dict.fromkeys(use.node for use in cohort.tariff.uses if use.is_age_limit)
    found = [cohort.term[None], *((cohort.today(limit) - age)[None] for limit in age_limits)]
    for decrement in cohort.decrements.values():
        found.extend(_table_breaks(cohort, decrement))
    for switch in _switches(use.node for use in cohort.tariff.uses if not use.is_age_limit):
        degree = _degree(switch, cohort)
        if degree == _LINEAR:
            found.append(_linear_root(cohort, switch)[None])
        elif degree >= _NONLINEAR:
            samples = np.vstack([_for_each_policy(nodes, cohort), *found])
            found.append(_roots(cohort, switch, samples))
    return np.vstack(found)


def _for_each_policy(times: Floats, cohort: Cohort) -> Floats:
    """The same times for all. Axes: time, policy."""
    return np.repeat(times[:, None], len(cohort.policies), axis=1)


def _table_breaks(cohort: Cohort, decrement: Decrement) -> list[Floats]:
    """When a table passes to its next age, policy year or calendar year. Axes of each: break point, policy."""
    age = cohort.policies.age
    if decrement.is_by_policy_year:
        return [decrement.knots[:, None] + cohort.today(ENTRY_AGE) - age]
    knots = decrement.knots[(decrement.knots > age.min()) & (decrement.knots < (age + cohort.term).max())]
    found = [knots[:, None] - age]
    if decrement.select:
        found.append(decrement.select.anniversaries(cohort.today(ENTRY_AGE)) - age)
    if len(decrement.change_times):
        times = decrement.change_times - cohort.today("year")[0]
        found.append(_for_each_policy(times[(times > 0) & (times < cohort.term.max())], cohort))
    return found


def _switches(formulas: Iterable[formula.Node]) -> list[formula.Node]:
    """Expressions whose change of sign is a break point, inner ones first: x for abs(x), and x − y for x < y."""
    switches: list[formula.Node] = []
    for whole in formulas:
        for call in formula.walk(whole):
            if not isinstance(call, formula.Call):
                continue
            if call.operator == "abs":
                switches.append(call.arguments[0])
            elif call.operator in (*formula.COMPARISONS, "min", "max"):
                switches.append(formula.Call("-", call.arguments, call.depth))
    return list(dict.fromkeys(switches))


def _degree(node: formula.Node, cohort: Cohort) -> int:
    """A formula's degree as a polynomial in time. What is no polynomial has at least `_NONLINEAR`."""
    if not isinstance(node, formula.Call):
        if node in TIME_NAMES:
            return _LINEAR
        return _NONLINEAR if node in cohort.decrements else _CONSTANT
    degrees = [_degree(argument, cohort) for argument in node.arguments]
    if node.operator in ("+", "-"):
        return max(degrees)
    if node.operator == "*" or (node.operator == "/" and degrees[1] == _CONSTANT):
        return sum(degrees)
    return _CONSTANT if all(degree == _CONSTANT for degree in degrees) else _NONLINEAR


def _linear_root(cohort: Cohort, switch: formula.Node) -> Floats:
    """The root f(0) / (f(0) − f(1)) of a switch f that is linear in time, by policy."""
    today: Floats = cohort.today(switch)
    in_a_year: Floats = Scope(cohort, np.ones(len(cohort.policies)))(switch)
    with np.errstate(all="ignore"):
        return today / (today - in_a_year)


def _roots(cohort: Cohort, switch: formula.Node, samples: Floats) -> Floats:
    """Bisect between each two neighbouring samples at which the switch has different signs.

    `samples` has the axes time, policy, and the result root, policy. A policy with fewer roots than another has NaN.
    """
    samples = np.sort(np.clip(np.nan_to_num(samples), 0, cohort.term), axis=0)
    # A sample on a jump tells of one side only, so look just beside each.
    margin = np.minimum(np.diff(samples, axis=0) / 4, _BESIDE)
    samples = np.sort(np.vstack([samples[:-1] + margin, samples[1:] - margin]), axis=0)
    positive = Scope(cohort, samples)(switch) > 0
    changes_sign = positive[1:] != positive[:-1]
    most_roots = changes_sign.sum(axis=0).max()
    if most_roots == 0:
        return np.empty((0, len(cohort.policies)))

    intervals = np.argsort(~changes_sign, axis=0, kind="stable")[:most_roots]  # those with a root come first
    low = np.take_along_axis(samples[:-1], intervals, axis=0)
    high = np.take_along_axis(samples[1:], intervals, axis=0)
    positive_at_low = np.take_along_axis(positive[:-1], intervals, axis=0)
    for _ in range(_BISECTIONS):
        middle = (low + high) / 2
        root_is_later = (Scope(cohort, middle)(switch) > 0) == positive_at_low
        low = np.where(root_is_later, middle, low)
        high = np.where(root_is_later, high, middle)
    return np.where(np.take_along_axis(changes_sign, intervals, axis=0), high, np.nan)
