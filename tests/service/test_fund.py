"""A fund with a yearly rate, a final bonus, tax and owners, over HTTP and through the workers."""

import pytest

import withprofit
from tests.service.harness import Service, figures
from tests.support import load_case


def test_the_service_values_a_fund_and_its_sensitivities_as_the_library_does(service: Service) -> None:
    request = load_case("fund", scenarios=2_600, step=1, engine="pooled")  # two blocks
    request["sensitivities"] = [{"name": "untaxed", "management": {"tax": {"rate": 0}}}]
    result = service.value(request)
    assert figures(result) == figures(withprofit.value(request).model_dump(mode="json"))

    values, change = result["values"], result["sensitivities"][0]["change"]
    assert min(values[name] for name in ("final_bonus", "tax", "transfers", "injections")) > 1_000
    assert sum(row["bonus"] for row in result["policies"]) == pytest.approx(values["bonus"], rel=1e-12)
    assert change["tax"] == -values["tax"]
    assert change["own_funds"] == pytest.approx(values["tax"] - change["bonus"], rel=1e-12)
    assert result["checks"]["leakage_passed"]
