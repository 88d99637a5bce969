"""Sets up the log, which every process of the service does first.

A line is one JSON object, or plain text on a terminal. Neither form shows a secret.
"""

import json
import logging
import os
import re
import sys
import threading
from collections.abc import Iterable
from datetime import UTC, datetime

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


_ID = "[0-9a-f]{32}"
_SUBJECTS = {"job": re.compile(rf"\bjob ({_ID})|\b({_ID}):\d+:\d+"), "file": re.compile(rf"\bfile ({_ID})")}


class Formatter(logging.Formatter):
    """A message that says "job ID" or "file ID", or has a part's id, gets the job's or file's id as a field.

    Further fields are passed as `extra={"fields": {...}}`.
    """

    def __init__(self, secrets: Iterable[str], as_json: bool) -> None:
        super().__init__("%(asctime)s %(levelname)s %(name)s[%(process)d] %(message)s")
        self._secrets = sorted(filter(None, secrets), key=len, reverse=True)
        self._as_json = as_json

    def format(self, record: logging.LogRecord) -> str:
        if not self._as_json:
            return self._hide(super().format(record))
        message = record.getMessage()
        line = {
            "time": datetime.fromtimestamp(record.created, UTC).isoformat(timespec="milliseconds"),
            "level": record.levelname.lower(),
            "logger": record.name,
            "process": record.process,
            "message": self._hide(message),
        }
        for name, pattern in _SUBJECTS.items():
            if found := pattern.search(message):
                line[name] = found[found.lastindex or 0]  # the group of whichever alternative matched
        line |= {name: value for name, value in getattr(record, "fields", {}).items() if value not in self._secrets}
        if record.exc_info:
            line["exception"] = self._hide(self.formatException(record.exc_info))
        return json.dumps(line, default=str)

    def _hide(self, text: str) -> str:
        for secret in self._secrets:
            text = text.replace(secret, "[hidden]")
        return text
