"""The API only grows: nothing in the kept OpenAPI document is removed or changed."""

import json

import pytest

from tests.edits import REMOVE, edited
from tests.service.compatibility import KEPT, breaks, present
from tests.service.harness import Json

MODELS, LIST = "/components/schemas", "/paths/list/get"
SCENARIOS = f"{MODELS}/Run/properties/scenarios"
PARAMETER = {"in": "query", "name": "new", "schema": {"type": "string"}}


def kept(changes: Json | None = None) -> Json:
    document: Json = json.loads(KEPT.read_bytes())
    document["paths"]["list"] = document["paths"].pop("/v1/valuations")  # a name with no slash, for the pointers
    return dict(edited(document, changes or {}))


def test_the_present_document_breaks_nothing() -> None:
    assert breaks(json.loads(KEPT.read_bytes()), present()) == []


@pytest.mark.parametrize(
    ("changes", "fault"),
    [
        ({LIST: REMOVE}, "GET list is removed"),
        ({f"{LIST}/operationId": "other"}, "operationId"),
        ({f"{LIST}/security": [{"key": []}]}, "security"),
        ({f"{LIST}/responses/422": REMOVE}, "422 is removed"),
        ({f"{LIST}/responses/503/headers": REMOVE}, "Retry-After is removed"),
        ({f"{LIST}/parameters/0": REMOVE}, "query:limit is removed"),
        ({f"{LIST}/parameters/2": PARAMETER | {"required": True}}, "query:new is now required"),
        ({f"{MODELS}/Values/properties/bonus": REMOVE}, "result/values/bonus is removed"),
        ({f"{MODELS}/Values/properties/bonus/type": "string"}, "bonus has another type"),
        ({f"{MODELS}/Job/properties/id": {"anyOf": [{"type": "string"}, {"type": "null"}]}}, "id may now be"),
        ({f"{MODELS}/Job/required": []}, "status is no longer required"),
        ({f"{MODELS}/Job/properties/status/enum": ["queued"]}, "lost the choices"),
        ({f"{MODELS}/PolicyValues/properties/bonus": REMOVE}, "policies/*/bonus is removed"),
        ({f"{MODELS}/Vasicek/properties/r0": REMOVE}, "economy/r0 is removed"),
        ({f"{MODELS}/Run/required": ["seed"]}, "run/seed is now required"),
        ({f"{SCENARIOS}/maximum": 10}, "another maximum"),
        ({f"{SCENARIOS}/minimum": 10}, "another minimum"),
        ({f"{SCENARIOS}/default": 10}, "another default"),
        ({f"{SCENARIOS}/enum": [10]}, "other choices"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_a_removal_or_change_is_found(changes: Json, fault: str) -> None:
    assert any(fault in found for found in breaks(kept(), kept(changes)))


def test_additions_pass() -> None:
    models = kept()["components"]["schemas"]
    additions = {
        "/paths/new": {"get": {}},
        f"{LIST}/responses/410": {},
        f"{LIST}/parameters/{len(kept()['paths']['list']['get']['parameters'])}": PARAMETER,
        f"{MODELS}/Run/properties/new": {"type": "array"},
        f"{MODELS}/Run/properties/engine/enum": [*models["Run"]["properties"]["engine"]["enum"], "new"],
        f"{MODELS}/Values/properties/new": {"type": "number"},
        f"{MODELS}/Values/required": [*models["Values"]["required"], "new"],
        f"{MODELS}/Renamed": models["Progress"],
        f"{MODELS}/Progress": REMOVE,
        f"{MODELS}/Job/properties/progress": {"$ref": f"#{MODELS}/Renamed"},
        f"{SCENARIOS}/maximum": 10**9,
        f"{SCENARIOS}/description": "Other words.",
    }
    assert breaks(kept(), kept(additions)) == []
