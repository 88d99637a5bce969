"""What a valuation will take, and so which engine is to run it.

The constants are seconds on one core of an ordinary server. Only their ratios matter to the choice.
"""

from dataclasses import dataclass

import numpy as np

from withprofit.economy.base import PAIRS_PER_BLOCK, Economy, block_count
from withprofit.liabilities.solver.mesh import LONGEST_CELL
from withprofit.liabilities.solver.states import Detail, StateSpace
from withprofit.planning.chunks import Group
from withprofit.schema import limits
from withprofit.schema.management import Affine, ExcessShare, NoDividends
from withprofit.schema.parse import refuse
from withprofit.schema.request import Request
from withprofit.schema.result import EngineName
from withprofit.timeline import Timeline

_SOLVE = 1.1e-7  # a policy's step, for each state squared and three more
_LOOP = 4e-5  # a step of a block of scenarios, for the loop and for each batch or pool
_SCENARIO = 2.5e-8  # a scenario's step, in the economy and the loop
_STREAMED = 2.2e-10  # a multiply-add in the statewise engine
_MULTIPLIED = 6e-11  # a multiply-add in a matrix product
_AFFINE = 6.0  # an affine rule, against a rate
_KEPT_STEPS = 100_000  # up to this many steps of policies, their own grids are cached and serve either engine


@dataclass(frozen=True)
class Cost:
    """One way to run a valuation."""

    engine: EngineName
    detail: Detail
    precompute: float
    project: float
    allocate: float
    memory: float

    @property
    def seconds(self) -> float:
        """All the work."""
        return self.precompute + self.project + self.allocate


def has_one_rate(request: Request) -> bool:
    """Whether the dividend rule credits every policy alike, whatever its technical rate."""
    return isinstance(request.management.dividends, NoDividends | ExcessShare)


def choose(
    request: Request, groups: list[Group], timeline: Timeline, economy: Economy, preferred: EngineName | None
) -> Cost:
    """The preferred or else the cheaper engine, of those allowed that serve the rule and stay within the limits."""
    is_affine, asked = isinstance(request.management.dividends, Affine), request.run.engine
    if is_affine and asked == "pooled":
        raise refuse("/run/engine", "The pooled engine cannot serve the rule `affine`; use 'auto' or 'statewise'.")
    costs = [cost for cost in _costs(request, groups, timeline, economy) if asked in ("auto", cost.engine)]
    costs = [cost for cost in costs if not (is_affine and cost.engine == "pooled")]
    within = [cost for cost in costs if cost.memory <= limits.ENGINE_BYTES and cost.seconds <= limits.WORK_SECONDS]
    if within:
        return min(within, key=lambda cost: (cost.engine != preferred, cost.seconds))
    reasons = "; ".join(
        f"the {cost.engine} engine would need {cost.memory / 1e9:,.1f} GB and {cost.seconds / 3600:,.1f} hours"
        for cost in costs
    )
    remedies = ["a longer `step`", "fewer `scenarios`", "fewer policies (merge like ones with `count`)"]
    if is_affine:
        remedies.insert(0, "a rule other than `affine`, which opens the pooled engine")
    elif asked != "auto":
        remedies.insert(0, "`engine` 'auto'")
    else:
        remedies.insert(0, "fewer different technical rates")
    raise refuse(
        "/run",
        f"This is past the limit on estimated work, of {limits.ENGINE_BYTES / 1e9:g} GB and "
        f"{limits.WORK_SECONDS / 3600:g} hours: {reasons}. Use {', or '.join(remedies)}.",
    )


def _costs(request: Request, groups: list[Group], timeline: Timeline, economy: Economy) -> list[Cost]:
    step, terms, scenarios = timeline.step, economy.weights.shape[1], economy.scenarios
    blocks, width = block_count(scenarios), min(scenarios, 2 * PAIRS_PER_BLOCK)
    detail: Detail = "states" if request.run.paths else "policies"
    spaces = {id(group.cohort): group.cohort.tariff for group in groups}
    carried = {key: StateSpace.of(own, detail).carried for key, own in spaces.items()}
    states = np.array([2.0 * carried[id(group.cohort)] for group in groups])
    policies = np.array([len(group.members) for group in groups])
    lengths = [np.ceil(group.cohort.term[group.members] / step) + 1 for group in groups]
    steps, squares = np.array([[length.sum(), length @ length] for length in lengths]).T
    longest = np.array([length.max() for length in lengths])
    solve = _SOLVE * float(steps @ (3 + states**2 / 4)) * max(1.0, step / LONGEST_CELL)
    loop = timeline.steps * (_LOOP * blocks + _SCENARIO * scenarios)

    work = states * (states + terms + 8)
    factor = _AFFINE if isinstance(request.management.dividends, Affine) else 1.0
    statewise = Cost(
        "statewise",
        detail,
        precompute=2 * solve + _STREAMED * float(squares @ work) / 2,
        project=loop + factor * float(_STREAMED * scenarios * (steps @ work) + _LOOP / 4 * blocks * longest.sum()),
        allocate=0.0,
        memory=8 * float((policies * longest) @ (work + 16) + factor * width * (policies @ (states + 1))),
    )

    pools: dict[int, float] = {}
    for group, length in zip(groups, longest, strict=True):
        rate = 0 if has_one_rate(request) else group.rate
        pools[rate] = max(pools.get(rate, 0.0), length)
    sizes = np.array(list(pools.values()))
    products = _MULTIPLIED * float(squares @ states) / 4
    project = (2 * terms + 3) * scenarios * sizes**2 / 2 + blocks * terms * sizes**3 / 3
    pooled = Cost(
        "pooled",
        detail if steps.sum() <= _KEPT_STEPS else "sums",
        precompute=solve + 3 * products + 2e-8 * float(longest @ longest),
        project=loop + float(_MULTIPLIED * project.sum() + (_LOOP * blocks + _SCENARIO * scenarios) * sizes.sum()),
        allocate=solve + products,
        memory=8 * float(7 * sizes @ sizes + width * (sizes.sum() + 50 * (terms + 2) * len(sizes))),
    )
    return [statewise, pooled]
