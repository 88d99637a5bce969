"""Celery, used only to deliver tickets. A message may be lost or come twice: the ledger copes with both."""

import logging
from collections.abc import Sequence

from celery import Celery
from kombu import Queue
from kombu.exceptions import KombuError
from redis import OutOfMemoryError, RedisError

from worker.queue.intake import Intake
from worker.store.address import parse
from worker.store.connection import TIMEOUT
from worker.store.jobs import QUEUE

TASK = "withprofit.run"

log = logging.getLogger(__name__)


class Broker:
    def __init__(self, url: str) -> None:
        self.intake = Intake()
        self.celery = Celery("withprofit", broker="store", fixups=[])  # a mere name: the transport has the address
        self.celery.conf.update(
            accept_content=["json"],
            task_serializer="json",
            task_default_queue=QUEUE,
            # Neither declared nor, below, with acknowledgements in the store: a worker must listen to a full one too.
            task_queues=[Queue(QUEUE, no_declare=True)],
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
            broker_transport="worker.queue.transport:Transport",
            broker_transport_options={"address": parse(url), "intake": self.intake, "ack_emulation": False},
        )

    def publish(self, tickets: Sequence[str]) -> None:
        """Send the tickets if the store takes them; if not, the reconciler sends them later. It never raises.

        The connection is new each time, so that none is stale or shared between threads or across a fork.
        """
        if not tickets:
            return
        try:
            with self.celery.connection_for_write(transport_options={"max_retries": 0}) as connection:
                for ticket in tickets:
                    self.celery.send_task(TASK, args=[ticket], connection=connection, ignore_result=True)
        except (KombuError, RedisError, OSError) as error:
            is_full = isinstance(error.__cause__ or error, OutOfMemoryError)
            log.warning("could not publish %s: %s", ", ".join(tickets), "the store is full" if is_full else error)
        except Exception:  # the work is in the ledger already, so the caller has succeeded
            log.exception("could not publish %s", ", ".join(tickets))
