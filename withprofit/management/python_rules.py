"""Rules that a caller of the library writes in Python.

The request then names `formula` or `mix`, so those rules' definitions hold for the caller's too. Only the behaviour
is replaced.
"""

import copy
from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from withprofit.arrays import Floats
from withprofit.errors import ValuationError
from withprofit.management.investment import Shares
from withprofit.management.shape import Declared, Shape, finite_values


@dataclass(frozen=True)
class PythonRules:
    """Callables of the shape, or None where the request's rule holds.

    Each block of scenarios gets a deep copy, so that a callable object can remember the path so far.
    """

    dividends: Callable[[Shape], Any] | None = None
    investment: Shares | None = None

    def rate(self) -> "PythonRate":
        """The caller's r^δ, for a new block."""
        assert self.dividends is not None
        return PythonRate(self.dividends)

    def shares(self) -> Shares:
        """The caller's shares in equity and bonds, for a new block."""
        rule = copy.deepcopy(self.investment)
        assert rule is not None

        def shares(shape: Shape) -> tuple[Floats, Floats]:
            equity, bonds = (_checked(share, shape, "The investment rule's share") for share in rule(_copy_of(shape)))
            return equity, bonds

        return shares


class PythonRate:
    """A deep copy of a caller's rule for r^δ."""

    def __init__(self, rule: Callable[[Shape], Any]) -> None:
        self._rule = copy.deepcopy(rule)

    def at(self, shape: Shape) -> Floats:
        """The rate at a node."""
        return _checked(self._rule(_copy_of(shape)), shape, "The dividend rule's rate")

    def around(self, shape: Shape) -> Declared:
        """That rate, on both sides of the node."""
        rate = self.at(shape)
        return Declared(before=rate, after=rate)

    def on_trial(self, shape: Shape) -> Floats:
        """The rate that a further copy gives, so that the rule itself does not remember having been asked."""
        return PythonRate(self._rule).at(shape)


def _copy_of(shape: Shape) -> Shape:
    """A shape that shares no array with the projection, so that a rule may keep or change it."""
    arrays = {name: value.copy() for name in shape.__slots__ if isinstance(value := getattr(shape, name), np.ndarray)}
    past_year = shape.asset_return.copy()
    return replace(shape, **arrays, _asset_return=lambda: past_year)  # type: ignore[arg-type]


def _checked(values: Any, shape: Shape, what: str) -> Floats:
    """What a caller's rule returned, which must be one finite number, or one for each scenario."""
    array = np.array(values, np.float64)
    if array.shape not in ((), shape.assets.shape):
        raise ValuationError(f"{what} must be a number, or an array of shape {shape.assets.shape}, not {array.shape}.")
    return np.asarray(finite_values(array, what, shape))
