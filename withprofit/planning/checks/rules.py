"""Checks of the management rules that need the rest of the request."""

from collections.abc import Iterator

from withprofit.errors import Problem
from withprofit.portfolio.product import Tariff, Use
from withprofit.schema import formula
from withprofit.schema.contract import FREE_POLICY_PREFIX
from withprofit.schema.fields import suggestion
from withprofit.schema.management import AFFINE_NAMES, SHAPE_NAMES, Affine, Dividends, ExcessShare, Management
from withprofit.schema.parse import pointer
from withprofit.schema.request import Request

_DELTAS = ("delta0", "delta1", "delta2")


def _delta_formulas(rule: Affine) -> Iterator[tuple[str, str | None, float | str]]:
    """The pointer, the state if there is one, and the formula."""
    for key in _DELTAS:
        delta, where = getattr(rule, key), pointer("management", "dividends", key)
        if isinstance(delta, dict):
            yield from ((where + pointer(state), state, text) for state, text in delta.items())
        else:
            yield where, None, delta


def affine_uses(rule: Dividends | None, tariff: Tariff) -> list[Use]:
    """The names of its own that an affine rule reads from a product's policies."""
    if not isinstance(rule, Affine):
        return []
    return [
        Use(where, name)
        for where, state, text in _delta_formulas(rule)
        if state is None or state.removeprefix(FREE_POLICY_PREFIX) in tariff.product.states
        for name in sorted(formula.names(formula.parse(text)) - {*SHAPE_NAMES, *AFFINE_NAMES})
    ]


def rule_problems(request: Request) -> Iterator[Problem]:
    """Unknown names and states in the rules, and settings that they cannot work with."""
    rule = request.management.dividends
    if isinstance(rule, Affine):
        states = sorted({state for product in request.products.values() for state in product.states})
        for where, state, _ in _delta_formulas(rule):
            if state is not None and state.removeprefix(FREE_POLICY_PREFIX) not in states:
                yield Problem(pointer=where, message=f"Unknown state {state[:100]!r}. {suggestion(state, states)}")
    for part in ("dividends", "investment"):
        for key, text in getattr(request.management, part):
            if key not in ("rule", *_DELTAS):
                for name in sorted(formula.names(formula.parse(text)) - set(SHAPE_NAMES)):
                    message = f"Unknown name {name!r}: this formula sees the shape. {suggestion(name, SHAPE_NAMES)}"
                    yield Problem(pointer=pointer("management", part, key), message=message)
    if isinstance(rule, ExcessShare) and isinstance(kappa := formula.parse(rule.kappa), float):
        most = 1 / min(request.run.step, request.run.report_step)
        if not 0 <= kappa <= most:
            message = f"`kappa` is a share per year, between 0 and 1 / step = {most:g}; write 20% as 0.2."
            yield Problem(pointer="/management/dividends/kappa", message=message)
    for key in ("share", "rate"):
        if isinstance(value := formula.parse(getattr(rule, key, 0.0)), float) and abs(value) > 2:
            message = f"`{key}` is {value:.0%}. Give a fraction: 0.04 for 4%."
            yield Problem(pointer=pointer("management", "dividends", key), message=message)


def investment_problems(management: Management, has_equity: bool) -> Iterator[Problem]:
    """Shares that cannot be meant, and equity in an economy without any."""
    total = 0.0
    for key in ("surplus_equity", "equity", "bonds"):
        share, where = formula.parse(getattr(management.investment, key, 0.0)), pointer("management", "investment", key)
        if key != "bonds" and share != 0 and not has_equity:
            message = "The economy has no equity. Add `equity` to it, or an equity column to the scenario file."
            yield Problem(pointer=where, message=message)
        if isinstance(share, float):
            total += share
            if share < 0 or total > 1 + 1e-12:
                yield Problem(pointer=where, message="Shares are not negative and add up to 1 at most; 25% is 0.25.")
