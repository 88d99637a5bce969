"""/v1/files, whatever the files hold."""

import hashlib
import socket

import httpx
import numpy as np
import pytest

from tests.app.http.test_problems import problem
from tests.service.harness import Service, eventually
from worker.store.blobs import PIECE_BYTES
from worker.store.connection import connect
from worker.store.files import FileStore

LIMIT = 5_000_000
FORM = {"Content-Type": "multipart/form-data; boundary=edge"}


def part(name: str, content: bytes) -> bytes:
    return b'--edge\r\nContent-Disposition: form-data; name="%s"\r\n\r\n%s\r\n' % (name.encode(), content)


def send(service: Service, content: bytes, way: str) -> httpx.Response:
    if way == "multipart":
        return service.client.post("/v1/files", data={"note": "ignored"}, files={"file": ("a.csv", content)})
    return service.client.post("/v1/files", content=iter([content]) if way == "chunked" else content)


@pytest.mark.parametrize("way", ["raw", "chunked", "multipart"])
def test_a_file_up_to_the_limit_is_stored_until_it_is_deleted(service: Service, way: str) -> None:
    content = np.random.default_rng(0).bytes(LIMIT - 4) + b"\r\n--"
    response = send(service, content, way)
    file, path = response.json(), response.headers["Location"]
    assert (response.status_code, path) == (201, f"/v1/files/{file['id']}")
    assert (file["size"], file["sha256"]) == (LIMIT, hashlib.sha256(content).hexdigest())
    assert service.client.get(path).json() == file
    assert service.client.delete(path).status_code == 204
    for method in ("GET", "DELETE"):
        assert problem(service.client.request(method, path), 404)["code"] == "not_found"
    assert "WITHPROFIT_MAX_FILE_BYTES" in problem(send(service, content + b"x", way), 413)["detail"]


def begin_upload(service: Service, length: int) -> socket.socket:
    url = httpx.URL(service.url)
    connection = socket.create_connection((url.host, url.port), timeout=60)
    connection.sendall(b"POST /v1/files HTTP/1.1\r\nHost: localhost\r\nContent-Length: %d\r\n\r\n" % length)
    return connection


def test_a_declared_size_past_the_limit_is_refused_before_the_body(service: Service) -> None:
    with begin_upload(service, LIMIT + 1) as connection:
        assert connection.recv(100).startswith(b"HTTP/1.1 413")


@pytest.mark.parametrize(
    ("headers", "body", "pointer"),
    [
        ({}, b"", ""),
        (FORM, part("file", b"") + b"--edge--\r\n", ""),
        (FORM, part("upload", b"a") + b"--edge--\r\n", "/file"),
        (FORM, part("file", b"a") * 2 + b"--edge--\r\n", "/file"),
        (FORM, part("file", b"cut short"), ""),
        (FORM, b"--edge\r\nno header\r\n", ""),
        ({"Content-Type": "multipart/form-data"}, b"a", "/header/Content-Type"),
    ],
)
def test_a_body_that_is_not_one_file(service: Service, headers: dict[str, str], body: bytes, pointer: str) -> None:
    errors = problem(service.client.post("/v1/files", content=body, headers=headers), 422)["errors"]
    assert [error["pointer"] for error in errors] == [pointer]


def test_an_upload_streams_into_the_store_and_leaves_nothing_if_it_breaks_off(idle: tuple[Service, str]) -> None:
    api, store = idle
    with connect(store) as redis:
        before = set(redis.scan_iter())
        with begin_upload(api, 3 * PIECE_BYTES) as connection:
            connection.sendall(bytes(PIECE_BYTES + 1))
            eventually(lambda: set(redis.scan_iter()) - before)
        eventually(lambda: set(redis.scan_iter()) <= before)

        content = np.random.default_rng(0).bytes(2 * PIECE_BYTES + 1)
        assert FileStore(redis).read("anonymous", send(api, content, "multipart").json()["id"]) == content
