"""What every process of the service does first."""

import logging
import os
import sys
import threading

from worker.logs import Formatter
from worker.settings import Settings

log = logging.getLogger(__name__)


def prepare(settings: Settings) -> None:
    """Send the log to stderr, and keep another application's Celery variables from redirecting our queue."""
    handler = logging.StreamHandler()
    handler.setFormatter(Formatter(settings.secrets, as_json=not sys.stderr.isatty()))
    logging.basicConfig(level=logging.WARNING, handlers=[handler])
    logging.captureWarnings(True)
    sys.excepthook = lambda _, error, __: log.critical("the process failed", exc_info=error)
    threading.excepthook = lambda failure: log.critical("a thread failed", exc_info=failure.exc_value)
    for package in ("app", "worker"):
        logging.getLogger(package).setLevel(settings.log_level.upper())
    for name in [name for name in os.environ if name.startswith("CELERY_")]:
        del os.environ[name]
