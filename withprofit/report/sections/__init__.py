"""The report's sections, in order. A new one is a function of the `ReportInput`, and a line here."""

from withprofit.report.content import Section
from withprofit.report.sections import assumptions, balance_sheet, capital, checks, products, projection, sensitivities
from withprofit.report.sections.breakdowns import breakdown_sections
from withprofit.report.valuation import ReportInput


def sections(valuation: ReportInput) -> list[Section]:
    """What both the page and the workbook show."""
    return [
        balance_sheet.balance_sheet(valuation),
        *capital.capital_section(valuation),
        projection.shape_section(valuation),
        projection.cash_flow_section(valuation),
        projection.one_scenario(valuation),
        products.products(valuation),
        *breakdown_sections(valuation),
        *sensitivities.sensitivities(valuation),
        checks.checks(valuation),
        checks.warnings(valuation),
        assumptions.assumptions(valuation),
    ]
