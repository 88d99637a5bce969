"""Our reserves beside the system's, under one reading of the system's column."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Self

import numpy as np
import polars as pl

from withprofit.arrays import Floats, Ints, Mask
from withprofit.schema.reconcile import Reconcile

_ROUNDING = 1e-14  # of a reserve: 100.01 − 100 is a little more than 0.01


@dataclass(frozen=True)
class ReserveComparison:
    """Every array is by policy. `stated` is the system's column as it stands, with NaN where it is blank."""

    settings: Reconcile
    stated: Floats
    technical_reserve: Floats
    bonus_reserve: Floats
    surrender_value: Floats
    count: Floats

    @classmethod
    def of(cls, table: pl.DataFrame, stated: Floats, settings: Reconcile) -> Self:
        """From a table of `ReserveRow`s."""
        names = ("technical_reserve", "bonus_reserve", "surrender_value", "count")
        return cls(settings, stated, **{name: table[name].to_numpy() for name in names})

    def take(self, rows: Ints) -> Self:
        """Some of the policies."""
        return type(self)(
            settings=self.settings,
            stated=self.stated[rows],
            technical_reserve=self.technical_reserve[rows],
            bonus_reserve=self.bonus_reserve[rows],
            surrender_value=self.surrender_value[rows],
            count=self.count[rows],
        )

    def read_with(self, changes: dict[str, float | bool]) -> Self:
        """The same policies under other settings."""
        return replace(self, settings=self.settings.model_copy(update=changes))

    @cached_property
    def ours(self) -> Floats:
        """What the system's reserve is compared with."""
        return self.technical_reserve - self.bonus_reserve if self.settings.without_bonus else self.technical_reserve

    @cached_property
    def system(self) -> Floats:
        """The system's reserve, in our unit and sign, and for all of a row's insured."""
        with np.errstate(over="ignore", invalid="ignore"):
            return self.stated * self.settings.scale * (self.count if self.settings.per_insured else 1.0)

    @cached_property
    def difference(self) -> Floats:
        """Ours less the system's."""
        return self.ours - self.system

    @cached_property
    def tolerance(self) -> Floats:
        """The wider of the two."""
        size = np.abs(self.system)
        wider: Floats = np.maximum(self.settings.absolute_tolerance, self.settings.relative_tolerance * size)
        return wider + _ROUNDING * size

    @cached_property
    def is_given(self) -> Mask:
        """Where the column is not blank."""
        return ~np.isnan(self.stated)

    @cached_property
    def is_within(self) -> Mask:
        """A policy with a blank is neither within tolerance nor outside it."""
        return np.less_equal(np.abs(self.difference), self.tolerance)

    @cached_property
    def is_outside(self) -> Mask:
        """The policies that disagree."""
        return self.is_given & ~self.is_within
