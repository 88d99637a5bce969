"""The commands that run until they are stopped. Each returns its exit code."""

import os
import sys
from collections.abc import Callable
from functools import wraps
from pathlib import Path
from typing import ParamSpec

from pydantic import ValidationError

from app.errors import CannotStart
from app.listener import announce, listen
from worker import logs
from worker.settings import Settings

P = ParamSpec("P")


def _reports_failure_to_start(run: Callable[P, int]) -> Callable[P, int]:
    """Make `CannotStart` one line on stderr, and the exit code 1."""

    @wraps(run)
    def reporting(*args: P.args, **kwargs: P.kwargs) -> int:
        try:
            if sys.platform == "win32":
                raise CannotStart("The service needs Linux or macOS. On Windows, run it under WSL or Docker.")
            return run(*args, **kwargs)
        except CannotStart as error:
            print(f"Error: {error}", file=sys.stderr)
            return 1

    return reporting


@_reports_failure_to_start
def serve_everything(
    host: str,
    port: int,
    data_dir: Path | None,
    workers: int | None,
    allow_anonymous: bool,
    published_on_loopback: bool = False,
) -> int:
    from app.launcher.supervisor import Supervisor

    settings = _settings(needs_redis=False, allow_anonymous=allow_anonymous, data_dir=data_dir, workers=workers)
    with listen(host, port, settings, published_on_loopback) as listener:
        Supervisor(settings, listener).run()
    return 0


@_reports_failure_to_start
def serve_api(host: str, port: int, allow_anonymous: bool, published_on_loopback: bool = False) -> int:
    from app.http.server import run_server

    settings = _settings(needs_redis=True, allow_anonymous=allow_anonymous)
    with listen(host, port, settings, published_on_loopback) as listener:
        run_server(settings, listener, on_start=lambda: announce(listener))
    return 0


@_reports_failure_to_start
def serve_workers(workers: int | None) -> int:
    from worker import main

    return main.run(_settings(needs_redis=True, workers=workers))


def _settings(needs_redis: bool, allow_anonymous: bool = False, **options: object) -> Settings:
    """The environment's settings, overridden by the options that were given."""
    if allow_anonymous:
        os.environ["WITHPROFIT_ALLOW_ANONYMOUS"] = "true"  # the API that `serve` starts must see it too
    try:
        settings = Settings()
    except ValidationError as error:
        problems = (f"WITHPROFIT_{str(problem['loc'][0]).upper()}: {problem['msg']}" for problem in error.errors())
        raise CannotStart("; ".join(problems)) from None
    if needs_redis and settings.redis_url is None:
        raise CannotStart("Set WITHPROFIT_REDIS_URL, or run `withprofit serve`, which brings its own store.")
    logs.prepare(settings)
    return settings.model_copy(update={name: value for name, value in options.items() if value is not None})
