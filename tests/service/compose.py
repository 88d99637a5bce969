"""Runs the services of docker-compose.yml as processes.

Commands, environment and health checks are the file's. Only what a container would keep apart is moved: every address
to a free port on loopback, and /tmp and the working folder to one of the service's own.
"""

import os
import re
import signal
import socket
import subprocess
import sys
from contextlib import ExitStack, suppress
from pathlib import Path

import yaml

from tests.service.harness import ROOT, Json, environment

FILE = ROOT / "docker-compose.yml"


def load(variables: dict[str, str]) -> Json:
    """The services, with ${NAME}, ${NAME:-default} and ${NAME:?message} filled in as Compose does."""

    def fill(match: re.Match[str]) -> str:
        name, kind, text = match.groups()
        if kind == "?" and not variables.get(name):
            raise LookupError(text)
        return variables.get(name) or text or ""

    services: Json = yaml.safe_load(re.sub(r"\$\{(\w+)(?::([-?])([^}]*))?\}", fill, FILE.read_text()))["services"]
    return services


class Project:
    def __init__(self, folder: Path, variables: dict[str, str]) -> None:
        self._folder = folder
        self._services = load(variables)
        self._running: dict[tuple[str, int], subprocess.Popen[bytes]] = {}
        with ExitStack() as held:
            sockets = {name: held.enter_context(socket.create_server(("127.0.0.1", 0))) for name in self._services}
            self.ports = {name: listener.getsockname()[1] for name, listener in sockets.items()}

    def start(self, name: str, replica: int = 1) -> None:
        service = self._services[name]
        command = ["withprofit", *service["command"]] if "build" in service else service["command"]
        if command[0] == "redis-server":
            command = [*command, "--bind", "127.0.0.1"]
        self._running[name, replica] = self._spawn(name, replica, command)

    def is_healthy(self, name: str, replica: int = 1) -> bool:
        kind, *words = self._services[name]["healthcheck"]["test"]
        return self._spawn(name, replica, ["sh", "-c", *words] if kind == "CMD-SHELL" else words).wait(60) == 0

    def stop(self, name: str, replica: int = 1, how: signal.Signals = signal.SIGTERM) -> int:
        """Returns the exit code. As in a container, nothing outlives the first process."""
        process = self._running.pop((name, replica))
        process.send_signal(how)
        try:
            return process.wait(60)
        finally:
            with suppress(ProcessLookupError, PermissionError):
                os.killpg(process.pid, signal.SIGKILL)

    def close(self) -> None:
        for name, replica in list(self._running):
            self.stop(name, replica, signal.SIGKILL)

    def _spawn(self, name: str, replica: int, command: list[str]) -> subprocess.Popen[bytes]:
        home = self._folder / f"{name}-{replica}"
        home.mkdir(exist_ok=True)

        def moved(text: str) -> str:
            text = re.sub(r"@(\w+):6379", lambda host: f"@127.0.0.1:{self.ports[host[1]]}", text)
            text = re.sub(r"\b(6379|8000)\b", str(self.ports[name]), text)
            return text.replace("0.0.0.0", "127.0.0.1").replace("/tmp/", f"{home}/")

        variables = environment() | {"no_proxy": "*", "PATH": f"{Path(sys.executable).parent}:{os.environ['PATH']}"}
        variables |= {key: moved(str(value)) for key, value in self._services[name]["environment"].items()}
        with (home / "log").open("a") as log:
            arguments = [moved(word) for word in command]
            return subprocess.Popen(arguments, cwd=home, env=variables, stdout=log, stderr=log, start_new_session=True)
