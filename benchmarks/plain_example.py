"""The numerical example of Ahmad, Buchardt and Furrer: its policy, bases and market, with the paper's numbers.

The biometric states are active, disabled and dead, in that order.
"""

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

Array = NDArray[np.float64]
Mortality = Callable[[Array, Array], Array]
"""An intensity, from the attained age and the years since the valuation date."""

EXAMPLE = Path(__file__).resolve().parents[1] / "examples" / "paper.json"
ACTIVE, DISABLED, DEAD = range(3)
TECHNICAL_RATE = 0.01


def fitted_mortality(age: Array, _time: Array) -> Array:
    """The curve of examples/paper.json: a fit to the benchmark table for the paper's cohort."""
    mortality: Array = np.exp(-9.587 + 0.06561 * age) + 0.461 / (1 + np.exp(20.8 - 0.21951 * age))
    return mortality


def table_mortality(table: Mapping[str, Any], year: float) -> Mortality:
    """A request's table of intensities with improvements, for a valuation at calendar time `year`."""

    def mortality(age: Array, time: Array) -> Array:
        level: Array = np.interp(age, table["ages"], table["values"])
        improvement: Array = np.interp(age, table["ages"], table["improvement"]["rates"])
        elapsed: Array = year + time - table["improvement"]["base_year"]
        return level * (1 - improvement) ** elapsed

    return mortality


@dataclass(frozen=True)
class Policy:
    """One active insured. Amounts are yearly rates; dividends buy more of the life annuity."""

    age: float = 40
    retirement_age: float = 65
    max_age: float = 110
    premium: float = 46_409.96
    disability_annuity: float = 100_000
    life_annuity: float = 100_000
    mortality: Mortality = fitted_mortality


@dataclass(frozen=True)
class Vasicek:
    """dr = (beta − alpha·r)dt + sigma·dW. A bond with `term` years left costs exp(log_level − psi·r)."""

    r0: float = 0.01
    alpha: float = 0.162953
    beta: float = 0.007006001
    sigma: float = 0.015384

    def psi(self, term: Array) -> Array:
        psi: Array = -np.expm1(-self.alpha * term) / self.alpha
        return psi

    def log_level(self, term: Array) -> Array:
        psi = self.psi(term)
        long_rate = self.beta / self.alpha - self.sigma**2 / (2 * self.alpha**2)
        return long_rate * (psi - term) - self.sigma**2 * psi**2 / (4 * self.alpha)


def technical_intensities(age: Array, working: Array) -> Array:
    """μ*, as [time, from, to]. `working` is 1 up to retirement and 0 after it."""
    mu = np.zeros((len(age), 3, 3))
    mu[:, ACTIVE, DISABLED] = (0.0004 + 10 ** (4.54 + 0.06 * age - 10)) * working
    mu[:, DISABLED, ACTIVE] = 2.0058 * np.exp(-0.117 * age) * working
    mu[:, ACTIVE, DEAD] = 0.0005 + 10 ** (5.88 + 0.038 * age - 10)
    mu[:, DISABLED, DEAD] = mu[:, ACTIVE, DEAD] * (1 + working)
    return mu


def market_intensities(age: Array, working: Array, mortality: Array) -> Array:
    """μ between the biometric states, as [time, from, to]."""
    mu = np.zeros((len(age), 3, 3))
    mu[:, ACTIVE, DISABLED] = 10 ** (5.662015 + 0.033462 * age - 10) * working
    mu[:, DISABLED, ACTIVE] = 4.0116 * np.exp(-0.117 * age) * working
    mu[:, ACTIVE, DEAD] = mortality
    mu[:, DISABLED, DEAD] = np.where(working, 0.010339 + 10 ** (5.070927 + 0.05049 * age - 10), mortality)
    return mu


def surrender_intensity(age: Array, working: Array) -> Array:
    return np.maximum(0.06 - 0.002 * (age - 40), 0) * working


def free_policy_intensity(working: Array) -> Array:
    return 0.05 * working
