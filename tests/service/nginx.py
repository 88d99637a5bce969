"""A real nginx with TLS on loopback, configured with the text of docs/proxy.md."""

import os
import re
import shutil
import socket
import subprocess
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from pathlib import Path

from tests.service.harness import ROOT, eventually

NGINX = shutil.which("nginx", path=f"{os.environ['PATH']}{os.pathsep}/usr/sbin")


def documented_location(api: str) -> str:
    """The docs' `location` block, with this URL for the API."""
    (block,) = re.findall(r"```nginx\n(.*?)```", (ROOT / "docs" / "proxy.md").read_text(), re.DOTALL)
    return changed(block, "http://127.0.0.1:8000", api)


def changed(text: str, old: str, new: str) -> str:
    assert old in text
    return text.replace(old, new)


@contextmanager
def nginx(folder: Path, locations: dict[str, str]) -> Iterator[dict[str, str]]:
    """A server for each location block, and its URL under the same name. Their certificate is `folder`/cert.pem."""
    key = ["-newkey", "ec", "-pkeyopt", "ec_paramgen_curve:prime256v1", "-nodes", "-keyout", "key.pem"]
    names = ["-subj", "/CN=127.0.0.1", "-addext", "subjectAltName=IP:127.0.0.1"]
    certify = ["openssl", "req", "-x509", *key, *names, "-out", "cert.pem"]
    subprocess.run(certify, cwd=folder, check=True, capture_output=True)
    with ExitStack() as held:
        ports = {
            name: held.enter_context(socket.create_server(("127.0.0.1", 0))).getsockname()[1] for name in locations
        }
    lines = [
        "daemon off; master_process off; pid nginx.pid; error_log stderr; events {}",
        "http { access_log off; ssl_certificate cert.pem; ssl_certificate_key key.pem;",
        *(f"{kind}_temp_path {kind};" for kind in ("client_body", "proxy", "fastcgi", "uwsgi", "scgi")),
        *(f"server {{ listen 127.0.0.1:{ports[name]} ssl;\n{block} }}" for name, block in locations.items()),
        "}",
    ]
    (folder / "nginx.conf").write_text("\n".join(lines))
    assert NGINX
    with subprocess.Popen([NGINX, "-p", str(folder), "-c", str(folder / "nginx.conf")]) as process:
        try:
            eventually(lambda: process.poll() is not None or (folder / "nginx.pid").exists())  # written once it listens
            assert process.poll() is None, "nginx did not start"
            yield {name: f"https://127.0.0.1:{port}" for name, port in ports.items()}
        finally:
            process.terminate()
