"""The parts of a valuation that only some funds have. Each is shown only where it is not 0."""

from typing import NamedTuple

from withprofit.report.content import AMBER, OLIVE, RED, RESERVE, SKY


class FundPart(NamedTuple):
    """How a part is named and drawn."""

    title: str
    colour: str


FUND_PARTS = {
    "behaviour": FundPart("Dynamic surrender", RED),
    "final_bonus": FundPart("Final bonus", AMBER),
    "tax": FundPart("Tax", OLIVE),
    "transfers": FundPart("Transfers to owners", RESERVE),
    "injections": FundPart("Injections by owners", SKY),
}
"""By the part's field in a result's `values`, its `cash_flows` and a sensitivity's `change`."""
