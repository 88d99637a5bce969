"""Celery, used only to deliver tickets. A message may be lost or come twice: the ledger copes with both."""

import logging
import ssl
from collections.abc import Sequence
from urllib.parse import parse_qs, urlsplit

from celery import Celery
from kombu.exceptions import KombuError
from redis import RedisError

from worker.ledger import QUEUE
from worker.store import PREFIX, TIMEOUT

TASK = "withprofit.run"

log = logging.getLogger(__name__)


class Broker:
    def __init__(self, url: str) -> None:
        self.celery = Celery("withprofit", broker=_kombu_url(url), fixups=[])
        self.celery.conf.update(
            accept_content=["json"],
            task_serializer="json",
            task_default_queue=QUEUE,
            task_ignore_result=True,
            task_publish_retry=False,
            # Together these two keep a busy worker from reserving messages that an idle one could take.
            task_acks_late=True,
            worker_prefetch_multiplier=1,
            worker_enable_prefetch_count_reduction=False,
            worker_enable_remote_control=False,
            worker_hijack_root_logger=False,
            worker_redirect_stdouts=False,
            worker_proc_alive_timeout=60,
            broker_connection_timeout=TIMEOUT,
            broker_connection_retry_on_startup=True,
            broker_connection_max_retries=None,
            broker_channel_error_retry=True,
            broker_transport_options={
                "socket_timeout": TIMEOUT,
                "socket_connect_timeout": TIMEOUT,
                "unacked_key": f"{PREFIX}unacked",
                "unacked_index_key": f"{PREFIX}unacked_index",
                "unacked_mutex_key": f"{PREFIX}unacked_mutex",
            },
        )
        if url.startswith("rediss://") and "ssl_cert_reqs" not in url:
            self.celery.conf.broker_use_ssl = {"ssl_cert_reqs": ssl.CERT_REQUIRED}  # kombu's default trusts anybody

    def publish(self, tickets: Sequence[str]) -> None:
        """Send the tickets if the store takes them; if not, the reconciler sends them later.

        The connection is new each time, so that none is stale or shared between threads or across a fork.
        """
        if not tickets:
            return
        try:
            with self.celery.connection_for_write(transport_options={"max_retries": 0}) as connection:
                for ticket in tickets:
                    self.celery.send_task(TASK, args=[ticket], connection=connection, ignore_result=True)
        except (KombuError, RedisError, OSError) as error:
            log.warning("could not publish %s: %s", ", ".join(tickets), error)


def _kombu_url(url: str) -> str:
    """kombu spells a Unix socket, and its database, differently from redis-py."""
    parts = urlsplit(url)
    if parts.scheme != "unix":
        return url
    database = parse_qs(parts.query).get("db", ["0"])[0]
    return f"redis+socket://{parts.netloc}{parts.path}?virtual_host={database}"
