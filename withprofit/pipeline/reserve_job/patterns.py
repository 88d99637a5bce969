"""What the differences from the system's reserves have in common (docs/reserves.md, "Patterns").

A pattern is another account of the system's column. It *explains* a policy outside tolerance if it brings it within, or
leaves less than a tenth of its difference and of its reserve. It is reported if it explains most of the policies whose
difference it changes, those within tolerance counted too. So a few odd policies among many that agree make no pattern.
"""

import itertools
import json
from collections.abc import Iterator
from functools import partial

import numpy as np

from withprofit.arrays import Floats, Mask
from withprofit.pipeline.reserve_job.comparison import ReserveComparison
from withprofit.schema.result import Notice

_LEFT = 0.1
_MOST = 0.6
_FEWEST_ALIKE = 5  # policies, for a pattern that a few could show by chance
_TRIED_POLICIES = 5_000  # on which every reading is tried
_TRIED_PRODUCTS = 20
_SOLVER_ERROR = 1e-9  # as a share of a reserve
_UNITS = {1.0: "", 1e3: "in thousands", 1e6: "in millions", 1e-2: "in hundredths", 1e-3: "a thousand times too large"}
_ROUNDED_TO = (1000.0, 100.0, 10.0, 1.0, 0.1, 0.01, 1e-3, 1e-4, 1e-5, 1e-6)

_Changes = dict[str, float | bool]


def find_patterns(whole: ReserveComparison, by_product: dict[str, ReserveComparison]) -> list[Notice]:
    """The patterns of the whole portfolio, or if it has none, those of the products that disagree most."""
    found = list(_patterns(whole, product=None))
    if not found and len(by_product) > 1:
        names = sorted(by_product, key=lambda name: -int(by_product[name].is_outside.sum()))[:_TRIED_PRODUCTS]
        found = [notice for name in names for notice in _patterns(by_product[name], name)]
    return found


def _patterns(comparison: ReserveComparison, product: str | None) -> Iterator[Notice]:
    """The first account that fits, from the most exact to the least."""
    if not comparison.is_outside.any():
        return
    comparison = comparison.take(np.flatnonzero(comparison.is_given))
    other_reading = partial(_other_reading, is_whole=product is None)
    for find in (_floor_at_zero, other_reading, _rounding, _surrender_value, _common_ratio):
        with np.errstate(all="ignore"):
            notices = list(find(comparison))
        if notices:
            for notice in notices:
                where = "" if product is None else f"Product {product!r}: "
                yield notice.model_copy(update={"message": where + notice.message})
            return


def _explained(comparison: ReserveComparison, left: Floats, fewest: int = 1, share_left: float = _LEFT) -> str | None:
    """A sentence on how much a pattern explains, given the differences that it leaves. None if that is too little."""
    before, after, tolerance = np.abs(comparison.difference), np.abs(left), comparison.tolerance
    reserve = np.abs(comparison.ours)
    settings = comparison.settings
    agrees = after <= np.maximum(settings.absolute_tolerance, (settings.relative_tolerance + _SOLVER_ERROR) * reserve)
    explained: Mask = comparison.is_outside & (agrees | (after < share_left * np.minimum(before, reserve)))
    changed = explained | (np.abs(left - comparison.difference) > tolerance)
    count, outside = int(explained.sum()), int(comparison.is_outside.sum())
    if count < max(fewest, _MOST * changed.sum()):
        return None
    return f"That explains {count:,} of the {outside:,} outside tolerance."


def _rounding(comparison: ReserveComparison) -> Iterator[Notice]:
    """The column has whole numbers, say, and the tolerance is less than a half."""
    settings, stated, outside = comparison.settings, comparison.stated, comparison.is_outside
    unit = next((unit for unit in _ROUNDED_TO if np.allclose(stated / unit, np.rint(stated / unit), 1e-15, 0)), 0.0)
    half = unit / 2 * abs(settings.scale) * (comparison.count if settings.per_insured else np.ones(len(stated)))
    largest = half + _SOLVER_ERROR * np.abs(comparison.ours)
    explained = outside & (np.abs(comparison.difference) <= largest) & (stated != 0)
    if unit and explained.sum() >= max(_FEWEST_ALIKE, _MOST * outside.sum()):
        yield Notice(
            code="rounded",
            message=f"The column is rounded to multiples of {unit:g}. That explains {explained.sum():,} of the "
            f'{outside.sum():,} outside tolerance. Set "absolute_tolerance": {half.max():.12g} in `reconcile`.',
        )


