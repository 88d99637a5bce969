"""A column of rates by policy year."""

from dataclasses import replace

from withprofit.readers.rates import RatesByAge
from withprofit.readers.table_layouts import labels
from withprofit.readers.table_layouts.body import Body
from withprofit.readers.table_layouts.one_column import read_one_column
from withprofit.schema.tables import TableFile


def read_policy_years(body: Body, spec: TableFile) -> RatesByAge:
    """The rates by the whole years since entry. The file may count the first policy year as 0 or as 1."""
    if labels.names_short_periods(body.axis.name):
        raise body.refuse("These durations are not in years. Give a yearly rate for each policy year.", body.axis)
    yearly = spec.model_copy(update={"q_covers": spec.q_covers or "one_year"})  # also in a row such as 6-10
    rates = read_one_column(replace(body, spec=yearly))
    if rates.ages[0] not in (0, 1) or (rates.ages % 1).any():
        message = "Policy years are whole, and begin with 0 or 1. If these are ages, set `by` to 'age'."
        raise body.refuse(message, body.axis, at="by")
    findings = body.sheet.origin.findings
    columns = {"policy years" if name == "ages" else name: column for name, column in findings.summary.columns.items()}
    findings.took(layout="a column of rates by policy year", columns=columns)
    return replace(rates, ages=rates.ages - rates.ages[0])
