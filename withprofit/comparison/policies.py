"""Which policies were added, removed and changed. They are matched by id, so their order is no difference."""

from typing import Any

from withprofit.comparison.runs import KnownRun
from withprofit.portfolio.policies import Columns
from withprofit.schema.request import Policy, Request
from withprofit.schema.result.comparison import FieldChanges, PolicyChanges, PolicyExample

_LISTED_IDS = 20
_EXAMPLES = 3
_DEFAULTS = {name: field.default for name, field in Policy.model_fields.items() if not field.is_required()}


def policy_changes(a: KnownRun, b: KnownRun) -> PolicyChanges | None:
    """From the policies as they were stated; failing that, from the ids and products in the results."""
    if a.request and a.stated_policies and b.request and b.stated_policies:
        before, after = _with_defaults(a.stated_policies, a.request), _with_defaults(b.stated_policies, b.request)
        return _changes(before, after, fields_known=True)
    first, second = (run.valued_policies or run.stated_policies for run in (a, b))
    if not first or not second:
        return None
    before, after = ({name: columns[name] for name in ("id", "product")} for columns in (first, second))
    return _changes(before, after, fields_known=False)


def _with_defaults(columns: Columns, request: Request) -> Columns:
    """So that a default is the same whether it is written out or not."""
    empty = [None] * len(columns["id"])
    filled = {
        name: [default if value is None else value for value in columns.get(name, empty)]
        for name, default in _DEFAULTS.items()
    }
    first_states = {name: product.states[0] for name, product in request.products.items()}
    filled["state"] = [
        state or first_states.get(product) for state, product in zip(filled["state"], columns["product"], strict=True)
    ]
    return columns | filled


def _changes(a: Columns, b: Columns, fields_known: bool) -> PolicyChanges:
    row_in_a, row_in_b = ({str(policy): row for row, policy in enumerate(columns["id"])} for columns in (a, b))
    common = [policy for policy in row_in_b if policy in row_in_a]
    rows_a, rows_b = [row_in_a[policy] for policy in common], [row_in_b[policy] for policy in common]
    fields, changed = [], set[int]()
    for name in sorted((a.keys() | b.keys()) - {"id"}):
        before, after = _take(a, name, rows_a), _take(b, name, rows_b)
        if before == after:
            continue
        places = [place for place, (old, new) in enumerate(zip(before, after, strict=True)) if old != new]
        examples = [PolicyExample(id=common[place], a=before[place], b=after[place]) for place in places[:_EXAMPLES]]
        fields.append(FieldChanges(field=name, policies=len(places), examples=examples))
        changed.update(places)
    added = [policy for policy in row_in_b if policy not in row_in_a]
    removed = [policy for policy in row_in_a if policy not in row_in_b]
    return PolicyChanges(
        fields_known=fields_known,
        in_a=len(row_in_a),
        in_b=len(row_in_b),
        added=len(added),
        added_ids=added[:_LISTED_IDS],
        removed=len(removed),
        removed_ids=removed[:_LISTED_IDS],
        changed=len(changed),
        fields=sorted(fields, key=lambda field: -field.policies),
    )


def _take(columns: Columns, name: str, rows: list[int]) -> list[Any]:
    values = columns.get(name)
    return [None] * len(rows) if values is None else [values[row] for row in rows]
