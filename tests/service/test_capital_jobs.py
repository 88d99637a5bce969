"""A job with the capital requirement shows its progress and is cancelled as any job. `test_faults` kills one."""

from benchmarks.capital import CAPITAL, with_equity
from tests.service.harness import Json, Service, eventually
from tests.validation.life_shocks.by_hand import fund


def capital_request(**run: object) -> Json:
    return with_equity(fund(engine="pooled", **run)) | {"capital": CAPITAL}


def in_shocked_runs(service: Service, path: str) -> float:
    """The job's progress, once its shocked runs have begun."""
    job = eventually(lambda: job if str((job := service.job(path))["progress"]["stage"]).startswith("shocks") else None)
    return float(job["progress"]["fraction"])


def test_it_shows_progress_and_can_be_cancelled(service: Service) -> None:
    path = service.submit(capital_request(scenarios=10_000, step=0.25))
    begun = in_shocked_runs(service, path)
    eventually(lambda: service.job(path)["progress"]["fraction"] > begun)
    assert 0 < begun < 0.5
    assert service.client.post(f"{path}/cancel").json()["status"] == "cancelled"
    assert service.client.get(f"{path}/result").json()["code"] == "job_cancelled"
