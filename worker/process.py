"""What every process of the service does first."""

import logging
import os

from worker.settings import Settings


def prepare(settings: Settings) -> None:
    """Send the log to stderr, and keep another application's Celery variables from redirecting our queue."""
    logging.basicConfig(level=logging.WARNING, format="%(asctime)s %(levelname)s %(name)s[%(process)d] %(message)s")
    for package in ("app", "worker"):
        logging.getLogger(package).setLevel(settings.log_level.upper())
    for name in [name for name in os.environ if name.startswith("CELERY_")]:
        del os.environ[name]
