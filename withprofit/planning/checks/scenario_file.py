"""A scenario file, checked against the business that it is to value."""

from collections.abc import Iterator

from withprofit.economy.scenario_file import SAME_TIME, Outline
from withprofit.schema import formula
from withprofit.schema.management import Mix
from withprofit.schema.parse import refuse
from withprofit.schema.request import Request
from withprofit.schema.result import Notice
from withprofit.timeline import Timeline

_ABOUT_A_YEAR = 1.01


def check_reach(outline: Outline, last_payment: float) -> None:
    """Refuse a file that ends before the liabilities do."""
    if outline.times[-1] < last_payment - SAME_TIME:
        raise refuse(
            "/economy/file",
            f"The scenario file ends at {outline.times[-1]:g} years, but the liabilities run for {last_payment:.2f}. "
            "Generate longer scenarios, or lower the products' `max_age`.",
        )


def file_notices(request: Request, outline: Outline, timeline: Timeline, last_payment: float) -> Iterator[Notice]:
    """Where the valuation has to go beyond what the file says."""
    rule, longest = request.management.investment, outline.terms[-1]
    needed = max(last_payment, rule.bond_term if isinstance(rule, Mix) else 0)
    if longest < needed - SAME_TIME:
        yield Notice(
            code="curve_extrapolated",
            message=f"The scenario file's longest bond has {longest:g} years, and {needed:.4g} are needed. Beyond it, "
            "today's prices are means over the scenarios, whose error is in no standard error.",
        )
    if len(outline.times) > 1 and (gap := (outline.times[1:] - outline.times[:-1]).max()) > 1.5 * timeline.step:
        message = (
            f"The scenario file has steps of up to {gap:.4g} years. Between its times, prices follow a random bridge "
            "that depends on `run.seed`, and the assets are not rebalanced."
        )
        yield Notice(code="scenarios_interpolated", message=f"{message} {_remaining_bias(request, outline, gap)}")
    if "scenarios" in request.run.model_fields_set and request.run.scenarios != outline.scenarios:
        message = f"All {outline.scenarios:,} scenarios of the file are used, whatever `run.scenarios` is."
        yield Notice(code="scenarios_from_file", message=message)


def _remaining_bias(request: Request, outline: Outline, gap: float) -> str:
    """The direction and rough size of the error in the bonus, as measured in docs/validation.md."""
    years = max(gap, 0.25)
    shares = [text for name, text in request.management.investment if name != "rule"]
    if any(formula.names(formula.parse(text)) - {"t"} for text in shares):
        bias = f"too high, by roughly {min(0.03 * years, 0.1):.0%}, since the investment rule cannot react in time"
    elif outline.bridge.has_fat_tails and gap > _ABOUT_A_YEAR:
        bias = "too high, by up to a third if it follows `asset_return`, since the bridge lacks the file's fat tails"
    elif outline.bridge.has_fat_tails:
        bias = "up to about 2% too low or 4% too high, since the file's returns have fat tails"
    else:
        low, high = min(0.01 * years, 0.03), min(0.005 * years, 0.02)
        bias = f"up to about {low:.1%} too low if it follows `asset_return`, and else up to {high:.1%} too high"
    return f"Against a file with a row for every step, the bonus may be {bias}."
