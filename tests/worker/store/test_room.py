"""The ledger in a full store, with the test in the role of the workers."""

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
from worker.store.jobs import Ledger
from worker.store.maintenance import Upkeep
from worker.store.records import Failure
from worker.store.room import StoreFull

MIB = 2**20


def reconcile(ledger):
    return ledger.reconcile(max_attempts=5, idle_patience=LONG, busy_patience=LONG)


def test_a_quite_full_store_refuses_only_what_is_large(redis: Redis) -> None:
    ledger, upkeep = Ledger(redis), Upkeep(redis)
    deleted_file, old_file = add(ledger), add(ledger)
    jobs = [ledger.create("ann", b"request", files=[old_file]) for _ in range(5)]
    renewed, released, lost, failed, deleted = (take(ledger, ticket) for _, (ticket,) in jobs)
    redis.script_flush()
    with leaving(redis, QUITE_FULL):
        for store in (lambda: ledger.create("ann", b"r"), lambda: add(ledger), lambda: ledger.commit(lost, {"a": b""})):
            with pytest.raises(StoreFull):
                store()
        ledger.announce("worker", slots=2, seconds=LONG)
        assert ledger.slots() == 2 and ledger.fullness().is_full
        assert ledger.renew(renewed, 0.5, LONG) and ledger.release(released)
        assert ledger.lose(lost, losses.hang(1), max_attempts=5) == "offered"
        assert ledger.fail(failed, Failure(code="valuation_error", message="No."))
        assert [bool(job.waiting) for job in ledger.newest("ann", 5)] == [True, False, True, True, True]
        assert ledger.read(deleted.job, "request") == b"request"

        assert ledger.files.delete("ann", deleted_file) and ledger.delete("ann", deleted.job)
        assert {ledger.cancel("ann", claim.job).status for claim in (renewed, released, lost)} == {"cancelled"}
        assert upkeep.expire(0)
        assert set(redis.scan_iter()) == {b"withprofit:sequence:ann", b"withprofit:totals", b"withprofit:slots"}


def test_no_part_is_begun_in_a_quite_full_store(redis: Redis) -> None:
    ledger = Ledger(redis)
    job, (ticket,) = ledger.create("ann", b"request")
    with leaving(redis, QUITE_FULL):
        assert ledger.claim(ticket, 1, LONG) is None and reconcile(ledger) == []
        assert (state(ledger, job.id).status, state(ledger, job.id).waiting.code) == ("queued", "store_full")
    assert reconcile(ledger) == [ticket] and take(ledger, ticket)
    assert state(ledger, job.id).waiting is None


def test_a_refused_part_leaves_nothing_and_is_offered_only_when_it_fits(redis: Redis) -> None:
    ledger = Ledger(redis)
    upload = Upload(redis)
    upload.append(os.urandom(8 * MIB))
    file = ledger.files.add("ann", upload).id
    job, (ticket,) = planned(ledger)
    outputs, before = {"small": os.urandom(MIB), "large": os.urandom(5 * MIB)}, blob_count(redis)
    with leaving(redis, 4 * MIB):
        claim = take(ledger, ticket)
        with pytest.raises(StoreFull):
            ledger.commit(claim, outputs)
        assert blob_count(redis) == before and not ledger.fullness().is_full
        assert ledger.await_room(claim, blobs.room_for(6 * MIB), max_attempts=5) == "waiting"
        assert ledger.fullness().is_full and state(ledger, job).waiting.code == "store_full"
        assert reconcile(ledger) == [] and ledger.claim(ticket, 1, LONG) is None and not ledger.renew(claim, 0, LONG)

        ledger.files.delete("ann", file)
        assert eventually(lambda: reconcile(ledger)) == [ticket]
        ledger.commit(take(ledger, ticket), outputs)
        assert ledger.read(job, "large") == outputs["large"]
        assert state(ledger, job).waiting is None and not ledger.fullness().is_full


@pytest.mark.parametrize("size", [1, 300_000, MIB, 7 * MIB + 1])
def test_a_blob_fits_in_the_room_that_is_asked_for_it(redis: Redis, size: int) -> None:
    data = os.urandom(size)
    with leaving(redis, blobs.room_for(size)):
        blob = blobs.write(redis, data)
    assert blobs.read(redis, blob) == data


def test_a_part_that_is_refused_again_and_again_fails_its_job(redis: Redis) -> None:
    ledger = Ledger(redis)
    job, (ticket,) = planned(ledger)
    for _ in range(losses.LENIENCE - 1):
        assert ledger.await_room(take(ledger, ticket), 1, max_attempts=1) == "waiting"
        redis.zadd("withprofit:waiting", {ticket: 0}, xx=True)  # the pause is over
        assert reconcile(ledger) == [ticket]
    assert ledger.await_room(take(ledger, ticket), 1, max_attempts=1) == "failed"
    assert state(ledger, job).error.code == "store_full" and Upkeep(redis).census().refusals == losses.LENIENCE


def test_deleting_the_job_that_waits_ends_the_alarm(redis: Redis) -> None:
    ledger = Ledger(redis)
    job, (ticket,) = planned(ledger)
    ledger.await_room(take(ledger, ticket), 1, max_attempts=5)
    assert ledger.fullness().is_full
    ledger.delete("ann", job)
    assert not ledger.fullness().is_full


def test_the_cache_leaves_room_and_gives_way_to_a_job(redis: Redis) -> None:
    ledger, cache = Ledger(redis), Cache(redis, budget=2**30)
    with leaving(redis, 16 * MIB):
        for name in range(30):
            cache.put(str(name), os.urandom(MIB))
        measured = room.measure(redis)
        assert cache.get("29") and not cache.get("0") and measured.limit / 5 < measured.free < 8 * MIB
        job, (ticket,) = ledger.create("ann", b"request")
        ledger.commit(take(ledger, ticket), {"plan": os.urandom(10 * MIB)}, STAGES)
        assert len(ledger.read(job.id, "plan")) == 10 * MIB


def test_a_store_that_the_cache_has_filled_empties_it(redis: Redis) -> None:
    ledger = Ledger(redis)
    Cache(redis, budget=2**30).put("grid", os.urandom(8 * MIB))
    with leaving(redis, -MIB):
        assert ledger.fullness().is_full
        reconcile(ledger)
        assert not ledger.fullness().is_full
