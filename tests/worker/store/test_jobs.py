"""The ledger's rules, with the test in the role of the workers."""

from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
from redis import Redis

from withprofit.workspace import Stage
from worker.store import blobs, losses
from worker.store.jobs import QUEUE, Ledger
from worker.store.records import RESULT_FORMAT, Claim, Failure, Record, UnknownFormat

STAGES = [Stage("plan", 1, 0.1), Stage("project", 5, 0.8), Stage("summarise", 1, 0.1)]
LONG = 600.0


@pytest.fixture
def ledger(redis: Redis) -> Ledger:
    ledger = Ledger(redis)
    ledger.announce("worker", slots=2, seconds=LONG)
    return ledger


def take(ledger: Ledger, ticket: str, lease: float = LONG, version: int = 1) -> Claim:
    claim = ledger.claim(ticket, version, lease)
    assert claim
    return claim


def planned(ledger: Ledger) -> tuple[str, list[str]]:
    record, (ticket,) = ledger.create("ann", b"request")
    return record.id, ledger.commit(take(ledger, ticket), {"plan": b"p"}, STAGES)


def state(ledger: Ledger, job: str) -> Record:
    record = ledger.get("ann", job)
    assert record
    return record


def blob_count(redis: Redis) -> int:
    return len(list(redis.scan_iter("withprofit:blob:*")))


def test_a_stage_starts_when_the_last_part_before_it_is_committed(ledger: Ledger, redis: Redis) -> None:
    job, (slow, ticket) = planned(ledger)
    straggler, offered = take(ledger, slow), [ticket]
    for part in range(1, 5):
        assert offered == [f"{job}:1:{part}"]  # one for each worker process, never all five
        offered = ledger.commit(take(ledger, offered[0]), {f"block{part}": b"x"})
    assert offered == []
    assert state(ledger, job).fraction == pytest.approx(0.1 + 0.8 * 4 / 5)

    (last,) = ledger.commit(straggler, {})
    assert ledger.commit(take(ledger, last), {"result": b"r", "policies": b""}) == []
    assert (state(ledger, job).status, state(ledger, job).fraction) == ("succeeded", 1)
    assert [ledger.read(job, name) for name in ("request", "result", "policies")] == [b"request", b"r", b""]
    assert blob_count(redis) == 3


def test_one_of_many_deliveries_wins_the_claim(ledger: Ledger) -> None:
    _, (ticket,) = ledger.create("ann", b"request")
    with ThreadPoolExecutor(8) as pool:
        claims = list(pool.map(lambda _: ledger.claim(ticket, 1, LONG), range(8)))
    assert sum(claim is not None for claim in claims) == 1


def test_a_superseded_attempt_changes_nothing(ledger: Ledger, redis: Redis) -> None:
    job, (ticket, _) = planned(ledger)
    old = take(ledger, ticket, lease=0)
    assert ledger.reconcile(5, LONG, LONG) == [ticket]
    new = take(ledger, ticket)

    assert not ledger.renew(old, 0.5, LONG)
    assert not ledger.release(old)
    assert not ledger.fail(old, Failure(code="internal_error", message="late"))
    assert ledger.commit(old, {"block": b"old"}) == []
    assert ledger.commit(new, {"block": b"new"})
    assert ledger.commit(new, {"block": b"again"}) == []
    assert ledger.read(job, "block") == b"new"
    assert blob_count(redis) == 3


def test_a_late_holder_keeps_its_part_until_another_claims_it(ledger: Ledger) -> None:
    job, (ticket, _) = planned(ledger)
    claim = take(ledger, ticket, lease=0)
    ledger.reconcile(5, LONG, LONG)
    assert ledger.renew(claim, 0.5, LONG)
    assert ledger.claim(ticket, 1, LONG) is None
    assert state(ledger, job).fraction == pytest.approx(0.1 + 0.8 * 0.5 / 5)


def test_a_part_that_keeps_dying_fails_its_job_but_one_handed_back_does_not(ledger: Ledger) -> None:
    job, (ticket, _) = planned(ledger)
    for _ in range(3):
        assert ledger.release(take(ledger, ticket))
    for _ in range(7):  # a lost worker may be anybody's fault, so it counts for a quarter
        take(ledger, ticket, lease=0)
        assert ledger.reconcile(2, LONG, LONG) == [ticket]
    take(ledger, ticket, lease=0)
    assert ledger.reconcile(2, LONG, LONG) == []

    error = state(ledger, job).error
    assert error and error.code == "worker_lost" and "'project' on each of 8 attempts" in error.message
    assert ledger.reconcile(2, 0, 0) == []


