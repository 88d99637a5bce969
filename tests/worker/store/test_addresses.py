"""Every form of a store's URL either reaches the right database with every client, or is refused at start."""

import asyncio
import logging
import shutil
import socket
import subprocess
from collections.abc import Iterator
from contextlib import ExitStack, suppress
from dataclasses import dataclass
from pathlib import Path
from urllib.parse import quote

import pytest
from pydantic import ValidationError
from redis import Redis, RedisError

from tests.service import harness
from tests.service.harness import eventually, small_request
from tests.service.relay import relay
from worker.logs import Formatter
from worker.queue.broker import Broker
from worker.settings import Settings
from worker.store.connection import connect, connect_async
from worker.store.jobs import QUEUE

PASSWORD = "Zq1;Zq2/Zq3?Zq4#Zq5@Zq6%41Zq7&Zq8+Zq9 é"
"""Every piece has Zq in it, so that any piece shows in a log."""


@dataclass
class Store:
    """Its default user has the passwords PASSWORD, `Zq1;Zq2` and `Zq1@Zq:2`, and the user ann has `Zq-ann`."""

    plain_url: str
    places: dict[str, str]

    def url(self, form: str) -> str:
        if "{ipv6}" in form and "ipv6" not in self.places:
            pytest.skip("there is no IPv6 loopback")
        return form.format(password=quote(PASSWORD, safe=""), **self.places)


@pytest.fixture(scope="module")
def store(tmp_path_factory: pytest.TempPathFactory) -> Iterator[Store]:
    with harness.store(tmp_path_factory.mktemp("a;b c")) as running, ExitStack() as relays:
        with connect(running.url) as redis:
            redis.execute_command("ACL", "SETUSER", "default", f">{PASSWORD}", ">Zq1;Zq2", ">Zq1@Zq:2")
            redis.execute_command("ACL", "SETUSER", "ann", "on", ">Zq-ann", "~*", "&*", "+@all")
        places = {"socket": running.url.partition("@")[2]}
        places["tcp"] = f"127.0.0.1:{relays.enter_context(relay(running.url)).port}"
        with suppress(OSError):
            places["ipv6"] = f"[::1]:{relays.enter_context(relay(running.url, '::1')).port}"
        yield Store(running.url, places)


def assert_every_client_reaches(url: str, witness: Redis) -> None:
    """`witness` is a client of the right database."""

    async def read() -> object:
        async with connect_async(url) as client:
            return await client.get("greeting")

    witness.flushall()
    with connect(Settings(redis_url=url).store_address) as redis:
        redis.set("greeting", b"\xff")
        assert redis.get("greeting") == witness.get("greeting") == asyncio.run(read()) == b"\xff"
    broker = Broker(url)
    broker.publish(["part_id"])
    assert witness.llen(QUEUE) == 1
    with broker.celery.connection_for_read() as connection, connection.SimpleQueue(QUEUE) as queue:
        message = queue.get(timeout=30)
        message.ack()
    assert message.payload[0] == ["part_id"]


def assert_runs_a_job(url: str, log: Path) -> None:
    settings = {"redis_url": url, "log_level": "debug"}
    with harness.worker(log=log, **settings), harness.api(log, **settings) as api:
        api.await_workers()
        api.value(small_request())
    assert "succeeded" in log.read_text()
    assert [word for word in ("Zq", "could not publish", "Traceback") if word in log.read_text()] == []


