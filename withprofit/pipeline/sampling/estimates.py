"""What the samples tell, once they are projected: the sampling error, and each policy's share of the effect."""

from dataclasses import dataclass
from typing import Self

import numpy as np
from scipy.special import ndtr, stdtrit

from withprofit.arrays import Floats, ratio
from withprofit.economy.base import block_count
from withprofit.pipeline.context import RunContext
from withprofit.pipeline.sampling.profiles import Profiles
from withprofit.pipeline.sampling.samples import read_samples
from withprofit.projection.recorder import BEHAVIOUR, BOUGHT, FINAL_BONUS, FUND_PAYMENTS, TAX
from withprofit.schema.result import Change, Values

SHARED_OUT = ("bonus", "guaranteed")
"""The figures of a policy that need scenarios, in the order of `Effects.by_policy`."""

_BONUS = [BOUGHT, FINAL_BONUS]
_TOTAL = [*_BONUS, BEHAVIOUR]
_RIDGE = 1e-5


@dataclass(frozen=True)
class Effects:
    """With the features less without them, in one sample."""

    values: Floats
    """Axis: row of `Outcome.values`."""
    by_policy: Floats
    """With the weights in it. Only the base run has any policies. Axes: figure of `SHARED_OUT`, policy."""


def read_effects(context: RunContext) -> list[Effects]:
    """Each sample's effects over all the scenarios; none for a run that is exact."""
    if context.plan.sample is None:
        return []
    blocks = [
        context.read(list[Effects], f"effects/{block}") for block in range(block_count(context.economy.scenarios))
    ]
    return [
        Effects(
            values=np.sum([part.values for part in parts], axis=0),
            by_policy=np.sum([part.by_policy for part in parts], axis=0),
        )
        for parts in zip(*blocks, strict=True)
    ]


@dataclass(frozen=True)
class SamplingErrors:
    """Of one run. `by_sample` is each sample's `Effects.values`, with the axes sample, row. It is empty if exact."""

    by_sample: Floats
    drawn_by: int | None
    """The run that drew the samples."""

    @classmethod
    def of(cls, context: RunContext) -> Self:
        """From what the stage `project` left."""
        sample = context.plan.sample
        by_sample = np.array([effects.values for effects in read_effects(context)])
        return cls(by_sample=by_sample, drawn_by=sample.drawn_by if sample else None)

    def in_values(self, values: Values) -> Values:
        """The values with their `sampling_error`, and with each standard error raised by its own."""
        rows = {"bonus": _BONUS} | {name: [row] for row, name in enumerate(FUND_PAYMENTS)}
        changes = {
            f"{name}_standard_error": _together(getattr(values, f"{name}_standard_error"), self._error(of_name))
            for name, of_name in rows.items()
        }
        return values.model_copy(update=changes | {"sampling_error": max(self._error(_BONUS), self._error(_TOTAL))})

    def in_change(self, change: Change, base: "SamplingErrors") -> Change:
        """A sensitivity's change with the sampling error in its standard error. Shared samples largely cancel."""
        errors = self
        if self.drawn_by == base.drawn_by:
            errors = SamplingErrors(by_sample=self.by_sample - base.by_sample, drawn_by=self.drawn_by)
        elif self.drawn_by is None:
            errors = base
        error = _together(change.standard_error, errors._error([*_TOTAL, TAX]))
        return change.model_copy(update={"standard_error": error})

    def _error(self, rows: list[int]) -> float:
        return 0.0 if self.drawn_by is None else error_of_mean(self.by_sample[:, rows].sum(axis=1))


def error_of_mean(estimates: Floats) -> float:
    """The standard error of the mean of R independent estimates, widened because R is small.

        error = (t / 2) · their standard deviation / √R

    t is the quantile of Student's distribution, with R − 1 degrees of freedom, at which the normal one has 2. So twice
    this error covers the truth as often as twice a known standard error does.
    """
    count = len(estimates)
    return float(stdtrit(count - 1, ndtr(2)) / 2 * estimates.std(ddof=1) / np.sqrt(count))


def _together(scenario_error: float | None, sampling_error: float) -> float | None:
    return None if scenario_error is None else float(np.hypot(scenario_error, sampling_error))


def policy_shares(context: RunContext) -> dict[str, Floats]:
    """What the features add to each policy's `SHARED_OUT` figures, chunk after chunk. They add up to the totals.

    The sampled policies' effects y are regressed on those sums x of their profiles that drive the figure. A policy gets
    x·β. The samples' mean of Σ w·(y − x·β) in a product is shared among its policies in proportion to |x·β|, and so
    among all policies is what is then left of the total.
    """
    chunks = context.plan.chunks
    samples, effects = read_samples(context), read_effects(context)
    indices = np.concatenate([sample.indices for sample in samples])
    weights = np.concatenate([group.weights for sample in samples for group in sample.groups])
    sums = np.concatenate([sample.sums for sample in samples]).astype(np.float64)
    weighted_effects = np.hstack([effect.by_policy for effect in effects])  # w·y

    first = context.read(Profiles, "profiles/0")
    drivers = {"bonus": first.drives_bonus, "guaranteed": first.drives_behaviour}
    slopes = np.column_stack(
        [
            _slopes(sums * drivers[figure], weights, of_figure)
            for figure, of_figure in zip(SHARED_OUT, weighted_effects, strict=True)
        ]
    )
    fitted, sizes = [], []
    for index in range(len(chunks)):
        profiles = context.read(Profiles, f"profiles/{index}")
        fitted.append(profiles.sums @ slopes)
        sizes.append(profiles.sizes)
    product_of_chunk = np.unique([chunk.product for chunk in chunks], return_inverse=True)[1]
    product = np.repeat(product_of_chunk, [len(part) for part in sizes])
    shares = {}
    for figure, of_all, of_sampled in zip(SHARED_OUT, np.concatenate(fitted).T, weighted_effects, strict=True):
        unexplained = (of_sampled - weights * of_all[indices]) / len(samples)
        keys = np.abs(of_all) if of_all.any() else np.concatenate(sizes)
        by_product = np.bincount(product[indices], unexplained, product.max() + 1)
        share = of_all + by_product[product] * ratio(keys, np.bincount(product, keys)[product])
        shares[figure] = share + (of_sampled.sum() / len(samples) - share.sum()) * ratio(keys, keys.sum())
    return shares


def _slopes(sums: Floats, weights: Floats, weighted_effects: Floats) -> Floats:
    """β that minimises Σ (w / |x|)·(y − x·β)², with a slight ridge. `sums` is x, with the axes policy, sum."""
    scale = ratio(1.0, np.linalg.norm(sums, axis=1))
    normal = (sums.T * weights * scale) @ sums
    ridge = _RIDGE * np.trace(normal) * np.eye(len(normal))
    return np.asarray(np.linalg.lstsq(normal + ridge, sums.T @ (scale * weighted_effects))[0])
