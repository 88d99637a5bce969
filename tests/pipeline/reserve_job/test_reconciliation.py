"""The system's reserves come from a closed form, with the slips that a real column has."""

from pathlib import Path

import numpy as np
import polars as pl
import pytest

import withprofit
from tests.pipeline.reserve_job import books
from tests.support import Json
from withprofit.schema.result.portfolio_reserves import Reconciliation

BOOK = books.book(60)
RESERVE, COUNT = pl.col("reserve"), pl.col("count")
WITHOUT_BONUS = COUNT * (pl.col("benefits") - pl.col("premiums"))


def reconciled(system: pl.Expr, book: pl.DataFrame = BOOK, charge: float = 0.0, **settings: object) -> Reconciliation:
    request = books.request(books.with_system(book, system).to_dicts(), charge, column="system", **settings)
    return withprofit.portfolio_reserves(request).reconciliation


def refusal(request: Json) -> list[withprofit.errors.Problem]:
    with pytest.raises(withprofit.InvalidRequest) as caught:
        withprofit.portfolio_reserves(request)
    return caught.value.problems


def test_of_5000_policies_just_the_ten_with_planted_differences_are_listed(tmp_path: Path) -> None:
    book = books.book(5000)
    rows = np.random.default_rng(1).choice(5000, 10, replace=False)
    planted = np.zeros(5000)
    planted[rows] = [250_000, -90_000, 5000, -1200, 300, -45, 7, -1, 0.25, -0.03]
    policies = books.with_system(book, (book["reserve"] - planted).round(2), "Reserve (system)")
    reserves = withprofit.portfolio_reserves(books.request(books.in_file(policies, tmp_path), column="reserve system"))
    found = reserves.reconciliation
    assert [policy.id for policy in found.worst] == book["id"].gather(rows).to_list()
    assert [policy.difference for policy in found.worst] == pytest.approx(planted[rows], abs=0.0051)
    assert (found.reconciled, found.total.within, found.total.outside, found.total.blank) == (False, 4990, 10, 0)
    assert (found.patterns, reserves.warnings, reserves.policies) == ([], [], None)
    assert reserves.policy_table()["within_tolerance"].to_list() == (planted == 0).tolist()
    for name, agreement in found.products.items():
        of_product = (book["product"] == name).to_numpy()
        assert agreement.outside == np.count_nonzero(planted[of_product])
        assert agreement.difference == pytest.approx(planted[of_product].sum(), abs=1)
        assert agreement.reserve == pytest.approx(book["reserve"].filter(of_product).sum())


@pytest.mark.parametrize(
    ("settings", "within"),
    [
        ({}, 0),
        ({"absolute_tolerance": 100.5}, 60),
        ({"relative_tolerance": 1e-3}, (BOOK["reserve"] + 100 >= 1e5).sum()),
    ],
)
def test_either_tolerance_will_do(settings: Json, within: int) -> None:
    found = reconciled(RESERVE + 100, **settings)
    assert (found.total.within, found.reconciled) == (within, within == 60)


@pytest.mark.parametrize(
    ("system", "codes", "settings"),
    [
        (RESERVE / 1000, ["unit"], {"scale": 1000}),
        (RESERVE * 100, ["unit"], {"scale": 0.01}),
        (-RESERVE, ["sign"], {"scale": -1}),
        (RESERVE / COUNT, ["per_insured"], {"per_insured": True}),
        (WITHOUT_BONUS, ["bonus"], {"without_bonus": True}),
        (
            -WITHOUT_BONUS / COUNT / 1000,
            ["unit", "sign", "per_insured", "bonus"],
            {"scale": -1000, "per_insured": True, "without_bonus": True},
        ),
        (RESERVE.round(0), ["rounded"], {"absolute_tolerance": 0.5}),
    ],
    ids=lambda value: "+".join(value) if isinstance(value, list) else "",
)
def test_a_slip_is_named_with_the_setting_that_mends_it(system: pl.Expr, codes: list[str], settings: Json) -> None:
    found = reconciled(system)
    assert [pattern.code for pattern in found.patterns] == codes
    for name, value in settings.items():
        assert name in found.patterns[-1].message and str(value).lower() in found.patterns[-1].message
    mended = reconciled(system, **settings)
    assert (mended.reconciled, mended.patterns) == (True, [])


@pytest.mark.parametrize("settings", [{"scale": 1000}, {"per_insured": True}, {"without_bonus": True}])
def test_a_setting_that_the_column_does_not_need_is_named(settings: Json) -> None:
    (pattern,) = reconciled(RESERVE, **settings).patterns
    assert f'"{next(iter(settings))}": {"1 " if "scale" in settings else "false"}' in pattern.message


