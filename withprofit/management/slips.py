"""How a rule finds and states a slip: a setting that is valid, but probably not meant.

`planning.slips.management` turns each into a warning. docs/slips.md lists the codes.
"""

from dataclasses import dataclass

import numpy as np

from withprofit.schema import formula


@dataclass(frozen=True)
class NotAFraction:
    """A `value` that is probably in percent, per mille or basis points, since a fraction is at most `largest`."""

    value: float
    largest: float


@dataclass(frozen=True)
class RuleSlip:
    """One doubt about one setting."""

    code: str
    path: tuple[str, ...]
    """The way from the rule to the setting, such as `("kappa",)`."""
    doubt: str
    """Goes on from the setting's pointer, with its value and why that is doubtful."""
    not_a_fraction: NotAFraction | None = None
    """If given, the warning first advises the fraction to write."""
    advice: str = ""


@dataclass(frozen=True)
class OrdinaryYear:
    """A plausible shape, in which to try a rule's formulas before any scenario exists.

    The technical reserve and the guaranteed value are both `reserve`, and the assets are 10% above it.
    """

    reserve: float

    def value(self, text: float | str, **further_names: float) -> float:
        """A formula's value. It is NaN, which passes every threshold, if the formula reads a policy or the year.

        Every zero rate is the short rate.
        """
        names = {
            "t": 1.0,
            "short_rate": 0.03,
            "previous_rate": 0.03,
            "asset_return": 0.04,
            "assets": 1.1 * self.reserve,
            "technical_reserve": self.reserve,
            "guaranteed_value": self.reserve,
            **further_names,
        }

        def lookup(name: str) -> np.float64:
            return np.float64(names.get(name, np.nan))

        return float(formula.evaluate(formula.parse(text), lookup, lambda name, term: lookup("short_rate")))
