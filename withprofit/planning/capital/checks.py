"""What is wrong, or probably not meant, in a request's `capital`."""

from collections.abc import Iterator, Sequence

from withprofit.capital.modules import STATED_RISKS
from withprofit.capital.regulation import Regulation, regime_on
from withprofit.errors import Problem
from withprofit.planning.capital.runs import is_listed, market_moves, regulation_of
from withprofit.planning.shocks import shock_problems
from withprofit.planning.slips.notices import bounded
from withprofit.planning.slips.states import DEAD, final_states
from withprofit.portfolio.payment_kinds import Move
from withprofit.portfolio.product import Tariff
from withprofit.schema.capital import Capital, ListedTransition
from withprofit.schema.parse import pointer
from withprofit.schema.request import Request
from withprofit.schema.result import Notice
from withprofit.schema.sensitivities import Sensitivity, TransitionShock
from withprofit.schema.slips import slip

_HIGH_VOLATILITY_ADJUSTMENT = 0.015
_SMALLEST_LOSS = 1e-3
"""A stated loss below 1, and below this share of the assets, is taken for a share."""


def capital_problems(request: Request, tariffs: Sequence[Tariff]) -> Iterator[Problem]:
    """A row that names no transition, a transition in two lists, and a symmetric adjustment past its limit."""
    capital = request.capital
    if capital is None:
        return
    lists = _lists(capital)
    for name, listed in lists.items():
        rows = [TransitionShock.model_validate(row.model_dump() | {"factor": 1.0}) for row in listed]
        for problem in shock_problems(Sensitivity(name=name, transitions=rows), tariffs):
            where = pointer("capital", name) + problem.pointer.removeprefix("/transitions")
            yield Problem(pointer=where, message=problem.message)
    for move in market_moves(tariffs):
        names = [name for name, listed in lists.items() if is_listed(move, listed)]
        if len(names) > 1:
            row = next(index for index, row in enumerate(lists[names[1]]) if is_listed(move, [row]))
            message = (
                f"The transition {_named(move)} is in `{names[0]}` too. Keep it in one list; `from` narrows a row."
            )
            yield Problem(pointer=pointer("capital", names[1], row), message=message)
    rules, adjustment = regulation_of(request), capital.symmetric_adjustment
    if abs(adjustment) > rules.symmetric_adjustment_limit:
        message = (
            f"This is {adjustment:g}, or {100 * adjustment:g}%, but the {rules.regime} regime keeps the adjustment "
            f"within ±{rules.symmetric_adjustment_limit:.0%}. Give a fraction: for {adjustment:g}%, write "
            f"{adjustment / 100:.6g}."
        )
        yield Problem(pointer="/capital/symmetric_adjustment", message=message)


def capital_slips(request: Request, tariffs: Sequence[Tariff], has_equity: bool) -> list[Notice]:
    """The warnings about `capital` that are known before the run."""
    capital = request.capital
    if capital is None:
        return []
    rules = regulation_of(request)
    notices = [
        *_list_slips(capital, tariffs),
        *_setting_slips(capital, rules, has_equity),
        *_loss_slips(capital, request.management.initial_assets),
    ]
    if rules.regime < (in_force := regime_on(request.valuation_date)):
        doubt = f"is {rules.regime}, but the rules of {in_force} are in force on {request.valuation_date}"
        notices.append(slip("regime_outdated", "/capital/regime", doubt, "Leave it out, unless this is a comparison."))
    return bounded(notices)


def _lists(capital: Capital) -> dict[str, list[ListedTransition]]:
    return {"deaths": capital.deaths, "disablements": capital.disablements, "recoveries": capital.recoveries}


def _named(move: Move) -> str:
    return f"from {move.source!r} to {move.target!r}"


