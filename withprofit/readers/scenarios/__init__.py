"""An outside generator's scenarios. `layouts` tells how a file is laid out, and each layout has its module."""

from dataclasses import replace

from withprofit.economy.scenario_file import ScenarioSet
from withprofit.readers.cells.where import choose_rows
from withprofit.readers.findings import Findings
from withprofit.readers.origin import Origin
from withprofit.readers.scenarios.large_text import read_plain_numbers
from withprofit.readers.scenarios.layouts import read_rows, recognise
from withprofit.readers.scenarios.names import TIMES_PER_YEAR
from withprofit.readers.scenarios.stated import StatedScenarios
from withprofit.readers.scenarios.time_unit import check_time_unit, unit_of_header
from withprofit.readers.scenarios.today import check_today
from withprofit.schema.economy import ScenarioFile

_SHOWN_BONDS = 3


def read_scenarios(data: bytes, spec: ScenarioFile, findings: Findings | None = None) -> ScenarioSet:
    """The scenarios in order of their number, or of first appearance if their labels are text."""
    origin = Origin(spec, "/economy", findings or Findings())
    sheet = choose_rows(read_plain_numbers(data, origin, spec) or read_rows(data, origin, spec))
    stated = recognise(sheet, spec).read(sheet, spec)
    check_today(stated)
    unit = spec.time_unit or unit_of_header(origin, stated)
    scenarios = replace(stated.numbers, times=stated.numbers.times / TIMES_PER_YEAR[unit])
    check_time_unit(origin, scenarios, unit, is_stated=spec.time_unit is not None)
    _note(origin.findings, stated, scenarios, unit)
    return scenarios


def _note(findings: Findings, stated: StatedScenarios, scenarios: ScenarioSet, unit: str) -> None:
    times, terms = scenarios.times, scenarios.terms
    values = {
        f"price today for term {term:g}": float(price)
        for term, price in zip(terms[:_SHOWN_BONDS], scenarios.prices[0, :_SHOWN_BONDS, 0], strict=True)
    }
    values[f"mean deflator at time {times[-1]:g}"] = float(scenarios.deflator[-1].mean())
    findings.took(
        holds="scenarios",
        layout=stated.layout,
        columns=stated.columns,
        unit=f"times in {unit}s",
        kind="deflators and zero-coupon prices" + ("" if scenarios.equity is None else ", with an equity index"),
        range=(
            f"{scenarios.deflator.shape[1]:,} scenarios; {len(times):,} times from 0 to {times[-1]:g} years; "
            f"terms from {terms[0]:g} to {terms[-1]:g} years"
        ),
        values=values,
    )
