"""The decorators that compile a function with Numba, and the cache that keeps its machine code between processes.

Numba's cache notices a change to a function's file, but not to the constants and compiled functions that it uses from
other files, and it trusts whatever it reads. This one names each entry by `withprofit.jit_key` and checks it before
use.
"""

import hashlib
import os
import uuid
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path
from typing import Any, TypeVar, cast

import numba
from numba.core import serialize
from numba.core.compiler import CompileResult

from withprofit.jit_key import CompiledFunction

FunctionT = TypeVar("FunctionT", bound=Callable[..., Any])

CACHE_BYTES = 100_000_000
"""The cache's greatest size: room for about twenty versions of every compiled function."""
_CHECKSUM_BYTES = hashlib.sha256().digest_size


def compiled(function: FunctionT) -> FunctionT:
    """Compile a function. Serial: Numba's thread pool does not survive a fork, and processes run side by side."""
    return _compile(function, fastmath=False)


def compiled_sums(function: FunctionT) -> FunctionT:
    """Compile a function whose sums may be reordered, so that they vectorise.

    Only Python may call it, and another compiled function that does is refused. It would be compiled twice, with sums
    in two orders, and which of them ran would depend on whether it came from the cache.
    """
    return _compile(function, fastmath={"contract", "reassoc", "nsz"})


def _compile(function: FunctionT, fastmath: bool | set[str]) -> FunctionT:
    if numba.config.DISABLE_JIT:
        return function
    options = {"nogil": True, "fastmath": fastmath, "error_model": "numpy"}
    dispatcher = numba.njit(**options)(function)
    dispatcher.compiled_function = CompiledFunction(function, options)
    dispatcher._cache = _Cache(dispatcher.compiled_function)
    return cast(FunctionT, dispatcher)


class _Cache:
    """One compiled function's machine code on disk, with the methods that Numba's dispatcher calls.

    Invariant: a file holds the code for the key that is its name, or fails its checksum. There is no index to fall out
    of step, and a file appears by one rename, so any number of processes may read, write and delete without a lock.
    A file that is missing, damaged or cannot be written only costs a compilation.
    """

    def __init__(self, compiled_function: CompiledFunction) -> None:
        self._compiled_function = compiled_function

    @property
    def cache_path(self) -> Path | None:
        """The cache's folder, or None for a user with no home."""
        if numba.config.CACHE_DIR:
            return Path(numba.config.CACHE_DIR, "withprofit-kernels")
        home = os.environ.get("XDG_CACHE_HOME") or os.path.expanduser("~/.cache")  # noqa: PTH111 (Path's can raise)
        return Path(home, "withprofit", "numba", "withprofit-kernels") if Path(home).is_absolute() else None

    def load_overload(self, argument_types: tuple[Any, ...], context: Any) -> Any:
        """The code for these types of argument, or None, on which Numba compiles it and calls `save_overload`."""
        context.refresh()
        path = self._path(argument_types, context.codegen())
        content = _read(path) if path else None
        if content is not None:
            return CompileResult._rebuild(context, *serialize.loads(content))
        # Numba names machine code by the function's name and a count that each process starts anew. Two closures of
        # one function, compiled by two processes, could get one name, and a process that loaded both would run one.
        self._compiled_function.function.__qualname__ = (
            f"{self._compiled_function.name}_{self._compiled_function.digest()[:16]}"
        )
        return None

    def save_overload(self, argument_types: tuple[Any, ...], result: Any) -> None:
        path = self._path(argument_types, result.codegen)
        holds_addresses = result.library.has_dynamic_globals  # which mean nothing in another process
        if path and not holds_addresses:
            with suppress(OSError):
                _write(path, serialize.dumps(result._reduce()))
                _drop_least_used(path.parent)

    def flush(self) -> None:
        """Numba asks for this before it recompiles. No entry is ever out of date, so none is dropped."""

    def _path(self, argument_types: tuple[Any, ...], codegen: Any) -> Path | None:
        key = self._compiled_function.key(argument_types, processor=codegen.magic_tuple())
        folder = self.cache_path
        return folder / f"{self._compiled_function.function.__name__}-{key}" if key and folder else None


def _checksum(path: Path, content: bytes) -> bytes:
    """It covers the name too, so that a whole file under another's name fails."""
    return hashlib.sha256(path.name.encode() + content).digest()


def _read(path: Path) -> bytes | None:
    try:
        stored = path.read_bytes()
    except OSError:
        return None
    checksum, content = stored[:_CHECKSUM_BYTES], stored[_CHECKSUM_BYTES:]
    if checksum != _checksum(path, content):
        return None
    with suppress(OSError):
        os.utime(path)  # the time of last use, for `_drop_least_used`
    return content


def _write(path: Path, content: bytes) -> None:
    path.parent.mkdir(parents=True, exist_ok=True)
    unfinished = path.with_name(f"unfinished-{uuid.uuid4().hex}")
    try:
        unfinished.write_bytes(_checksum(path, content) + content)
        unfinished.replace(path)
    finally:
        unfinished.unlink(missing_ok=True)


def _drop_least_used(folder: Path) -> None:
    """Keep the files that were used last, up to `CACHE_BYTES`."""
    files = {}
    for path in folder.iterdir():
        with suppress(FileNotFoundError):  # another process renamed or dropped it
            files[path] = path.stat()
    total = 0
    for path in sorted(files, key=lambda path: files[path].st_mtime, reverse=True):
        total += files[path].st_size
        if total > CACHE_BYTES:
            path.unlink(missing_ok=True)
