"""Backups of Compose's store by the docs' own commands, and what `serve` says of a backup that it cannot use."""

import re
import secrets
import shutil
from contextlib import closing
from pathlib import Path

import pytest

from app.errors import CannotStart
from app.launcher import backups
from tests.app.launcher.test_launcher import refusal
from tests.service import compose, harness
from tests.service.harness import ROOT, Service, eventually, figures, small_request
from worker.store.connection import connect
from worker.store.jobs import JobStore

MANIFEST = "appendonly.aof.manifest"


def documented_commands() -> list[str]:
    """To back up, to restore, and to rewrite an older volume."""
    section = (ROOT / "docs" / "operations.md").read_text().partition("#### With Compose")[2].partition("\n#")[0]
    return re.findall(r"```sh\n(.*?)```", section, re.DOTALL)


def start_store(project: compose.Project, *options: str) -> None:
    project.start("redis", options=options)
    eventually(lambda: project.is_healthy("redis"))


def store_url(project: compose.Project, password: str = "") -> str:
    return f"redis://:{password}@127.0.0.1:{project.ports['redis']}/0"


@pytest.fixture(scope="module")
def kept(tmp_path_factory: pytest.TempPathFactory) -> Path:
    """The appendonlydir of a store with one job."""
    folder = tmp_path_factory.mktemp("kept")
    with harness.store(folder) as store, connect(store.url) as redis:
        JobStore(redis).create("ann", b"request")
    return folder / "appendonlydir"


@pytest.mark.long
@compose.needs_parser
@compose.needs_redis
def test_an_upgraded_volumes_backup_runs_on_the_embedded_store(tmp_path: Path, service: Service) -> None:
    back_up, _, rewrite = documented_commands()
    password = secrets.token_hex(24)
    with closing(compose.Project(tmp_path / "project", {"REDIS_PASSWORD": password})) as project:
        start_store(project, "--aof-use-rdb-preamble", "yes")
        with harness.api(redis_url=store_url(project, password)) as api:
            path = api.submit(small_request())
        project.stop("redis")
        start_store(project)
        assert list(project.volume.glob("appendonlydir/*.rdb"))
        assert project.run(rewrite, tmp_path) == project.run(back_up, tmp_path) == 0
    (base,) = tmp_path.glob("backup/store/appendonlydir/*.base.*")
    assert base.read_bytes().startswith(b"*")  # a command, whichever Redis wrote it
    with harness.serve(tmp_path / "backup", workers=1) as restored:
        assert figures(restored.result(path)) == figures(service.value(small_request()))


@compose.needs_parser
@compose.needs_redis
def test_a_backup_restores_into_compose_and_a_misplaced_one_removes_nothing(tmp_path: Path) -> None:
    back_up, restore, _ = documented_commands()
    with closing(compose.Project(tmp_path / "project", {})) as project, connect(store_url(project)) as redis:
        start_store(project)
        before, _ = JobStore(redis).create("ann", b"before")
        assert project.run(back_up, tmp_path) == 0
        after, _ = JobStore(redis).create("ann", b"after")

        def jobs_after_restoring(folder: Path, succeeds: bool) -> set[str]:
            redis.connection_pool.disconnect()
            project.stop("redis")
            assert (project.run(restore, folder) == 0) == succeeds
            start_store(project)
            return {job.id for job in JobStore(redis).newest("ann", 10)}

        for place in ("backup/appendonlydir", "backup/store/appendonlydir/appendonlydir"):
            shutil.copytree(tmp_path / "backup/store/appendonlydir", tmp_path / "slip" / place)
            assert jobs_after_restoring(tmp_path / "slip", succeeds=False) == {before.id, after.id}
        assert jobs_after_restoring(tmp_path, succeeds=True) == {before.id}


@pytest.mark.parametrize(
    "place",
    [
        ".",
        "appendonlydir",
        "store",
        "store/store/appendonlydir",
        "store/appendonlydir/appendonlydir",
        "store/backup/store/appendonlydir",
        "backup/appendonlydir",
        "backup/store/appendonlydir",
    ],
)
def test_a_backup_too_high_or_too_low_is_refused(kept: Path, tmp_path: Path, place: str) -> None:
    shutil.copytree(kept, tmp_path / place, dirs_exist_ok=True)
    with pytest.raises(CannotStart) as refused:
        backups.check_before_start(tmp_path)
    assert f"backup in {tmp_path / place}," in str(refused.value)
    assert f"into {tmp_path / 'store' / 'appendonlydir'}," in str(refused.value)


def test_the_right_data_folder_is_named(kept: Path, tmp_path: Path) -> None:
    shutil.copytree(kept, tmp_path / "backup" / "store" / "appendonlydir")
    for wrong in (tmp_path, tmp_path / "backup" / "store"):
        assert re.search(r"--data-dir ([^\s,]+)[.,]", refusal("serve", "--port", "0", "--data-dir", str(wrong)))[
            1
        ] == str(tmp_path / "backup")


def test_a_backup_beside_an_unused_store_is_refused(kept: Path, tmp_path: Path) -> None:
    (tmp_path / "store").mkdir()
    with harness.store(tmp_path / "store"):
        shutil.copytree(kept, tmp_path / "appendonlydir")
    assert "would start empty" in refusal("serve", "--port", "0", "--data-dir", str(tmp_path))


def test_a_backup_beside_a_used_store_is_a_warning(
    kept: Path, tmp_path: Path, caplog: pytest.LogCaptureFixture
) -> None:
    for place in ("store", "backup/store"):
        shutil.copytree(kept, tmp_path / place / "appendonlydir")
    backups.check_before_start(tmp_path)
    with harness.store(tmp_path / "store") as store:
        backups.check_after_start(tmp_path, store.url)
    assert f"{tmp_path / 'backup/store/appendonlydir'} is not in use" in caplog.text


@pytest.mark.parametrize(
    ("file", "content", "words"),
    [
        ("*.base.aof", b"REDIS0012\xff" + bytes(8), ["RDB format version 12", "plain commands"]),
        ("*.incr.aof", b"damaged\r\n", ["Bad file format"]),
        ("*.incr.aof", None, ["No such file", "incomplete"]),
        ("*.base.aof", None, ["No such file", "incomplete"]),
        (MANIFEST, b"damaged\n", ["manifest"]),
        (MANIFEST, None, [f"no {MANIFEST}"]),
    ],
)
def test_a_store_that_cannot_load_says_why(
    kept: Path, tmp_path: Path, file: str, content: bytes | None, words: list[str]
) -> None:
    (damaged,) = shutil.copytree(kept, tmp_path / "store" / "appendonlydir").glob(file)
    if content is None:
        damaged.unlink()
    else:
        damaged.write_bytes(content)
    error = refusal("serve", "--port", "0", "--data-dir", str(tmp_path)).splitlines()[-1]
    assert all(word in error for word in words), error
