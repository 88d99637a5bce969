"""Market valuation of multi-state with-profit life insurance. The names in `__all__` are the public library."""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from withprofit.version import __version__

if TYPE_CHECKING:
    from withprofit.errors import InvalidRequest, UnknownPolicy, ValuationError, WithProfitError
    from withprofit.library import explain, portfolio_reserves, reserves, value
    from withprofit.management.shape import Shape
    from withprofit.schema.result import Reserves, Result
    from withprofit.schema.result.explanation import Explanation
    from withprofit.schema.result.portfolio_reserves import PortfolioReserves

__all__ = [
    "Explanation",
    "InvalidRequest",
    "PortfolioReserves",
    "Reserves",
    "Result",
    "Shape",
    "UnknownPolicy",
    "ValuationError",
    "WithProfitError",
    "__version__",
    "explain",
    "portfolio_reserves",
    "reserves",
    "value",
]

# Loaded on first use, so that the command line starts without Numba and can still choose its cache folder.
_HOMES = {
    "InvalidRequest": "errors",
    "UnknownPolicy": "errors",
    "ValuationError": "errors",
    "WithProfitError": "errors",
    "PortfolioReserves": "schema.result.portfolio_reserves",
    "Reserves": "schema.result",
    "Result": "schema.result",
    "Explanation": "schema.result.explanation",
    "explain": "library",
    "Shape": "management.shape",
    "portfolio_reserves": "library",
    "reserves": "library",
    "value": "library",
}


def __getattr__(name: str) -> Any:
    if name not in _HOMES:
        raise AttributeError(f"module 'withprofit' has no attribute {name!r}")
    return getattr(import_module(f"withprofit.{_HOMES[name]}"), name)