def test_a_slip_shows_through_noise_and_outliers() -> None:
    noise = np.random.default_rng(2).normal(1, 0.002, 60)
    noise[:3] = 4
    assert [each.code for each in reconciled((RESERVE * noise / 1000).round(1)).patterns] == ["unit"]
    assert reconciled(RESERVE * noise).patterns == []


def test_other_patterns() -> None:
    is_old = pl.col("product") == "old"
    (pattern,) = reconciled(
        pl.when(is_old).then(RESERVE / 1000).otherwise(RESERVE).round(5), books.book(60, 3)
    ).patterns
    assert pattern.message.startswith("Product 'old': ") and "in thousands" in pattern.message
    assert "set" not in pattern.message  # the setting would hold for every product
    assert "1.03 times" in reconciled(1.03 * RESERVE).patterns[0].message
    assert reconciled(0.97 * RESERVE, charge=0.03).patterns[0].code == "surrender_value"
    dear = BOOK.with_columns(premium=8 * pl.col("premium"), reserve=RESERVE - 7 * COUNT * pl.col("premiums"))
    assert reconciled(RESERVE.clip(0), dear).patterns[0].code == "floored_at_zero"


def test_a_blank_is_not_zero_and_is_not_reconciled(tmp_path: Path) -> None:
    cells = BOOK["reserve"].round(2).cast(pl.String).scatter([3], None).scatter([7], "n/a")
    request = books.request(books.in_file(books.with_system(BOOK, cells), tmp_path), column="system")
    reserves = withprofit.portfolio_reserves(request)
    found = reserves.reconciliation
    assert (found.reconciled, found.total.within, found.total.outside, found.total.blank) == (False, 58, 0, 2)
    assert found.total.reserve == pytest.approx(BOOK["reserve"].sum() - BOOK["reserve"].gather([3, 7]).sum())
    assert [(each.code, each.policies) for each in reserves.warnings] == [("blank_system_reserve", ["P3", "P7"])]
    assert (reserves.policies[3].difference, reserves.policies[3].within_tolerance) == (None, None)


def test_a_column_that_is_missing_blank_or_text_is_refused_at_its_place(tmp_path: Path) -> None:
    texts = BOOK["reserve"].round(2).cast(pl.String).scatter([4], "lapsed")
    policies = books.with_system(BOOK, texts).with_columns(empty=None)
    file = books.in_file(policies, tmp_path)
    (problem,) = refusal(books.request(file, column="system"))
    assert (problem.row, problem.column, "'lapsed'" in problem.message) == (6, "system", True)
    listed = books.with_system(BOOK, RESERVE).with_columns(empty=None).to_dicts()
    for stated in (file, listed):
        (problem,) = refusal(books.request(stated, column="sytem"))
        assert (problem.pointer, "'system'" in problem.message) == ("/reconcile/column", True)
        (problem,) = refusal(books.request(stated, column="empty"))
        assert (problem.pointer, "blank for every policy" in problem.message) == ("/reconcile/column", True)
    listed[4]["system"] = "lapsed"
    assert [problem.pointer for problem in refusal(books.request(listed, column="system"))] == ["/policies/4/system"]

    mapped = file | {"columns": {"theirs": "system"}, "values": {"theirs": {"lapsed": 0}}}
    (worst,) = withprofit.portfolio_reserves(books.request(mapped, column="theirs")).reconciliation.worst
    assert (worst.id, worst.system_reserve) == ("P4", 0)


def test_a_formula_of_columns_and_a_column_that_is_also_a_field(tmp_path: Path) -> None:
    policies = books.with_system(BOOK.with_columns(bonus_part=RESERVE - WITHOUT_BONUS), WITHOUT_BONUS, "Basic reserve")
    file = books.in_file(policies, tmp_path)
    reserves = withprofit.portfolio_reserves(books.request(file, column="Basic reserve + bonus_part"))
    assert (reserves.reconciliation.reconciled, reserves.warnings) == (True, [])
    by_letter = withprofit.portfolio_reserves(books.request(file, column="D"))  # `count`, which must still count
    assert by_letter.total == reserves.total


@pytest.mark.parametrize("settings", [{"relative_tolerance": 1}, {"absolute_tolerance": -1}, {"scale": 0}])
def test_settings_that_make_no_sense_are_refused(settings: Json) -> None:
    (problem,) = refusal(books.request(books.with_system(BOOK, RESERVE).to_dicts(), column="system", **settings))
    assert problem.pointer == f"/reconcile/{next(iter(settings))}"


def test_rounding_is_told_in_the_currency_of_the_request() -> None:
    (pattern,) = reconciled((RESERVE / COUNT / 1000).round(1), scale=1000, per_insured=True).patterns
    assert (pattern.code, '"absolute_tolerance": 250 ' in pattern.message) == ("rounded", True)