@pytest.mark.parametrize(
    ("form", "database"),
    [
        ("redis://:{password}@{tcp}", 0),
        ("redis://:{password}@{tcp}/", 0),
        ("redis://:{password}@{tcp}/3", 3),
        ("redis://:{password}@{tcp}/3/", 3),
        ("redis://:{password}@{tcp}//3?", 3),
        ("redis://:{password}@{tcp}?db=3", 3),
        ("redis://:{password}@{tcp}/2?db=3", 3),
        ("redis://:{password}@{ipv6}/3", 3),
        ("redis://:Zq1;Zq2@{tcp}/3", 3),
        ("redis://:Zq1@Zq:2@{tcp}/3", 3),
        ("redis://{tcp}/3?password={password}", 3),
        ("redis://{tcp}/?password=Zq1;Zq2&db=3", 3),
        ("redis://ann:Zq-ann@{tcp}/3", 3),
        ("redis://ann@{tcp}/3?password=Zq-ann", 3),
        ("redis://{tcp}?username=ann&password=Zq-ann", 0),
        ("redis://:{password}@{tcp}/3?socket_timeout=9&socket_connect_timeout=9&socket_keepalive=true", 3),
        ("redis://:{password}@{tcp}/3?health_check_interval=5&client_name=valuer&retry_on_timeout=true", 3),
        ("redis://:{password}@{tcp}/3?protocol=3&decode_responses=true&max_connections=1&timeout=1", 3),
        ("unix://:{password}@{socket}", 0),
        ("unix://ann:Zq-ann@{socket}?db=3", 3),
        ("unix://{socket}?db=3&password={password}&socket_keepalive=true&socket_timeout=9", 3),
    ],
)
def test_every_client_reads_a_url_alike(store: Store, form: str, database: int) -> None:
    with Redis.from_url(f"{store.plain_url}?db={database}") as witness:
        assert_every_client_reaches(store.url(form), witness)


def test_a_url_with_everything_in_its_query_runs_a_job(store: Store, tmp_path: Path) -> None:
    assert_runs_a_job(store.url("redis://{tcp}/?db=5&password=Zq1;Zq2&protocol=3&socket_timeout=9"), tmp_path / "log")
    assert "have no effect: protocol" in (tmp_path / "log").read_text()


@pytest.mark.parametrize(
    ("url", "complaint"),
    [
        ("http://:Zq@localhost", "must start with"),
        ("redis://:Zq/Zq@localhost", "percent-encode"),
        ("redis://:12?Zq@localhost", "percent-encode"),
        ("redis://:[Zq]@localhost:Zq", "percent-encode"),
        ("redis://:Zq%FF@localhost", "percent-encode"),
        ("redis://localhost?password=Zq#Zq", "percent-encode"),
        ("redis://localhost?password=Zq&Zq", "percent-encode"),
        ("unix://:/Zq@/absent", "percent-encode"),
        ("redis://localhost?password=Zq&Zq=Zq", "unknown option"),
        ("redis://localhost/Zq", "database's number"),
        ("redis://localhost/1/2", "database's number"),
        ("redis://localhost?db=-1", "invalid db"),
        ("redis://localhost?socket_timeout=0", "invalid socket_timeout"),
        ("redis://localhost?client_name=a%20b", "invalid client_name"),
        ("redis://localhost?ssl_cert_reqs=required", "rediss://"),
        ("rediss://localhost?ssl_cert_reqs=Zq", "required, optional or none"),
        ("rediss://localhost?ssl_ca_certs=/absent", "ssl_ca_certs.*No such file"),
        ("rediss://localhost?ssl_keyfile=/absent", "ssl_certfile"),
    ],
)
def test_a_url_that_cannot_work_is_refused_without_being_quoted(url: str, complaint: str) -> None:
    with pytest.raises(ValidationError, match=complaint) as refusal:
        Settings(redis_url=url)
    assert "Zq" not in str(refusal.value)


def test_a_password_in_the_query_is_hidden_as_written_and_as_meant() -> None:
    settings = Settings(cache_url="rediss://localhost?password=Zq%2F1+2&ssl_password=Zq%3B3")
    record = logging.makeLogRecord({"msg": "%s", "args": ("Zq%2F1+2, Zq/1 2, Zq%3B3, Zq;3",)})
    assert Formatter(settings.secrets, as_json=False).format(record).endswith(", ".join(["[hidden]"] * 4))


def test_no_failure_to_publish_reaches_the_caller(store: Store, caplog: pytest.LogCaptureFixture) -> None:
    Broker(store.url("redis://:Zq;wrong;Zq@{tcp}")).publish(["refused"])
    unable = Broker(store.plain_url)
    unable.celery.conf.task_serializer = unable.celery.conf.broker_transport = "absent"
    unable.publish(["unforeseen"])
    assert "could not publish refused" in caplog.text and "could not publish unforeseen" in caplog.text
    assert "Zq" not in caplog.text


