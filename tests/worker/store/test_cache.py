"""The grid cache: intact bytes or nothing, within its budget."""

from pathlib import Path

import pytest
from redis import Redis

from worker.store.cache import Cache
from worker.store.connection import connect


def test_the_least_recently_used_entry_goes_first(redis: Redis) -> None:
    cache = Cache(redis, budget=300)
    for name in "abcc":
        cache.put(name, name.encode() * 100)
    cache.get("a")
    cache.put("d", b"d" * 100)
    cache.put("too large", b"e" * 301)
    assert [name for name in ("a", "b", "c", "d", "too large") if cache.get(name)] == ["a", "c", "d"]
    assert len(list(redis.scan_iter("withprofit:blob:*"))) == 3


@pytest.mark.parametrize("damage", [("HSET", "0", "grix"), ("HDEL", "0")])
def test_a_damaged_entry_is_a_miss_and_can_be_stored_again(redis: Redis, damage: tuple[str, ...]) -> None:
    cache = Cache(redis, budget=4)
    cache.put("a", b"grid")
    (key,) = redis.scan_iter("withprofit:blob:*")
    redis.execute_command(damage[0], key, *damage[1:])  # type: ignore[no-untyped-call]
    assert cache.get("a") is None
    cache.put("a", b"grid")
    assert cache.get("a") == b"grid"


def test_a_cache_that_is_down_only_misses(tmp_path: Path) -> None:
    absent = connect(f"unix://{tmp_path}/absent")
    Cache(absent, budget=100).put("a", b"grid")
    assert Cache(absent, budget=100).get("a") is None
