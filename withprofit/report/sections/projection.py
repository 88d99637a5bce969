"""The business over time: its shape over the scenarios, its cash flows, and one scenario."""

import math
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from itertools import cycle

from withprofit.report import formats
from withprofit.report.content import (
    ASSETS,
    BONUS,
    GREY,
    GUARANTEED,
    OLIVE,
    PALETTE,
    RED,
    RESERVE,
    SKY,
    Section,
    Series,
    Style,
    TimeChart,
)
from withprofit.report.fund_parts import FUND_PARTS
from withprofit.report.valuation import ReportInput
from withprofit.schema.result import CashFlows, Path

_INK = "#18222e"
_PRODUCTS_BY_STATE = 3
_LEAST_RESERVE = 0.02  # of its peak
_NOT_DRAWN = f"Not drawn while the reserve is under {_LEAST_RESERVE:.0%} of its peak."


@dataclass(frozen=True)
class _Quantity:
    """How one of the result's series is drawn."""

    title: str
    colour: str
    note: str
    style: Style = "amount"
    is_rate_on_reserve: bool = False


_QUANTITIES = {
    "assets": _Quantity(title="Assets", colour=ASSETS, note="U(t): the market value of the assets."),
    "technical_reserve": _Quantity(
        title="Technical reserve", colour=RESERVE, note="On the technical basis, with the bonus bought."
    ),
    "guaranteed_value": _Quantity(
        title="Guaranteed value", colour=GUARANTEED, note="The market value of the guaranteed payments."
    ),
    "bonus_cash_flow": _Quantity(
        title="Bonus cash flow",
        colour=BONUS,
        note="What future bonus pays per year. For lump sums, see the cash flows.",
    ),
    "dividends": _Quantity(title="Dividends", colour=BONUS, note="δ(t): what is set aside to buy bonus, per year."),
    "second_order_rate": _Quantity(
        title="Declared second-order rate",
        colour=RED,
        note=f"What the rule declares. A policy whose technical rate is higher gets that instead. {_NOT_DRAWN}",
        style="rate",
        is_rate_on_reserve=True,
    ),
    "credited_rate": _Quantity(
        title="Credited rate",
        colour=OLIVE,
        note=f"What the policies get: technical rate plus dividends, as a mean by reserve. {_NOT_DRAWN}",
        style="rate",
        is_rate_on_reserve=True,
    ),
    "short_rate": _Quantity(title="Short rate", colour=GREY, note="r(t), under the pricing measure.", style="rate"),
}
"""By the series' field in the result, in the order of their charts."""


def shape_section(valuation: ReportInput) -> Section:
    """A fan for each quantity."""
    shape = valuation.result.shape
    charts = []
    for field, quantity in _QUANTITIES.items():
        if (spread := getattr(shape, field)) is None:  # an older result has no credited rate
            continue
        within = _within(quantity, shape.time, shape.technical_reserve.mean)
        levels = sorted(spread.quantiles, key=float)
        quantiles = [Series(_level(float(level)), spread.quantiles[level], quantity.colour, within) for level in levels]
        mean = Series("Mean", spread.mean, quantity.colour, within)
        charts.append(
            TimeChart(quantity.title, shape.time, [mean], quantiles, style=quantity.style, note=quantity.note)
        )
    lead = "The business over all scenarios. They are risk-neutral, so the spread is one for pricing, not a forecast."
    if shape.quantile_rank_error:
        lead += f" A quantile's level is right to within {100 * shape.quantile_rank_error:.2g} percentage points."
    return Section("Projected shape", lead, charts=charts)


def cash_flow_section(valuation: ReportInput) -> Section:
    """The expected payments, and how the guaranteed ones grow as bonus is bought."""
    expected = valuation.result.cash_flows
    guaranteed = valuation.result.shape.guaranteed_cash_flows
    kinds = [
        Series("Premiums", expected.premiums, ASSETS),
        Series("Benefits", expected.benefits, GUARANTEED),
        Series("Surrenders", expected.surrenders, SKY),
        *_fund_series(expected, "behaviour"),
        Series("Expenses", expected.expenses, GREY),
        Series("Future bonus", expected.bonus, BONUS),
    ]
    net = Series("Net", [sum(amounts) for amounts in zip(*(kind.values for kind in kinds), strict=True)], _INK)
    note = "All but future bonus is guaranteed today."
    charts = [TimeChart("Expected cash flows", expected.time, [net], stacks=kinds, note=note, periods=True)]
    lines = [
        Series(_seen_from(time), guaranteed[time], colour, within=(float(time) + 1e-9, math.inf))
        for time, colour in zip(sorted(guaranteed, key=float), cycle(PALETTE))
    ]
    if lines:
        note = "The mean of what is guaranteed by then. It grows as dividends buy bonus."
        charts.append(TimeChart("The guaranteed cash flow over time", expected.time, lines, note=note, periods=True))
    charts += _fund_charts(expected)
    step = valuation.request.run.report_step
    period = "year" if step == 1 else f"period of {formats.text(step, 'years')} years"
    return Section("Cash flows", f"Expected amounts in each {period}, not discounted.", charts=charts)


