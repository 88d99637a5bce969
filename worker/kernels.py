"""Where Numba keeps its compiled code, and that only one process compiles it."""

import atexit
import importlib.util
import os
import shutil
import tempfile
from contextlib import suppress
from pathlib import Path


def choose_cache() -> Path:
    """Make sure that Numba can write its cache, and return the folder. Call it before Numba is imported.

    A writable install keeps Numba's default, beside the sources, and so shares its code with library calls.
    """
    if chosen := os.environ.get("NUMBA_CACHE_DIR"):
        if _writable(Path(chosen)):
            return Path(chosen)
    else:
        spec = importlib.util.find_spec("withprofit")
        if spec and spec.origin and _writable(Path(spec.origin).parent):
            return Path(spec.origin).parent
    folder = Path(os.path.expanduser(os.environ.get("XDG_CACHE_HOME") or "~/.cache"), "withprofit")  # noqa: PTH111
    if not folder.is_absolute() or not _writable(folder):
        folder = Path(tempfile.mkdtemp(prefix="withprofit-kernels-"))
        atexit.register(shutil.rmtree, folder, ignore_errors=True)
    os.environ["NUMBA_CACHE_DIR"] = str(folder)
    return folder


def load() -> None:
    """Load the kernels. The first process to come compiles them; the others wait, then read its cache."""
    import fcntl

    lock = os.open(choose_cache(), os.O_RDONLY)
    try:
        with suppress(OSError):  # a file system without locks only costs a second compilation
            fcntl.flock(lock, fcntl.LOCK_EX)
        from withprofit import pipeline

        pipeline.warm_up()
    finally:
        os.close(lock)


def _writable(folder: Path) -> bool:
    try:
        folder.mkdir(parents=True, exist_ok=True)
        tempfile.TemporaryFile(dir=folder).close()
    except OSError:
        return False
    return True
