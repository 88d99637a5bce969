"""The technical reserves of a few policies, computed in one call, with no job and no scenarios."""

import math

import numpy as np

from withprofit.arrays import Floats, Mask
from withprofit.errors import InvalidRequest
from withprofit.liabilities.consolidation import consolidated_today
from withprofit.liabilities.durations.joining import follow_durations
from withprofit.liabilities.solver.coefficients import Coefficients
from withprofit.liabilities.solver.mesh import build_mesh
from withprofit.liabilities.solver.states import FIRST_STATE, StateSpace
from withprofit.liabilities.solver.streams import BENEFIT, PREMIUM, UNIT
from withprofit.liabilities.solver.thiele import solve_premiums, solve_streams
from withprofit.liabilities.totals import IDS_KEPT
from withprofit.planning.duration_cost import check_solver_memory
from withprofit.planning.portfolio import read_portfolio
from withprofit.planning.slips.review import reserve_slips
from withprofit.portfolio.at_dates import read_at_dates
from withprofit.portfolio.cohort import Cohort
from withprofit.readers.resolve import resolve_files
from withprofit.readers.source import Files, Source
from withprofit.schema import formula, limits
from withprofit.schema.parse import load_json, refuse, validate
from withprofit.schema.request import ReservesRequest
from withprofit.schema.result import Notice, PolicyReserves, Reserves
from withprofit.timeline import SAME_TIME, steps_to

_NEGATIVE = (
    "Some policies have a negative technical reserve. There the surrender value is 0, and ρ is clipped to [0, 1]."
)
_SERIES_PER_STATE = 3  # `reserves`, `benefit_reserves` and `unit_reserves`
_SERIES_PER_POLICY = 3  # `time`, `free_policy_factor` and `surrender_value`
_ROUNDING = 1e-9  # as a share of a policy's largest reserve


def technical_reserves(document: bytes, files: Files) -> Reserves:
    """Thiele's equation for each policy of a request."""
    source = Source(files)
    request, _ = resolve_files(validate(ReservesRequest, load_json(document)), source)
    portfolio = read_portfolio(request, source, technical_only=True)
    step = request.run.report_step
    if portfolio.size > limits.RESERVE_POLICIES:
        message = f"There are {portfolio.size:,} policies; the limit for reserves is {limits.RESERVE_POLICIES}."
        raise refuse("/policies", f"{message} Send fewer at a time, or submit a valuation.")
    numbers = sum(_numbers_in_reply(cohort, step) for cohort in portfolio.cohorts)
    steps = max(cohort.horizon.max() for cohort in portfolio.cohorts) / step
    if numbers > limits.RESERVE_NUMBERS or steps > limits.STEPS:
        message = f"The reply would be past the limit of {limits.RESERVE_NUMBERS:,} numbers or {limits.STEPS:,} steps."
        raise refuse("/run/report_step", f"{message} Lengthen `report_step`, or send fewer policies.")

    by_row: dict[int, PolicyReserves] = {}
    with_market = _cohorts_with_market(request, files)
    for cohort, rows in zip(portfolio.cohorts, portfolio.rows, strict=True):
        check_solver_memory(cohort, step)
        for index, row in enumerate(rows.tolist()):
            market = with_market[cohort.tariff.name].only(index) if with_market else None
            by_row[row] = policy_reserves(cohort.only(index), market, step)
    policies = [by_row[row] for row in range(portfolio.size)]
    negative = [policy.id for policy in policies if _is_negative(policy)][:IDS_KEPT]
    notices = [Notice(code="negative_reserve", message=_NEGATIVE, policies=negative)] if negative else []
    return Reserves(
        policies=policies, warnings=[*source.notices, *portfolio.notices, *notices, *reserve_slips(portfolio.cohorts)]
    )


def _numbers_in_reply(cohort: Cohort, step: float) -> float:
    """About how many numbers the reply holds for a cohort."""
    series = _SERIES_PER_STATE * len(cohort.tariff.product.states) + _SERIES_PER_POLICY
    return float(cohort.horizon.sum() / step * series)


