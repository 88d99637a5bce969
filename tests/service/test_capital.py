"""The capital requirement over HTTP and through the workers."""

import withprofit
from tests.service.harness import Service, figures
from tests.validation.capital.small_fund import fund


def test_the_service_gives_the_librarys_capital_beside_a_sensitivity_of_the_same_name(service: Service) -> None:
    request = fund({"default": 800}, scenarios=8, step=1)
    request["sensitivities"] = [{"name": "longevity", "transitions": [{"to": "dead", "factor": 0.5}]}]
    path = service.submit(request)
    result = service.result(path)
    assert figures(result) == figures(withprofit.value(request).model_dump(mode="json"))

    (sensitivity,) = result["sensitivities"]
    modules = {row["name"]: row for row in result["capital"]["modules"]}
    assert sensitivity["change"]["guaranteed"] < 0 < modules["longevity"]["net"] < modules["longevity"]["gross"]
    assert f"{result['capital']['ratio']:.0%}"[:-1] in service.client.get(f"{path}/report").raise_for_status().text


def test_an_adjustment_in_percent_is_refused(service: Service) -> None:
    response = service.client.post("/v1/valuations", json=fund({"symmetric_adjustment": 2.5}))
    assert response.status_code == 422 and "/capital/symmetric_adjustment" in response.text
