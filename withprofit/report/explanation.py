"""The sections of one policy's page, from its `Explanation` alone."""

import math
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from itertools import cycle

from withprofit.report import formats
from withprofit.report.content import (
    ASSETS,
    BONUS,
    GUARANTEED,
    PALETTE,
    RESERVE,
    SKY,
    CellValue,
    Figure,
    ReportTable,
    Section,
    Series,
    Style,
    TableColumn,
    TimeChart,
)
from withprofit.report.labels import payment_titles
from withprofit.report.sections.breakdowns import payment_chart, payment_table, shown_payments, stacked_series
from withprofit.schema.contract import FREE_POLICY_PREFIX
from withprofit.schema.result.explanation import BasisUsed, Explanation, MarketExplanation

_Columns = Mapping[str, Sequence[float | None]]
"""Values at each time, by their title."""
_MOST_INTENSITY_CHARTS = 16
_DURATION_NOTE = "For today's spell in the policy's own state, and in another state for someone who has just entered."


def policy_summary(policy: Explanation) -> str:
    """The policy in a line."""
    fields = policy.fields
    facts = [policy.product, f"age {formats.text(fields['age'], 'years')}", fields["sex"], fields["state"]]
    facts += [
        "a free policy" if fields["free_policy"] else None,
        f"{round(policy.term, 2):g} years to the last payment",
    ]
    return " · ".join(str(fact) for fact in facts if fact)


def policy_sections(policy: Explanation) -> list[Section]:
    """Its values, and then what they are made of."""
    market = policy.market
    on_market_basis = [_probabilities(policy, market), _cash_flows(policy, market)] if market else []
    return [_values(policy), _reserves(policy), *on_market_basis, _rates(policy)]


def reserves_in_brief(policy: Explanation, most_times: int) -> ReportTable:
    """The reserves by state and the surrender value, at evenly spaced times."""
    amounts = {f"Reserve, {state}": values for state, values in _not_zero(policy.reserves).items()}
    table = _by_time(
        "Reserves for one insured", policy, (amounts | {"Surrender value": policy.surrender_value}, "amount")
    )
    return replace(table, rows=table.rows[:: math.ceil(len(table.rows) / most_times)])


def _values(policy: Explanation) -> Section:
    market, row = policy.market, policy.valuation
    figures = [Figure("Technical reserve", policy.technical_reserve, RESERVE, "With the bonus units held today")]
    tables = []
    if market:
        figures.append(Figure("Predetermined", market.predetermined, GUARANTEED, "Market value, expenses included"))
        figures.append(Figure("Bonus already bought", market.accrued_bonus, SKY, "Market value"))
        tables.append(payment_table(shown_payments(market.payments)))
    if market and row:
        figures.append(Figure("Future bonus", row.bonus, BONUS, "From the valuation's scenarios"))
        compared = {
            "Technical reserve": (policy.technical_reserve, row.technical_reserve),
            "Predetermined": (market.predetermined, row.predetermined),
            "Guaranteed": (market.predetermined + market.accrued_bonus, row.guaranteed),
        }
        rows: list[list[CellValue]] = [[name, here, there, there - here] for name, (here, there) in compared.items()]
        titles = ("On this page", "In the valuation", "Difference")
        columns = [TableColumn("Value"), *(TableColumn(title, "amount") for title in titles)]
        note = "The policy is solved anew for this page. Only dynamic surrender should make a difference."
        tables.append(ReportTable("Against its row in the valuation", columns, rows, note))
    fields = policy.fields | ({"premium_factor": policy.premium_factor} if policy.fields["solve_premium"] else {})
    cells: list[list[CellValue]] = [
        [name, str(value).lower() if isinstance(value, bool) else value]
        for name, value in fields.items()
        if value is not None
    ]
    tables.append(
        ReportTable("Its fields, as they were read", [TableColumn("Field"), TableColumn("Value", "plain")], cells)
    )
    return Section("Values", "At the valuation date, and times the policy's count.", tables, figures=figures)


def _reserves(policy: Explanation) -> Section:
    time, first_state = policy.time, next(iter(policy.reserves))
    by_state = _not_zero(policy.reserves) or {first_state: policy.reserves[first_state]}
    of_unit = _not_zero(policy.unit_reserves)
    surrender = {"Reserve": policy.reserves[first_state], "Surrender value": policy.surrender_value}
    charts = [
        _lines("Reserve by state", time, by_state, note="Of the predetermined payments. Any other state has none."),
        *([_lines("Reserve of one bonus unit", time, of_unit)] if of_unit else []),
        _lines(f"Surrender value in {first_state}", time, surrender, note="Bonus units come on top."),
        _lines("Free-policy factor, ρ", time, {"ρ": policy.free_policy_factor}, "price"),
    ]
    amounts = {
        **{f"Reserve, {state}": values for state, values in by_state.items()},
        **{f"Benefits alone, {state}": values for state, values in _not_zero(policy.benefit_reserves).items()},
        **{f"One unit, {state}": values for state, values in of_unit.items()},
        "Surrender value": policy.surrender_value,
    }
    table = _by_time(
        "The reserves in figures", policy, (amounts, "amount"), ({"ρ": policy.free_policy_factor}, "price")
    )
    return Section("Reserves", "On the technical basis, for one insured.", [table], charts)


