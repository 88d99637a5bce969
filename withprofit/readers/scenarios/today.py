"""Checks of a scenario file's values at time 0, which show whether they are deflators and prices at all."""

import numpy as np

from withprofit.errors import InvalidRequest
from withprofit.readers.cells.sheet import first
from withprofit.readers.scenarios.stated import StatedScenarios
from withprofit.schema.parse import raise_any

_ROUNDING = 1e-6
_LOWEST_YIELD, _HIGHEST_YIELD = -0.1, 0.5


def check_today(stated: StatedScenarios) -> None:
    """At time 0 the deflator is 1, and all scenarios have the same likely prices."""
    sheet, numbers, problems = stated.sheet, stated.numbers, []
    cells = stated.today["deflator"]
    for index in cells.indices[first(np.abs(numbers.deflator[0] - 1) > _ROUNDING)].tolist():
        message = f"The deflator at time 0 is 1, not {cells.column.cell(index)}."
        problems.append(sheet.problem(f"{message} It is today's value of 1 paid at `time`.", index, cells.column))
    for term, prices in zip(numbers.terms.tolist(), numbers.prices[0], strict=True):
        column, indices = stated.today[term].column, stated.today[term].indices
        median_scenario = np.argsort(prices, kind="stable")[len(prices) // 2]
        usual, price = int(indices[median_scenario]), prices[median_scenario]
        for index in indices[first(np.abs(prices - price) > _ROUNDING * price)].tolist():
            message = f"Today's price is {column.cell(index)} here and {column.cell(usual)} in row {sheet.rows[usual]}."
            problems.append(sheet.problem(f"{message} At time 0 all scenarios have the same prices.", index, column))
        rate = -np.log(price) / term
        if price > 3 or not _LOWEST_YIELD < rate < _HIGHEST_YIELD:
            message = f"A price of {price:g} for {term:g} years is a yield of {rate:.1%}."
            advice = "Give the price of 1 paid after that many years: no rate, and no price per 100."
            problems.append(sheet.problem(f"{message} {advice}", usual, column))
    raise_any(problems)
    # Rates pass for the prices of long bonds, but they hardly fall with the term as such prices would.
    terms, logs = numbers.terms, np.log(numbers.prices[0, :, 0])
    if logs[0] < np.log(0.15) and len(terms) > 1 and logs[-1] / terms[-1] > 0.75 * logs[0] / terms[0]:
        message = "These look like rates: they do not fall with the term as prices so low would. Give bond prices."
        cells = stated.today[float(terms[0])]
        raise InvalidRequest([sheet.problem(message, int(cells.indices[0]), cells.column)])
