"""The standard formula's shocks, each stated as a sensitivity is."""

from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np

from withprofit.arrays import Ints
from withprofit.capital.interest import interest_run
from withprofit.capital.modules import EQUITY_TYPES, STATED_RISKS
from withprofit.capital.regulation import Regulation, regime_on, regulation
from withprofit.portfolio.cohort import Cohort
from withprofit.portfolio.payment_kinds import Move
from withprofit.portfolio.product import Tariff
from withprofit.schema.capital import Capital, ListedTransition
from withprofit.schema.request import Request
from withprofit.schema.sensitivities import Sensitivity, TransitionShock


def regulation_of(request: Request) -> Regulation:
    """The figures of the regime that a request names, or else of that in force at its valuation date."""
    stated = request.capital.regime if request.capital else None
    return regulation(stated or regime_on(request.valuation_date))


def market_moves(tariffs: Sequence[Tariff]) -> list[Move]:
    """Each move that some market basis has, once."""
    entries = (entry for tariff in tariffs for entry in tariff.market.transitions)
    return list(dict.fromkeys(Move(source, entry.target) for entry in entries for source in entry.source))


def is_listed(move: Move, listed: Sequence[ListedTransition | TransitionShock]) -> bool:
    """Whether some row of a list names the move."""
    return any(row.target == move.target and (row.source is None or move.source in row.source) for row in listed)


def moves_at_risk(capital: Capital, cohort: Cohort) -> dict[Move, Ints]:
    """Each death and disablement that some of these policies can have today, with their indices."""
    tariff = cohort.tariff
    moves = [move for move in market_moves([tariff]) if is_listed(move, [*capital.deaths, *capital.disablements])]
    rows = {move: np.flatnonzero(cohort.policies.state == tariff.product.states.index(move.source)) for move in moves}
    return {move: indices for move, indices in rows.items() if len(indices)}


def capital_shocks(request: Request, tariffs: Sequence[Tariff], has_equity: bool) -> list[Sensitivity]:
    """A run for each shock that has anything to act on, named as in `capital.modules.SHOCKS`."""
    if request.capital is None:
        return []
    rules = regulation_of(request)
    return [*_life_shocks(request.capital, tariffs, rules), *_asset_shocks(request.capital, has_equity, rules)]


def _life_shocks(capital: Capital, tariffs: Sequence[Tariff], rules: Regulation) -> Iterator[Sensitivity]:
    """Articles 137 to 143."""
    if capital.deaths:
        for name, change in (
            ("mortality", {"factor": 1 + rules.mortality}),
            ("longevity", {"factor": 1 - rules.longevity}),
            ("catastrophe", {"factor": 1, "first_year_addition": rules.catastrophe}),
        ):
            yield Sensitivity(name=name, transitions=_shocked(capital.deaths, change), adverse_only=True)
    rise = {"factor": 1 + rules.disablement_later, "first_year_factor": 1 + rules.disablement_first_year}
    disability = _shocked(capital.disablements, rise) + _shocked(capital.recoveries, {"factor": 1 - rules.recovery})
    if disability:
        yield Sensitivity(name="disability", transitions=disability)
    if any(payment.type == "expense" for tariff in tariffs for payment in tariff.product.payments):
        yield Sensitivity(name="expense", expenses=1 + rules.expense, expense_inflation=rules.expense_inflation)
    yield from _lapse_shocks(capital, tariffs, rules)


def _lapse_shocks(capital: Capital, tariffs: Sequence[Tariff], rules: Regulation) -> Iterator[Sensitivity]:
    """Article 142. Dynamic surrender is a part of the surrender rate, and so has the same factor."""
    markets = [tariff.market for tariff in tariffs]
    present = {
        "surrender": any(
            market.surrender or market.free_policy_surrender or market.dynamic_surrender for market in markets
        ),
        "dynamic_surrender": any(market.dynamic_surrender for market in markets),
        "free_policy": any(market.free_policy for market in markets),
    }
    options = [option for option, is_present in present.items() if is_present]
    if not options:
        return
    share = rules.mass_lapse if capital.mass_lapse is None else capital.mass_lapse
    shocks = {
        "lapse_up": dict.fromkeys(options, 1 + rules.lapse_up),
        "lapse_down": dict.fromkeys(options, 1 - rules.lapse_down) | {"largest_lapse_fall": rules.lapse_down_limit},
    } | ({"lapse_mass": {"mass_lapse": share}} if share else {})
    for name, fields in shocks.items():
        yield Sensitivity.model_validate({"name": name, "adverse_only": True, **fields})


def _asset_shocks(capital: Capital, has_equity: bool, rules: Regulation) -> Iterator[Sensitivity]:
    """Articles 166, 167 and 169. A loss that the request states is a run too, since future bonus absorbs some of it.

    That holds for counterparty default as well: Article 206(2)(c).
    """
    losses = capital.asset_losses
    yield interest_run("up", rules.regime, capital.volatility_adjustment, losses.interest_up)
    yield interest_run("down", rules.regime, capital.volatility_adjustment, losses.interest_down)
    shares = (1 - capital.equity_type_2, capital.equity_type_2)
    for name, share, fall in zip(EQUITY_TYPES, shares, (rules.equity_type_1, rules.equity_type_2), strict=True):
        if has_equity and share:
            yield Sensitivity(name=name, equity_shock=-share * (fall + capital.symmetric_adjustment))
    stated = {name: getattr(losses, name) for name in STATED_RISKS} | {"default": capital.default}
    yield from (Sensitivity(name=name, asset_loss=loss) for name, loss in stated.items() if loss)


def _shocked(listed: Sequence[ListedTransition], change: dict[str, Any]) -> list[TransitionShock]:
    """The change for each of a list's moves, once even where two rows name it."""
    shocks: list[TransitionShock] = []
    for row in sorted(listed, key=lambda row: row.source is not None):  # those from any state first
        sources = [state for state in row.source or [""] if not is_listed(Move(state, row.target), shocks)]
        if sources:
            shocks.append(TransitionShock.model_validate({"from": row.source and sources, "to": row.target} | change))
    return shocks
