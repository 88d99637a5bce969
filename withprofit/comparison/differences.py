"""Where two requests differ. The parsed models are compared, so neither layout nor a default written out counts."""

import datetime
from collections import defaultdict, deque
from collections.abc import Callable, Iterator, Mapping, Sequence
from typing import Any, NamedTuple

from pydantic import BaseModel, JsonValue

from withprofit.schema.files import FileReference
from withprofit.schema.parse import pointer
from withprofit.schema.result.comparison import Difference

_SHORT_LIST = 8
"""A list of up to so many numbers or names is shown whole."""
_LISTED_NUMBERS = 5
"""Where more numbers of a long list differ, they are summarised."""
_AXES = {"ages": "age", "entry_ages": "entry age", "terms": "term"}
"""The fields that label the lists beside them, with the word for one label."""
_LABELLED = ("values", "rates", "shifts")


class _Number(NamedTuple):
    """An entry of a long list. `place` is its pointer within the list."""

    place: str
    value: Any


def differences(a: Any, b: Any, where: str = "", about: str = "") -> Iterator[Difference]:
    """Between two parts of a request or a result, which stand at the pointer `where`. None is a part left out."""
    if a is None or b is None:
        if a is not b:
            kind = "added" if a is None else "removed"
            yield Difference.model_validate({"pointer": where, "kind": kind, "about": about} | _both(a, b))
    elif isinstance(a, BaseModel | dict) and isinstance(b, BaseModel | dict):
        yield from _of_objects(a, b, where, about)
    elif isinstance(a, list) and isinstance(b, list) and any(isinstance(item, BaseModel) for item in (*a[:1], *b[:1])):
        yield from _of_entries(a, b, where, about)
    elif a != b:
        yield Difference(pointer=where, kind="changed", a=_shown(a), b=_shown(b), about=about)


def _of_objects(a: Any, b: Any, where: str, about: str) -> Iterator[Difference]:
    first, second = _fields(a, where), _fields(b, where)
    for name in first | second:
        old, new, place = first.get(name), second.get(name), where + pointer(name)
        if _is_numbers(old) and _is_numbers(new) and (_is_long(old) or _is_long(new)):
            yield from _of_long_lists(_numbers(first, name), _numbers(second, name), place, _both(old, new))
        elif name not in first or name not in second:  # an empty default is no news where only one kind has the field
            yield from differences(old if old != {} else None, new if new != {} else None, place, about)
        else:
            yield from differences(old, new, place, about)


def _fields(part: BaseModel | dict[str, Any], where: str) -> dict[str, Any]:
    """By their names in JSON. Files are compared by content, elsewhere."""
    if isinstance(part, dict):
        return part
    fields = {field.alias or name: getattr(part, name) for name, field in type(part).model_fields.items()}
    if isinstance(part, FileReference):
        del fields["file"]
    if where.startswith("/sensitivities/") and where.endswith("/management/owners"):
        # Here a term that is left out is the base run's, and a null takes the base run's away.
        return {name: "none" if fields[name] is None else fields[name] for name in sorted(part.model_fields_set)}
    return fields


def _of_entries(a: Sequence[BaseModel], b: Sequence[BaseModel], where: str, about: str) -> Iterator[Difference]:
    """Payments, transitions and the like. Equal entries are paired first, and then those with the same title."""
    partners: dict[int, int] = {}
    keys: tuple[Callable[[BaseModel], str], ...] = (BaseModel.model_dump_json, _title)
    for key in keys:
        taken, free = set(partners.values()), defaultdict[str, deque[int]](deque)
        for index, entry in enumerate(a):
            if index not in taken:
                free[key(entry)].append(index)
        for index, entry in enumerate(b):
            if index not in partners and free[key(entry)]:
                partners[index] = free[key(entry)].popleft()

    def titled(entry: BaseModel) -> str:
        return ", ".join(filter(None, [about, _title(entry)]))

    for index in sorted(set(range(len(a))) - set(partners.values())):
        yield from differences(a[index], None, where + pointer(index), titled(a[index]))
    for index, entry in enumerate(b):
        partner = a[partners[index]] if index in partners else None
        yield from differences(partner, entry, where + pointer(index), titled(entry))
    order = [partners[index] for index in sorted(partners)]
    if order != sorted(order):
        yield Difference(pointer=where, kind="reordered", about="The entries that both have are in another order.")


