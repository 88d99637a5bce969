"""The dividend rules, one to a module. `base` says what a rule provides, and `registry` finds it by name."""

from withprofit.management.dividends.base import DividendRule
from withprofit.management.shape import Declared

__all__ = ["Declared", "DividendRule"]
