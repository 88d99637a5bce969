"""How a check names the policies that it finds: in a problem, or in a warning. A mask has the one axis policy."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from withprofit.arrays import Mask
from withprofit.liabilities.totals import IDS_KEPT
from withprofit.portfolio.cohort import Cohort
from withprofit.schema import limits
from withprofit.schema.result import Notice


@dataclass(frozen=True)
class PolicyProblem:
    """A problem in a field of the policy at `index` in its cohort. The caller knows that policy's row or pointer."""

    index: int
    field: str
    message: str


def policy_notice(cohort: Cohort, code: str, concerned: Mask, message: str) -> Iterator[Notice]:
    """A warning that names the first few policies concerned, if there are any."""
    if concerned.any():
        ids = [cohort.policies.id[index] for index in first_indices(concerned)[:IDS_KEPT]]
        yield Notice(code=code, message=message, policies=ids)


def first_indices(mask: Mask) -> list[int]:
    """As many as an error lists, and one more to show that the list is cut short."""
    return [int(index) for index in np.flatnonzero(mask)[: limits.PROBLEMS + 1]]
