"""Array types, and the decorator for compiled loops."""

from collections.abc import Callable
from typing import Any, TypeVar, cast

import numba
import numpy as np
from numpy.typing import NDArray

Floats = NDArray[np.float64]
Ints = NDArray[np.int64]
Mask = NDArray[np.bool_]
FunctionT = TypeVar("FunctionT", bound=Callable[..., Any])


def compiled(function: FunctionT) -> FunctionT:
    """Compile a loop with Numba.

    Serial, because Numba's thread pool does not survive a fork; parallelism comes from processes. Sums may be
    reordered so that they vectorise, which is the same reordering in every run. NaN and infinity keep their meaning.
    """
    options = {"nogil": True, "fastmath": {"contract", "reassoc", "nsz"}, "error_model": "numpy"}
    try:
        return cast(FunctionT, numba.njit(cache=True, **options)(function))
    except RuntimeError:  # nowhere to write the cache
        return cast(FunctionT, numba.njit(**options)(function))


def ratio(numerator: Any, denominator: Any) -> Floats:
    """numerator / denominator where the denominator is positive, and 0 elsewhere."""
    result = np.zeros(np.broadcast_shapes(np.shape(numerator), np.shape(denominator)))
    np.divide(numerator, denominator, out=result, where=denominator > 0)
    return result
