"""The job store's rules for files, with the test in the role of the workers."""

import pytest
from redis import Redis, RedisError

from withprofit.workspace import Stage
from worker.store.files import UnknownFile, Upload
from worker.store.jobs import JobStore
from worker.store.records import Failure, UnknownFormat


def add(job_store: JobStore, owner: str = "ann") -> str:
    upload = Upload(job_store.redis)
    upload.append(b"con")
    upload.append(b"tent")
    return job_store.files.add(owner, upload).id


def test_a_file_exists_only_for_its_owner_and_the_jobs_that_name_it(redis: Redis) -> None:
    job_store = JobStore(redis)
    file = add(job_store)
    unrelated, _ = job_store.create("ann", b"request")
    before = set(redis.scan_iter())
    assert job_store.files.get("bob", file) is None and job_store.files.delete("bob", file) is None
    with pytest.raises(UnknownFile):
        job_store.files.read("bob", file)
    with pytest.raises(UnknownFile):
        job_store.files.read_pinned(unrelated.id, file)
    with pytest.raises(UnknownFile):
        job_store.create("bob", b"request", "key", [file])
    assert set(redis.scan_iter()) == before
    assert job_store.files.read("ann", file) == b"content"


@pytest.mark.parametrize("ending", ["succeed", "fail", "cancel", "delete"])
def test_a_deleted_file_lasts_until_its_last_job_ends(redis: Redis, ending: str) -> None:
    job_store = JobStore(redis)
    file = add(job_store)
    first, _ = job_store.create("ann", b"request", files=[file, file])
    last, (part_id,) = job_store.create("ann", b"request", "key", [file])
    job_store.create("ann", b"request", "key", [file])
    record = job_store.files.delete("ann", file)
    assert record and redis.ttl(record.blob.key) == -1 and job_store.files.get("ann", file) is None
    with pytest.raises(UnknownFile):
        job_store.create("ann", b"request", files=[file])

    job_store.cancel("ann", first.id)
    job_store.delete("ann", first.id)
    old = job_store.claim(part_id, 1, 600)
    assert old and job_store.release(old)
    claim = job_store.claim(part_id, 2, 600)  # other numerics: the job starts again
    assert claim and job_store.files.read_pinned(last.id, file) == b"content"

    if ending == "succeed":
        job_store.commit(claim, {}, [Stage("plan", 1, 1.0)])
    elif ending == "fail":
        job_store.fail(claim, Failure(code="internal_error", message="It failed."))
    else:
        getattr(job_store, ending)("ann", last.id)
    assert not redis.exists(record.blob.key)
    job_store.delete("ann", last.id)
    assert set(redis.scan_iter()) == {b"withprofit:sequence:ann", b"withprofit:totals"}


def test_a_file_outlives_its_jobs_until_it_is_deleted(redis: Redis) -> None:
    job_store = JobStore(redis)
    file = add(job_store)
    job_store.delete("ann", job_store.create("ann", b"request", files=[file])[0].id)
    assert job_store.files.read("ann", file) == b"content"
    job_store.files.delete("ann", file)
    assert set(redis.scan_iter()) == {b"withprofit:sequence:ann", b"withprofit:totals"}


def test_an_upload_that_lost_a_piece_is_not_adopted(redis: Redis) -> None:
    upload = Upload(redis)
    upload.append(b"con")
    redis.flushall()
    upload.append(b"tent")
    with pytest.raises(RedisError):
        JobStore(redis).files.add("ann", upload)


def test_a_file_of_a_later_format_is_neither_read_nor_deleted(redis: Redis) -> None:
    job_store = JobStore(redis)
    file = add(job_store)
    redis.hset(f"withprofit:file:{file}", "format", "2")
    for step in (job_store.files.delete, job_store.files.read):
        with pytest.raises(UnknownFormat):
            step("ann", file)
