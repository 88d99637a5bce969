"""Array types, and the decorator for compiled loops."""

import hashlib
import os
from collections.abc import Callable
from functools import cache
from pathlib import Path
from typing import Any, TypeVar, cast

import numba
import numpy as np
from numpy.typing import NDArray

Floats = NDArray[np.float64]
Ints = NDArray[np.int64]
Mask = NDArray[np.bool_]
FunctionT = TypeVar("FunctionT", bound=Callable[..., Any])


def compiled(function: FunctionT) -> FunctionT:
    """Compile a loop with Numba. Serial: its thread pool does not survive a fork, and processes run side by side."""
    return _compile(function, fastmath=False)


def compiled_sums(function: FunctionT) -> FunctionT:
    """Compile a loop whose sums may be reordered, so that they vectorise.

    Only for loops that Python alone calls. One that another loop calls is compiled twice, with sums in two orders,
    and which of them runs depends on whether it came from Numba's cache.
    """
    return _compile(function, fastmath={"contract", "reassoc", "nsz"})


def _compile(function: FunctionT, fastmath: bool | set[str]) -> FunctionT:
    options = {"nogil": True, "fastmath": fastmath, "error_model": "numpy"}
    chosen = numba.config.CACHE_DIR
    numba.config.CACHE_DIR = str(_cache_folder(chosen, Path(function.__code__.co_filename).parent))
    try:
        return cast(FunctionT, numba.njit(cache=True, **options)(function))
    except RuntimeError:  # nowhere to write the cache
        return cast(FunctionT, numba.njit(**options)(function))
    finally:
        numba.config.CACHE_DIR = chosen


@cache
def _cache_folder(chosen: str, package: Path) -> Path:
    """A folder for just this version of a package's loops.

    Numba notices a change to a loop's own file, but not to the loops that it calls, and would run their old code.
    """
    sources = [text for path in sorted(package.glob("*.py")) if b"@compiled" in (text := path.read_bytes())]
    home = os.environ.get("XDG_CACHE_HOME") or os.path.expanduser("~/.cache")  # noqa: PTH111 (Path's raises with no home)
    return Path(chosen or Path(home, "withprofit", "numba"), hashlib.sha256(b"".join(sources)).hexdigest()[:16])


def ratio(numerator: Any, denominator: Any) -> Floats:
    """numerator / denominator where the denominator is positive, and 0 elsewhere."""
    result = np.zeros(np.broadcast_shapes(np.shape(numerator), np.shape(denominator)))
    np.divide(numerator, denominator, out=result, where=denominator > 0)
    return result
