"""A job's life over HTTP."""

import json
from concurrent.futures import ThreadPoolExecutor

import httpx
import pytest

from app.http.bodies import LARGE_BYTES
from tests.service.harness import Service, eventually, small_request

URL = "/v1/valuations"


def listed(service: Service) -> list[str]:
    return [job["links"]["self"] for job in service.client.get(URL, params={"limit": 500}).json()["valuations"]]


def test_submit_poll_and_fetch(service: Service) -> None:
    document = json.dumps(small_request(), indent=3).encode()
    response = service.client.post(URL, content=document)
    assert response.status_code == 202
    accepted = response.json()
    assert (accepted["status"], accepted["progress"]) == ("queued", {"stage": None, "fraction": 0})
    assert response.headers["Location"] == accepted["links"]["self"] == f"{URL}/{accepted['id']}"

    job = service.job(accepted["links"]["self"], wait=60)
    assert (job["status"], job["progress"]["fraction"], job["error"]) == ("succeeded", 1, None)
    assert job["started_at"] and job["ended_at"]
    assert job["result"]["values"]["predetermined"] == pytest.approx(-72_120, rel=0.01)
    assert service.client.get(job["links"]["result"]).json() == job["result"]
    assert service.client.get(job["links"]["request"]).content == document
    assert "result" not in service.job(job["links"]["self"])


def test_submit_with_wait_brings_the_result(service: Service) -> None:
    response = service.client.post(URL, params={"wait": 60}, json=small_request())
    assert response.status_code == 200
    assert response.json()["result"] == service.result(response.headers["Location"])


@pytest.mark.parametrize("padding", [0, LARGE_BYTES], ids=["small", "large"])
def test_validate_only_checks_and_makes_no_job(service: Service, padding: int) -> None:
    def check(request: object) -> httpx.Response:
        return service.client.post(URL, params={"validate_only": True}, content=json.dumps(request) + " " * padding)

    before, request = listed(service), small_request()
    assert check(request).json().items() >= {"policies": 1, "scenarios": 20}.items()
    request["policies"][0]["product"] = "pensoin"
    assert [error["pointer"] for error in check(request).json()["errors"]] == ["/policies/0/product"]
    assert listed(service) == before


def test_racing_calls_with_one_idempotency_key_make_one_job(service: Service) -> None:
    def submit(seed: int) -> httpx.Response:
        return service.client.post(URL, json=small_request(seed=seed), headers={"Idempotency-Key": "race"})

    before = listed(service)
    with ThreadPoolExecutor(8) as pool:
        (path,) = {response.headers["Location"] for response in pool.map(submit, [1] * 8)}
    assert listed(service) == [path, *before]

    other = submit(2)
    assert (other.status_code, other.json()["code"]) == (422, "idempotency_key_reused")
    service.client.delete(path)
    assert submit(2).status_code == 202


def test_a_fault_that_shows_only_in_the_run_fails_the_job_with_the_policy(service: Service) -> None:
    request = small_request()
    request["market_bases"]["best_estimate"]["transitions"][0]["rate"] = "0.0001 * (abs(age - 51.3) - 0.5)"
    path = service.submit(request)
    job = service.job(path, wait=60)
    assert (job["status"], job["error"]["code"], job["error"]["policy"]) == ("failed", "valuation_error", "male-40")
    refusal = service.client.get(f"{path}/result")
    assert refusal.status_code == 409 and job["error"]["message"] in refusal.json()["detail"]


def test_a_long_job_shows_progress_lets_a_small_one_pass_and_can_be_cancelled(service: Service, endless: str) -> None:
    begun = service.await_projection(endless)["progress"]["fraction"]
    eventually(lambda: service.job(endless)["progress"]["fraction"] > begun)
    assert service.client.get(f"{endless}/result").json()["code"] == "job_unfinished"

    service.value(small_request())
    job = service.job(endless, wait=0.05)
    assert job["status"] == "running" and job["progress"]["fraction"] < 0.5

    for _ in range(2):
        assert service.client.post(f"{endless}/cancel").json()["status"] == "cancelled"
    assert service.client.get(f"{endless}/result").json()["code"] == "job_cancelled"


def test_more_clients_can_wait_than_the_api_has_threads(service: Service, endless: str) -> None:
    with ThreadPoolExecutor(60) as pool:
        waiting = [pool.submit(service.job, endless, wait=60) for _ in range(60)]
        service.await_projection(endless)
        service.job(endless, wait=0.3)
        service.client.post(f"{endless}/cancel")
        assert {future.result()["status"] for future in waiting} == {"cancelled"}


def test_an_ended_job_cannot_be_cancelled(service: Service, finished: str) -> None:
    assert service.client.post(f"{finished}/cancel").status_code == 409
    assert service.job(finished)["status"] == "succeeded"


def test_a_deleted_job_is_gone_from_every_route(service: Service) -> None:
    path = service.submit(small_request())
    service.result(path)
    assert service.client.get(f"{path}/policies").status_code == 200
    assert service.client.delete(path).status_code == 204
    for tail in ("", "/result", "/request", "/policies", "/policies.csv"):
        assert service.client.get(path + tail).status_code == 404
    assert service.client.delete(path).status_code == 404
    assert path not in listed(service)


def test_pages_of_jobs_do_not_shift_when_a_job_arrives(service: Service) -> None:
    paths = [service.submit(small_request()) for _ in range(3)]
    everything = listed(service)
    assert everything[:3] == paths[::-1]
    page = service.client.get(URL, params={"limit": 2}).json()
    service.submit(small_request())
    seen = page["valuations"]
    while page["next"]:
        page = service.client.get(page["next"]).json()
        seen += page["valuations"]
    assert [job["links"]["self"] for job in seen] == everything
