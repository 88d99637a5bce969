"""Slips in the economy. Each kind of economy knows those that can be made in it."""

from collections.abc import Iterator

from withprofit.economy.kinds import kind_of
from withprofit.schema.economy import EconomyModel
from withprofit.schema.result import Notice


def economy_slips(economy: EconomyModel) -> Iterator[Notice]:
    """The likely slips in a request's `economy`."""
    return kind_of(economy).slips()
