"""A result's main figures, for a terminal."""

from collections.abc import Iterable
from typing import Any

from rich import box
from rich.console import Console
from rich.table import Table

from app.cli.capital import module_rows, summary_rows
from withprofit.report import formats
from withprofit.report.content import ReportTable
from withprofit.report.formats import one_line
from withprofit.report.fund_parts import FUND_PARTS
from withprofit.report.labels import group_title, is_named, payment_titles

_VALUE_LABELS = {
    "predetermined": "Predetermined payments, V°(0)",
    "accrued_bonus": "Bonus already bought",
    "behaviour": FUND_PARTS["behaviour"].title,
    "guaranteed": "Guaranteed",
    "bonus": "Future bonus, V^b(0)",
    "final_bonus": "Final bonus, in future bonus",
    "total": "Total",
    "time_value_of_options": "Time value of options, in the total",
    "technical_reserve": "Technical reserve",
    **{name: FUND_PARTS[name].title for name in ("tax", "transfers", "injections")},
    "residual": "Assets left at the end",
    "own_funds": "Own funds",
}
_BREAKDOWN_LABELS = {"guaranteed": "Guaranteed", "bonus": "Future bonus", "technical_reserve": "Technical reserve"}
_CHANGE_LABELS = {
    "guaranteed": "Guaranteed",
    "bonus": "Bonus",
    "assets": "Assets",
    "own_funds": "Own funds",
    "standard_error": "Error",
}
_MAX_POLICY_ROWS = 20
_MAX_GROUP_ROWS = 50


def show(result: dict[str, Any]) -> None:
    """Print a result, given as its JSON: a service of another version may have sent it."""
    console = Console(markup=False, highlight=False, emoji=False)
    if result.get("name"):
        console.print(one_line(result["name"]), style="bold")
    console.print(_values(result))
    _show_checks(console, result["checks"])
    if len(result["products"]) > 1:
        console.print(_breakdown("Product", result["products"].items()))
    policies = result["policies"] or []
    if 1 < len(policies) <= _MAX_POLICY_ROWS:
        console.print(_breakdown("Policy", ((row["id"], row) for row in policies)))
    if result.get("breakdowns"):
        _show_breakdowns(console, result["breakdowns"])
    if result["sensitivities"]:
        _show_sensitivities(console, result["sensitivities"])
    if result.get("capital"):
        _show_capital(console, result["capital"])
    for warning in result["warnings"]:
        ids = f" (policies: {', '.join(warning['policies'])})" if warning["policies"] else ""
        console.print(f"Warning: {warning['message']}{ids}", style="yellow")
    console.print(f"Engine: {result['provenance']['engine']}. --json prints the whole result.", style="dim")


def _show_checks(console: Console, checks: dict[str, Any]) -> None:
    """A result from an older server does not say whether its scenarios were too few to tell."""
    if checks.get("leakage_too_few_to_tell"):
        console.print("Leakage test: too few to tell.", style="yellow")
    if tests := checks["martingale"]:
        too_few = sum(bool(test.get("too_few_to_tell")) for test in tests)
        passed = sum(test["passed"] for test in tests) - too_few
        line = f"Martingale tests: {passed} of {len(tests)} passed" + (
            f", {too_few} too few to tell" if too_few else ""
        )
        console.print(f"{line}.", style="" if passed == len(tests) else "yellow")


def _values(result: dict[str, Any]) -> Table:
    values = result["values"]
    checks = result["checks"]
    table = _table("At the valuation date", ["Value", "Standard error"])
    parts = [name for name in FUND_PARTS if values.get(name)]
    errors = {name: values[f"{name}_standard_error"] for name in ("bonus", *parts)}
    if "behaviour" in parts:
        errors["guaranteed"] = errors["behaviour"]
    errors["total"] = values.get("total_standard_error") or errors["bonus"]  # an older result has only the second
    errors["own_funds"] = values.get("own_funds_standard_error")
    for name, label in _VALUE_LABELS.items():
        if (name in FUND_PARTS and name not in parts) or (name == "own_funds" and not parts):
            continue
        error = _amount(errors[name]) if name in errors else ""
        table.add_row(label, _amount(values[name]), error, style="bold" if name == "total" else None)
    table.add_row("Leakage (should be near 0)", _amount(checks["leakage"]), _amount(checks["leakage_standard_error"]))
    return table


