"""The job store's rules, with the test in the role of the workers."""

from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
from redis import Redis

from withprofit.workspace import Stage
from worker.store import blobs, losses
from worker.store.jobs import QUEUE, JobStore
from worker.store.records import RESULT_FORMAT, Claim, Failure, JobRecord, UnknownFormat

STAGES = [Stage("plan", 1, 0.1), Stage("project", 5, 0.8), Stage("summarise", 1, 0.1)]
LONG = 600.0


@pytest.fixture
def job_store(redis: Redis) -> JobStore:
    job_store = JobStore(redis)
    job_store.announce("worker", processes=2, seconds=LONG)
    return job_store


def take(job_store: JobStore, part_id: str, lease: float = LONG, version: int = 1) -> Claim:
    claim = job_store.claim(part_id, version, lease)
    assert claim
    return claim


def planned(job_store: JobStore) -> tuple[str, list[str]]:
    record, (part_id,) = job_store.create("ann", b"request")
    return record.id, job_store.commit(take(job_store, part_id), {"plan": b"p"}, STAGES)


def state(job_store: JobStore, job: str) -> JobRecord:
    record = job_store.get("ann", job)
    assert record
    return record


def blob_count(redis: Redis) -> int:
    return len(list(redis.scan_iter("withprofit:blob:*")))


def test_a_stage_starts_when_the_last_part_before_it_is_committed(job_store: JobStore, redis: Redis) -> None:
    job, (slow, part_id) = planned(job_store)
    straggler, offered = take(job_store, slow), [part_id]
    for part in range(1, 5):
        assert offered == [f"{job}:1:{part}"]  # one for each worker process, never all five
        offered = job_store.commit(take(job_store, offered[0]), {f"block{part}": b"x"})
    assert offered == []
    assert state(job_store, job).fraction == pytest.approx(0.1 + 0.8 * 4 / 5)

    (last,) = job_store.commit(straggler, {})
    assert job_store.commit(take(job_store, last), {"result": b"r", "policies": b""}) == []
    assert (state(job_store, job).status, state(job_store, job).fraction) == ("succeeded", 1)
    assert [job_store.read(job, name) for name in ("request", "result", "policies")] == [b"request", b"r", b""]
    assert blob_count(redis) == 3


def test_one_of_many_deliveries_wins_the_claim(job_store: JobStore) -> None:
    _, (part_id,) = job_store.create("ann", b"request")
    with ThreadPoolExecutor(8) as pool:
        claims = list(pool.map(lambda _: job_store.claim(part_id, 1, LONG), range(8)))
    assert sum(claim is not None for claim in claims) == 1


def test_a_superseded_attempt_changes_nothing(job_store: JobStore, redis: Redis) -> None:
    job, (part_id, _) = planned(job_store)
    old = take(job_store, part_id, lease=0)
    assert job_store.reconcile(5, LONG, LONG) == [part_id]
    new = take(job_store, part_id)

    assert not job_store.renew(old, 0.5, LONG)
    assert not job_store.release(old)
    assert not job_store.fail(old, Failure(code="internal_error", message="late"))
    assert job_store.commit(old, {"block": b"old"}) == []
    assert job_store.commit(new, {"block": b"new"})
    assert job_store.commit(new, {"block": b"again"}) == []
    assert job_store.read(job, "block") == b"new"
    assert blob_count(redis) == 3


def test_a_late_holder_keeps_its_part_until_another_claims_it(job_store: JobStore) -> None:
    job, (part_id, _) = planned(job_store)
    claim = take(job_store, part_id, lease=0)
    job_store.reconcile(5, LONG, LONG)
    assert job_store.renew(claim, 0.5, LONG)
    assert job_store.claim(part_id, 1, LONG) is None
    assert state(job_store, job).fraction == pytest.approx(0.1 + 0.8 * 0.5 / 5)


def test_a_part_that_keeps_dying_fails_its_job_but_one_handed_back_does_not(job_store: JobStore) -> None:
    job, (part_id, _) = planned(job_store)
    for _ in range(3):
        assert job_store.release(take(job_store, part_id))
    for _ in range(7):  # a lost worker may be anybody's fault, so it counts for a quarter
        take(job_store, part_id, lease=0)
        assert job_store.reconcile(2, LONG, LONG) == [part_id]
    take(job_store, part_id, lease=0)
    assert job_store.reconcile(2, LONG, LONG) == []

    error = state(job_store, job).error
    assert error and error.code == "worker_lost" and "'project' on each of 8 attempts" in error.message
    assert job_store.reconcile(2, 0, 0) == []


@pytest.mark.parametrize(
    ("exit_code", "memory_ran_out", "attempts", "cause"),
    [(-9, True, 2, "lack of memory"), (-11, False, 2, "signal 11"), (3, False, 2, "code 3"), (-9, False, 8, "SIGKILL")],
)
def test_a_death_counts_in_full_only_if_it_points_to_the_part(
    job_store: JobStore, exit_code: int, memory_ran_out: bool, attempts: int, cause: str
) -> None:
    job, (part_id, _) = planned(job_store)
    loss = losses.death(exit_code, memory_ran_out)
    for _ in range(attempts - 1):
        claim = take(job_store, part_id)
        assert [job_store.lose(claim, loss, 2) for _ in range(2)] == ["offered", None]
    assert job_store.lose(take(job_store, part_id), loss, 2) == "failed"
    error = state(job_store, job).error
    assert error and error.code == "worker_lost" and cause in error.message


