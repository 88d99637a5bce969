"""The job store in a full store, with the test in the role of the workers."""

import os

import pytest
from redis import Redis

from tests.service.filling import QUITE_FULL, leaving
from tests.service.harness import eventually
from tests.worker.store.test_files import add
from tests.worker.store.test_jobs import LONG, STAGES, blob_count, planned, state, take
from worker.store import blobs, losses, room
from worker.store.cache import Cache
from worker.store.files import Upload
from worker.store.jobs import JobStore
from worker.store.maintenance import Maintenance
from worker.store.records import Failure
from worker.store.room import StoreFull

MIB = 2**20


def reconcile(job_store):
    return job_store.reconcile(max_attempts=5, idle_patience=LONG, busy_patience=LONG)


def test_a_quite_full_store_refuses_only_what_is_large(redis: Redis) -> None:
    job_store, maintenance = JobStore(redis), Maintenance(redis)
    deleted_file, old_file = add(job_store), add(job_store)
    jobs = [job_store.create("ann", b"request", files=[old_file]) for _ in range(5)]
    renewed, released, lost, failed, deleted = (take(job_store, part_id) for _, (part_id,) in jobs)
    redis.script_flush()
    with leaving(redis, QUITE_FULL):
        for store in (
            lambda: job_store.create("ann", b"r"),
            lambda: add(job_store),
            lambda: job_store.commit(lost, {"a": b""}),
        ):
            with pytest.raises(StoreFull):
                store()
        job_store.announce("worker", processes=2, seconds=LONG)
        assert job_store.live_processes() == 2 and job_store.fullness().is_full
        assert job_store.renew(renewed, 0.5, LONG) and job_store.release(released)
        assert job_store.lose(lost, losses.hang(1), max_attempts=5) == "offered"
        assert job_store.fail(failed, Failure(code="valuation_error", message="No."))
        assert [bool(job.waiting) for job in job_store.newest("ann", 5)] == [True, False, True, True, True]
        assert job_store.read(deleted.job, "request") == b"request"

        assert job_store.files.delete("ann", deleted_file) and job_store.delete("ann", deleted.job)
        assert {job_store.cancel("ann", claim.job).status for claim in (renewed, released, lost)} == {"cancelled"}
        assert maintenance.expire(0)
        assert set(redis.scan_iter()) == {b"withprofit:sequence:ann", b"withprofit:totals", b"withprofit:slots"}


def test_no_part_is_begun_in_a_quite_full_store(redis: Redis) -> None:
    job_store = JobStore(redis)
    job, (part_id,) = job_store.create("ann", b"request")
    with leaving(redis, QUITE_FULL):
        assert job_store.claim(part_id, 1, LONG) is None and reconcile(job_store) == []
        assert (state(job_store, job.id).status, state(job_store, job.id).waiting.code) == ("queued", "store_full")
    assert reconcile(job_store) == [part_id] and take(job_store, part_id)
    assert state(job_store, job.id).waiting is None


def test_a_refused_part_leaves_nothing_and_is_offered_only_when_it_fits(redis: Redis) -> None:
    job_store = JobStore(redis)
    upload = Upload(redis)
    upload.append(os.urandom(8 * MIB))
    file = job_store.files.add("ann", upload).id
    job, (part_id,) = planned(job_store)
    outputs, before = {"small": os.urandom(MIB), "large": os.urandom(5 * MIB)}, blob_count(redis)
    with leaving(redis, 4 * MIB):
        claim = take(job_store, part_id)
        with pytest.raises(StoreFull):
            job_store.commit(claim, outputs)
        assert blob_count(redis) == before and not job_store.fullness().is_full
        assert job_store.await_room(claim, blobs.room_for(6 * MIB), max_attempts=5) == "waiting"
        assert job_store.fullness().is_full and state(job_store, job).waiting.code == "store_full"
        assert (
            reconcile(job_store) == []
            and job_store.claim(part_id, 1, LONG) is None
            and not job_store.renew(claim, 0, LONG)
        )

        job_store.files.delete("ann", file)
        assert eventually(lambda: reconcile(job_store)) == [part_id]
        job_store.commit(take(job_store, part_id), outputs)
        assert job_store.read(job, "large") == outputs["large"]
        assert state(job_store, job).waiting is None and not job_store.fullness().is_full


@pytest.mark.parametrize("size", [1, 300_000, MIB, 7 * MIB + 1])
def test_a_blob_fits_in_the_room_that_is_asked_for_it(redis: Redis, size: int) -> None:
    data = os.urandom(size)
    with leaving(redis, blobs.room_for(size)):
        blob = blobs.write(redis, data)
    assert blobs.read(redis, blob) == data


def test_a_part_that_is_refused_again_and_again_fails_its_job(redis: Redis) -> None:
    job_store = JobStore(redis)
    job, (part_id,) = planned(job_store)
    for _ in range(losses.UNBLAMED_ATTEMPTS_FACTOR - 1):
        assert job_store.await_room(take(job_store, part_id), 1, max_attempts=1) == "waiting"
        redis.zadd("withprofit:waiting", {part_id: 0}, xx=True)  # the pause is over
        assert reconcile(job_store) == [part_id]
    assert job_store.await_room(take(job_store, part_id), 1, max_attempts=1) == "failed"
    assert (
        state(job_store, job).error.code == "store_full"
        and Maintenance(redis).store_counts().refusals == losses.UNBLAMED_ATTEMPTS_FACTOR
    )


def test_deleting_the_job_that_waits_ends_the_alarm(redis: Redis) -> None:
    job_store = JobStore(redis)
    job, (part_id,) = planned(job_store)
    job_store.await_room(take(job_store, part_id), 1, max_attempts=5)
    assert job_store.fullness().is_full
    job_store.delete("ann", job)
    assert not job_store.fullness().is_full


def test_the_cache_leaves_room_and_gives_way_to_a_job(redis: Redis) -> None:
    job_store, cache = JobStore(redis), Cache(redis, budget=2**30)
    with leaving(redis, 16 * MIB):
        for name in range(30):
            cache.put(str(name), os.urandom(MIB))
        measured = room.measure(redis)
        assert cache.get("29") and not cache.get("0") and measured.limit / 5 < measured.free < 8 * MIB
        job, (part_id,) = job_store.create("ann", b"request")
        job_store.commit(take(job_store, part_id), {"plan": os.urandom(10 * MIB)}, STAGES)
        assert len(job_store.read(job.id, "plan")) == 10 * MIB


def test_a_store_that_the_cache_has_filled_empties_it(redis: Redis) -> None:
    job_store = JobStore(redis)
    Cache(redis, budget=2**30).put("grid", os.urandom(8 * MIB))
    with leaving(redis, -MIB):
        assert job_store.fullness().is_full
        reconcile(job_store)
        assert not job_store.fullness().is_full
