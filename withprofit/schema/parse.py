"""From JSON text to a request model, with errors that say where and how to mend."""

import json
import re
from collections import Counter
from typing import Any, TypeVar

import numpy as np
from pydantic import BaseModel, ValidationError
from pydantic_core import ErrorDetails

from withprofit.errors import InvalidRequest, Problem
from withprofit.schema import limits
from withprofit.schema.fields import UnknownField, is_meant_as_file, is_number, suggestion
from withprofit.schema.files import INLINE

ModelT = TypeVar("ModelT", bound=BaseModel)
_CHOOSING_FIELDS = ("model", "rule")
_EXAMPLES = {
    "tax": '{"rate": 0.153}',
    "owners": '{"share": 0.1}',
    "consolidation": '{"share": 0.4}',
    "surrender": '[{"rate": 0.05}]',
    "dynamic_surrender": '[{"rate": "5 * max(0, zero_rate(10) - second_order_rate)"}]',
}
"""Of the objects and lists that are often given as one number or formula."""
_NOT_STRUCTURE = bytes(set(range(256)) - set(b'"[]{}'))


def pointer(*path: str | int) -> str:
    """A JSON pointer."""
    return "".join("/" + str(part).replace("~", "~0").replace("/", "~1") for part in path)


def refuse(where: str, message: str) -> InvalidRequest:
    """The error for one problem."""
    return InvalidRequest([Problem(pointer=where, message=message)])


def raise_any(problems: list[Problem]) -> None:
    """Raise the problems found, each once, if there are any."""
    found = list(dict.fromkeys(problems))
    if len(found) > limits.PROBLEMS:
        more = Problem(pointer="", message="There are more faults than are listed; mend these and send it again.")
        found = [*found[: limits.PROBLEMS], more]
    if found:
        raise InvalidRequest(found)


def load_json(document: bytes) -> Any:
    """The value of a JSON text. A repeated key, which parsers drop silently, is an error."""
    try:
        text = document.decode(json.detect_encoding(document))
        if _depth(text.encode()) > limits.JSON_DEPTH:
            raise refuse("", f"The request is past the JSON depth limit of {limits.JSON_DEPTH} nested levels.")
        value = json.loads(text, object_pairs_hook=_object)
        if re.search(r"\\u[dD][89a-fA-F]", text):
            json.dumps(value, ensure_ascii=False).encode()  # half of a surrogate pair is not text
    except json.JSONDecodeError as error:
        raise refuse("", f"This is not JSON: {error.msg} at line {error.lineno}, column {error.colno}.") from None
    except UnicodeError:
        raise refuse("", "The request is not valid Unicode text; send it as UTF-8.") from None
    except ValueError:
        raise refuse("", "The request holds a number with too many digits.") from None
    return value


def _depth(text: bytes) -> int:
    """The deepest nesting of a JSON text, found before parsing, which would overflow the stack on a deep one.

    Only quotes and brackets are kept. A bracket after an odd number of quotes is within a string, and does not count.
    """
    unescaped = text.replace(b"\\\\", b"").replace(b'\\"', b"")
    characters = np.frombuffer(unescaped.translate(None, _NOT_STRUCTURE).replace(b'""', b""), dtype=np.uint8)
    is_quote = characters == ord('"')
    in_string = np.logical_xor.accumulate(is_quote)
    brackets = characters[~in_string & ~is_quote]
    depth_changes = np.where(np.isin(brackets, list(b"[{")), np.int8(1), np.int8(-1))
    return int(np.cumsum(depth_changes, dtype=np.int32).max(initial=0))


def _object(pairs: list[tuple[str, Any]]) -> dict[str, Any]:
    result = dict(pairs)
    if len(result) < len(pairs):
        key = Counter(key for key, _ in pairs).most_common(1)[0][0]
        raise refuse("", f"The key {key[:100]!r} stands twice in one object; keep the one you mean.")
    return result


def validate(model: type[ModelT], data: Any, *path: str | int) -> ModelT:
    """`data`, which stands at `path` in the request, as a `model`."""
    try:
        return model.model_validate(data)
    except ValidationError as error:
        raise_any([_problem(item, data, path) for item in error.errors(include_url=False)[: limits.PROBLEMS + 1]])
        raise