def test_a_small_job_is_delayed_only_while_a_large_one_runs(job_store: JobStore) -> None:
    (large,), (running,), (small,) = (job_store.create("ann", b"request", seconds=work)[1] for work in (60, 1, 1))
    take(job_store, running)
    job_store.create("ann", b"request", seconds=60)
    assert job_store.delayed_small_part(0) is None
    take(job_store, large)
    assert (job_store.delayed_small_part(0), job_store.delayed_small_part(LONG)) == (small, None)


def test_an_offer_is_repeated_sooner_when_the_queue_is_empty(job_store: JobStore, redis: Redis) -> None:
    _, part_ids = job_store.create("ann", b"request")
    assert job_store.reconcile(5, 0, LONG) == part_ids
    redis.lpush(QUEUE, "another job's message")
    assert job_store.reconcile(5, 0, LONG) == []
    assert job_store.reconcile(5, 0, 0) == part_ids


def test_a_job_begun_under_another_pipeline_restarts_from_its_request(job_store: JobStore) -> None:
    job, (first, second) = planned(job_store)
    old = take(job_store, first)
    new = take(job_store, second, version=2)
    assert (new.stage, new.part) == (0, 0)
    assert job_store.read(job, "request") == b"request"
    with pytest.raises(blobs.MissingBlob):
        job_store.read(job, "plan")

    assert first in job_store.commit(new, {"plan": b"q"}, STAGES)
    take(job_store, first, version=2)
    assert not job_store.renew(old, 0, LONG)


def test_deleting_a_running_job_leaves_nothing(job_store: JobStore, redis: Redis) -> None:
    record, (part_id,) = job_store.create("ann", b"request", "key")
    claim = take(job_store, job_store.commit(take(job_store, part_id), {"plan": b"p"}, STAGES)[0])
    job_store.delete("ann", record.id)
    assert job_store.commit(claim, {"block": b"x"}) == []
    assert set(redis.scan_iter()) == {b"withprofit:slots", b"withprofit:sequence:ann", b"withprofit:totals"}


def test_a_job_exists_only_for_its_owner(job_store: JobStore) -> None:
    record, _ = job_store.create("ann", b"request", "key")
    assert [step("bob", record.id) for step in (job_store.get, job_store.cancel, job_store.delete)] == [None] * 3
    assert job_store.newest("bob", 10) == []
    assert job_store.create("bob", b"request", "key")[0].id != record.id
    assert state(job_store, record.id).status == "queued"


def test_a_record_of_a_later_format_is_neither_run_nor_misread(job_store: JobStore, redis: Redis) -> None:
    record, (part_id,) = job_store.create("ann", b"request")
    redis.hset(f"withprofit:job:{record.id}", "format", "2")
    assert job_store.claim(part_id, 1, LONG) is None
    with pytest.raises(UnknownFormat):
        job_store.get("ann", record.id)


def test_a_result_of_a_later_format_is_not_misread(job_store: JobStore, redis: Redis) -> None:
    record, (part_id,) = job_store.create("ann", b"request")
    job_store.commit(take(job_store, part_id), {"result": b"r", "policies": b""}, STAGES[:1])
    assert state(job_store, record.id).status == "succeeded"
    assert redis.hget(f"withprofit:job:{record.id}", "result_format") == b"1"
    redis.hset(f"withprofit:job:{record.id}", "result_format", str(RESULT_FORMAT + 1))
    with pytest.raises(UnknownFormat):
        job_store.get("ann", record.id)


def test_a_blob_of_many_pieces_expires_only_if_no_job_adopts_it(job_store: JobStore, redis: Redis) -> None:
    data = np.random.default_rng(0).bytes(2 * blobs.PIECE_BYTES + 1)
    record, _ = job_store.create("ann", data)
    assert job_store.read(record.id, "request") == data
    assert redis.ttl(job_store.blob(record.id, "request").key) == -1
    assert redis.ttl(blobs.write(redis, data).key) != -1


def test_a_search_by_name_goes_on_past_one_scripts_share(redis: Redis, monkeypatch: pytest.MonkeyPatch) -> None:
    monkeypatch.setattr("worker.store.jobs._SEARCHED_AT_ONCE", 3)
    job_store = JobStore(redis)
    names = ["Straße 1", *[None] * 7, "STRASSE 2", "strasse  3", "A\u030ar 100%", "other", None, None]
    for name in names:
        job_store.create("ann", b"request", name=name)

    def found(text: str, limit: int = 10, before: int | None = None) -> list[str | None]:
        return [job.name for job in job_store.newest("ann", limit, before, text)]

    assert found("straße") == ["strasse  3", "STRASSE 2", "Straße 1"]
    assert (found("strasse", limit=2), found("strasse", before=9)) == (["strasse  3", "STRASSE 2"], ["Straße 1"])
    assert (found("år 100%"), found("e 3"), found("."), found("%d")) == (["A\u030ar 100%"], ["strasse  3"], [], [])
