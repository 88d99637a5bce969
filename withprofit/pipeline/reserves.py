"""Technical reserves of a few policies, at once."""

import math

import numpy as np

from withprofit.arrays import Floats
from withprofit.liabilities.solver.coefficients import BENEFIT, PREMIUM, UNIT, Coefficients
from withprofit.liabilities.solver.mesh import build_mesh
from withprofit.liabilities.solver.states import StateSpace
from withprofit.liabilities.solver.thiele import solve_thiele
from withprofit.liabilities.totals import IDS_KEPT
from withprofit.planning.portfolio import read_portfolio
from withprofit.planning.slips.review import reserve_slips
from withprofit.portfolio.cohort import Cohort
from withprofit.readers.resolve import resolve_files
from withprofit.readers.source import Files, Source
from withprofit.schema import limits
from withprofit.schema.parse import load_json, refuse, validate
from withprofit.schema.request import ReservesRequest
from withprofit.schema.result import Notice, PolicyReserves, Reserves
from withprofit.timeline import steps_to

_NEGATIVE = (
    "Some policies have a negative technical reserve. There the surrender value is 0, and ρ is clipped to [0, 1]."
)


def technical_reserves(document: bytes, files: Files) -> Reserves:
    """Thiele's equation for each policy of a request."""
    source = Source(files)
    request, _ = resolve_files(validate(ReservesRequest, load_json(document)), source)
    portfolio, step = read_portfolio(request, source, technical_only=True), request.run.report_step
    if portfolio.size > limits.RESERVE_POLICIES:
        message = f"There are {portfolio.size:,} policies; the limit for reserves is {limits.RESERVE_POLICIES}."
        raise refuse("/policies", f"{message} Send fewer at a time, or submit a valuation.")
    size = sum(
        cohort.horizon.sum() / step * (3 * len(cohort.tariff.product.states) + 3) for cohort in portfolio.cohorts
    )
    if size > limits.RESERVE_NUMBERS or max(cohort.horizon.max() for cohort in portfolio.cohorts) / step > limits.STEPS:
        message = f"The reply would be past the limit of {limits.RESERVE_NUMBERS:,} numbers or {limits.STEPS:,} steps."
        raise refuse("/run/report_step", f"{message} Lengthen `report_step`, or send fewer policies.")

    found: dict[int, PolicyReserves] = {}
    for cohort, rows in zip(portfolio.cohorts, portfolio.rows, strict=True):
        for index, row in enumerate(rows.tolist()):
            found[row] = _solve(Cohort(cohort.tariff, cohort.policies.take(np.array([index]))), step)
    policies = [found[row] for row in range(portfolio.size)]
    negative = [policy.id for policy in policies if _is_negative(policy)][:IDS_KEPT]
    notices = [Notice(code="negative_reserve", message=_NEGATIVE, policies=negative)] if negative else []
    return Reserves(policies=policies, warnings=[*portfolio.notices, *notices, *reserve_slips(portfolio.cohorts)])


def _solve(cohort: Cohort, step: float) -> PolicyReserves:
    space = StateSpace.of(cohort.tariff, "states")
    coefficients = Coefficients(cohort, build_mesh(cohort, step), space)
    technical = solve_thiele(coefficients, coefficients.payments())
    nodes = np.zeros((steps_to(cohort.horizon[0], step) + 1, *technical.nodes.shape[1:3]))
    nodes[: len(technical.nodes)] = technical.nodes[..., 0]
    benefits, reserves = nodes[:, BENEFIT], nodes[:, BENEFIT] - nodes[:, PREMIUM]
    surrender = np.maximum(reserves[:, 0], 0)
    with np.errstate(all="ignore"):
        factors = (surrender / benefits[:, 0]).tolist()

    def by_state(values: Floats) -> dict[str, list[float]]:
        return {state: values[:, space.names.index(state)].tolist() for state in cohort.tariff.product.states}

    return PolicyReserves(
        id=cohort.policies.id[0],
        premium_factor=technical.premium_factor[0],
        technical_reserve=technical.today[0],
        time=[round(node * step, 10) for node in range(len(nodes))],
        reserves=by_state(reserves),
        benefit_reserves=by_state(benefits),
        unit_reserves=by_state(nodes[:, UNIT]),
        free_policy_factor=[None if math.isnan(factor) else factor for factor in factors],
        surrender_value=surrender.tolist(),
    )


def _is_negative(policy: PolicyReserves) -> bool:
    noise = 1e-9 * max(max(values) for values in policy.benefit_reserves.values())
    return any(min(values) < -noise for values in policy.reserves.values())
