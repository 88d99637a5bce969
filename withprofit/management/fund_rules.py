"""What the fund pays beside the dividends, and what it is paid: the final bonus, tax and the owners' terms.

`projection.fund_payments` and `projection.year_end` make these payments.
"""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Self

from withprofit.errors import Problem
from withprofit.management.definition import shape_formula_problems
from withprofit.management.shape import ShapeFormula
from withprofit.portfolio.policies import decimal_year
from withprofit.schema.management import Management
from withprofit.schema.request import Request

_FINAL_BONUS, _FEE, _FLOOR = "/management/final_bonus", "/management/owners/fee", "/management/owners/floor"


@dataclass(frozen=True)
class FundRules:
    """A request's terms, ready to evaluate. A formula is None if there is no such payment."""

    final_bonus: ShapeFormula | None
    """θ."""
    tax_rate: float
    owners_ratio: float
    """What the owners take for each unit of dividend or final bonus: share / (1 − share)."""
    fee: ShapeFormula | None
    floor: ShapeFormula | None
    valuation_year: float | None
    """The calendar time at t = 0, if the request has a valuation date."""

    @classmethod
    def of(cls, request: Request) -> Self:
        """The terms in a request's `management`."""
        management, owners = request.management, request.management.owners
        return cls(
            final_bonus=_unless_zero(ShapeFormula(management.final_bonus, _FINAL_BONUS)),
            tax_rate=management.tax.rate,
            owners_ratio=owners.share / (1 - owners.share),
            fee=_unless_zero(ShapeFormula(owners.fee, _FEE)),
            floor=None if owners.floor is None else ShapeFormula(owners.floor, _FLOOR),
            valuation_year=decimal_year(request.valuation_date) if request.valuation_date else None,
        )

    @property
    def pays_in_steps(self) -> bool:
        """Whether there is a final bonus, an owners' share or a fee."""
        return bool(self.final_bonus or self.owners_ratio or self.fee)

    @property
    def has_year_ends(self) -> bool:
        """Whether there is a tax or a floor."""
        return bool(self.tax_rate or self.floor)


def fund_formulas(management: Management) -> dict[str, float | str]:
    """The formulas of the final bonus and of the owners, by their JSON pointers."""
    formulas = {_FINAL_BONUS: management.final_bonus, _FEE: management.owners.fee, _FLOOR: management.owners.floor}
    return {where: text for where, text in formulas.items() if text is not None}


def fund_problems(management: Management) -> Iterator[Problem]:
    """A problem for each name in those formulas that the shape does not have."""
    for where, text in fund_formulas(management).items():
        yield from shape_formula_problems(text, where)


def _unless_zero(amount: ShapeFormula) -> ShapeFormula | None:
    return None if amount.node == 0 else amount