def _list_slips(capital: Capital, tariffs: Sequence[Tariff]) -> Iterator[Notice]:
    """A transition in no list or in the wrong one, and one death that is written as several."""
    lists, moves = _lists(capital), market_moves(tariffs)
    for move in moves:
        name = next((name for name, listed in lists.items() if is_listed(move, listed)), None)
        if name is None:
            doubt = f"has the transition {_named(move)} in no list, so no life shock acts on it"
            advice = (
                "If it is a death, a disablement or a recovery, add it to `deaths`, `disablements` or `recoveries`."
            )
            yield slip("transition_not_listed", "/capital", doubt, advice)
        elif name != "deaths" and DEAD.search(move.target):
            doubt = f"has the transition {_named(move)}, which looks like a death"
            yield slip("transition_in_wrong_list", pointer("capital", name), doubt, "Move it to `deaths`.")
        elif name == "deaths" and Move(move.target, move.source) in moves:
            doubt = f"has the transition {_named(move)}, from which the insured can return"
            advice = "Move it to `disablements` or `recoveries`."
            yield slip("transition_in_wrong_list", "/capital/deaths", doubt, advice)
    for tariff in tariffs:
        own_moves, first = market_moves([tariff]), tariff.product.states[0]
        for move in own_moves:
            if move.source == first and is_listed(move, capital.recoveries):
                doubt = f"has the transition {_named(move)}, which leaves the first state of {tariff.name!r}"
                advice = "The shock lowers it. If it is a disablement, move it to `disablements`."
                yield slip("transition_in_wrong_list", "/capital/recoveries", doubt, advice)
        final = [move for move in own_moves if is_listed(move, capital.deaths) and move.target in final_states(tariff)]
        for source in tariff.product.states:
            if (causes := sum(move.source == source for move in final)) > 1:
                doubt = f"has {causes} deaths from {source!r}, and the catastrophe shock is added to each"
                advice = f"If they are causes of one death, that module is up to {causes} times too high."
                yield slip("catastrophe_repeated", "/capital/deaths", doubt, advice)


def _setting_slips(capital: Capital, rules: Regulation, has_equity: bool) -> Iterator[Notice]:
    for name in ("symmetric_adjustment", "equity_type_2"):
        if getattr(capital, name) and not has_equity:
            doubt = "has nothing to act on, since the economy has no equity"
            yield slip("shock_without_effect", pointer("capital", name), doubt, "The equity module is 0.")
    share, lowest, highest = capital.mass_lapse, rules.mass_lapse, rules.mass_lapse_of_group_funds
    if share is not None and not lowest <= share <= highest:
        doubt = f"is {share:g}, but the standard formula has {lowest:g}, or {highest:g} for group pension funds"
        yield slip("mass_lapse_unusual", "/capital/mass_lapse", doubt, "The lapse module is not the regulation's.")
    largest = max(capital.volatility_adjustment.shifts, key=abs) if capital.volatility_adjustment else 0.0
    if abs(largest) > _HIGH_VOLATILITY_ADJUSTMENT:
        doubt = f"reaches {largest:g}, or {10_000 * largest:,.0f} basis points"
        advice = f"It is a fraction: for {largest:g}%, write {largest / 100:.6g}."
        yield slip("shift_implausible", "/capital/volatility_adjustment", doubt, advice)


def _loss_slips(capital: Capital, assets: float) -> Iterator[Notice]:
    """A loss given as a share or in another unit, and interest losses with the wrong sign or without their twin."""
    losses = capital.asset_losses
    interest = {"interest_up": losses.interest_up, "interest_down": losses.interest_down}
    amounts = {name: getattr(losses, name) or 0.0 for name in (*STATED_RISKS, *interest)}
    by_pointer = {pointer("capital", "asset_losses", name): amount for name, amount in amounts.items()}
    for where, amount in (by_pointer | {"/capital/default": capital.default}).items():
        if abs(amount) > assets > 0:
            doubt = f"is {amount:,.6g}, more than the assets of {assets:,.6g}"
            yield slip("loss_implausible", where, doubt, "Give it in the unit of `initial_assets`.")
        elif 0 < abs(amount) < min(1, _SMALLEST_LOSS * assets):
            doubt = f"is {amount:g}, beside assets of {assets:,.6g}"
            yield slip("loss_implausible", where, doubt, "It is an amount in the unit of those, and not a share.")
    for name, sign, event in (
        ("interest_up", -1, "a gain when rates rise"),
        ("interest_down", 1, "a loss when they fall"),
    ):
        if sign * amounts[name] > 0:
            doubt = f"is {amounts[name]:,.6g}, {event}"
            advice = "Bonds do the opposite. A loss is positive, and a gain negative."
            yield slip("shock_sign", pointer("capital", "asset_losses", name), doubt, advice)
    missing = [name for name, loss in interest.items() if loss is None]
    if len(missing) == 1:
        doubt = f"has no `{missing[0]}`, so that shock revalues what the investment rule holds"
        yield slip(
            "interest_loss_alone", "/capital/asset_losses", doubt, "Give both, so that they are of the same assets."
        )