def _breakdown(heading: str, rows: Iterable[tuple[str, dict[str, Any]]]) -> Table:
    table = _table(heading, _BREAKDOWN_LABELS.values())
    for name, row in rows:
        table.add_row(name, *(_amount(row[column]) for column in _BREAKDOWN_LABELS))
    return table


def _show_breakdowns(console: Console, breakdowns: dict[str, Any]) -> None:
    if breakdowns["payments"]:
        console.print(_payments(breakdowns["payments"]))
    for breakdown in breakdowns["columns"]:
        groups = breakdown["groups"]
        rows = ((one_line(group_title(group["labels"])), group) for group in groups[:_MAX_GROUP_ROWS])
        console.print(_breakdown(one_line(group_title(breakdown["columns"])), rows))
        if len(groups) > _MAX_GROUP_ROWS:
            console.print(f"The first {_MAX_GROUP_ROWS} of {len(groups):,} groups. --json and --xlsx have them all.")


def _payments(payments: list[dict[str, Any]]) -> Table:
    """Rows of `PaymentValues`, without the unnamed ones that hold nothing."""
    rows = [row for row in payments if is_named(row["type"]) or row["total"]]
    table = _table("Payment", ["Market value"])
    for title, row in zip(payment_titles([(row["name"], row["type"]) for row in rows]), rows, strict=True):
        table.add_row(one_line(title), _amount(row["total"]))
    table.add_row("Total", _amount(sum(row["total"] for row in rows)), style="bold")
    return table


def report_table(content: ReportTable) -> Table:
    """One of a page's tables."""
    first, *others = (one_line(column.title) for column in content.columns)
    table = _table(first, others)
    table.title, table.title_justify = one_line(content.title), "left"
    places = formats.table_decimals(content)
    for index, row in enumerate(content.rows):
        cells = (formats.text(cell, column.style, places) for cell, column in zip(row, content.columns, strict=True))
        table.add_row(*map(one_line, cells), style="bold" if index in content.strong else None)
    return table


def _show_sensitivities(console: Console, rows: list[dict[str, Any]]) -> None:
    """The fund's parts that change have a table of their own."""
    console.print(_changes(rows, _CHANGE_LABELS))
    changed = [name for name in FUND_PARTS if any(row["change"].get(name) for row in rows)]
    if changed:
        console.print(_changes(rows, {name: FUND_PARTS[name].title.replace(" ", "\n", 1) for name in changed}))


def _show_capital(console: Console, capital: dict[str, Any]) -> None:
    risks = _table("Risk", ["Gross", "Net", "Standard error"])
    summary = _table(f"Solvency II, rules of {capital['regime']}", ["Value", "Standard error"])
    for table, rows in ((risks, module_rows(capital)), (summary, summary_rows(capital))):
        for row in rows:
            table.add_row(row.label, *row.cells, style="bold" if row.is_strong else None)
        console.print(table)


def _changes(rows: list[dict[str, Any]], labels: dict[str, str]) -> Table:
    """In whole units if the changes are large, so that five columns fit a terminal."""
    table = _table("Change under", labels.values())
    places = 0 if max(abs(row["change"][name] or 0) for row in rows for name in labels) > 1e4 else 2
    for row in rows:
        table.add_row(row["name"], *(_amount(row["change"][name], places) for name in labels))
    return table


def _table(heading: str, figures: Iterable[str]) -> Table:
    table = Table(box=box.SIMPLE_HEAD)
    table.add_column(heading, overflow="fold")
    for figure in figures:
        table.add_column(figure, justify="right", no_wrap=True)
    return table


def _amount(amount: float | None, places: int = 2) -> str:
    return "n/a" if amount is None else f"{amount:z,.{places}f}"
