"""An outside generator's scenario file, checked against the business that it is to value."""

from collections.abc import Iterator
from functools import partial

import numpy as np

from withprofit.economy.base import Economy
from withprofit.economy.file_economy import MORE_THAN_A_STEP, FileEconomy, FileScenarios
from withprofit.economy.kinds.base import EconomyKind, ScenarioReader
from withprofit.economy.scenario_file import FILE_TIME_ROUNDING, ScenarioFileSummary
from withprofit.schema import formula
from withprofit.schema.economy import ScenarioFile
from withprofit.schema.management import zero_rate_terms
from withprofit.schema.parse import refuse
from withprofit.schema.request import Request, Run
from withprofit.schema.result import Notice
from withprofit.timeline import Timeline

_ABOUT_A_YEAR = 1.01


class ScenarioFileKind(EconomyKind[ScenarioFile]):
    """The economy `file`. Slips in the file's numbers are found by its reader."""

    def read(
        self, reader: ScenarioReader, request: Request, timeline: Timeline, last_payment: float
    ) -> tuple[FileScenarios | None, list[Notice]]:
        """Read and check the file. No block of scenarios is computed until it is asked for."""
        data = reader(self.model)
        summary = ScenarioFileSummary.of(data, timeline)
        _check_reach(summary, last_payment)
        file = FileScenarios(summary=summary, log_ratios=partial(summary.log_ratios, data))
        return file, list(_file_notices(request, summary, timeline, last_payment))

    def build(self, timeline: Timeline, run: Run, file: FileScenarios | None) -> Economy:
        """The file's scenarios on a timeline."""
        assert file is not None, "`read` comes first"
        return FileEconomy(file, timeline, run.seed)


def _check_reach(summary: ScenarioFileSummary, last_payment: float) -> None:
    """Refuse a file that ends before the liabilities do."""
    if summary.times[-1] < last_payment - FILE_TIME_ROUNDING:
        raise refuse(
            "/economy/file",
            f"The scenario file ends at {summary.times[-1]:g} years, but the liabilities run for {last_payment:.2f}. "
            "Generate longer scenarios, or lower the products' `max_age`.",
        )


def _file_notices(
    request: Request, summary: ScenarioFileSummary, timeline: Timeline, last_payment: float
) -> Iterator[Notice]:
    """Where the valuation has to go beyond what the file says."""
    longest = summary.terms[-1]
    extra_rates = [entry.rate for basis in request.market_bases.values() for entry in basis.dynamic_surrender]
    terms_read = [term for text in extra_rates for term in zero_rate_terms(formula.parse(text))]
    needed = max(last_payment, request.management.longest_term, *terms_read)
    if longest < needed - FILE_TIME_ROUNDING:
        yield Notice(
            code="curve_extrapolated",
            message=f"The scenario file's longest bond has {longest:g} years, and {needed:.4g} are needed. Beyond it, "
            "today's prices are means over the scenarios, whose error is in no standard error.",
        )
    if len(summary.times) > 1 and (gap := np.diff(summary.times).max()) > MORE_THAN_A_STEP * timeline.step:
        message = (
            f"The scenario file has steps of up to {gap:.4g} years. Between its times, prices follow a random bridge "
            "that depends on `run.seed`, and the assets are not rebalanced."
        )
        yield Notice(code="scenarios_interpolated", message=f"{message} {_remaining_bias(request, summary, gap)}")
    if "scenarios" in request.run.model_fields_set and request.run.scenarios != summary.scenarios:
        message = f"All {summary.scenarios:,} scenarios of the file are used, whatever `run.scenarios` is."
        yield Notice(code="scenarios_from_file", message=message)


def _remaining_bias(request: Request, summary: ScenarioFileSummary, gap: float) -> str:
    """The direction and rough size of the error in the bonus, as measured in docs/validation.md."""
    years = max(gap, 0.25)
    shares = [text for name, text in request.management.investment if name != "rule"]
    if any(formula.names(formula.parse(text)) - {"t"} for text in shares):
        bias = f"too high, by roughly {min(0.03 * years, 0.1):.0%}, since the investment rule cannot react in time"
    elif summary.bridge.has_fat_tails and gap > _ABOUT_A_YEAR:
        bias = "too high, by up to a third if it follows `asset_return`, since the bridge lacks the file's fat tails"
    elif summary.bridge.has_fat_tails:
        bias = "up to about 2% too low or 4% too high, since the file's returns have fat tails"
    else:
        low, high = min(0.01 * years, 0.03), min(0.005 * years, 0.02)
        bias = f"up to about {low:.1%} too low if it follows `asset_return`, and else up to {high:.1%} too high"
    return f"Against a file with a row for every step, the bonus may be {bias}."
