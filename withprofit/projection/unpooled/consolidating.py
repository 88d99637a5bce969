"""How a step's dividend is parted between consolidation and bonus units (docs/method.md, "Consolidation").

With k the consolidated share, Q the units, and g* and g† the dividend rates of the two bases, the dividends are

    dD/dt = g*·(1 − k)·V̄_high + g†·(k·V̄_low + Q·V̄*†)

While k < 1 and the gap V̄_low − V̄_high is positive, dk = dD / gap. Otherwise dQ = dD / V̄*†. Over a step each reserve and
rate is at its mean, so that D follows a linear equation, which is solved exactly.
"""

import math
from typing import NamedTuple

import numpy as np

from withprofit.arrays import Floats
from withprofit.jit import compiled

_LARGEST_EXPONENT = 50.0  # the exponent has no bound as the gap closes, and by then k is 1 at once


class MeanReserves(NamedTuple):
    """Means over a step, times the count. Axes of each: policy, scenario."""

    high: Floats
    """V̄_high."""
    gap: Floats
    price: Floats
    """V̄*†. Where it is 0 no bonus can be bought, and no dividend is given."""


class Bought(NamedTuple):
    """What a step's dividend adds to k and to Q. Axes of each: policy, scenario."""

    share: Floats
    units: Floats


@compiled
def _exprel(exponent: float) -> float:
    """(eˣ − 1) / x."""
    return math.expm1(exponent) / exponent if exponent != 0 else 1.0


@compiled
def part_dividend(means: MeanReserves, share: Floats, units: Floats, on_high: Floats, on_low: Floats) -> Bought:
    """From k and Q at the step's opening (policy, scenario), and a = ∫g* and b = ∫g† over it (scenario).

    Let D₀ be the step's dividend if it earned nothing itself. By the share τ of the step the dividends are

        D(τ) = D₀·(exp(λ·τ) − 1) / λ,      λ = b + (b − a)·V̄_high / gap while they consolidate, and else b

    If they fill what is left of the gap at a τ below 1, all the reserve earns g† from then on, and that buys units.
    """
    policies, scenarios = share.shape
    bought = Bought(share=np.zeros((policies, scenarios)), units=np.zeros((policies, scenarios)))
    growth = np.empty(scenarios)
    for i in range(scenarios):
        growth[i] = _exprel(on_low[i])
    for p in range(policies):
        for i in range(scenarios):
            high, gap, price, k = means.high[p, i], means.gap[p, i], means.price[p, i], share[p, i]
            if price <= 0:
                continue
            low, of_units = high + gap, units[p, i] * price
            plain = on_high[i] * (1 - k) * high + on_low[i] * (k * low + of_units)
            if k >= 1 or gap <= 0 or plain == 0:
                bought.units[p, i] = plain * growth[i] / price
                continue
            exponent = min(on_low[i] + (on_low[i] - on_high[i]) * high / gap, _LARGEST_EXPONENT)
            dividend, unfilled = plain * _exprel(exponent), (1 - k) * gap
            if dividend <= unfilled:
                bought.share[p, i] = dividend / gap
                continue
            filled_at = unfilled / plain
            if exponent != 0:
                filled_at = math.log1p(exponent * filled_at) / exponent
            bought.share[p, i] = 1 - k
            bought.units[p, i] = (low + of_units) * math.expm1(on_low[i] * (1 - min(filled_at, 1.0))) / price
    return bought