def _title(entry: BaseModel) -> str:
    """What tells an entry from its neighbours: its name, or else its states and sex."""
    fields = dict(entry)
    if fields.get("name"):
        return str(fields["name"])
    move = f"{', '.join(fields.get('source') or ['any state'])} → {fields['target']}" if "target" in fields else ""
    return ", ".join(filter(None, [move, fields.get("sex")]))


def _is_numbers(value: Any) -> bool:
    return isinstance(value, list) and bool(value) and isinstance(value[0], int | float | list)


def _is_long(values: Any) -> bool:
    return len(values) > _SHORT_LIST or any(isinstance(row, list) and len(row) > _SHORT_LIST for row in values)


def _numbers(fields: Mapping[str, Any], name: str) -> dict[str, _Number]:
    """A list's numbers by their labels, such as "age 65, year 2030". So a table that gains an age keeps the others."""
    rows = fields[name]
    if name in _AXES or name == "years":
        return {f"{value:g}": _Number(pointer(index), value) for index, value in enumerate(rows)}
    labels = [f"entry {index}" for index in range(len(rows))]
    for axis, word in _AXES.items():
        if name in _LABELLED and len(fields.get(axis) or ()) == len(rows):
            labels = [f"{word} {label:.12g}" for label in fields[axis]]
    years = fields.get("years")
    numbers = {}
    for index, (label, row) in enumerate(zip(labels, rows, strict=True)):
        if not isinstance(row, list):
            numbers[label] = _Number(pointer(index), row)
            continue
        for column, value in enumerate(row):
            numbers[f"{label}, year {years[column] if years else column}"] = _Number(pointer(index, column), value)
    return numbers


def _of_long_lists(
    a: Mapping[str, _Number], b: Mapping[str, _Number], where: str, lists: Mapping[str, JsonValue]
) -> Iterator[Difference]:
    """Each number that differs, if they are few. Otherwise one difference, which counts them."""
    changed = [label for label in b if label in a and a[label].value != b[label].value]
    added, removed = [label for label in b if label not in a], [label for label in a if label not in b]
    if len(changed) + len(added) + len(removed) <= _LISTED_NUMBERS:
        for label in (*changed, *added, *removed):
            old, new = (numbers[label].value if label in numbers else None for numbers in (a, b))
            yield from differences(old, new, where + (b.get(label) or a[label]).place, label)
        return
    sentences = [
        f"{len(labels):,} {verb} ({labels[0]}{f' to {labels[-1]}' if len(labels) > 1 else ''})."
        for verb, labels in (("changed", changed), ("added", added), ("removed", removed))
        if labels
    ]
    pairs = {label: (a[label].value, b[label].value) for label in changed}
    pairs = {label: pair for label, pair in pairs.items() if None not in pair}
    if pairs:
        largest = max(pairs, key=lambda label: abs(pairs[label][1] - pairs[label][0]))
        sentences.append("Largest at {}: {:.6g} → {:.6g}.".format(largest, *pairs[largest]))
    if pairs and all(old > 0 for old, _ in pairs.values()):
        ratios = [new / old for old, new in pairs.values()]
        ends = dict.fromkeys(f"{ratio:.6g}" for ratio in (min(ratios), max(ratios)))
        sentences.append(f"Those changed are {' to '.join(ends)} times as large.")
    yield Difference(pointer=where, kind="changed", a=lists["a"], b=lists["b"], about=" ".join(sentences))


def _both(a: Any, b: Any) -> dict[str, JsonValue]:
    return {"a": _shown(a), "b": _shown(b)}


def _shown(value: Any) -> JsonValue:
    """As it was written, without the defaults. A long list of numbers is only counted."""
    if isinstance(value, BaseModel):
        fields = type(value).model_fields
        return {fields[name].alias or name: _shown(part) for name, part in value if name in value.model_fields_set}
    if isinstance(value, dict):
        return {name: _shown(part) for name, part in value.items()}
    if _is_numbers(value) and _is_long(value):
        return f"{sum(len(row) if isinstance(row, list) else 1 for row in value):,} numbers"
    if isinstance(value, list):
        return [_shown(part) for part in value]
    shown: JsonValue = value.isoformat() if isinstance(value, datetime.date) else value
    return shown
