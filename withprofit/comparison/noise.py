"""The noise in the change of a figure, from each run's own standard error (docs/comparing.md, "The noise").

With the standard errors a and b, and the correlation ρ between the two runs' estimates,

    standard error of the change = √(a² + b² − 2·ρ·a·b)

ρ is 0 for two seeds. Otherwise it is not known, since a result keeps no figures by scenario, and a + b is the bound
that holds for every ρ.
"""

import math
from dataclasses import dataclass
from typing import NamedTuple

from scipy.special import ndtr, stdtrit

from withprofit.comparison.runs import KnownRun
from withprofit.schema.economy import ScenarioFile
from withprofit.schema.result import Result
from withprofit.schema.result.comparison import ChangeVerdict, FigureChange, RandomNumbers

STANDARD_ERRORS = 3
"""The noise is so many standard errors, where the scenarios are many."""

_ROUNDING = 1e-11
"""A change of under this share of the figure is no change: sums in another order differ by that."""


class Uncertain(NamedTuple):
    """One run's figure. `error` is its standard error, or a bound on it; None if neither is known."""

    value: float | None
    error: float | None = 0.0
    is_bound: bool = False


def is_random(result: Result) -> bool:
    """Whether any of its values has noise. With one pair of scenarios the errors are None."""
    errors = [error for name, error in result.values if name.endswith("_standard_error")]
    return any(errors) or result.values.bonus_standard_error is None or bool(result.checks.leakage_standard_error)


def random_numbers(a: KnownRun, b: KnownRun) -> RandomNumbers:
    """A scenario file may have been written from the other run's model and seed, so it is never independent."""
    if not (is_random(a.result) and is_random(b.result)):
        return "none"
    if a.result.provenance.request_hash == b.result.provenance.request_hash:
        return "shared"
    if not (a.request and b.request):
        return "unknown"
    if isinstance(a.request.economy, ScenarioFile) or isinstance(b.request.economy, ScenarioFile):
        digests = {run.files["/economy"].sha256 if "/economy" in run.files else None for run in (a, b)}
        return "shared" if len(digests) == 1 and None not in digests else "unknown"
    return "shared" if a.request.run.seed == b.request.run.seed else "independent"


def product_bonus_error(result: Result, product: str) -> float | None:
    """A bound on the standard error of a product's future bonus, which no result states.

    In a pair of scenarios let Z be the fund's bonus and w the product's share of it. Let x be the product's mean
    bonus, y that of the others, and s = x / (x + y). The product gets the share s of the variance reduction, so

        its estimate = s·(the fund's estimate) + the mean of Z·(w − s)

    The second term has no variance reduction, and can be many times the fund's error. As w is between 0 and 1, the
    Bhatia-Davis inequality gives E[Z·(w − s)²] ≤ E[Z]·s·(1 − s). With P pairs and the fund's standard error e, take

        standard error ≤ s·e + √(s·(1 − s))·(e + (x + y) / √P)

    That assumes Z ≤ (1 + e·√P / E[Z])²·E[Z] in the pairs that matter, which a result cannot check: the rarer the
    bonus, the larger it may be. benchmarks/comparison.py measures how it holds.
    """
    own = abs(result.products[product].bonus)
    others = sum(abs(share.bonus) for name, share in result.products.items() if name != product)
    total_error = result.values.bonus_standard_error
    if own == 0 or total_error == 0:
        return 0.0
    if total_error is None or (others and result.values.sampling_error):  # a fitted share has no stated error
        return None
    share = own / (own + others)
    spread = total_error + (own + others) / math.sqrt(_pairs(result))
    return share * total_error + math.sqrt(share * (1 - share)) * spread


def _pairs(result: Result) -> int:
    return (result.provenance.scenarios + 1) // 2


@dataclass(frozen=True)
class Judge:
    """Sets a change against its noise. A `factor` turns one run's standard error into its noise."""

    factor_a: float
    factor_b: float
    are_independent: bool

    @classmethod
    def of(cls, a: Result, b: Result, numbers: RandomNumbers) -> "Judge":
        """The factors are Student's quantiles where the normal one is `STANDARD_ERRORS`."""
        first, second = (float(stdtrit(max(_pairs(run) - 1, 1), ndtr(STANDARD_ERRORS))) for run in (a, b))
        return cls(first, second, are_independent=numbers == "independent")

    def change(self, a: Uncertain, b: Uncertain) -> FigureChange:
        before, after = a.value or 0.0, b.value or 0.0
        noise, is_bound = None, False
        if a.error is not None and b.error is not None:
            of_a, of_b = self.factor_a * a.error, self.factor_b * b.error
            noise = math.hypot(of_a, of_b) if self.are_independent else of_a + of_b
            is_bound = bool(noise) and (a.is_bound or b.is_bound or (bool(of_a and of_b) and not self.are_independent))
        verdict: ChangeVerdict
        if math.isclose(before, after, rel_tol=_ROUNDING):
            verdict = "unchanged"
        elif noise is None:
            verdict = "unknown"
        elif abs(after - before) > noise:
            verdict = "stands_out" if noise else "exact"
        else:
            verdict = "within_bound" if is_bound else "within_noise"
        return FigureChange(
            a=a.value, b=b.value, change=after - before, noise=noise, is_bound=is_bound, verdict=verdict
        )
