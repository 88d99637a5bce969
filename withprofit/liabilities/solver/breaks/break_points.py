"""The times at which a policy's rates or amounts jump or bend (docs/method.md, "Reserves and cash flows")."""

from collections.abc import Iterator

import numpy as np

from withprofit.arrays import Floats
from withprofit.liabilities.solver.breaks.duration_breaks import distinct_within, duration_breaks
from withprofit.liabilities.solver.breaks.duration_reach import part_edges
from withprofit.liabilities.solver.breaks.switches import Dependence, Line, Switch, crossings, dependence, switches
from withprofit.portfolio.cohort import Cohort
from withprofit.portfolio.payment_kinds import instalment_dates
from withprofit.portfolio.product import Use
from withprofit.schema import formula
from withprofit.schema.contract import Payment, PaymentKind
from withprofit.schema.tables import ENTRY_AGE


def break_points(cohort: Cohort, nodes: Floats) -> Floats:
    """The term, age limits, tables' ages and years, and where a comparison, min, max, abs, floor or ceil switches.

    A formula that reads the time in the state is taken as for someone who enters then. `_spell_breaks` adds the rest.

    The result has the axes break point, policy, and is in years from today. It is not sorted, and may hold repeats,
    NaN and times outside the term. A switch that is not linear in time is looked for between the `nodes`.
    """
    age, uses = cohort.policies.age, cohort.tariff.uses
    age_limits = dict.fromkeys(use.node for use in uses if use.is_age_limit and use.field != "loading")
    found = [cohort.term[None], *((cohort.today(limit) - age)[None] for limit in age_limits)]
    for name in cohort.decrements:
        found.extend(_table_breaks(cohort, name))
    at_entry = Line(cohort, cohort.term)
    for switch in _switches_of(cohort, [use for use in uses if not use.is_age_limit]):
        found.append(crossings(at_entry, switch, nodes, found))
    for state in cohort.tariff.product.durations:
        found.extend(_spell_breaks(cohort, state, nodes, found))
    if cohort.tariff.duration_uses:
        found.append(part_edges(cohort, nodes))
    return np.vstack(found)


def _switches_of(cohort: Cohort, uses: list[Use]) -> list[Switch]:
    return list(dict.fromkeys(switch for use in uses for switch in switches(cohort, use.node)))


def _table_breaks(cohort: Cohort, name: str) -> list[Floats]:
    """When a table passes to its next age, policy year or calendar year. Axes of each: break point, policy.

    Where it is called with an age, that age is a switch.
    """
    age, decrement = cohort.policies.age, cohort.decrements[name]
    if decrement.is_by_policy_year:
        return [decrement.knots[:, None] + cohort.today(ENTRY_AGE) - age]
    found = []
    if not _is_only_called(cohort, name):
        knots = decrement.knots[(decrement.knots > age.min()) & (decrement.knots < (age + cohort.term).max())]
        found.append(knots[:, None] - age)
    if decrement.select:
        found.append(decrement.select.anniversaries(cohort.today(ENTRY_AGE)) - age)
    if len(decrement.change_times):
        times = decrement.change_times - cohort.today("year")[0]
        times = times[(times > 0) & (times < cohort.term.max())]
        found.append(np.repeat(times[:, None], len(age), axis=1))
    return found


def _is_only_called(cohort: Cohort, table: str) -> bool:
    nodes = [use.node for use in cohort.tariff.uses]
    if table in nodes:  # the usual case, which needs no search
        return False
    readings = (reading for node in nodes for reading in formula.readings(node))
    is_called = [reading.age is not None for reading in readings if reading.name == table]
    return bool(is_called) and all(is_called)


def _spell_breaks(cohort: Cohort, state: str, nodes: Floats, known: list[Floats]) -> list[Floats]:
    """The further break points of a state with a duration. Axes of each, and of those `known`: break point, policy.

    They are the jumps for those who have reached the limit; the times at which today's spell reaches a duration
    break d; and T − d, the last time of entry from which d is reached by a time T at which a formula starts, stops or
    is paid.
    """
    product = cohort.tariff.product
    uses = [use for use in cohort.tariff.duration_uses if state in use.states]
    if not uses:
        return []
    limit, breaks = product.durations[state], duration_breaks(cohort, state)
    is_in_state = cohort.policies.state == product.states.index(state)
    today = np.where(is_in_state, cohort.time_in_state, np.nan)
    found = [breaks - today]

    at_limit = Line(cohort, cohort.term, duration=limit)
    until_limit = np.where(is_in_state, np.minimum(limit - today, cohort.term), 0.0)
    todays_spell = Line(cohort, until_limit, duration=today, duration_runs=True)
    for switch in _switches_of(cohort, uses):
        depends_on = dependence(cohort, switch.node)
        if depends_on in (Dependence.ENTRY, Dependence.MIXED):
            found.append(crossings(at_limit, switch, nodes, [*known, *found]))
        if depends_on is Dependence.MIXED:
            found.append(crossings(todays_spell, switch, nodes, [*known, *found]))

    dates = np.vstack([cohort.term, *(times for use in uses for times in _dates(cohort, use))])
    entries = distinct_within(dates, cohort.term)[:, None] - breaks
    return [*found, distinct_within(entries.reshape(-1, len(cohort.policies)), cohort.term)]


def _dates(cohort: Cohort, use: Use) -> Iterator[Floats]:
    """The times of a formula's age limits and instalments. Axes of each: policy, or date, policy."""
    yield from cohort.interval(use.window)
    if isinstance(use.window, Payment) and use.window.kind is PaymentKind.LUMP_SUM:
        yield cohort.due(use.window)
    if isinstance(use.window, Payment) and use.window.kind is PaymentKind.INSTALMENTS:
        yield instalment_dates(cohort, use.window)
