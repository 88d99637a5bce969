"""Market valuation of multi-state with-profit life insurance. The names in `__all__` are the public library."""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from withprofit.version import __version__

if TYPE_CHECKING:
    from withprofit.errors import InvalidRequest, ValuationError, WithProfitError
    from withprofit.library import reserves, value
    from withprofit.management.shape import Shape
    from withprofit.schema.result import Reserves, Result

__all__ = [
    "InvalidRequest",
    "Reserves",
    "Result",
    "Shape",
    "ValuationError",
    "WithProfitError",
    "__version__",
    "reserves",
    "value",
]

# Loaded on first use, so that the command line starts without Numba and can still choose its cache folder.
_HOMES = {
    "InvalidRequest": "errors",
    "ValuationError": "errors",
    "WithProfitError": "errors",
    "Reserves": "schema.result",
    "Result": "schema.result",
    "Shape": "management.shape",
    "reserves": "library",
    "value": "library",
}


def __getattr__(name: str) -> Any:
    if name not in _HOMES:
        raise AttributeError(f"module 'withprofit' has no attribute {name!r}")
    return getattr(import_module(f"withprofit.{_HOMES[name]}"), name)