def _probabilities(policy: Explanation, market: MarketExplanation) -> Section:
    reached = [(_state_title(state), values) for state, values in market.probabilities.items() if any(values)]
    note = "The reserves by state, weighted with the probabilities and with ρ, and times the count."
    expected = {"Expected reserve": market.expected_reserve}
    charts = [
        TimeChart("Probability of each state", policy.time, stacks=stacked_series(reached), style="rate"),
        _lines("Expected technical reserve", policy.time, expected, note=note),
    ]
    table = _by_time("The probabilities in figures", policy, (dict(reached), "price"), (expected, "amount"))
    return Section("Probabilities", "On the market basis, up to the last payment.", [table], charts)


def _cash_flows(policy: Explanation, market: MarketExplanation) -> Section:
    payments = shown_payments(market.payments)
    titles = payment_titles([(row.name, row.type) for row in payments])
    columns = [TableColumn("Period to year", "years"), *(TableColumn(title, "amount") for title in titles)]
    cells = zip(policy.time[1:], *(row.cash_flow for row in payments), market.discount_factors[1:], strict=True)
    note = "The discount factor is that of the period's end. The values discount each payment from its own time."
    columns.append(TableColumn("Discount factor", "price"))
    table = ReportTable("The cash flows in figures", columns, list(cells), note, folded=True)
    lead = "What is guaranteed today, as expected amounts in each period, and times the count."
    return Section("Cash flows", lead, [table], [payment_chart(payments, policy.time[1:])])


def _rates(policy: Explanation) -> Section:
    stated = {"Technical": policy.technical_basis, "Bonus": policy.bonus_basis}
    bases = {
        kind: basis for kind, basis in (stated | {"Market": policy.market and policy.market.basis}).items() if basis
    }
    by_move: dict[str, dict[str, Sequence[float | None]]] = {}
    for kind, basis in bases.items():
        for move, suffix, values in _intensities(basis):
            by_move.setdefault(move, {})[kind + suffix] = values
    note = "The market's is today's forward rate." if policy.market else ""
    charts = [_lines("Interest", policy.time, {kind: basis.interest for kind, basis in bases.items()}, "rate", note)]
    for move, lines in list(by_move.items())[:_MOST_INTENSITY_CHARTS]:
        note = "" if lines.keys() <= bases.keys() else _DURATION_NOTE
        charts.append(_lines(move, policy.time, lines, "price", note))
    tables = [
        _by_time(
            f"The {kind.lower()} basis, {basis.name}, in figures",
            policy,
            ({"Interest": basis.interest} | {move + end: values for move, end, values in _intensities(basis)}, "price"),
        )
        for kind, basis in bases.items()
    ]
    lead = "Per year, just after each reported time, with tables, improvements and age limits applied."
    return Section("Rates", lead, tables, charts)


def _intensities(basis: BasisUsed) -> Iterator[tuple[str, str, Sequence[float | None]]]:
    """Each move, what tells its one or two series apart, and the series."""
    for intensity in basis.intensities:
        move = f"{_state_title(intensity.from_state)} → {_state_title(intensity.to_state)}"
        yield move, "", intensity.values
        if intensity.at_duration_limit is not None:
            yield move, ", at the duration's limit", intensity.at_duration_limit


def _state_title(state: str) -> str:
    return f"{state.removeprefix(FREE_POLICY_PREFIX)} (free policy)" if state.startswith(FREE_POLICY_PREFIX) else state


def _not_zero(by_state: Mapping[str, Sequence[float]]) -> _Columns:
    return {state: values for state, values in by_state.items() if any(values)}


def _lines(title: str, time: Sequence[float], lines: _Columns, style: Style = "amount", note: str = "") -> TimeChart:
    """A chart of the times at which every line has a value. Equal lines are drawn as one, lest one hide the other."""
    names_of: dict[tuple[float | None, ...], list[str]] = {}
    for name, values in lines.items():
        names_of.setdefault(tuple(values), []).append(name)
    lines = {" = ".join(names): values for values, names in names_of.items()}
    shown = [index for index in range(len(time)) if all(values[index] is not None for values in lines.values())]
    by_basis = {"Technical": RESERVE, "Bonus": BONUS, "Market": ASSETS} if style != "amount" else {}
    colours = cycle(colour for colour in PALETTE if colour not in by_basis.values())
    series = [
        Series(name, [values[index] or 0.0 for index in shown], by_basis.get(name) or next(colours))
        for name, values in lines.items()
    ]
    return TimeChart(title, [time[index] for index in shown], series, style=style, note=note)


def _by_time(title: str, policy: Explanation, *parts: tuple[_Columns, Style]) -> ReportTable:
    """A row for each time, with the age. Each part is some columns and their style."""
    age = float(policy.fields["age"] or 0.0)
    columns = [TableColumn(name, style) for named, style in parts for name in named]
    values = [series for named, _ in parts for series in named.values()]
    rows = [[time, age + time, *cells] for time, *cells in zip(policy.time, *values, strict=True)]
    return ReportTable(title, [TableColumn("Year", "years"), TableColumn("Age", "years"), *columns], rows, folded=True)
