"""What an install outside the checkout depends on."""

import os
import subprocess
import sys
import zipfile
from pathlib import Path

from hatchling.builders.wheel import WheelBuilder

from tests.service.harness import ROOT


def test_the_wheel_holds_every_file_of_the_packages(tmp_path: Path) -> None:
    (wheel,) = WheelBuilder(str(ROOT)).build(directory=str(tmp_path), versions=["standard"])
    with zipfile.ZipFile(wheel) as archive:
        packed = {name for name in archive.namelist() if ".dist-info/" not in name}
    sources = {
        path.relative_to(ROOT).as_posix()
        for package in ("app", "worker", "withprofit")
        for path in (ROOT / package).rglob("[!.]*")
        if path.is_file() and "__pycache__" not in path.parts
    }
    assert {"app/http/example.json", "worker/store/lua/jobs.lua"} <= packed
    assert packed == sources


def test_the_numba_cache_falls_back_to_a_folder_that_can_be_written(tmp_path: Path) -> None:
    def chosen(**variables: Path) -> Path:
        code = "import os, worker.numba_cache as k; k.choose_cache(); print(os.environ['NUMBA_CACHE_DIR'])"
        environment = os.environ | {name: str(path) for name, path in variables.items()}
        return Path(subprocess.check_output([sys.executable, "-c", code], env=environment, text=True).strip())

    (tmp_path / "file").touch()
    impossible = tmp_path / "file" / "folder"
    assert chosen(NUMBA_CACHE_DIR=tmp_path / "given") == tmp_path / "given"
    assert chosen(NUMBA_CACHE_DIR=impossible, XDG_CACHE_HOME=tmp_path) == tmp_path / "withprofit" / "numba"
    assert chosen(NUMBA_CACHE_DIR=impossible, XDG_CACHE_HOME=impossible, TMPDIR=tmp_path).parent == tmp_path
