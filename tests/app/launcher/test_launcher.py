"""`withprofit serve` as a whole: start, stop, and coming back."""

import os
import signal
import subprocess
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

from tests.service import harness
from tests.service.harness import COMMAND, Service, descendants, eventually, figures, processes, small_request


def refusal(*arguments: str, **settings: object) -> str:
    ended = subprocess.run(
        [COMMAND, *arguments], env=harness.environment(**settings), capture_output=True, text=True, timeout=60
    )
    assert ended.returncode == 1 and "Traceback" not in ended.stderr
    return ended.stderr


def test_it_stops_cleanly_comes_back_with_its_jobs_and_restarts_its_parts(tmp_path: Path) -> None:
    folder, log = tmp_path / ('a "long" påth #%20' * 6), tmp_path / "log"  # too long for a socket
    with harness.serve(folder, workers=1, log=log, lease_seconds=3600) as first, ThreadPoolExecutor() as pool:
        done = first.submit(small_request())
        result = first.result(done)
        running = first.submit(harness.endless_request())
        waiting = pool.submit(first.job, running, wait=600)
        assert "Another withprofit is using" in refusal("serve", "--port", "0", "--data-dir", str(folder))
        first.await_projection(running)
        started = descendants(first.process.pid)
        first.process.send_signal(signal.SIGINT)
        assert first.process.wait(60) == 0
        assert waiting.result()["status"] == "running"
    assert len(started) >= 6 and not started.keys() & processes().keys()
    assert "Traceback" not in log.read_text()

    moved = folder.rename(tmp_path / "moved")
    # A part that the stop did not hand back would keep its lease for an hour, and its job would stand still.
    with harness.serve(moved, workers=1) as second:
        assert second.result(done) == result
        resumed = second.job(running)["progress"]["fraction"]
        eventually(lambda: second.job(running)["progress"]["fraction"] > resumed)
        assert second.client.post(f"{running}/cancel").status_code == 200

        launcher = second.process.pid
        parts = {pid for pid, parent in descendants(launcher).items() if parent == launcher}
        for pid in parts:
            os.kill(pid, signal.SIGKILL)
        eventually(lambda: not parts & processes().keys())
        second.await_workers()
        assert figures(second.value(small_request())) == figures(second.result(done)) == figures(result)

        started = descendants(launcher)
        second.process.kill()
        eventually(lambda: not started.keys() & processes().keys())


def test_a_busy_port_is_refused(service: Service, tmp_path: Path) -> None:
    assert "--port" in refusal("serve", "--port", service.url.rsplit(":", 1)[1], "--data-dir", str(tmp_path))


def test_an_open_address_needs_consent(service: Service, tmp_path: Path) -> None:
    busy = service.url.rsplit(":", 1)[1]  # so that nothing is opened even if the guard fails
    message = refusal("serve", "--host", "0.0.0.0", "--port", busy, "--data-dir", str(tmp_path))
    assert "WITHPROFIT_ALLOW_ANONYMOUS" in message


def test_a_bad_setting_is_named_but_not_shown(tmp_path: Path) -> None:
    assert "Set WITHPROFIT_REDIS_URL" in refusal("worker")
    message = refusal("api", redis_url=f"unx://:hush@{tmp_path}/absent")
    assert "WITHPROFIT_REDIS_URL" in message and "hush" not in message
