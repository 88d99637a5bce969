"""The ledger's rules for files, with the test in the role of the workers."""

import pytest
from redis import Redis, RedisError

from withprofit.workspace import Stage
from worker.store.files import UnknownFile, Upload
from worker.store.jobs import Ledger
from worker.store.records import Failure, UnknownFormat


def add(ledger: Ledger, owner: str = "ann") -> str:
    upload = Upload(ledger.redis)
    upload.append(b"con")
    upload.append(b"tent")
    return ledger.files.add(owner, upload).id


def test_a_file_exists_only_for_its_owner_and_the_jobs_that_name_it(redis: Redis) -> None:
    ledger = Ledger(redis)
    file = add(ledger)
    unrelated, _ = ledger.create("ann", b"request")
    before = set(redis.scan_iter())
    assert ledger.files.get("bob", file) is None and ledger.files.delete("bob", file) is None
    with pytest.raises(UnknownFile):
        ledger.files.read("bob", file)
    with pytest.raises(UnknownFile):
        ledger.files.read_pinned(unrelated.id, file)
    with pytest.raises(UnknownFile):
        ledger.create("bob", b"request", "key", [file])
    assert set(redis.scan_iter()) == before
    assert ledger.files.read("ann", file) == b"content"


@pytest.mark.parametrize("ending", ["succeed", "fail", "cancel", "delete"])
def test_a_deleted_file_lasts_until_its_last_job_ends(redis: Redis, ending: str) -> None:
    ledger = Ledger(redis)
    file = add(ledger)
    first, _ = ledger.create("ann", b"request", files=[file, file])
    last, (ticket,) = ledger.create("ann", b"request", "key", [file])
    ledger.create("ann", b"request", "key", [file])
    record = ledger.files.delete("ann", file)
    assert record and redis.ttl(record.blob.key) == -1 and ledger.files.get("ann", file) is None
    with pytest.raises(UnknownFile):
        ledger.create("ann", b"request", files=[file])

    ledger.cancel("ann", first.id)
    ledger.delete("ann", first.id)
    old = ledger.claim(ticket, 1, 600)
    assert old and ledger.release(old)
    claim = ledger.claim(ticket, 2, 600)  # other numerics: the job starts again
    assert claim and ledger.files.read_pinned(last.id, file) == b"content"

    if ending == "succeed":
        ledger.commit(claim, {}, [Stage("plan", 1, 1.0)])
    elif ending == "fail":
        ledger.fail(claim, Failure(code="internal_error", message="It failed."))
    else:
        getattr(ledger, ending)("ann", last.id)
    assert not redis.exists(record.blob.key)
    ledger.delete("ann", last.id)
    assert set(redis.scan_iter()) == {b"withprofit:sequence:ann", b"withprofit:totals"}


def test_a_file_outlives_its_jobs_until_it_is_deleted(redis: Redis) -> None:
    ledger = Ledger(redis)
    file = add(ledger)
    ledger.delete("ann", ledger.create("ann", b"request", files=[file])[0].id)
    assert ledger.files.read("ann", file) == b"content"
    ledger.files.delete("ann", file)
    assert set(redis.scan_iter()) == {b"withprofit:sequence:ann", b"withprofit:totals"}


def test_an_upload_that_lost_a_piece_is_not_adopted(redis: Redis) -> None:
    upload = Upload(redis)
    upload.append(b"con")
    redis.flushall()
    upload.append(b"tent")
    with pytest.raises(RedisError):
        Ledger(redis).files.add("ann", upload)


def test_a_file_of_a_later_format_is_neither_read_nor_deleted(redis: Redis) -> None:
    ledger = Ledger(redis)
    file = add(ledger)
    redis.hset(f"withprofit:file:{file}", "format", "2")
    for step in (ledger.files.delete, ledger.files.read):
        with pytest.raises(UnknownFormat):
            step("ann", file)