def _problem(error: ErrorDetails, data: Any, prefix: tuple[str | int, ...]) -> Problem:
    """One of pydantic's errors, with a pointer into the request and in words that say how to mend it."""
    path = [*prefix, *_places(error, data)]
    kind = error["type"]
    context = error.get("ctx", {})
    given = error["input"]
    message = error["msg"].removeprefix("Value error, ").rstrip(".") + "."
    if kind == "missing":
        path.append(error["loc"][-1])
        message = f"The field {error['loc'][-1]!r} is required; add it."
    elif isinstance(given, UnknownField):
        name = str(path[-1])
        # Without `file`, a reference to a file is taken for the inline form, whose fields are no help.
        is_slip_for_file = error["loc"][-2:-1] == (INLINE,) and is_meant_as_file(name)
        advice = "Did you mean 'file'?" if is_slip_for_file else given.advice
        message = f"Unknown field {name[:100]!r}. {advice}"
    elif kind == "union_tag_not_found":
        path.append(context["discriminator"].strip("'"))
        message = f"The field {context['discriminator']} is required; add it."
    elif kind == "union_tag_invalid":
        path.append(context["discriminator"].strip("'"))
        message = _unknown_choice(context["tag"], context["expected_tags"])
    elif kind == "literal_error":
        message = _unknown_choice(given, context["expected"])
    elif kind in ("model_type", "list_type") and path and (example := _EXAMPLES.get(str(path[-1]))):
        message = f"Give a JSON {'list' if kind == 'list_type' else 'object'} here, such as {example}."
    elif kind in ("model_type", "dict_type", "model_attributes_type"):
        message = "Give a JSON object here."
    elif kind == "too_long":
        message = f"There are {len(given):,} items; the limit on {_last_name(path)} is {context['max_length']:,}."
    elif kind == "string_too_long":
        message = f"This text is past the limit of {context['max_length']:,} characters; shorten it."
    elif kind == "less_than_equal":
        message = f"This is past the limit of {context['le']:,.15g} on {_last_name(path)}; give that or less."
    elif kind == "less_than":
        message = f"This is {given}, and {_last_name(path)} must be below {context['lt']:,.15g}."
    if kind in ("less_than", "less_than_equal", "greater_than_equal"):
        message += _percent_advice(given, *context.values())
    return Problem(pointer=pointer(*path), message=message)


def _percent_advice(given: Any, bound: float) -> str:
    """A further sentence for a number that is past the bound of a fraction, and within it if read as a percentage."""
    if is_number(given) and given * bound > 0 and abs(given) / 100 < abs(bound) <= 1:
        return f" If it is in percent, write {given / 100:.6g}."
    return ""


def _places(error: ErrorDetails, data: Any) -> list[str | int]:
    """The keys and indices that lead to an error.

    Where a field has several forms, pydantic's path has the form's name after the field's. That is no place, even if
    the form has a field of the same name, as {"model": "file", "file": …} has.
    """
    places: list[str | int] = []
    is_form_named = False
    for position, part in enumerate(error["loc"], 1):
        is_faulty_field = position == len(error["loc"]) and not isinstance(error["input"], dict)
        if not is_form_named and not is_faulty_field and part in _form_names(data):
            is_form_named = True
        elif (isinstance(data, dict) and part in data) or (isinstance(data, list) and isinstance(part, int)):
            data = data[part]  # type: ignore[index]
            places.append(part)
            is_form_named = False
    return places


def _form_names(data: Any) -> list[Any]:
    """The values of an object's fields that choose its form."""
    return [data.get(field) for field in _CHOOSING_FIELDS] if isinstance(data, dict) else []


def _last_name(path: list[str | int]) -> str:
    return next((part for part in reversed(path) if isinstance(part, str)), "this value")


def _unknown_choice(given: Any, expected: str) -> str:
    options = re.findall(r"\w+", expected.replace(" or ", ", "))  # pydantic words them as: 'a', 'b' or 'c'
    return f"Unknown value {str(given)[:100]!r}. {suggestion(str(given), options)}"
