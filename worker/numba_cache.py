"""Where Numba keeps its compiled code, and that only one process compiles it."""

import atexit
import os
import shutil
import tempfile
from contextlib import suppress
from pathlib import Path


def choose_cache() -> Path:
    """Point NUMBA_CACHE_DIR at a folder that can be written, and return it. Call it before Numba is imported.

    The default is the library's own, so the service and library calls share their compiled code.
    """
    home = os.environ.get("XDG_CACHE_HOME") or os.path.expanduser("~/.cache")  # noqa: PTH111 (Path's can raise)
    candidates = [Path(home, "withprofit", "numba")] if Path(home).is_absolute() else []
    if chosen := os.environ.get("NUMBA_CACHE_DIR"):
        candidates.insert(0, Path(chosen))
    folder = next(filter(_writable, candidates), None)
    if folder is None:
        folder = Path(tempfile.mkdtemp(prefix="withprofit-kernels-"))
        atexit.register(shutil.rmtree, folder, ignore_errors=True)
    os.environ["NUMBA_CACHE_DIR"] = str(folder)
    return folder


def load() -> None:
    """Load the compiled functions, compiling them if the cache lacks them.

    Invariant: one process at a time holds the lock on the cache's folder. The first compiles; the others wait, then
    read what it wrote. The operating system frees the lock if its holder dies.
    """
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
