"""Where the files that a request names come from."""

import hashlib
import json
from collections.abc import Callable, Mapping
from pathlib import Path
from typing import Any

from withprofit.readers.findings import Findings
from withprofit.schema.parse import pointer, refuse
from withprofit.schema.result import FileRead, Notice

Files = Callable[[str], bytes]
"""A file's bytes by its name in the request. Raises `LookupError`, which may say why, if there is none."""

FILE_PLACES: tuple[tuple[str, ...], ...] = (
    ("policies",),
    ("economy",),
    ("economy", "curve"),
    ("tables", "*"),
    ("tables", "*", "improvement"),
)
"""Where a request may have an object with `file`. "*" is any table's name."""


def no_files(name: str) -> bytes:
    """For a request that comes with none."""
    raise LookupError


def files_beside(folder: Path) -> Files:
    """Names are paths, relative to a folder. Never for a request that came over HTTP."""

    def read(name: str) -> bytes:
        try:
            return (folder / name).read_bytes()
        except (OSError, ValueError) as error:
            raise LookupError(f"Cannot read {folder / name}: {getattr(error, 'strerror', error)}.") from None

    return read


def file_references(data: Any) -> list[tuple[str, dict[str, Any]]]:
    """The objects in a request's JSON that name a file, each with its pointer."""

    def at(*path: str) -> Any:
        item = data
        for key in path:
            item = item.get(key) if isinstance(item, dict) else None
        return item

    paths = [path for path in FILE_PLACES if "*" not in path]
    for name in at("tables") if isinstance(at("tables"), dict) else ():
        paths += [tuple(name if key == "*" else key for key in path) for path in FILE_PLACES if "*" in path]
    return [(pointer(*path), at(*path)) for path in paths if isinstance(at(*path, "file"), str)]


def request_hash(data: Any, digests: Mapping[str, str | None]) -> str:
    """A hash of a request's JSON, which it changes: without `name`, and with each file's digest for its name."""
    data.pop("name", None)
    for _, reference in file_references(data):
        reference["file"] = digests.get(reference["file"])
    return hashlib.sha256(json.dumps(data, sort_keys=True, separators=(",", ":")).encode()).hexdigest()


class Source:
    """Reads a request's files, and remembers the SHA-256 of each."""

    def __init__(self, files: Files) -> None:
        self._files = files
        self.digests: dict[str, str] = {}
        self._findings: list[Findings] = []

    def findings(self, name: str, where: str) -> Findings:
        """Room for what a reader finds in the file whose reference is at a pointer."""
        self._findings.append(Findings(where, name))
        return self._findings[-1]

    @property
    def notices(self) -> list[Notice]:
        """The readers' doubts."""
        return [notice for findings in self._findings for notice in findings.notices]

    @property
    def files_read(self) -> list[FileRead]:
        """What the readers have taken."""
        return [
            findings.summary.model_copy(update={"sha256": self.digests.get(findings.file)})
            for findings in self._findings
        ]

    def read(self, name: str, where: str) -> bytes:
        """The file named at a pointer."""
        try:
            data = self._files(name)
        except LookupError as error:
            unknown = f"There is no file with the id {name!r:.100}. Upload it to /v1/files, and give the id you get."
            raise refuse(where, str(error) if type(error) is LookupError and error.args else unknown) from None
        self.digests[name] = hashlib.sha256(data).hexdigest()
        return data
