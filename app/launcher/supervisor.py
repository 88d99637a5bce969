"""Starts the processes of the service in order, keeps them alive, and stops them in the reverse order."""

import http.client
import logging
import os
import signal
import socket
import sys
import time
from collections.abc import Callable
from contextlib import ExitStack, closing

from app.launcher import backups
from app.launcher.child import Child
from app.launcher.embedded import EmbeddedStore, locked, socket_folder
from app.listener import announce, local_address
from worker import numba_cache
from worker.settings import Settings

_GRACE_SECONDS = 10.0

log = logging.getLogger(__name__)


class Supervisor:
    """Invariant: the stores start before the API and the worker, and stop after them, however `run` ends.

    It has one thread. A signal only sets `_stopping`, so no child is ever left half started.
    """

    def __init__(self, settings: Settings, listener: socket.socket) -> None:
        self._settings = settings
        self._listener = listener
        self._children: list[Child] = []
        self._stopping = False

    def run(self) -> None:
        """Serve until SIGINT, SIGTERM or SIGHUP."""
        for stop in (signal.SIGINT, signal.SIGTERM):
            signal.signal(stop, self._on_signal)
        if signal.getsignal(signal.SIGHUP) is not signal.SIG_IGN:  # respect nohup
            signal.signal(signal.SIGHUP, self._on_signal)
        numba_cache.choose_cache()
        environment = {**os.environ, "WITHPROFIT_WORKERS": str(self._settings.workers)}
        with ExitStack() as stack:
            if self._settings.redis_url is None:
                environment |= self._start_stores(stack)
            # -P: a package named `app` in the current folder must not stand in for ours.
            python = [sys.executable, "-P", "-m"]
            descriptor = self._listener.fileno()
            api = Child("API", [*python, "app.http.server", str(descriptor)], environment, descriptors=[descriptor])
            self._start(stack, [api, Child("worker", [*python, "app", "worker"], environment)])
            if self._supervise(until=self._api_answers):
                announce(self._listener)
                log.info("try the example at /docs; stop with Ctrl-C")
            self._supervise(until=lambda: False, interval=0.2)
            log.info("stopping")

    def _start_stores(self, stack: ExitStack) -> dict[str, str]:
        """Returns the variables that lead to them."""
        folder = self._settings.data_dir.expanduser().absolute()
        lock = stack.enter_context(locked(folder))
        backups.check_before_start(folder)
        sockets = stack.enter_context(socket_folder(folder))
        stores = {"WITHPROFIT_REDIS_URL": EmbeddedStore("store", sockets, folder / "store", lock)}
        if self._settings.cache_url is None:
            stores["WITHPROFIT_CACHE_URL"] = EmbeddedStore("cache", sockets)
        log.info("jobs and the store's log are kept in %s", folder / "store")
        self._start(stack, [store.child for store in stores.values()])
        if self._supervise(until=lambda: all(store.answers() for store in stores.values())):
            backups.check_after_start(folder, stores["WITHPROFIT_REDIS_URL"].url)
        return {variable: store.url for variable, store in stores.items()}

    def _start(self, stack: ExitStack, children: list[Child]) -> None:
        stack.callback(_stop, children)
        for child in children:
            child.start()
        self._children += children

    def _supervise(self, until: Callable[[], bool], interval: float = 0.02) -> bool:
        """Keep the children alive until the condition holds (True) or a signal comes (False)."""
        while not self._stopping:
            for child in self._children:
                child.keep_alive()
            if until():
                return True
            time.sleep(interval)
        return False

    def _api_answers(self) -> bool:
        try:
            with closing(http.client.HTTPConnection(*local_address(self._listener), timeout=1)) as connection:
                connection.request("GET", "/healthz")
                return connection.getresponse().status == 200
        except (OSError, http.client.HTTPException):
            return False

    def _on_signal(self, *_: object) -> None:
        self._stopping = True


def _stop(children: list[Child]) -> None:
    deadline = time.monotonic() + _GRACE_SECONDS
    for child in children:
        child.ask_to_stop()
    for child in children:
        child.await_stop(deadline)
