"""The figures of one result that are compared, each with its standard error as far as the result tells it."""

from withprofit.comparison.noise import Uncertain, is_random, product_bonus_error
from withprofit.comparison.runs import KnownRun
from withprofit.schema.result import Result, Share

FUND_FIGURES = ("behaviour", "final_bonus", "tax", "transfers", "injections")
_CAPITAL_FIGURES = (
    "basic",
    "adjustment",
    "operational",
    "scr",
    "mcr",
    "assets",
    "best_estimate",
    "risk_margin",
    "own_funds",
    "ratio",
)
ABSENT_PRODUCT = dict.fromkeys(("total", *Share.model_fields), Uncertain(None))


def total_figures(run: KnownRun) -> dict[str, Uncertain]:
    """By the field of `values`. An older result has no own funds, which then follow from its request."""
    values = run.result.values
    is_older = values.own_funds is None
    total_error = values.bonus_standard_error if is_older else values.total_standard_error
    behaviour_error = values.behaviour_standard_error if values.behaviour else 0.0
    parts = {
        name: Uncertain(amount, getattr(values, f"{name}_standard_error") if amount else 0.0)
        for name in FUND_FIGURES
        for amount in [getattr(values, name)]
    }
    figures = parts | {
        "predetermined": Uncertain(values.predetermined),
        "accrued_bonus": Uncertain(values.accrued_bonus),
        "guaranteed": Uncertain(values.guaranteed, behaviour_error),
        "bonus": Uncertain(values.bonus, values.bonus_standard_error),
        "total": Uncertain(values.total, total_error),
        "time_value_of_options": Uncertain(values.time_value_of_options, total_error),
        "technical_reserve": Uncertain(values.technical_reserve),
        "residual": Uncertain(values.residual, _unstated_error(run.result)),
    }
    if not is_older:
        figures["own_funds"] = Uncertain(values.own_funds, values.own_funds_standard_error)
    elif run.request:
        figures["own_funds"] = Uncertain(run.request.management.initial_assets - values.total, total_error)
    return figures


def product_figures(run: KnownRun) -> dict[str, dict[str, Uncertain]]:
    """By product, and then as `ABSENT_PRODUCT`. A fund's only product has the errors of the totals."""
    result, totals = run.result, total_figures(run)
    if len(result.products) == 1:
        return {name: {field: totals[field] for field in ABSENT_PRODUCT} for name in result.products}
    with_bonus = sum(bool(share.bonus) for share in result.products.values())
    # Dynamic surrender is in `guaranteed`, beside the accrued bonus, so it may be in any product that has either.
    may_surrender = [name for name, share in result.products.items() if share.guaranteed != share.predetermined]
    figures = {}
    for name, share in result.products.items():
        bonus = Uncertain(share.bonus, product_bonus_error(result, name), is_bound=bool(share.bonus) and with_bonus > 1)
        behaviour_error = totals["guaranteed"].error if name in may_surrender else 0.0
        if behaviour_error and len(may_surrender) > 1:
            behaviour_error = None
        total_error = None if bonus.error is None or behaviour_error is None else bonus.error + behaviour_error
        figures[name] = {
            "total": Uncertain(share.guaranteed + share.bonus, total_error, bonus.is_bound or bool(behaviour_error)),
            "predetermined": Uncertain(share.predetermined),
            "guaranteed": Uncertain(share.guaranteed, behaviour_error),
            "bonus": bonus,
            "technical_reserve": Uncertain(share.technical_reserve),
        }
    return figures


def capital_figures(result: Result) -> dict[str, Uncertain]:
    """By the field of `capital`; none if it has none. The ratio is left out where the SCR is 0."""
    if not (capital := result.capital):
        return {}
    errors = {
        "assets": 0.0,
        "best_estimate": result.values.own_funds_standard_error,
        "scr": capital.scr_standard_error,
        "own_funds": capital.own_funds_standard_error,
        "ratio": capital.ratio_standard_error,
    }
    return {
        name: Uncertain(value, errors.get(name, _unstated_error(result)))
        for name in _CAPITAL_FIGURES
        if (value := getattr(capital, name)) is not None
    }


def _unstated_error(result: Result) -> float | None:
    """Of a figure that depends on the scenarios, and has no standard error in the result."""
    return None if is_random(result) else 0.0
