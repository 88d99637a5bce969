"""Retention and the census, with the test in the role of the workers."""

import time

from redis import Redis

from tests.worker.store.test_files import add
from withprofit.workspace import Stage
from worker.store.jobs import Ledger
from worker.store.maintenance import Upkeep


def test_the_census_follows_a_job_and_expiry_leaves_nothing(redis: Redis) -> None:
    ledger, upkeep = Ledger(redis), Upkeep(redis)
    file = add(ledger)
    job, (ticket,) = ledger.create("ann", b"request", "key", [file])
    assert (upkeep.census().jobs["queued"], upkeep.census().stored_bytes) == (1, len(b"contentrequest"))
    claim = ledger.claim(ticket, 1, 600)
    assert claim and (upkeep.census().jobs["queued"], upkeep.census().jobs["running"]) == (0, 1)

    assert not upkeep.expire(600)
    assert upkeep.expire(0) and not upkeep.expire(0)
    assert ledger.files.get("ann", file) is None and ledger.files.read_pinned(job.id, file) == b"content"

    ledger.commit(claim, {"result": b"result", "policies": b"", "plan": b"plan"}, [Stage("plan", 1, 1.0)])
    assert upkeep.census().stored_bytes == len(b"requestresult")
    assert not upkeep.expire(600) and upkeep.expire(0)
    assert set(redis.scan_iter()) == {b"withprofit:sequence:ann", b"withprofit:totals"}
    assert upkeep.census().ended == {"succeeded": 1, "failed": 0, "cancelled": 0}


def test_a_job_that_names_a_file_renews_it(redis: Redis) -> None:
    ledger = Ledger(redis)
    used, unused = add(ledger), add(ledger)
    time.sleep(0.5)
    middle = time.time() - 0.25
    ledger.create("ann", b"request", files=[used])
    Upkeep(redis).expire(time.time() - middle)
    assert ledger.files.get("ann", used) and not ledger.files.get("ann", unused)
