"""What the samples tell, once they are projected: the sampling error, and each policy's share of the effect."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import Self

import numpy as np
from scipy.special import ndtr, stdtrit

from withprofit.arrays import Floats, ratio
from withprofit.economy.base import block_count, block_scenarios
from withprofit.pipeline.context import RunContext
from withprofit.pipeline.sampling.profiles import Profiles
from withprofit.pipeline.sampling.samples import read_samples
from withprofit.planning.plan import SamplePlan
from withprofit.projection.recorder import BEHAVIOUR, BOUGHT, FINAL_BONUS, FUND_PAYMENTS, TAX
from withprofit.schema.result import Change, Values

SHARED_OUT = ("bonus", "guaranteed")
"""The figures of a policy that need scenarios, in the order of `Effects.by_policy`."""

_BONUS = [BOUGHT, FINAL_BONUS]
_TOTAL = [*_BONUS, BEHAVIOUR]
_RIDGE = 1e-5


@dataclass(frozen=True)
class Effects:
    """With the features less without them, in one sample and one block: sums over it, divided by all the scenarios."""

    values: Floats
    """Axis: row of `Outcome.values`."""
    by_policy: Floats
    """With the weights in it. Axes: figure of `SHARED_OUT`, policy."""


def _effects_by_block(context: RunContext) -> Iterator[dict[int, Effects]]:
    """Each block's effects, by the number of the sample."""
    assert context.plan.sample is not None
    for block in range(block_count(context.economy.scenarios)):
        effects = context.read(list[Effects], f"effects/{block}")
        yield dict(zip(context.plan.sample.of_block(block), effects, strict=True))


def _shares_of_samples(sample: SamplePlan, scenarios: int) -> Floats:
    """How much each sample counts in the values. Those of a block share its scenarios equally."""
    shares = np.zeros(sample.samples)
    for block in range(block_count(scenarios)):
        numbers = sample.of_block(block)
        shares[numbers] += len(block_scenarios(scenarios, block)) / scenarios / len(numbers)
    return shares


@dataclass(frozen=True)
class SamplingErrors:
    """Of one run. All is 0 in a run that is exact."""

    by_sample: Floats
    """Each sample's mean `Effects.values` in the first block. Axes: sample, row."""
    shares: Floats
    """How much each sample counts in the values."""
    bias: Floats
    """By row: what matching so small a sample to the portfolio is seen to have added.

    That bias is common to all the samples, so their spread does not show it. It falls with the size of a sample. So it
    is measured as Σ (w / R − w′)·y over the sampled policies' own effects y, where w′ are the `joint_weights`. Only the
    bonus and the behaviour are known by policy.
    """
    drawn_by: int | None
    """The run that drew the samples."""

    @classmethod
    def of(cls, context: RunContext) -> Self:
        """From what the stage `project` left."""
        plan, scenarios = context.plan.sample, context.economy.scenarios
        if plan is None:
            return cls(by_sample=np.zeros((0, 0)), shares=np.zeros(0), bias=np.zeros(0), drawn_by=None)
        effects = next(_effects_by_block(context)).values()
        to_mean = scenarios / len(block_scenarios(scenarios, 0))
        by_sample = to_mean * np.array([effect.values for effect in effects])
        bias = np.zeros(by_sample.shape[1])
        for sample, effect in zip(read_samples(context), effects, strict=True):
            excess = 1 / plan.samples - sample.joint_weights / sample.weights
            bias[[BOUGHT, BEHAVIOUR]] += to_mean * effect.by_policy @ excess
        return cls(by_sample=by_sample, shares=_shares_of_samples(plan, scenarios), bias=bias, drawn_by=plan.drawn_by)

    def in_values(self, values: Values) -> Values:
        """The values with their `sampling_error`, and with each standard error raised by its own."""
        sums = {"bonus": _BONUS, "total": _TOTAL, "own_funds": [*_TOTAL, TAX]}
        rows = sums | {name: [row] for row, name in enumerate(FUND_PAYMENTS)}
        changes = {
            f"{name}_standard_error": _together(getattr(values, f"{name}_standard_error"), self.error(of_name))
            for name, of_name in rows.items()
        }
        return values.model_copy(update=changes | {"sampling_error": max(self.error(_BONUS), self.error(_TOTAL))})

    def in_change(self, change: Change, base: "SamplingErrors") -> Change:
        """A sensitivity's change with the sampling error in its standard error. Shared samples largely cancel."""
        errors = self
        if self.drawn_by == base.drawn_by:
            errors = self.plus(base, times=-1)
        elif self.drawn_by is None:
            errors = base
        error = _together(change.standard_error, errors.error([*_TOTAL, TAX]))
        return change.model_copy(update={"standard_error": error})

    def plus(self, other: "SamplingErrors", times: float) -> Self:
        """Those of these values plus a multiple of others from the same samples."""
        return replace(self, by_sample=self.by_sample + times * other.by_sample, bias=self.bias + times * other.bias)

    def of_sum(self, rows: list[int]) -> Self:
        """Those of the sum of some rows, which is then the only row."""
        by_sample = self.by_sample[:, rows].sum(axis=1, keepdims=True)
        return replace(self, by_sample=by_sample, bias=self.bias[rows].sum(keepdims=True))

    def error(self, rows: list[int]) -> float:
        """The sampling error of the sum of some rows."""
        if self.drawn_by is None:
            return 0.0
        return float(np.hypot(error_of_mean(self.by_sample[:, rows].sum(axis=1), self.shares), self.bias[rows].sum()))