def _floor_at_zero(comparison: ReserveComparison) -> Iterator[Notice]:
    left = np.maximum(comparison.ours, 0) - comparison.system
    if (comparison.system >= 0).all() and (explained := _explained(comparison, left, share_left=0)):
        yield Notice(code="floored_at_zero", message=f"The system has 0 where our reserve is negative. {explained}")


def _surrender_value(comparison: ReserveComparison) -> Iterator[Notice]:
    value = np.where(np.isnan(comparison.surrender_value), comparison.ours, comparison.surrender_value)
    if explained := _explained(comparison, value - comparison.system, share_left=0):
        message = f"The column seems to hold the surrender value, and not the reserve. {explained}"
        yield Notice(code="surrender_value", message=message)


def _other_reading(comparison: ReserveComparison, is_whole: bool) -> Iterator[Notice]:
    """Another unit, sign, `per_insured` or `without_bonus`, or several of them."""
    changes = _best_changes(comparison)
    if not changes or not (explained := _explained(comparison, comparison.read_with(changes).difference)):
        return
    scale = float(changes.get("scale", comparison.settings.scale))
    factor = scale / comparison.settings.scale
    unit = _UNITS.get(abs(scale), "in another unit") or "in the currency of the request"
    findings = {
        "unit": not np.isclose(abs(factor), 1) and f"to be {unit}",
        "sign": factor < 0 and "to have the opposite sign",
        "per_insured": "per_insured" in changes
        and ("to be for one insured, not times `count`" if changes["per_insured"] else "to be times `count` already"),
        "bonus": "without_bonus" in changes
        and ("to leave out the bonus units" if changes["without_bonus"] else "to include the bonus units"),
    }
    for code, finding in findings.items():
        if finding:
            stated = json.dumps({name: _plain(value) for name, value in changes.items()})[1:-1]
            remedy = f" If so, set {stated} in `reconcile`." if is_whole else ""
            together = "With the rest, that" if sum(map(bool, findings.values())) > 1 else "That"
            message = f"The system's reserves seem {finding}. {explained.replace('That', together)}{remedy}"
            yield Notice(code=code, message=message)


def _plain(value: float | bool) -> float | bool:
    """1000, and not 1000.0."""
    return int(value) if isinstance(value, float) and value.is_integer() else value


def _best_changes(comparison: ReserveComparison) -> _Changes:
    """The fewest changes to the settings that leave the smallest differences, by their geometric mean."""
    settings, size = comparison.settings, len(comparison.stated)
    spread = np.linspace(0, size - 1, min(size, _TRIED_POLICIES)).astype(np.int64)
    tried = comparison.take(np.union1d(spread, np.flatnonzero(comparison.is_outside)[:_TRIED_POLICIES]))
    least = settings.absolute_tolerance + (settings.relative_tolerance + _SOLVER_ERROR) * np.abs(tried.ours) + 1e-300
    scales = dict.fromkeys([settings.scale, -settings.scale, *(sign * unit for unit in _UNITS for sign in (1, -1))])
    candidates: list[_Changes] = []
    for scale, per_insured, without_bonus in itertools.product(scales, (False, True), (False, True)):
        reading = {"scale": scale, "per_insured": per_insured, "without_bonus": without_bonus}
        candidates.append({name: value for name, value in reading.items() if value != getattr(settings, name)})

    def misfit(changes: _Changes) -> float:
        return float(np.log(np.maximum(np.abs(tried.read_with(changes).difference), least)).mean())

    return min(sorted(candidates, key=len), key=misfit)


def _common_ratio(comparison: ReserveComparison) -> Iterator[Notice]:
    """Such as another currency, or a loading on all benefits."""
    has_ratio = comparison.is_outside & (comparison.ours != 0)
    if not has_ratio.any():
        return
    ratio = float(np.median(comparison.system[has_ratio] / comparison.ours[has_ratio]))
    left = ratio * comparison.ours - comparison.system
    if explained := _explained(comparison, left, _FEWEST_ALIKE, share_left=_LEFT * min(abs(ratio), 1) / 10):
        finding = f"are {ratio:.6g} times ours" if ratio else "are 0"
        advice = " Look for a loading, another currency, or amounts for another period." if ratio else ""
        yield Notice(code="common_ratio", message=f"The system's reserves {finding}. {explained}{advice}")
