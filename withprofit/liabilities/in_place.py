"""Working memory for the solvers' loops, and the decorator for the functions that only write to such memory."""

import math
from typing import Any, cast

import numpy as np

from withprofit.arrays import Floats
from withprofit.jit import FunctionT, compiled

_IN_PLACE = {"_nrt": False, "forceinline": True}
_NUMBER_BYTES = 8
LINE_NUMBERS = 8
"""The numbers in a line of the processor's cache, and in its widest vector."""


def compiled_in_place(function: FunctionT) -> FunctionT:
    """Compile a function that makes no array and returns none, nor calls one that does. Numba refuses any other.

    Numba then counts no references to its arrays. Each count is an atomic operation, and a function that is called for
    every piece would spend as long on those as on its loops. It is also compiled into its callers, since passing a
    tuple of arrays copies some seven numbers for each.
    """
    dispatcher = cast(Any, compiled(function))
    if dispatcher is not function:  # else compiling is switched off
        dispatcher.targetoptions.update(_IN_PLACE)
        dispatcher.compiled_function.options.update(_IN_PLACE)
    return cast(FunctionT, dispatcher)


@compiled
def _aligned(size: int) -> Floats:
    memory = np.empty(size + LINE_NUMBERS)
    first = -(np.int64(memory.ctypes.data) // _NUMBER_BYTES) % LINE_NUMBERS
    return memory[first : first + size]


@compiled
def aligned_empty(shape: tuple[int, ...]) -> Floats:
    """`np.empty`, starting on a line of the cache. A vector that lies across two lines takes twice as long to move."""
    size = 1
    for length in shape:
        size *= length
    return _aligned(size).reshape(shape)


@compiled
def aligned_zeros(shape: tuple[int, ...]) -> Floats:
    """The same for `np.zeros`."""
    values = aligned_empty(shape)
    flat = values.reshape(-1)
    for i in range(len(flat)):
        flat[i] = 0.0
    return values


class Scratch:
    """Large arrays that one policy after another needs. Each reuses the last one's memory, which is in the cache."""

    def __init__(self) -> None:
        self._memory: dict[str, Floats] = {}

    def empty(self, name: str, *shape: int) -> Floats:
        """As `aligned_empty`. The array that last had this name must no longer be in use."""
        size = math.prod(shape)
        if name not in self._memory or len(self._memory[name]) < size:
            self._memory[name] = _aligned(2 * size)
        return self._memory[name][:size].reshape(shape)