def _cohorts_with_market(request: ReservesRequest, files: Files) -> dict[str, Cohort]:
    """By product, the cohorts as a valuation reads them. Empty if no charge is a formula, or if they cannot be read."""
    if not any(isinstance(product.surrender_charge, str) for product in request.products.values()):
        return {}
    try:
        return {cohort.tariff.name: cohort for cohort in read_portfolio(request, Source(files)).cohorts}
    except InvalidRequest:  # the market bases may be left out
        return {}


def _can_surrender(cohort: Cohort, time: Floats, time_in_state: Floats) -> Mask:
    """Where the market basis has a positive surrender intensity. The arrays have the axes node, policy."""
    market = cohort.tariff.market
    can = np.zeros(time.shape, bool)
    for entry in (*market.surrender, *(market.free_policy_surrender or [])):
        opens, closes = cohort.interval(entry)
        intensity = read_at_dates(cohort, formula.parse(entry.rate), time, None, time_in_state)
        can |= (opens <= time + SAME_TIME) & (time < closes - SAME_TIME) & (intensity > 0)
    return can


def policy_reserves(cohort: Cohort, with_market: Cohort | None, step: float) -> PolicyReserves:
    """The reserves of a cohort of one policy, by (2.4), and what its options are worth (the paper's section 2.3).

    In the first state, the surrender value is max(Ṽ*, 0)·(1 − charge), and the free policy factor ρ is max(Ṽ*, 0)/Ṽ*⁺.
    As in a valuation, the charge must be from 0 to 1 where the policy can surrender. With no market basis at hand,
    that is wherever it has a surrender value.
    """
    space = StateSpace.of(cohort.tariff, "states")
    coefficients = Coefficients(cohort, build_mesh(cohort, step), space)
    streams = solve_streams(coefficients, coefficients.payments())
    follow_durations(coefficients, streams)
    technical = solve_premiums(cohort.policies, streams)
    solved = technical.nodes[..., 0]  # axes: node, stream, state
    nodes = np.zeros((steps_to(cohort.horizon[0], step) + 1, *solved.shape[1:]))  # 0 from the term to the horizon
    nodes[: len(solved)] = solved
    benefits = nodes[:, BENEFIT]
    reserves = benefits - nodes[:, PREMIUM]
    positive_reserve = np.maximum(reserves[:, FIRST_STATE], 0)
    with np.errstate(all="ignore"):
        factors = (positive_reserve / benefits[:, FIRST_STATE]).tolist()
    time: Floats = step * np.arange(len(nodes), dtype=np.float64)
    in_first_state = np.minimum(cohort.time_in_state + time, cohort.duration_limit) * (streams.state == FIRST_STATE)
    is_used = positive_reserve[:, None] > 0
    if with_market is not None:
        is_used &= _can_surrender(with_market, time[:, None], in_first_state[:, None])
    surrender_share = coefficients.surrender_share(time[:, None], is_used, in_first_state[:, None])[:, 0]

    def by_state(values: Floats) -> dict[str, list[float]]:
        return {state: values[:, space.names.index(state)].tolist() for state in cohort.tariff.product.states}

    today = technical.today
    if cohort.tariff.product.consolidation and cohort.tariff.bonus_basis:
        today = today + consolidated_today(cohort, technical.premium_factor, step)
    return PolicyReserves(
        id=cohort.policies.id[0],
        premium_factor=technical.premium_factor[0],
        technical_reserve=today[0],
        time=[round(node * step, 10) for node in range(len(nodes))],
        reserves=by_state(reserves),
        benefit_reserves=by_state(benefits),
        unit_reserves=by_state(nodes[:, UNIT]),
        free_policy_factor=[None if math.isnan(factor) else factor for factor in factors],
        surrender_value=(positive_reserve * surrender_share).tolist(),
    )


def _is_negative(policy: PolicyReserves) -> bool:
    """Whether a reserve is below 0 by more than rounding."""
    noise = _ROUNDING * max(max(values) for values in policy.benefit_reserves.values())
    return any(min(values) < -noise for values in policy.reserves.values())
