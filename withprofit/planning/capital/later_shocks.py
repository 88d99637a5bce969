"""A life shock that comes at a later time, for the risk margin's drivers.

Each policy has its own time in the field `SHOCK_TIME`, so one batch can hold a policy many times over. The drivers
need only a shock's pattern in time, and so leave out the limit on a fall in lapses.
"""

import math
from collections.abc import Iterator, Sequence
from dataclasses import replace
from typing import TypeVar

from withprofit.planning.capital.runs import is_listed, market_moves
from withprofit.portfolio.payment_kinds import Move
from withprofit.portfolio.product import Tariff
from withprofit.schema.contract import Rate, Transition
from withprofit.schema.sensitivities import Sensitivity

RateT = TypeVar("RateT", Rate, Transition)
SHOCK_TIME = "time_of_the_later_shock"
_MASS_LAPSE_YEARS = 1 / 256
"""A later mass lapse is an intensity that lasts this long."""
_FEWEST_STAYING = 0.3
"""A larger mass lapse has the same pattern, and would need a finer mesh."""
_OPTIONS = {"surrender": ("surrender", "free_policy_surrender"), "free_policy": ("free_policy",)}
"""The fields of a market basis that each option has."""
_POLICIES, _POLICIES_WITH_DURATIONS = 128, 16
_FEWEST_TIMES = 12


def sample_size(policies: int, tariffs: Sequence[Tariff]) -> tuple[int, int]:
    """For how many policies a later shock is solved, and at how many times at most for each."""
    most = _POLICIES_WITH_DURATIONS if any(tariff.product.durations for tariff in tariffs) else _POLICIES
    return min(policies, most), max(_FEWEST_TIMES, 2 * most // policies)


def later_tariffs(tariff: Tariff, shock: Sensitivity) -> Iterator[Tariff]:
    """The tariff with the shock from `SHOCK_TIME` on: one for each option of a lapse, and none if it has no effect."""
    if transitions := _transitions(tariff, shock):
        yield _with_market(tariff, {"transitions": transitions})
    for option, fields in _OPTIONS.items():
        rates = {field: _option_rates(getattr(tariff.market, field) or [], option, shock) for field in fields}
        if changed := {field: entries for field, entries in rates.items() if entries}:
            yield _with_market(tariff, changed)
    payments = tariff.product.payments
    if shock.expenses != 1 and any(payment.type == "expense" for payment in payments):
        factor = _from_then(f"{shock.expenses} * {1 + shock.expense_inflation}^(t - {SHOCK_TIME})")
        payments = [
            payment.model_copy(update={"amount": f"{factor} * ({payment.amount})"})
            if payment.type == "expense"
            else payment
            for payment in payments
        ]
        yield replace(tariff, product=tariff.product.model_copy(update={"payments": payments}))


def _with_market(tariff: Tariff, changes: dict[str, list[Rate]] | dict[str, list[Transition]]) -> Tariff:
    return replace(tariff, market=tariff.market.model_copy(update=changes))


def _from_then(factor: float | str) -> str:
    return f"if(t < {SHOCK_TIME}, 1, {factor})"


def _for_years(years: float) -> str:
    """A formula that is 1 for so long from the shock, and else 0."""
    return f"(t >= {SHOCK_TIME}) * (t < {SHOCK_TIME} + {years})"


def _times(entry: RateT, factor: str) -> RateT:
    return entry.model_copy(update={"rate": f"{factor} * ({entry.rate})"})


def _transitions(tariff: Tariff, shock: Sensitivity) -> list[Transition]:
    """The market's transitions under the shock; none if it names none of them."""
    moves = [move for move in market_moves([tariff]) if is_listed(move, shock.transitions)]
    if not moves:
        return []
    rows = {move: next(row for row in shock.transitions if is_listed(move, [row])) for move in moves}
    entries = []
    for entry in tariff.market.transitions:
        for source in entry.source:
            single, row = entry.model_copy(update={"source": [source]}), rows.get(Move(source, entry.target))
            if row is None or row.first_year_addition:
                entries.append(single)
            elif row.first_year_factor is None:
                entries.append(_times(single, _from_then(row.factor)))
            else:
                factor = f"if(t < {SHOCK_TIME} + 1, {row.first_year_factor}, {row.factor})"
                entries.append(_times(single, _from_then(factor)))
    for move, row in rows.items():
        if row.first_year_addition:
            rate = f"{row.first_year_addition} * {_for_years(1)}"
            entries.append(Transition.model_validate({"from": move.source, "to": move.target, "rate": rate}))
    return entries


def _option_rates(entries: Sequence[Rate], option: str, shock: Sensitivity) -> list[Rate]:
    """One option's intensities under the shock; none if it leaves them as they are."""
    if shock.mass_lapse:
        intensity = -math.log(max(1 - shock.mass_lapse, _FEWEST_STAYING)) / _MASS_LAPSE_YEARS
        at_once = f"{intensity} * {_for_years(_MASS_LAPSE_YEARS)}"
        return [
            *entries,
            *(entry.model_copy(update={"rate": f"{at_once} * (({entry.rate}) > 0)"}) for entry in entries),
        ]
    factor = getattr(shock, option)
    return [_times(entry, _from_then(factor)) for entry in entries] if factor != 1 else []
