"""Retention and the census, with the test in the role of the workers."""

import time

from redis import Redis

from tests.worker.store.test_files import add
from withprofit.workspace import Stage
from worker.store.jobs import JobStore
from worker.store.maintenance import Maintenance


def test_the_census_follows_a_job_and_expiry_leaves_nothing(redis: Redis) -> None:
    job_store, maintenance = JobStore(redis), Maintenance(redis)
    file = add(job_store)
    job, (part_id,) = job_store.create("ann", b"request", "key", [file])
    assert (maintenance.store_counts().jobs["queued"], maintenance.store_counts().stored_bytes) == (
        1,
        len(b"contentrequest"),
    )
    claim = job_store.claim(part_id, 1, 600)
    assert claim and (maintenance.store_counts().jobs["queued"], maintenance.store_counts().jobs["running"]) == (0, 1)

    assert not maintenance.expire(600)
    assert maintenance.expire(0) and not maintenance.expire(0)
    assert job_store.files.get("ann", file) is None and job_store.files.read_pinned(job.id, file) == b"content"

    job_store.commit(claim, {"result": b"result", "policies": b"", "plan": b"plan"}, [Stage("plan", 1, 1.0)])
    assert maintenance.store_counts().stored_bytes == len(b"requestresult")
    assert not maintenance.expire(600) and maintenance.expire(0)
    assert set(redis.scan_iter()) == {b"withprofit:sequence:ann", b"withprofit:totals"}
    assert maintenance.store_counts().ended == {"succeeded": 1, "failed": 0, "cancelled": 0}


def test_a_job_that_names_a_file_renews_it(redis: Redis) -> None:
    job_store = JobStore(redis)
    used, unused = add(job_store), add(job_store)
    time.sleep(0.5)
    middle = time.time() - 0.25
    job_store.create("ann", b"request", files=[used])
    Maintenance(redis).expire(time.time() - middle)
    assert job_store.files.get("ann", used) and not job_store.files.get("ann", unused)