def _fund_series(expected: CashFlows, field: str, sign: float = 1.0) -> list[Series]:
    """The cash flow of one of the fund's parts, unless it is 0 throughout or the result is older than it."""
    amounts, part = getattr(expected, field) or [], FUND_PARTS[field]
    return [Series(part.title, [sign * amount for amount in amounts], part.colour)] if any(amounts) else []


def _fund_charts(expected: CashFlows) -> Iterator[TimeChart]:
    if behaviour := _fund_series(expected, "behaviour"):
        note = "The net change in today's guaranteed payments, as more or fewer policies surrender."
        yield TimeChart(behaviour[0].name, expected.time, stacks=behaviour, note=note, periods=True)
    for final in _fund_series(expected, "final_bonus"):
        bought = [whole - part for whole, part in zip(expected.bonus, final.values, strict=True)]
        stacks = [Series("Bought with dividends", bought, BONUS), final]
        note = "The two add up to future bonus. The final bonus is never guaranteed."
        yield TimeChart("Future bonus, by kind", expected.time, stacks=stacks, note=note, periods=True)
    tax = _fund_series(expected, "tax")
    owners = _fund_series(expected, "transfers") + _fund_series(expected, "injections", sign=-1.0)
    if tax or owners:
        title = "Tax and owners" if tax and owners else "Tax" if tax else "Owners"
        note = "What leaves the assets is positive, and what the owners pay in negative." if owners else ""
        yield TimeChart(title, expected.time, stacks=tax + owners, note=note, periods=True)


def one_scenario(valuation: ReportInput) -> Section:
    """The first scenario, as in the paper's figures."""
    result = valuation.result
    path = result.paths[0] if result.paths else result.sample_path
    time = result.shape.time

    def lines(*fields: str) -> list[Series]:
        return [
            Series(
                quantity.title, getattr(path, field), quantity.colour, _within(quantity, time, path.technical_reserve)
            )
            for field, quantity in _QUANTITIES.items()
            if field in fields and getattr(path, field) is not None
        ]

    charts = [
        TimeChart("Assets and reserves", time, lines("assets", "technical_reserve", "guaranteed_value")),
        TimeChart("Rates", time, lines("second_order_rate", "credited_rate", "short_rate"), style="rate"),
        TimeChart("Dividends, per year", time, lines("dividends")),
        TimeChart("Bonus cash flow, per year", time, lines("bonus_cash_flow")),
        *_by_state(valuation, path),
    ]
    lead = "The first scenario shows how the rules respond to one course of the market. It need not be typical."
    if not path.products:
        lead += " With run.paths above 0, the statewise engine also gives the bonus by state."
    elif len(path.products) > _PRODUCTS_BY_STATE:
        lead += f" The {_PRODUCTS_BY_STATE} products with the most bonus are shown by state; the result has them all."
    return Section("One scenario", lead, charts=charts)


def _by_state(valuation: ReportInput, path: Path) -> Iterator[TimeChart]:
    products = path.products or {}
    values = valuation.result.products
    time = valuation.result.shape.time
    for name in sorted(products, key=lambda name: -abs(values[name].bonus))[:_PRODUCTS_BY_STATE]:
        by_state = products[name]
        colours = dict(zip(by_state.q_probabilities, cycle(PALETTE)))
        if units := _nonzero(by_state.q_probabilities, colours):
            note = "The Q-modified probabilities: the expected bonus units held in each state."
            yield TimeChart(f"Bonus units by state: {name}", time, units, note=note)
        if paid := _nonzero(by_state.bonus_cash_flow, colours):
            yield TimeChart(f"Bonus cash flow by state: {name}", time, stacks=paid, note="Per year.")


def _nonzero(states: Mapping[str, Sequence[float]], colours: Mapping[str, str]) -> list[Series]:
    return [Series(state, values, colours[state]) for state, values in states.items() if any(values)]


def _seen_from(time: str) -> str:
    return f"Seen from year {time}" if float(time) else "Seen from today"


def _level(probability: float) -> str:
    return "Median" if probability == 0.5 else f"{100 * probability:g}%"


def _within(quantity: _Quantity, time: Sequence[float], reserve: Sequence[float]) -> tuple[float, float]:
    """When to draw a quantity. A rate on a reserve near 0 can be huge and mean nothing."""
    least = _LEAST_RESERVE * max(reserve)
    held = [moment for moment, amount in zip(time, reserve, strict=True) if amount > least]
    return (held[0], held[-1]) if quantity.is_rate_on_reserve and len(held) > 1 else (0.0, math.inf)
