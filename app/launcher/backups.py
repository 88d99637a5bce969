"""Notices a backup that lies where the store will not read it. The store itself would start empty, without a word."""

import logging
from pathlib import Path

from app.errors import CannotStart
from worker.store.connection import connect
from worker.store.maintenance import Maintenance

_STORE_FILES = Path("store", "appendonlydir")
_MANIFEST = "appendonly.aof.manifest"
_WRONG_PLACES = (".", "appendonlydir", "store/**", "*/appendonlydir", "*/store/appendonlydir")
"""Patterns for where, in the data folder, a copy that is too high or too low leaves its manifest."""

log = logging.getLogger(__name__)


def check_before_start(data_dir: Path) -> None:
    """Refuse to make a new store beside a backup, or on top of a part of one."""
    files = data_dir / _STORE_FILES
    try:
        if (files / _MANIFEST).exists():
            return
        incomplete = any(file.stat().st_size for file in files.glob("appendonly.aof.*.*.*"))
    except OSError as error:
        raise CannotStart(
            f"Cannot read {files}: {error.strerror}. Give it, and all in it, to the user who runs withprofit."
        ) from None
    if incomplete:
        raise CannotStart(
            f"{files} has a store's files but no {_MANIFEST}, so the service would start empty. "
            "Copy the whole of the backup's appendonlydir again."
        )
    if backup := _misplaced_backup(data_dir):
        raise CannotStart(_misplaced_message(data_dir, backup))


def check_after_start(data_dir: Path, store_url: str) -> None:
    """An earlier start may have left a store that was never used. One that has been used must keep running."""
    if not (backup := _misplaced_backup(data_dir)):
        return
    with connect(store_url) as redis:
        store_counts = Maintenance(redis).store_counts()
    if not (store_counts.files or any(store_counts.jobs.values()) or any(store_counts.ended.values())):
        raise CannotStart(_misplaced_message(data_dir, backup))
    log.warning(
        "the backup in %s is not in use; to restore it, stop the service and put its files in place of those in %s",
        backup,
        data_dir / _STORE_FILES,
    )


def _misplaced_backup(data_dir: Path) -> Path | None:
    """A folder with a store's files, other than the one that the store reads."""
    folders = {manifest.parent for place in _WRONG_PLACES for manifest in data_dir.glob(f"{place}/{_MANIFEST}")}
    return min(folders - {data_dir / _STORE_FILES}, default=None)


def _misplaced_message(data_dir: Path, backup: Path) -> str:
    files = data_dir / _STORE_FILES
    remedy = f"Move its appendonly.aof.* files into {files}, in place of any that are there"
    if backup.parts[-2:] == _STORE_FILES.parts and not backup.is_relative_to(data_dir / "store"):
        remedy += f", or pass --data-dir {backup.parents[1]}"
    elif data_dir.name == "store" and backup == data_dir / "appendonlydir":
        remedy = f"Pass --data-dir {data_dir.parent}, the folder that holds store/"
    return (
        f"There is a backup in {backup}, but the store reads only {files}, so the service would start empty. "
        f"{remedy}. To start empty, move the backup out of {data_dir}."
    )
