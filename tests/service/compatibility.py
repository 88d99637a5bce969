"""What in a new OpenAPI document would break a client of the kept one.

`python -m tests.service.compatibility` keeps the present document, unless it breaks the kept one.
"""

import json
import sys
from collections.abc import Iterator
from pathlib import Path
from typing import Any

from pydantic import SecretStr

from app.http.application import create_app
from app.http.services.backend import Backend
from tests.service.harness import Json
from worker.settings import Settings

KEPT = Path(__file__).with_name("openapi.json")

_PROSE = {"title", "description", "example", "examples", "deprecated", "discriminator"}
_WALKED = {"$ref", "anyOf", "oneOf", "type", "const", "enum", "properties", "required"}
_NESTED = {"items", "additionalProperties", "propertyNames"}
_UPPER = {"maximum", "exclusiveMaximum", "maxLength", "maxItems", "maxProperties"}
_LOWER = {"minimum", "exclusiveMinimum", "minLength", "minItems", "minProperties"}


def present() -> Json:
    return create_app(Backend(Settings(redis_url=SecretStr("unix:///absent")))).openapi()


def breaks(old: Json, new: Json) -> list[str]:
    """New routes, statuses, fields, optional inputs and choices break nothing. Nor do looser bounds on inputs."""
    comparison = _Comparison(old, new)
    return [
        fault
        for path, operations in old["paths"].items()
        for method, operation in operations.items()
        for fault in comparison.operation(operation, new["paths"].get(path, {}).get(method), f"{method.upper()} {path}")
    ]


class _Comparison:
    """Schemas are compared by what they say, so a model may be renamed."""

    def __init__(self, old: Json, new: Json) -> None:
        self._old, self._new = old["components"]["schemas"], new["components"]["schemas"]

    def operation(self, old: Json, new: Json | None, where: str) -> Iterator[str]:
        if new is None:
            yield f"{where} is removed"
            return
        if old["operationId"] != new["operationId"]:
            yield f"{where} has another operationId"
        if any(way not in new.get("security", [{}]) for way in old.get("security", [{}])):
            yield f"{where} has other security"
        yield from self._schema(_inputs(old), _inputs(new), where, is_input=True)
        for status, reply in old["responses"].items():
            if status not in new["responses"]:
                yield f"{where} {status} is removed"
            else:
                yield from self._schema(_parts(reply), _parts(new["responses"][status]), f"{where} {status}", False)

    def _schema(self, old: Any, new: Any, where: str, is_input: bool) -> Iterator[str]:
        before, after = _forms(old, self._old), _forms(new, self._new)
        if not is_input and (kinds := {form.get("type") for form in after} - {form.get("type") for form in before}):
            yield f"{where} may now be {sorted(map(str, kinds))}"
        for form in before:
            yield from min((list(self._form(form, other, where, is_input)) for other in after), key=len)

    def _form(self, old: Json, new: Json, where: str, is_input: bool) -> Iterator[str]:
        if old.get("type") != new.get("type"):
            yield f"{where} has another type"
        before, after = _choices(old), _choices(new)
        if (before is None) != (after is None) and (after is not None) == is_input:
            yield f"{where} has other choices"
        if before and after and (lost := [choice for choice in before if choice not in after]):
            yield f"{where} has lost the choices {lost}"
        for name, field in old.get("properties", {}).items():
            if name in new.get("properties", {}):
                yield from self._schema(field, new["properties"][name], f"{where}/{name}", is_input)
            else:
                yield f"{where}/{name} is removed"
        before, after = set(old.get("required", ())), set(new.get("required", ()))
        for name in sorted(after - before if is_input else before - after):
            yield f"{where}/{name} is {'now' if is_input else 'no longer'} required"
        for word in sorted((old.keys() | new.keys()) - _PROSE - _WALKED):
            was, now = old.get(word), new.get(word)
            if word in _NESTED and isinstance(was, dict) and isinstance(now, dict):
                yield from self._schema(was, now, f"{where}/*", is_input)
            elif was != now and not _is_harmless(word, was, now, is_input):
                yield f"{where} has another {word}"


def _is_harmless(word: str, was: Any, now: Any, is_input: bool) -> bool:
    if word not in _UPPER | _LOWER:
        return False
    is_looser = now is None or (was is not None and (now > was) == (word in _UPPER))
    return is_looser or not is_input


def _choices(schema: Json) -> Any:
    return [schema["const"]] if "const" in schema else schema.get("enum")


def _forms(schema: Json, models: Json) -> list[Json]:
    """The plain schemas that a reference or a union stands for, each with the words that stood beside it."""
    beside = {word: value for word, value in schema.items() if word not in ("$ref", "anyOf", "oneOf")}
    members = (
        [models[schema["$ref"].rpartition("/")[2]]] if "$ref" in schema else schema.get("anyOf", schema.get("oneOf"))
    )
    return [form | beside for member in members for form in _forms(member, models)] if members else [schema]


def _parts(message: Json) -> Json:
    """A body's media types and a reply's headers, as the fields of one object."""
    parts = message.get("content", {}) | message.get("headers", {})
    return {"properties": {name: part.get("schema", {}) for name, part in parts.items()}}


def _inputs(operation: Json) -> Json:
    """The parameters and the body, as the fields of one object."""
    inputs = {f"{item['in']}:{item['name']}": item for item in operation.get("parameters", [])}
    if body := operation.get("requestBody"):
        inputs["body"] = body | {"schema": _parts(body)}
    required = [name for name, item in inputs.items() if item.get("required")]
    return {"properties": {name: item["schema"] for name, item in inputs.items()}, "required": required}


if __name__ == "__main__":
    document = present()
    if KEPT.exists() and (faults := breaks(json.loads(KEPT.read_bytes()), document)):
        sys.exit("\n".join([*faults, f"This would break clients. If that is meant, delete {KEPT.name} first."]))
    KEPT.write_text(json.dumps(document, indent=1, ensure_ascii=False) + "\n", encoding="utf-8")