def error_of_mean(estimates: Floats, shares: Floats) -> float:
    """The standard error of the mean, with these `shares` a, of R independent estimates. It allows for R being small.

        error = (t / 2) · their standard deviation · √Σ a²

    t is the quantile of Student's distribution, with R − 1 degrees of freedom, at which the normal one has 2. So twice
    this error covers the truth as often as twice a known standard error does.
    """
    return float(stdtrit(len(estimates) - 1, ndtr(2)) / 2 * estimates.std(ddof=1) * np.linalg.norm(shares))


def _together(scenario_error: float | None, sampling_error: float) -> float | None:
    return None if scenario_error is None else float(np.hypot(scenario_error, sampling_error))


def policy_shares(context: RunContext) -> dict[str, Floats]:
    """What the features add to each policy's `SHARED_OUT` figures, chunk after chunk. They add up to the totals.

    The sampled policies' effects y are regressed on those sums x of their profiles that drive the figure. A policy gets
    x·β. The samples' Σ w·(y − x·β) in a product is shared among its policies in proportion to |x·β|, and so
    among all policies is what is then left of the total.
    """
    chunks = context.plan.chunks
    assert context.plan.sample is not None
    samples = read_samples(context)
    counts = _shares_of_samples(context.plan.sample, context.economy.scenarios)
    indices = np.concatenate([sample.indices for sample in samples])
    weights = np.concatenate([count * sample.weights for count, sample in zip(counts, samples, strict=True)])
    sums = np.concatenate([sample.sums for sample in samples]).astype(np.float64)
    by_sample = [np.zeros((len(SHARED_OUT), len(sample.indices))) for sample in samples]
    for effects in _effects_by_block(context):
        for number, effect in effects.items():
            by_sample[number] += effect.by_policy / len(effects)
    weighted_effects = np.hstack(by_sample)  # w·y, which add up to the effects on the whole portfolio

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
        unexplained = of_sampled - weights * of_all[indices]
        keys = np.abs(of_all) if of_all.any() else np.concatenate(sizes)
        by_product = np.bincount(product[indices], unexplained, product.max() + 1)
        share = of_all + by_product[product] * ratio(keys, np.bincount(product, keys)[product])
        shares[figure] = share + (of_sampled.sum() - share.sum()) * ratio(keys, keys.sum())
    return shares


def _slopes(sums: Floats, weights: Floats, weighted_effects: Floats) -> Floats:
    """β that minimises Σ (w / |x|)·(y − x·β)², with a slight ridge. `sums` is x, with the axes policy, sum."""
    scale = ratio(1.0, np.linalg.norm(sums, axis=1))
    normal = (sums.T * weights * scale) @ sums
    ridge = _RIDGE * np.trace(normal) * np.eye(len(normal))
    return np.asarray(np.linalg.lstsq(normal + ridge, sums.T @ (scale * weighted_effects))[0])
