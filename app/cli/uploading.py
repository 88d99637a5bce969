"""Puts the files that a request names on a service, for as long as it takes to submit the request."""

import json
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path
from typing import TypeVar

import httpx

from app.cli.replies import expect
from app.errors import ServerError
from withprofit.errors import InvalidRequest
from withprofit.files.source import file_references
from withprofit.spec.parse import load_json, refuse

T = TypeVar("T")


class Uploader:
    """One request's files. Their names are paths relative to `folder`."""

    def __init__(self, client: httpx.Client, folder: Path, progress: Callable[[str, float], None]) -> None:
        self._client = client
        self._folder = folder
        self._progress = progress
        self._ids: dict[str, str] = {}

    def upload(self, document: bytes) -> bytes:
        """The request, with ids in place of paths. A request that names no file keeps its bytes."""
        data = load_json(document)
        references = file_references(data)
        for where, reference in references:
            name = reference["file"]
            if name not in self._ids:
                self._progress("uploading", 0.0)
                self._ids[name] = self._send(self._folder / name, f"{where}/file")
            reference["file"] = self._ids[name]
        return json.dumps(data, separators=(",", ":")).encode() if references else document

    def delete(self) -> None:
        """Remove the uploads. An accepted job keeps what it needs."""
        with suppress(httpx.HTTPError):
            for file in self._ids.values():
                self._client.delete(f"/v1/files/{file}", timeout=5)

    def with_paths(self, reply: T) -> T:
        """Some of the server's JSON, with the user's names in place of the ids."""
        text = json.dumps(reply)
        for name, file in self._ids.items():
            text = text.replace(file, json.dumps(name)[1:-1])
        renamed: T = json.loads(text)
        return renamed

    def _send(self, path: Path, where: str) -> str:
        try:
            with path.open("rb") as file:
                headers = {"Content-Type": "application/octet-stream"}
                response = self._client.post("/v1/files", content=file, headers=headers)
        except (OSError, ValueError) as error:
            raise refuse(where, f"Cannot read {path}: {getattr(error, 'strerror', error)}.") from None
        try:
            return str(expect(response, "id", "sha256")["id"])
        except InvalidRequest:  # the only content that an upload refuses
            raise refuse(where, f"{path} is empty.") from None
        except ServerError as error:
            raise ServerError(f"Cannot upload {path}. {error}") from None
