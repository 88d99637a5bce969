"""Whether the figures can be trusted: the tests, and the warnings."""

from withprofit.report.content import (
    TEST_FAILED,
    TEST_PASSED,
    TEST_TOO_FEW,
    CellValue,
    ReportTable,
    Section,
    TableColumn,
)
from withprofit.report.valuation import ReportInput, counted
from withprofit.schema.result import Checks, MartingaleTest, Notice, SampleUse, Values


def checks(valuation: ReportInput) -> Section:
    """The leakage test, the martingale tests, and the sample of policies if there was one."""
    checks = valuation.result.checks
    leakage = ReportTable(
        "Leakage test",
        [
            TableColumn("Test"),
            TableColumn("Leakage", "error"),
            TableColumn("Standard error", "error"),
            TableColumn("Outcome", "verdict"),
        ],
        [["No money is made or lost", checks.leakage, checks.leakage_standard_error, _leakage_verdict(checks)]],
        _leakage_note(valuation.result.values),
    )
    tables = [leakage]
    verdicts = [_martingale_verdict(test) for test in checks.martingale]
    passed, too_few = verdicts.count(TEST_PASSED), verdicts.count(TEST_TOO_FEW)
    if checks.martingale:
        prices = [TableColumn(title, "price") for title in ("Price today", "Mean", "Standard error")]
        tables.append(
            ReportTable(
                f"Martingale tests: {passed} of {len(verdicts)} passed"
                + (f", {too_few} too few to tell" if too_few else ""),
                [TableColumn("Asset"), TableColumn("Year", "years"), *prices, TableColumn("Outcome", "verdict")],
                [_martingale_row(test) for test in checks.martingale],
                "The mean deflated price of an asset in a later year should be its price today.",
                folded=passed == len(checks.martingale),
            )
        )
    if sample := valuation.sample:
        tables.append(_sample_table(valuation, sample))
    lead = "Tests that the scenarios and the projection are market-consistent."
    if too_few or _leakage_verdict(checks) == TEST_TOO_FEW:
        lead += " “Too few to tell” means that with so few scenarios the test would not have failed on a gross error."
    return Section("Checks", lead, tables)


def worst_verdict(checks: Checks) -> str:
    """The outcome of all the tests together."""
    verdicts = {_leakage_verdict(checks), *map(_martingale_verdict, checks.martingale)}
    return next(verdict for verdict in (TEST_FAILED, TEST_TOO_FEW, TEST_PASSED) if verdict in verdicts)


def warnings(valuation: ReportInput) -> Section:
    """What a reader of the figures should know."""
    return warnings_section(valuation.result.warnings, "The valuation gave no warnings.")


def warnings_section(notices: list[Notice], if_none: str) -> Section:
    """A row for each warning."""
    if not notices:
        return Section("Warnings", if_none)
    rows = [
        [notice.code, notice.message + (f" Policies include: {', '.join(notice.policies)}." if notice.policies else "")]
        for notice in notices
    ]
    table = ReportTable(counted(len(rows), "warning", "warnings"), [TableColumn("Code"), TableColumn("Message")], rows)
    return Section("Warnings", "What a reader of the figures should know.", [table])


def _leakage_note(values: Values) -> str:
    sources = "assets and injections" if values.injections else "assets"
    paid = "".join(f", {field}" for field in ("tax", "transfers") if getattr(values, field))
    uses = f"guaranteed, bonus as paid{paid} and residual"
    return f"The {sources} less {uses}, with no variance reduction: 0 but for noise."


def _sample_table(valuation: ReportInput, sample: SampleUse) -> ReportTable:
    counts = [TableColumn(title, "plain") for title in ("Policies", "In the samples", "Samples")]
    return ReportTable(
        "Sample of policies",
        [*counts, TableColumn("Sampling error", "error")],
        [[valuation.policies.height, sample.policies, sample.samples, valuation.result.values.sampling_error]],
        "What needs a state for each policy and scenario is estimated from independent samples of the policies. The "
        "sampling error is the standard error that this adds to the total or to future bonus, whichever is larger. "
        "More scenarios do not remove it.",
    )


def _martingale_row(test: MartingaleTest) -> list[CellValue]:
    asset = test.asset.capitalize() if test.term is None else f"{test.term:g}-year {test.asset}"
    return [asset, test.time, test.price, test.mean, test.standard_error, _martingale_verdict(test)]


def _leakage_verdict(checks: Checks) -> str:
    return _verdict(checks.leakage_passed, checks.leakage_too_few_to_tell, checks.leakage_standard_error)


def _martingale_verdict(test: MartingaleTest) -> str:
    return _verdict(test.passed, test.too_few_to_tell, test.standard_error)


def _verdict(passed: bool, too_few_to_tell: bool | None, standard_error: float | None) -> str:
    """An older result has no `too_few_to_tell`, but a test of its with no standard error could not have failed."""
    if not passed:
        return TEST_FAILED
    return TEST_TOO_FEW if too_few_to_tell or standard_error is None else TEST_PASSED
