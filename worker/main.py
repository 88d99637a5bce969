"""One Celery worker: a parent that takes messages and keeps watch, and the forked processes that compute."""

import logging
import multiprocessing
import os
import warnings
from functools import cache

from worker import numba_cache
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
    from worker.execution.periodic import Routine
    from worker.execution.runner import Runner
    from worker.execution.slots import Desks
    from worker.execution.small_jobs import Spare
    from worker.execution.watchdog import INTERVAL_SECONDS, Warden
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
    desks = Desks.create(settings.workers)
    broker = Broker(settings.store_address)
    warden = Warden(settings, broker, desks)
    spare = Spare(settings, desks, warden.on_exit)
    reconciler = Reconciler(settings, broker)
    routines = [
        Routine("spare's keeper", spare.round, 0.5, last=spare.close),
        Routine("warden", warden.round, INTERVAL_SECONDS, last=warden.round),
        Routine("reconciler", reconciler.round, 1.0, last=reconciler.sign_off),
    ]

    @cache
    def runner() -> Runner:
        return Runner(settings, broker, desks, desks.all[billiard.current_process().index])

    def take_turn(ticket: str) -> None:
        runner().take_turn(ticket)

    def on_ready(**_: object) -> None:
        # Only now, as Celery's start undoes both: billiard's lines belong in our log, and this advice does not.
        billiard.util.get_logger().propagate = True
        warnings.filterwarnings("ignore", message=r"\s*In Celery 5.1 we introduced an optional breaking change")
        broker.intake.confirm()
        for routine in routines:
            routine.start()
        log.info("ready; worker processes: %d", settings.workers)

    def on_stop(**_: object) -> None:
        desks.stop()

    broker.celery.task(take_turn, name=TASK)
    signals.setup_logging.connect(lambda **_: None, weak=False)  # any receiver makes Celery leave the log alone
    signals.worker_process_init.connect(lambda **_: pipeline.warm_up(), weak=False)
    signals.worker_ready.connect(on_ready)
    signals.worker_shutting_down.connect(on_stop)
    worker = broker.celery.Worker(
        pool=reporting_pool(warden.on_exit),
        concurrency=settings.workers,
        quiet=True,
        without_gossip=True,
        without_mingle=True,
        without_heartbeat=True,
    )
    try:
        worker.start()
    finally:
        for routine in routines:
            routine.stop()
    return 0 if desks.stopping else int(worker.exitcode or 0)
