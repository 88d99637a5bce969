"""Every policy's values, in pages and as CSV; and technical reserves."""

import csv
import io

import pytest

import withprofit
from tests.service.harness import Service, small_request

IDS = ["=1+1", "+2", "-3", "@SUM(A1)", 'Søren, "jr"', "a=b", "007"]


@pytest.fixture(scope="module")
def portfolio(service: Service) -> str:
    request = small_request()
    request["policies"] = [request["policies"][0] | {"id": name, "age": 40 + i} for i, name in enumerate(IDS)]
    path = service.submit(request)
    service.result(path)
    return path


def test_pages_hold_every_policy_in_order(service: Service, portfolio: str) -> None:
    pages = [service.client.get(f"{portfolio}/policies", params={"limit": 3}).json()]
    while pages[-1]["next"]:
        pages.append(service.client.get(pages[-1]["next"]).json())
    assert [(len(page["policies"]), page["total"]) for page in pages] == [(3, 7), (3, 7), (1, 7)]
    rows = [row for page in pages for row in page["policies"]]
    assert [row["id"] for row in rows] == IDS
    assert rows == service.result(portfolio)["policies"]
    assert service.client.get(f"{portfolio}/policies", params={"offset": 7}).json()["policies"] == []


def test_csv_keeps_ids_as_text_and_numbers_exact(service: Service, portfolio: str) -> None:
    response = service.client.get(f"{portfolio}/policies.csv")
    assert response.headers["Content-Type"] == "text/csv; charset=utf-8"
    rows = list(csv.DictReader(io.StringIO(response.text)))
    assert [row["id"] for row in rows] == [f"'{name}" for name in IDS[:4]] + IDS[4:]
    expected = service.result(portfolio)["policies"]
    assert [float(row["predetermined"]) for row in rows] == [row["predetermined"] for row in expected]


def test_reserves_are_the_librarys(service: Service) -> None:
    response = service.client.post("/v1/reserves", json=small_request())
    assert response.json() == withprofit.reserves(small_request()).model_dump(mode="json")


def test_reserves_that_cannot_be_computed_name_the_policy(service: Service) -> None:
    request = small_request()
    request["technical_bases"]["first_order"]["transitions"][0]["rate"] = "0.0001 * (abs(age - 51.3) - 0.5)"
    response = service.client.post("/v1/reserves", json=request)
    assert response.status_code == 422
    assert "male-40" in response.json()["errors"][0]["message"]
