"""Whether the figures can be trusted: the tests, and the warnings."""

from withprofit.report.content import FAILED, PASSED, Cell, Column, Section, Table
from withprofit.report.valuation import Valuation, counted
from withprofit.spec.result import MartingaleTest


def checks(valuation: Valuation) -> Section:
    """The leakage test and the martingale tests."""
    checks = valuation.result.checks
    leakage = Table(
        "Leakage test",
        [Column("Test"), Column("Leakage", "error"), Column("Standard error", "error"), Column("Outcome", "verdict")],
        [["No money is made or lost", checks.leakage, checks.leakage_standard_error, _verdict(checks.leakage_passed)]],
        "The assets less guaranteed, bonus as paid and residual, with no variance reduction: 0 but for noise.",
    )
    tables, passed = [leakage], sum(test.passed for test in checks.martingale)
    if checks.martingale:
        prices = [Column(title, "price") for title in ("Price today", "Mean", "Standard error")]
        tables.append(
            Table(
                f"Martingale tests: {passed} of {len(checks.martingale)} passed",
                [Column("Asset"), Column("Year", "years"), *prices, Column("Outcome", "verdict")],
                [_martingale_row(test) for test in checks.martingale],
                "The mean deflated price of an asset in a later year should be its price today.",
                folded=passed == len(checks.martingale),
            )
        )
    return Section("Checks", "Tests that the scenarios and the projection are market-consistent.", tables)


def warnings(valuation: Valuation) -> Section:
    """What a reader of the figures should know."""
    notices = valuation.result.warnings
    if not notices:
        return Section("Warnings", "The valuation gave no warnings.")
    rows = [
        [notice.code, notice.message + (f" Policies include: {', '.join(notice.policies)}." if notice.policies else "")]
        for notice in notices
    ]
    table = Table(counted(len(rows), "warning", "warnings"), [Column("Code"), Column("Message")], rows)
    return Section("Warnings", "What a reader of the figures should know.", [table])


def _martingale_row(test: MartingaleTest) -> list[Cell]:
    asset = test.asset.capitalize() if test.term is None else f"{test.term:g}-year {test.asset}"
    return [asset, test.time, test.price, test.mean, test.standard_error, _verdict(test.passed)]


def _verdict(passed: bool) -> str:
    return PASSED if passed else FAILED