@dataclass
class TlsStore:
    """It wants a client's certificate. One self-signed certificate, for 127.0.0.1, serves both sides."""

    folder: Path
    port: int
    witness: Redis

    def url(self, query: str, host: str = "127.0.0.1") -> str:
        query = f"ssl_certfile={{0}}/cert.pem&ssl_keyfile={{0}}/locked.key&ssl_password=Zq-key&{query}"
        return f"rediss://:Zq1;Zq2@{host}:{self.port}/3?{query.format(quote(str(self.folder)))}"


@pytest.fixture(scope="module")
def tls(tmp_path_factory: pytest.TempPathFactory) -> Iterator[TlsStore]:
    server = shutil.which("redis-server")
    if not (server and shutil.which("openssl")):
        pytest.skip("the embedded store has no TLS; this needs redis-server and openssl")
    folder = tmp_path_factory.mktemp("tls")
    for command in (
        "req -x509 -newkey ec -pkeyopt ec_paramgen_curve:prime256v1 -nodes -keyout plain.key -out cert.pem"
        " -subj /CN=store -addext subjectAltName=IP:127.0.0.1",
        "pkey -in plain.key -out locked.key -aes256 -passout pass:Zq-key",
        "rehash .",
    ):
        subprocess.run(["openssl", *command.split()], cwd=folder, check=True, capture_output=True)
    with socket.create_server(("127.0.0.1", 0)) as free:
        port = free.getsockname()[1]
    flags = f"--bind 127.0.0.1 --port 0 --tls-port {port} --requirepass Zq1;Zq2 --logfile log"
    flags += " --tls-cert-file cert.pem --tls-key-file plain.key --tls-ca-cert-file cert.pem"
    files = {"ssl_certfile": folder / "cert.pem", "ssl_keyfile": folder / "plain.key", "ssl_cert_reqs": "none"}
    with (
        subprocess.Popen([server, *flags.split()], cwd=folder) as process,
        Redis("127.0.0.1", port, db=3, password="Zq1;Zq2", ssl=True, ssl_check_hostname=False, **files) as witness,
    ):

        def answers() -> bool:
            with suppress(RedisError):
                return bool(witness.ping())
            if process.poll() is not None:
                pytest.skip("this redis-server cannot serve TLS")
            return False

        try:
            eventually(answers)
            yield TlsStore(folder, port, witness)
        finally:
            process.kill()


@pytest.mark.parametrize(
    ("query", "host"),
    [
        ("ssl_ca_certs={0}/cert.pem", "127.0.0.1"),
        ("ssl_ca_path={0}&ssl_cert_reqs=CERT_REQUIRED&ssl_min_version=TLSv1_3", "127.0.0.1"),
        ("ssl_ca_certs={0}/cert.pem&ssl_check_hostname=false&ssl_ciphers=HIGH", "localhost"),
        ("ssl_cert_reqs=none", "localhost"),
    ],
)
def test_every_client_reads_the_tls_options_alike(tls: TlsStore, query: str, host: str) -> None:
    assert_every_client_reaches(tls.url(query, host), tls.witness)


@pytest.mark.parametrize(("query", "host"), [("", "127.0.0.1"), ("ssl_ca_certs={0}/cert.pem", "localhost")])
def test_no_client_trusts_an_unknown_or_misnamed_store(
    tls: TlsStore, query: str, host: str, caplog: pytest.LogCaptureFixture
) -> None:
    url = tls.url(query, host)
    with pytest.raises(RedisError, match="CERTIFICATE_VERIFY_FAILED"):
        connect(url).ping()
    with pytest.raises(RedisError, match=r"(?i)certificate.verify.failed"):
        asyncio.run(connect_async(url).ping())
    Broker(url).publish(["part_id"])
    assert "CERTIFICATE_VERIFY_FAILED" in caplog.text


@pytest.mark.long
def test_a_url_with_tls_runs_a_job(tls: TlsStore, tmp_path: Path) -> None:
    assert_runs_a_job(tls.url("ssl_ca_certs={0}/cert.pem"), tmp_path / "log")
