"""/docs and the OpenAPI document."""

import json
import re

import pytest

from tests.service.harness import Json, Service, small_request


@pytest.fixture(scope="module")
def document(service: Service) -> Json:
    return dict(service.client.get("/openapi.json").json())


def test_the_page_loads_only_from_the_service(service: Service) -> None:
    page = service.client.get("/docs").text
    addresses = re.findall(r'(?:src|href)="([^"]+)"', page)
    assert len(addresses) == 3 and "://" not in page
    assert [service.client.get(address).status_code for address in addresses] == [200] * 3


def test_every_field_and_parameter_is_described(document: Json) -> None:
    fields = {
        f"{model}.{name}": field
        for model, schema in document["components"]["schemas"].items()
        for name, field in schema.get("properties", {}).items()
    } | {
        f"{operation['operationId']}?{parameter['name']}": parameter
        for operations in document["paths"].values()
        for operation in operations.values()
        for parameter in operation.get("parameters", [])
    }
    assert {"Run.seed", "Values.bonus", "Job.status", "submit_valuation?wait"} <= fields.keys()
    # pydantic leaves out a field's description where it only repeats that of its model.
    models = {f"#/components/schemas/{name}": schema for name, schema in document["components"]["schemas"].items()}
    resolved = {name: models.get(field.get("$ref"), {}) | field for name, field in fields.items()}
    assert [name for name, field in resolved.items() if not field.get("description")] == []


def test_every_reference_resolves(document: Json) -> None:
    named = set(re.findall(r'"#/components/schemas/([^"]+)"', json.dumps(document)))
    assert named == document["components"]["schemas"].keys()


@pytest.mark.parametrize(
    ("path", "answer"), [("/v1/valuations", "result"), ("/v1/reserves", "policies"), ("/v1/reserves/jobs", "reserves")]
)
def test_the_prefilled_example_runs(service: Service, document: Json, path: str, answer: str) -> None:
    operation = document["paths"][path]["post"]
    query = {item["name"]: item["example"] for item in operation.get("parameters", []) if "example" in item}
    body = operation["requestBody"]["content"]["application/json"]["example"]
    response = service.client.post(path, params=query, json=body)
    assert response.status_code == 200 and response.json()[answer]


def test_the_prefilled_example_is_the_papers(document: Json) -> None:
    example = document["paths"]["/v1/valuations"]["post"]["requestBody"]["content"]["application/json"]["example"]
    assert example | {"run": None} == small_request() | {"run": None}
