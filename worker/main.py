"""One Celery worker: a parent that takes messages and runs the periodic tasks, and forked processes that compute.

Invariant: the parent never computes. So it is always free to renew leases, and is safe to fork.
"""

import logging
import multiprocessing
import os
import warnings
from functools import cache

from worker import allocator, numba_cache
from worker.settings import Settings

log = logging.getLogger(__name__)


def run(settings: Settings) -> int:
    """Work until SIGINT or SIGTERM, hand the running parts back, and return the exit code."""
    for variable in ("OPENBLAS_NUM_THREADS", "OMP_NUM_THREADS"):
        os.environ.setdefault(variable, "1")
    if ignored := settings.ignored_url_options:
        log.warning("these options of the store's URL have no effect: %s", ", ".join(ignored))
    log.info("loading the numerical kernels; the first start after an install compiles them")
    numba_cache.choose_cache()  # before Numba is imported

    import billiard.util
    from celery import signals

    from withprofit import pipeline
    from worker.execution.celery_pool import reporting_pool
    from worker.execution.periodic import PeriodicTask
    from worker.execution.runner import Runner
    from worker.execution.slots import Slots
    from worker.execution.small_jobs import SmallJobProcess
    from worker.execution.watchdog import INTERVAL_SECONDS, Watchdog
    from worker.queue.broker import TASK, Broker
    from worker.queue.reconciler import Reconciler

    # This process must never compute: polars would start its threads, and then hang in every process forked later.
    compiler = multiprocessing.get_context("fork").Process(target=numba_cache.load, daemon=True)
    compiler.start()
    compiler.join()
    if compiler.exitcode != 0:
        log.error("the numerical kernels could not be loaded")
        return 1

    # Celery's advice names options of its own command line, which this one does not have.
    warnings.filterwarnings("ignore", message="You're running the worker with superuser privileges")
    billiard.set_start_method("fork", force=True)
    slots = Slots.create(settings.workers)
    broker = Broker(settings.store_address)
    watchdog = Watchdog(settings, broker, slots)
    small_job_process = SmallJobProcess(settings, slots, watchdog.on_exit)
    reconciler = Reconciler(settings, broker)
    periodic_tasks = [
        PeriodicTask("small-job starter", small_job_process.run_once, seconds=0.5, on_stop=small_job_process.close),
        PeriodicTask("watchdog", watchdog.run_once, seconds=INTERVAL_SECONDS, on_stop=watchdog.run_once),
        PeriodicTask("reconciler", reconciler.run_once, seconds=1.0, on_stop=reconciler.deregister),
    ]

    @cache
    def runner() -> Runner:
        """This process's runner. It is made after the fork, so that no connection is shared."""
        return Runner(settings, broker, slots, slots.of_pool[billiard.current_process().index])

    def take_turn(part_id: str) -> None:
        allocator.keep_freed_memory()
        runner().take_turn(part_id)
        allocator.release_freed_memory()

    def on_ready(**_: object) -> None:
        # Only now, as Celery's start undoes both: billiard's lines belong in our log, and this advice does not.
        billiard.util.get_logger().propagate = True
        warnings.filterwarnings("ignore", message=r"\s*In Celery 5.1 we introduced an optional breaking change")
        broker.health.confirm()
        for task in periodic_tasks:
            task.start()
        log.info("ready; worker processes: %d", settings.workers)

    def on_stop(**_: object) -> None:
        slots.stop()

    broker.celery.task(take_turn, name=TASK)
    signals.setup_logging.connect(lambda **_: None, weak=False)  # any receiver makes Celery leave the log alone
    signals.worker_process_init.connect(lambda **_: pipeline.warm_up(), weak=False)
    signals.worker_ready.connect(on_ready)
    signals.worker_shutting_down.connect(on_stop)
    worker = broker.celery.Worker(
        pool=reporting_pool(watchdog.on_exit),
        concurrency=settings.workers,
        quiet=True,
        without_gossip=True,
        without_mingle=True,
        without_heartbeat=True,
    )
    try:
        worker.start()
    finally:
        for task in periodic_tasks:
            task.stop()
    return 0 if slots.stopping else int(worker.exitcode or 0)
