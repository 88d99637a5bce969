"""A scenario file, checked against the business that it is to value."""

from collections.abc import Iterator

from withprofit.economy.implied import SAME_TIME
from withprofit.economy.outside import Outline
from withprofit.spec.management import Mix
from withprofit.spec.parse import refuse
from withprofit.spec.request import Request
from withprofit.spec.result import Notice
from withprofit.timeline import Timeline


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
        message = f"The scenario file has steps of up to {gap:.4g} years. Prices are interpolated between its times,"
        yield Notice(code="scenarios_interpolated", message=f"{message} and the assets are rebalanced only at them.")
    if "scenarios" in request.run.model_fields_set and request.run.scenarios != outline.scenarios:
        message = f"All {outline.scenarios:,} scenarios of the file are used, whatever `run.scenarios` is."
        yield Notice(code="scenarios_from_file", message=message)
