"""Array types, and a division that is safe at zero."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

Floats = NDArray[np.float64]
Ints = NDArray[np.int64]
Mask = NDArray[np.bool_]


def ratio(numerator: Any, denominator: Any) -> Floats:
    """numerator / denominator where the denominator is positive, and 0 elsewhere."""
    result = np.zeros(np.broadcast_shapes(np.shape(numerator), np.shape(denominator)))
    np.divide(numerator, denominator, out=result, where=denominator > 0)
    return result
