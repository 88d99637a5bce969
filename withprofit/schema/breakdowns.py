"""The request's `breakdowns`."""

from typing import Annotated, Any, Self

from pydantic import AfterValidator, Field, PlainValidator, model_validator

from withprofit.schema import limits
from withprofit.schema.fields import RequestModel, distinct


def _column_names(value: Any) -> list[str]:
    names = [value] if isinstance(value, str) else value
    if not isinstance(names, list) or not names or not all(isinstance(name, str) and name.strip() for name in names):
        raise ValueError('Give the name of a column, as "region", or a list of names, as ["region", "sex"].')
    if len(names) > limits.BREAKDOWN_COLUMNS:
        raise ValueError(f"The list is past the limit of {limits.BREAKDOWN_COLUMNS} columns in one breakdown.")
    if max(map(len, names)) > limits.NAME_CHARACTERS:
        raise ValueError(f"A column's name is past the limit of {limits.NAME_CHARACTERS} characters.")
    return distinct(names)


def _distinct_entries(entries: list[list[str]]) -> list[list[str]]:
    for index, names in enumerate(entries):
        if names in entries[:index]:
            raise ValueError(f"The breakdown by {', '.join(map(repr, names))} stands twice; ask for it once.")
    return entries


ColumnNames = Annotated[list[str], PlainValidator(_column_names, json_schema_input_type=str | list[str])]


class Breakdowns(RequestModel):
    """How to break down the values and cash flows of the base run."""

    payments: bool = False
    """By the name of the payment."""
    columns: Annotated[list[ColumnNames], Field(max_length=limits.BREAKDOWNS), AfterValidator(_distinct_entries)] = []
    """A breakdown for each entry: a field or column of the policies, or a list of several to be taken together."""

    @model_validator(mode="after")
    def _asks_for_one(self) -> Self:
        if not self.payments and not self.columns:
            raise ValueError('Ask for `"payments": true`, for `"columns": ["sex"]`, or for both; or leave this out.')
        return self

    @property
    def column_names(self) -> list[str]:
        """Every name in `columns`, once."""
        return list(dict.fromkeys(name for names in self.columns for name in names))
