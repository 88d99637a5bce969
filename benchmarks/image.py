"""The image, as near as one gets without a Docker engine: `python -m benchmarks.image`, as root on Debian.

The Dockerfile's steps are replayed in clean debootstrap roots, where Debian's Python stands in for the base image's.
Then the image's own command serves the paper's example, as the image's user. The Debian mirror and pip's index are
those that this machine is set up with.
"""

import argparse
import ast
import json
import os
import re
import shutil
import subprocess
import sys
import tempfile
from functools import partial
from pathlib import Path

import httpx
import psutil

from benchmarks import dockerfile
from tests.service.harness import ROOT, Json, Service

PRINTED = {"predetermined": -72_582.0, "bonus": 72_661.0}
TOLERANCE = 0.01
"""The paper's figures for its state-dependent model, and how far from them ours may be. See docs/validation.md."""

_PIP_OPTIONS = ("index-url", "trusted-host", "proxy", "cert")
_PIP_CERTIFICATES = "/etc/ssl/pip.pem"


def pip_options() -> dict[str, str]:
    """How this machine's pip reaches its index. Local wheels and constraints are left out: a build would lack them."""
    listing = subprocess.check_output([sys.executable, "-m", "pip", "config", "list"], text=True)
    given = {key: ast.literal_eval(value) for key, value in (line.split("=", 1) for line in listing.splitlines())}
    return {
        option: given[f"{section}.{option}"]
        for section in ("global", "install", ":env:")  # the last wins
        for option in _PIP_OPTIONS
        if f"{section}.{option}" in given
    }


def build_variables() -> dict[str, str]:
    variables = {name: value for name, value in os.environ.items() if name.lower().endswith("_proxy")}
    for option, value in pip_options().items():
        variables[f"PIP_{option.upper().replace('-', '_')}"] = _PIP_CERTIFICATES if option == "cert" else value
    return variables


def base_root(root: Path, image: str) -> Path:
    """A minimal Debian with the release and the Python that `image` names. It is made unless it is there."""
    if not (tag := re.fullmatch(r"python:(?P<python>[\d.]+)-slim-(?P<release>\w+)", image)):
        sys.exit(f"There is no stand-in for the image {image}.")
    if not root.exists():
        query = ["apt-get", "indextargets", "--format", "$(REPO_URI)", "Label: Debian"]
        mirror = subprocess.check_output(query, text=True).split()[:1]  # with none, debootstrap takes its default
        packages = "--include=python3-venv,python-is-python3,ca-certificates"
        subprocess.run(["debootstrap", "--variant=minbase", packages, tag["release"], root, *mirror], check=True)
    if not (root / "usr" / "bin" / f"python{tag['python']}").exists():
        sys.exit(f"{root} has no Python {tag['python']}.")
    for name in ("etc/hosts", "etc/resolv.conf"):  # Docker supplies these too
        shutil.copy(Path("/", name), root / name)
    if certificates := pip_options().get("cert"):
        shutil.copy(certificates, root / _PIP_CERTIFICATES.lstrip("/"))
    return root


def value_the_example(image: dockerfile.Stage) -> Json:
    """Only the address differs from the image's own command: a free port on loopback."""
    command = image.chroot_command([*image.entrypoint, *image.command, "--host", "127.0.0.1", "--port", "0"], {})
    with subprocess.Popen(command, stdout=subprocess.PIPE, text=True) as process:
        try:
            assert process.stdout is not None
            url = (process.stdout.readline() or sys.exit("The image did not start.")).split()[-1]
            with httpx.Client(base_url=url, timeout=700, trust_env=False) as client:
                service = Service(url, client, process)
                service.await_workers()
                result = service.value(json.loads((ROOT / "examples" / "paper.json").read_bytes()), wait=600)
            launcher = psutil.Process(process.pid)
            users = {part.uids().effective for part in [launcher, *launcher.children()]}
        finally:
            process.terminate()
    print(f"It ran as user {', '.join(map(str, users))}, and stopped with code {process.returncode}.")
    if 0 in users or process.returncode:
        sys.exit("The image must run unprivileged, and stop cleanly.")
    return result


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--base", type=Path, help="a folder that keeps the debootstrap root between runs")
    arguments = parser.parse_args()
    if os.geteuid() != 0 or not shutil.which("debootstrap"):
        sys.exit("Run this as root, on Debian with the package debootstrap.")
    with tempfile.TemporaryDirectory(prefix="withprofit-image-") as folder:
        base = partial(base_root, arguments.base or Path(folder, "base"))
        values = value_the_example(dockerfile.build(ROOT, Path(folder), base, build_variables()))["values"]
    for name, printed in PRINTED.items():
        print(f"{name}: {values[name]:,.2f}; the paper has {printed:,.0f}")
    if not all(abs(values[name] / printed - 1) <= TOLERANCE for name, printed in PRINTED.items()):
        sys.exit(f"That is more than {TOLERANCE:.0%} from the paper.")


if __name__ == "__main__":
    main()
