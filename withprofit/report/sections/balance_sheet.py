"""The balance at time 0: assets + injections = guaranteed + bonus + tax + transfers + residual."""

from typing import NamedTuple

from withprofit.report import formats
from withprofit.report.content import (
    ASSETS,
    BONUS,
    GREY,
    GUARANTEED,
    Balance,
    Figure,
    ReportTable,
    Section,
    TableColumn,
)
from withprofit.report.fund_parts import FUND_PARTS
from withprofit.report.valuation import ReportInput, own_funds
from withprofit.schema.result import Values

_COLUMNS = [TableColumn("Item"), TableColumn("Value", "amount"), TableColumn("Standard error", "error")]


class _Line(NamedTuple):
    """A row of the table."""

    item: str
    value: float
    standard_error: float | None = None
    is_strong: bool = False
    is_indented: bool = False


def balance_sheet(valuation: ReportInput) -> Section:
    """The assets against the guaranteed payments, future bonus, tax, the owners' share and what is left."""
    values = valuation.result.values
    lines = _lines(valuation)
    table = ReportTable(
        "At the valuation date",
        _COLUMNS,
        [[line.item, line.value, line.standard_error] for line in lines],
        _note(values),
        strong=[row for row, line in enumerate(lines) if line.is_strong],
        indented=[row for row, line in enumerate(lines) if line.is_indented],
    )
    return Section("Balance sheet", _lead(valuation), [table], balance=_balance(valuation))


def _has_fund_parts(values: Values) -> bool:
    return any(getattr(values, field) for field in FUND_PARTS)


def _balance(valuation: ReportInput) -> Balance:
    values = valuation.result.values
    assets = valuation.request.management.initial_assets
    places = formats.decimals([assets, values.guaranteed, values.bonus, values.residual])

    def spread(error: float | None) -> str:
        return "Standard error unknown" if error is None else f"Standard error {formats.text(error, 'error', places)}"

    def figures(*fields: str) -> list[Figure]:
        return [
            Figure(part.title, getattr(values, field), part.colour, spread(getattr(values, f"{field}_standard_error")))
            for field, part in FUND_PARTS.items()
            if field in fields and getattr(values, field)
        ]

    own = Figure("Own funds", own_funds(values, assets), ASSETS, f"Assets less {_owed(values)}")
    return Balance(
        whole=Figure("Assets", assets, ASSETS, "Market value today"),
        added=figures("injections"),
        parts=[
            Figure("Guaranteed", values.guaranteed, GUARANTEED, "Guaranteed payments, less premiums"),
            Figure("Future bonus", values.bonus, BONUS, spread(values.bonus_standard_error)),
            *figures("tax", "transfers"),
            Figure("Residual", values.residual, GREY, "Left at the end, discounted"),
        ],
        beside=[own] if values.transfers or values.injections else [],  # otherwise they are the residual
    )


def _lines(valuation: ReportInput) -> list[_Line]:
    values, checks = valuation.result.values, valuation.result.checks
    assets = valuation.request.management.initial_assets

    def part(field: str, item: str | None = None, is_indented: bool = False) -> list[_Line]:
        value, error = getattr(values, field), getattr(values, f"{field}_standard_error")
        return [_Line(item or FUND_PARTS[field].title, value, error, is_indented=is_indented)] if value else []

    total_error = values.total_standard_error or values.bonus_standard_error  # an older result has only the second
    own = _Line("Own funds", own_funds(values, assets), values.own_funds_standard_error, is_strong=True)
    explained = values.total + values.tax + values.transfers + values.residual - values.injections
    return [
        _Line("Assets", assets, is_strong=True),
        *part("injections"),
        _Line("Guaranteed", values.guaranteed, values.behaviour_standard_error if values.behaviour else None),
        _Line("Predetermined payments, V°(0)", values.predetermined, is_indented=True),
        _Line("Bonus already bought", values.accrued_bonus, is_indented=True),
        *part("behaviour", is_indented=True),
        _Line("Future bonus, Vᵇ(0)", values.bonus, values.bonus_standard_error),
        *part("final_bonus", "Of which final bonus", is_indented=True),
        _Line("Total liabilities", values.total, total_error, is_strong=True),
        _Line("Of which time value of options", values.time_value_of_options, total_error, is_indented=True),
        *part("tax"),
        *part("transfers"),
        _Line("Residual", values.residual),
        _Line("Unexplained", checks.leakage, checks.leakage_standard_error),
        _Line("Offset by variance reduction", assets - explained - checks.leakage),
        *([own] if _has_fund_parts(values) else []),
        _Line("Technical reserve, for comparison", values.technical_reserve),
    ]


def _owed(values: Values) -> str:
    return "total liabilities and tax" if values.tax else "total liabilities"


def _note(values: Values) -> str:
    paid = "".join(f"{field}, " for field in ("tax", "transfers") if getattr(values, field))
    estimates = "the estimates" if _has_fund_parts(values) else "bonus and residual"
    note = (
        "Unexplained is the leakage, measured with no variance reduction: 0 but for simulation noise. The offset takes "
        f"back what variance reduction added to {estimates}. Total liabilities, {paid}residual, unexplained and the "
        f"offset add up to the assets{' and the injections' if values.injections else ''}."
    )
    if _has_fund_parts(values):
        note += f" Own funds are the assets less {_owed(values)}."
    return note


def _lead(valuation: ReportInput) -> str:
    values = valuation.result.values
    sources = "The assets and the owners' injections" if values.injections else "The assets"
    uses = ["the guaranteed payments", "future bonus"]
    uses += ["tax"] if values.tax else []
    uses += ["transfers to the owners"] if values.transfers else []
    lead = f"{sources} pay for {', for '.join(uses[:-1])} and for {uses[-1]}. What is left is the residual."
    if values.guaranteed < 0:
        lead += " The guaranteed value is negative because the premiums to come are worth more than the benefits."
    if values.bonus_standard_error is None:
        lead += " There are too few scenarios to tell the standard error."
    if sample := valuation.sample:
        lead += f" The values are partly estimated from a sample of {sample.policies:,} policies"
        if values.sampling_error is not None:
            error = formats.text(values.sampling_error, "error", formats.decimals([values.total, values.bonus]))
            lead += f", with a sampling error of {error}, which the standard errors include"
        lead += "."
    return lead
