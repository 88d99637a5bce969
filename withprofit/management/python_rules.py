"""Rules that a caller of the library writes in Python."""

import copy
from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from withprofit.arrays import Floats
from withprofit.errors import ValuationError
from withprofit.management.investment import Shares
from withprofit.management.shape import Shape, defined


@dataclass(frozen=True)
class PythonRules:
    """Callables of the shape. Each block of scenarios gets its own deep copy, so an object can remember the path."""

    dividends: Callable[[Shape], Any] | None = None
    investment: Shares | None = None

    def rate(self) -> Callable[[Shape], tuple[Floats, Floats]]:
        """r^δ before and after a node, for a new block."""
        rule = copy.deepcopy(self.dividends)
        assert rule is not None

        def around(shape: Shape) -> tuple[Floats, Floats]:
            rate = _checked(rule(_private(shape)), shape, "The dividend rule's rate")
            return rate, rate

        return around

    def shares(self) -> Shares:
        """The shares in equity and bonds, for a new block."""
        rule = copy.deepcopy(self.investment)
        assert rule is not None

        def shares(shape: Shape) -> tuple[Floats, Floats]:
            equity, bonds = (_checked(share, shape, "The investment rule's share") for share in rule(_private(shape)))
            return equity, bonds

        return shares


def _private(shape: Shape) -> Shape:
    """A copy that a rule may keep or change."""
    arrays = {name: value.copy() for name in shape.__slots__ if isinstance(value := getattr(shape, name), np.ndarray)}
    past_year = shape.asset_return.copy()
    return replace(shape, **arrays, _asset_return=lambda: past_year)  # type: ignore[arg-type]


def _checked(values: Any, shape: Shape, what: str) -> Floats:
    array = np.array(values, np.float64)
    if array.shape not in ((), shape.assets.shape):
        raise ValuationError(f"{what} must be a number, or an array of shape {shape.assets.shape}, not {array.shape}.")
    return np.asarray(defined(array, what, shape))