@pytest.mark.parametrize(
    ("exit_code", "memory_ran_out", "attempts", "cause"),
    [(-9, True, 2, "lack of memory"), (-11, False, 2, "signal 11"), (3, False, 2, "code 3"), (-9, False, 8, "SIGKILL")],
)
def test_a_death_counts_in_full_only_if_it_points_to_the_part(
    ledger: Ledger, exit_code: int, memory_ran_out: bool, attempts: int, cause: str
) -> None:
    job, (ticket, _) = planned(ledger)
    loss = losses.death(exit_code, memory_ran_out)
    for _ in range(attempts - 1):
        claim = take(ledger, ticket)
        assert [ledger.lose(claim, loss, 2) for _ in range(2)] == ["offered", None]
    assert ledger.lose(take(ledger, ticket), loss, 2) == "failed"
    error = state(ledger, job).error
    assert error and error.code == "worker_lost" and cause in error.message


def test_a_small_job_is_held_up_only_while_a_large_one_runs(ledger: Ledger) -> None:
    (large,), (running,), (small,) = (ledger.create("ann", b"request", seconds=work)[1] for work in (60, 1, 1))
    take(ledger, running)
    ledger.create("ann", b"request", seconds=60)
    assert ledger.held_up(0) is None
    take(ledger, large)
    assert (ledger.held_up(0), ledger.held_up(LONG)) == (small, None)


def test_an_offer_is_repeated_sooner_when_the_queue_is_empty(ledger: Ledger, redis: Redis) -> None:
    _, tickets = ledger.create("ann", b"request")
    assert ledger.reconcile(5, 0, LONG) == tickets
    redis.lpush(QUEUE, "another job's message")
    assert ledger.reconcile(5, 0, LONG) == []
    assert ledger.reconcile(5, 0, 0) == tickets


def test_a_job_begun_under_another_pipeline_restarts_from_its_request(ledger: Ledger) -> None:
    job, (first, second) = planned(ledger)
    old = take(ledger, first)
    new = take(ledger, second, version=2)
    assert (new.stage, new.part) == (0, 0)
    assert ledger.read(job, "request") == b"request"
    with pytest.raises(blobs.MissingBlob):
        ledger.read(job, "plan")

    assert first in ledger.commit(new, {"plan": b"q"}, STAGES)
    take(ledger, first, version=2)
    assert not ledger.renew(old, 0, LONG)


def test_deleting_a_running_job_leaves_nothing(ledger: Ledger, redis: Redis) -> None:
    record, (ticket,) = ledger.create("ann", b"request", "key")
    claim = take(ledger, ledger.commit(take(ledger, ticket), {"plan": b"p"}, STAGES)[0])
    ledger.delete("ann", record.id)
    assert ledger.commit(claim, {"block": b"x"}) == []
    assert set(redis.scan_iter()) == {b"withprofit:slots", b"withprofit:sequence:ann", b"withprofit:totals"}


def test_a_job_exists_only_for_its_owner(ledger: Ledger) -> None:
    record, _ = ledger.create("ann", b"request", "key")
    assert [step("bob", record.id) for step in (ledger.get, ledger.cancel, ledger.delete)] == [None] * 3
    assert ledger.newest("bob", 10) == []
    assert ledger.create("bob", b"request", "key")[0].id != record.id
    assert state(ledger, record.id).status == "queued"


def test_a_record_of_a_later_format_is_neither_run_nor_misread(ledger: Ledger, redis: Redis) -> None:
    record, (ticket,) = ledger.create("ann", b"request")
    redis.hset(f"withprofit:job:{record.id}", "format", "2")
    assert ledger.claim(ticket, 1, LONG) is None
    with pytest.raises(UnknownFormat):
        ledger.get("ann", record.id)


def test_a_result_of_a_later_format_is_not_misread(ledger: Ledger, redis: Redis) -> None:
    record, (ticket,) = ledger.create("ann", b"request")
    ledger.commit(take(ledger, ticket), {"result": b"r", "policies": b""}, STAGES[:1])
    assert state(ledger, record.id).status == "succeeded"
    assert redis.hincrby(f"withprofit:job:{record.id}", "result_format") == RESULT_FORMAT + 1
    with pytest.raises(UnknownFormat):
        ledger.get("ann", record.id)


def test_a_blob_of_many_pieces_expires_only_if_no_job_adopts_it(ledger: Ledger, redis: Redis) -> None:
    data = np.random.default_rng(0).bytes(2 * blobs.PIECE_BYTES + 1)
    record, _ = ledger.create("ann", data)
    assert ledger.read(record.id, "request") == data
    assert redis.ttl(ledger.blob(record.id, "request").key) == -1
    assert redis.ttl(blobs.write(redis, data).key) != -1
