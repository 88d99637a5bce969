"""The system's own reserves, which `reconcile` names: a policy file's column, a formula of columns, or a field."""

from dataclasses import dataclass
from typing import Self

import numpy as np

from withprofit.arrays import Floats
from withprofit.errors import InvalidRequest, Problem
from withprofit.portfolio.policies import STANDARD_FIELDS, Columns, Policies
from withprofit.readers.cells.numbers import Numbers
from withprofit.readers.cells.sheet import Sheet, SheetColumn
from withprofit.readers.column_formulas import ColumnFormula, column_or_formula
from withprofit.schema.fields import suggestion
from withprofit.schema.files import PolicyFile
from withprofit.schema.parse import refuse
from withprofit.schema.reconcile import Reconcile

_POINTER = "/reconcile/column"


@dataclass(frozen=True)
class SystemColumn:
    """Where a policy file has the system's reserves. It is no field, so it changes nothing in how fields are found."""

    source: SheetColumn | ColumnFormula

    @classmethod
    def of(cls, sheet: Sheet, spec: PolicyFile, reconcile: Reconcile | None) -> Self | None:
        """None also if `reconcile` names a key of `columns`. That is a field, with its `values` and `defaults`."""
        if reconcile is None or reconcile.column in spec.columns:
            return None
        try:
            return cls(column_or_formula(sheet, reconcile.column, at=""))
        except InvalidRequest as error:
            raise InvalidRequest(each.model_copy(update={"pointer": _POINTER}) for each in error.problems) from None

    @property
    def name(self) -> str:
        """The column's name, or the formula."""
        return self.source.name if isinstance(self.source, SheetColumn) else self.source.text

    @property
    def columns(self) -> list[SheetColumn]:
        """The columns that are read."""
        return [self.source] if isinstance(self.source, SheetColumn) else list(self.source.columns.values())

    def values(self, sheet: Sheet, numbers: list[Numbers], problems: list[Problem]) -> Floats:
        """By row, given the `numbers` of each of the `columns`. NaN where a cell is blank."""
        if isinstance(self.source, SheetColumn):
            return numbers[0].values
        return self.source.evaluate(sheet, dict(zip(self.source.columns, numbers, strict=True)), problems).values


def compared_fields(reconcile: Reconcile | None, columns: Columns, from_file: Floats | None) -> set[str]:
    """The field that holds the system's reserves, unless there are none or they come `from_file` as no field."""
    if reconcile is None or from_file is not None:
        return set()
    further = [name for name in columns if name not in STANDARD_FIELDS]
    if reconcile.column not in further:
        advice = suggestion(reconcile.column, further) if further else "Add it to each."
        raise refuse(_POINTER, f"No policy has a field {reconcile.column!r:.100} with the system's reserve. {advice}")
    return {reconcile.column}


def system_reserves(reconcile: Reconcile | None, policies: Policies, from_file: Floats | None) -> Floats | None:
    """By row, with NaN for a blank: those `from_file`, or else the policies' field. Refuses a column with no number."""
    if reconcile is None:
        return None
    reserves = policies.numbers[reconcile.column] if from_file is None else from_file
    if np.isnan(reserves).all():
        message = f"{reconcile.column!r:.100} is blank for every policy. Name the column with the system's reserves."
        raise refuse(_POINTER, message)
    return reserves
