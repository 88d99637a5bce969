"""Celery, used only to deliver the ids of parts.

Invariant: a part is on offer in the job store before its id is published. So a message may be lost, since the
reconciler publishes it again, or come twice, since only one claim succeeds.
"""

import logging
from collections.abc import Sequence

from celery import Celery
from kombu import Queue
from kombu.exceptions import KombuError
from redis import OutOfMemoryError, RedisError

from worker.queue.health import QueueHealth
from worker.store.address import parse_address
from worker.store.connection import TIMEOUT
from worker.store.jobs import QUEUE

TASK = "withprofit.run"

log = logging.getLogger(__name__)


class Broker:
    """The Celery application, with the store at `url` as its queue."""

    def __init__(self, url: str) -> None:
        self.health = QueueHealth()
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
            broker_transport_options={"address": parse_address(url), "health": self.health, "ack_emulation": False},
        )

    def publish(self, part_ids: Sequence[str]) -> None:
        """Send the parts' ids if the store takes them; if not, the reconciler sends them later. It never raises.

        The connection is new each time, so that none is stale or shared between threads or across a fork.
        """
        if not part_ids:
            return
        try:
            with self.celery.connection_for_write(transport_options={"max_retries": 0}) as connection:
                for part_id in part_ids:
                    self.celery.send_task(TASK, args=[part_id], connection=connection, ignore_result=True)
        except (KombuError, RedisError, OSError) as error:
            is_full = isinstance(error.__cause__ or error, OutOfMemoryError)
            log.warning("could not publish %s: %s", ", ".join(part_ids), "the store is full" if is_full else error)
        except Exception:  # the work is in the job store already, so the caller has succeeded
            log.exception("could not publish %s", ", ".join(part_ids))
