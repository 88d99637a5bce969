"""Write a small store for later releases to open: `python -m tests.service.stores.write NAME`.

It makes NAME.tar.gz, a data folder, and NAME.json, what the API answered. Add a pair when a stored format changes.
Never replace one that a release wrote: users have stores like it.
"""

import json
import sys
import tarfile
import tempfile
from pathlib import Path

import polars as pl

from tests.service import harness
from tests.service.harness import Json, Service, eventually, small_request
from worker.store.connection import connect

HERE = Path(__file__).parent
KEY = "the-key-of-the-kept-stores"


def fill(api: Service, url: str) -> Json:
    request, failing = small_request(report_step=10), small_request()
    failing["market_bases"]["best_estimate"]["transitions"][0]["rate"] = "0.0001 * (abs(age - 51.3) - 0.5)"
    table = pl.DataFrame(request["policies"]).write_csv()
    file = api.client.post("/v1/files", content=table).raise_for_status().headers["Location"]
    from_file = request | {"policies": {"file": file.rsplit("/", 1)[1]}}

    jobs = {"cancelled": api.submit(request)}
    api.client.post(f"{jobs['cancelled']}/cancel").raise_for_status()
    with harness.worker(redis_url=url, cache_bytes=0):
        reply = api.client.post("/v1/valuations", json=request, headers={"Idempotency-Key": "kept"})
        jobs |= {"succeeded": reply.headers["Location"], "failed": api.submit(failing)}
        for path in jobs.values():
            api.job(path, wait=600)
        policies = [policy | {"system": 1.0} for policy in request["policies"]]
        reconciled = request | {"name": "Kept", "policies": policies, "reconcile": {"column": "system"}}
        reserves = api.client.post("/v1/reserves/jobs?wait=300", json=reconciled).raise_for_status().json()["links"]
    jobs["queued"] = api.submit(from_file)
    assert all(api.job(path)["status"] == status for status, path in jobs.items())

    paths = [file, *(f"{path}/request" for path in jobs.values()), *(jobs[end] for end in jobs if end != "queued")]
    paths += [f"{jobs['succeeded']}/{tail}" for tail in ("result", "policies")]
    paths += [reserves[link] for link in ("self", "request", "result", "policies")]
    replies = {path: api.client.get(path).raise_for_status().json() for path in paths}
    rows = {reserves["policies_csv"]: api.client.get(reserves["policies_csv"]).raise_for_status().text}
    return {"key": KEY, "idempotency_key": "kept", "jobs": jobs, "file": file, "replies": replies, "texts": rows}


def compact(url: str) -> None:
    with connect(url) as redis:
        redis.bgrewriteaof()
        eventually(
            lambda: (state := redis.info("persistence"))["aof_rewrites"] and not state["aof_rewrite_in_progress"]
        )


def anonymised(entry: tarfile.TarInfo) -> tarfile.TarInfo:
    return entry.replace(uid=0, gid=0, uname="", gname="", mtime=0, deep=False)


def main(name: str) -> None:
    if (archive := HERE / f"{name}.tar.gz").exists():
        sys.exit(f"{archive.name} exists. Choose another name.")
    with tempfile.TemporaryDirectory() as folder:
        with harness.store(Path(folder)) as store:
            with harness.api(redis_url=store.url, api_keys=KEY) as api:
                api.client.headers["Authorization"] = f"Bearer {KEY}"
                kept = fill(api, store.url)
            compact(store.url)
        with tarfile.open(archive, "w:gz") as tar:
            tar.add(Path(folder, "appendonlydir"), "store/appendonlydir", filter=anonymised)
    (HERE / f"{name}.json").write_text(json.dumps(kept, separators=(",", ":")) + "\n")


if __name__ == "__main__":
    main(*sys.argv[1:])
