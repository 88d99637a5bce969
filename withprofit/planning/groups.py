"""The groups of policies that the request's `breakdowns` ask for."""

import math
import re
from dataclasses import dataclass
from typing import Any

import numpy as np

from withprofit.arrays import Ints
from withprofit.errors import Problem
from withprofit.portfolio.policies import NOT_GIVEN, SEXES, STANDARD_FIELDS, Columns, Locate, Policies
from withprofit.schema import limits
from withprofit.schema.fields import is_number, suggestion
from withprofit.schema.parse import pointer, raise_any, refuse
from withprofit.schema.request import Business
from withprofit.schema.result.breakdowns import GuaranteedCashFlows

_COLUMNS = pointer("breakdowns", "columns")
_ALWAYS_KNOWN = tuple(name for name in STANDARD_FIELDS if name not in ("sex", "birth_date"))
"""The fields that every policy has, if only by default."""


@dataclass(frozen=True)
class Grouping:
    """The groups of one breakdown by columns."""

    columns: list[str]
    labels: list[list[str | None]]
    """For each group, a label for each column. None stands for an empty cell."""
    group: Ints
    """The group of each policy, by its row in the request."""


@dataclass(frozen=True)
class _Labelled:
    """One column: its labels in order, and each policy's as an index into them."""

    labels: list[str | None]
    index: Ints


def unknown_columns(business: Business, columns: Columns, headings: list[str]) -> list[Problem]:
    """The names in `breakdowns.columns` that no policy has. `headings` are the policy file's, if there is one."""
    known = list(dict.fromkeys([*headings, *columns, *_ALWAYS_KNOWN]))
    return [
        Problem(
            pointer=_COLUMNS + pointer(index),
            message=f"The policies have no column {name!r}. {_advice(name, known)}",
        )
        for index, names in enumerate(business.breakdowns.columns if business.breakdowns else [])
        for name in names
        if name not in columns and name not in _ALWAYS_KNOWN
    ]


def _advice(name: str, known: list[str]) -> str:
    if name.lower() in ("payment", "payments"):
        return 'For a breakdown by payment, write `"payments": true` beside `columns`.'
    return suggestion(name, known)


def group_policies(business: Business, policies: Policies, columns: Columns, locate: Locate) -> list[Grouping]:
    """A grouping for each entry of `breakdowns.columns`, which has no `unknown_columns`."""
    if business.breakdowns is None:
        return []
    by_name = {
        name: _labelled(name, _values(name, business, policies, columns), locate)
        for name in business.breakdowns.column_names
    }
    groupings = []
    room = limits.GROUPS
    for number, names in enumerate(business.breakdowns.columns):
        group = np.zeros(len(policies), np.int64)
        first_rows = group[:1]
        for name in names:
            combined = group * len(by_name[name].labels) + by_name[name].index
            _, first_rows, group = np.unique(combined, return_index=True, return_inverse=True)
        if len(first_rows) > room:
            earlier = f", and those before it {limits.GROUPS - room:,}" if number else ""
            raise refuse(
                _COLUMNS + pointer(number),
                f"The breakdown by {', '.join(map(repr, names))} has {len(first_rows):,} groups{earlier}; the limit "
                f"on groups is {limits.GROUPS:,} in all. Use fewer columns, or a column of bands such as '40-49'. "
                "The policy table has every policy's own values.",
            )
        room -= len(first_rows)
        labels = [[by_name[name].labels[by_name[name].index[row]] for name in names] for row in first_rows]
        groupings.append(Grouping(columns=names, labels=labels, group=group))
    return groupings


def check_breakdown_size(business: Business, groupings: list[Grouping], periods: int) -> None:
    """Refuse breakdowns whose cash flows are too many numbers."""
    series = len(GuaranteedCashFlows.model_fields) * sum(len(grouping.labels) for grouping in groupings)
    if business.breakdowns and business.breakdowns.payments:
        series += len({(each.name, each.type) for product in business.products.values() for each in product.payments})
    if series * periods > limits.BREAKDOWN_NUMBERS:
        raise refuse(
            "/breakdowns",
            f"Their cash flows would be {series * periods:,} numbers; the limit is {limits.BREAKDOWN_NUMBERS:,}. Ask "
            "for fewer groups, or a longer `run.report_step`.",
        )


def _values(name: str, business: Business, policies: Policies, columns: Columns) -> list[Any]:
    """Each policy's value. That of a standard field is as it is valued: with its default, and in our words."""
    if name == "state":
        states = [product.states for product in business.products.values()]
        return [states[product][state] for product, state in zip(policies.product, policies.state, strict=True)]
    if name == "sex":
        return [None if sex == NOT_GIVEN else SEXES[sex] for sex in policies.sex.tolist()]
    if name in ("free_policy", "solve_premium", "age", "count", "bonus_units"):
        return list(getattr(policies, name).tolist())
    return columns[name]


def _labelled(name: str, values: list[Any], locate: Locate) -> _Labelled:
    problems = []
    texts = []
    for row, value in enumerate(values):
        text = _label(value)
        if text is None or len(text) > limits.NAME_CHARACTERS:
            message = f"A label is a number, true, false, or a text of up to {limits.NAME_CHARACTERS} characters."
            problems.append(locate(row, name, message))
            if len(problems) > limits.PROBLEMS:
                break
        texts.append(text or "")
    raise_any(problems)
    in_order = sorted(set(texts), key=_place)
    index_of = {text: index for index, text in enumerate(in_order)}
    return _Labelled(labels=[text or None for text in in_order], index=np.array([index_of[text] for text in texts]))


def _label(value: Any) -> str | None:
    """A value as text, in which 65, 65.0 and "65" are the same. Empty for no value, and None if it can be no label."""
    if value is None or isinstance(value, str):
        return (value or "").strip()
    if isinstance(value, bool):
        return str(value).lower()
    if isinstance(value, int):
        return str(value)
    return f"{value:z.15g}" if is_number(value) else None


def _place(text: str) -> tuple[bool, float, str, str]:
    """Numbers come first, by size; then texts, whatever their case and with "A9" before "A10"; last the empty label."""
    try:
        number = float(text)
    except ValueError:
        number = math.inf
    padded = re.sub("[0-9]+", lambda digits: digits[0].zfill(20), text.casefold())
    return not text, number if math.isfinite(number) else math.inf, padded, text
