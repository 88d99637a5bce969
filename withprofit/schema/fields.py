"""The base class and the field types that the parts of a request share."""

import datetime
import difflib
import math
import re
from collections.abc import Iterable
from dataclasses import dataclass
from typing import Annotated, Any, Literal

from pydantic import AfterValidator, BaseModel, BeforeValidator, ConfigDict, Field, PlainValidator, model_validator

from withprofit.schema import formula, limits


def nearest(name: str, known: Iterable[str], cutoff: float = 0.6) -> str | None:
    """The known name that `name` is most likely a slip for."""
    folded = {option.lower(): option for option in known}
    matches = difflib.get_close_matches(name[: limits.NAME_CHARACTERS].lower(), folded, n=1, cutoff=cutoff)
    return folded[matches[0]] if matches else None


def suggestion(name: str, known: Iterable[str]) -> str:
    """A sentence that offers the nearest known name, or else lists them."""
    options = list(known)
    if match := nearest(name, options):
        return f"Did you mean {match!r}?"
    listed = ", ".join(map(repr, options[:20])) + (", …" if len(options) > 20 else "")
    return f"Use one of {listed}." if options else "None is defined; add it."


def is_meant_as_file(name: str) -> bool:
    """Whether an unknown field is a slip for `file`, or another word for it."""
    return name.lower().startswith(("file", "path")) or nearest(name, ["file"], cutoff=0.75) is not None


@dataclass(frozen=True)
class UnknownField:
    """Stands in for the value of an unknown field, so that its error can carry the advice."""

    advice: str


class RequestModel(BaseModel):
    """A part of a request: strict about types, and closed to unknown fields."""

    model_config = ConfigDict(
        extra="forbid",
        strict=True,
        frozen=True,
        allow_inf_nan=False,
        use_attribute_docstrings=True,
        serialize_by_alias=True,
    )

    @model_validator(mode="before")
    @classmethod
    def _advise_on_unknown_fields(cls, data: Any) -> Any:
        if not isinstance(data, dict):
            return data
        known = [field.alias or name for name, field in cls.model_fields.items()]
        unknown = [key for key in data if key not in known][: limits.PROBLEMS]
        return {key: data[key] for key in known if key in data} | {
            key: UnknownField(suggestion(key, known)) for key in unknown
        }


def is_number(value: Any) -> bool:
    """Whether a JSON value is a finite number. `true` is not."""
    return type(value) in (int, float) and abs(value) < 1e300 and math.isfinite(value)


def _formula(value: Any) -> float | str:
    if isinstance(value, str):
        formula.parse(value)
        return value
    if not is_number(value):
        raise ValueError('Give a number, or a formula in quotes such as "0.0005 + 10^(0.038*age - 4.12)".')
    return float(value)


def _not_negative(text: float | str) -> float | str:
    if isinstance(value := formula.parse(text), float) and value < 0:
        raise ValueError(f"Intensities and amounts, a premium's too, cannot be negative as {value:g} is.")
    return text


def _constant(value: Any) -> Any:
    if not isinstance(value, str):
        return value
    node = formula.parse(value)
    if not isinstance(node, float):
        raise ValueError(f'This is one number, so it cannot read {min(formula.names(node))!r}. "log(1.03)" would do.')
    return node


def _states(value: Any) -> list[str]:
    states = [value] if isinstance(value, str) else value
    if not isinstance(states, list) or not states or not all(isinstance(state, str) for state in states):
        raise ValueError("Give the name of a state, or a list of names.")
    if len(states) > limits.STATES:
        raise ValueError(f"The list is past the limit of {limits.STATES} states.")
    return distinct(states)


def distinct(names: list[str]) -> list[str]:
    """The list itself, if no name stands in it twice."""
    for index, name in enumerate(names):
        if name in names[:index]:
            raise ValueError(f"{name!r} stands twice; name it once.")
    return names


def iso_date(value: Any) -> datetime.date:
    """A date written as 2025-12-31."""
    try:
        if re.fullmatch(r"\d{4}-\d\d-\d\d", value):
            return datetime.date.fromisoformat(value)
    except (TypeError, ValueError):
        pass
    raise ValueError('Give a date as "2025-12-31".')


def _regime(value: Any) -> Any:
    return int(value) if value in ("2016", "2027") else value


def _increasing(values: list[float]) -> list[float]:
    for index in range(1, len(values)):
        if values[index] <= values[index - 1]:
            raise ValueError(f"The list must increase, but {values[index]:g} follows {values[index - 1]:g}.")
    return values


Formula = Annotated[float | str, PlainValidator(_formula, json_schema_input_type=float | str)]
NonNegative = Annotated[Formula, AfterValidator(_not_negative)]
AsConstant = BeforeValidator(_constant, json_schema_input_type=float | str)
States = Annotated[list[str], PlainValidator(_states, json_schema_input_type=str | list[str])]
Name = Annotated[str, Field(min_length=1, max_length=limits.NAME_CHARACTERS)]
Date = Annotated[datetime.date, BeforeValidator(iso_date)]
Increasing = AfterValidator(_increasing)
Sex = Literal["male", "female"]
BonusModel = Literal["state_dependent", "state_independent"]
Regime = Literal[2016, 2027]
"""A version of Solvency II's standard formula, by the year from which it applies."""
StatedRegime = Annotated[Regime, BeforeValidator(_regime, json_schema_input_type=Regime | Literal["2016", "2027"])]
