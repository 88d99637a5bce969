"""The risk margin (Articles 37 to 39), with each SCR(t) approximated as Article 58 allows.

Every array has the one axis year t = 0, 1…, and holds amounts at that time.
"""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from withprofit.arrays import Floats, ratio
from withprofit.capital.modules import LAPSE_SHOCKS, LIFE_RISKS, LIFE_SHOCKS, CapitalLoss, correlated_sum
from withprofit.capital.regulation import Regulation
from withprofit.capital.requirement import operational, operational_parts
from withprofit.schema.result import RunOff

_MOST_SCALING = 2.0
"""A driver is multiplied by at most this to meet today's gross loss. One that is nearly 0 today says little of it."""
_GROWING_WITH_BONUS = ("longevity", *LAPSE_SHOCKS)
"""The shocks whose loss is on the savings, and not on a sum at risk or on expenses."""


@dataclass(frozen=True)
class Drivers:
    """How the fund's risks develop."""

    gross_losses: Mapping[str, Floats]
    """By life shock: what it would add to the guaranteed value if it came at t. Never negative."""
    outgo: Floats
    """The value of the benefits, surrenders, expenses and bonus that are still to be paid. Never negative."""
    mean_term: Floats
    """The years until that outgo is paid, weighted by its value. Above 0."""
    growth: Floats
    """The factor by which the bonus bought before t has raised the guaranteed outgo."""
    owners_share: float
    best_estimate: Floats
    premiums: Floats
    """Those of the year from t."""
    discount: Floats
    """1 / (1 + r(t+1))^(t+1), on the basic risk-free curve."""


def yearly_costs(scr: Floats, discount: Floats, rules: Regulation) -> Floats:
    """The terms of the risk margin: CoC · max(λ^t, least weight) · SCR(t) / (1 + r(t+1))^(t+1)."""
    weights = np.maximum(rules.risk_margin_decay ** np.arange(len(scr)), rules.risk_margin_least_weight)
    return np.asarray(rules.cost_of_capital * weights * scr * discount)


def run_off(
    modules: Mapping[str, CapitalLoss], drivers: Drivers, earned_premiums: Sequence[float] | None, rules: Regulation
) -> RunOff:
    """SCR(t): the net life risks, each on its own driver, and operational risk. `modules` are today's."""
    by_shock = {name: _net_losses(name, modules, drivers) for name in LIFE_SHOCKS}
    by_shock["lapse"] = np.max([by_shock[name] for name in LAPSE_SHOCKS], axis=0)
    years = range(len(drivers.outgo))
    life = np.array(
        [correlated_sum({name: by_shock[name][t] for name in LIFE_RISKS}, rules.life_correlations) for t in years]
    )
    operational_risk = _operational_risk(modules["basic"].gross, drivers, earned_premiums, rules)
    scr = life + operational_risk
    return RunOff(
        times=[float(t) for t in years],
        risks={name: by_shock[name].tolist() for name in LIFE_RISKS},
        life=life.tolist(),
        operational=operational_risk.tolist(),
        scr=scr.tolist(),
        discount=drivers.discount.tolist(),
        cost=yearly_costs(scr, drivers.discount, rules).tolist(),
    )


def _net_losses(shock: str, modules: Mapping[str, CapitalLoss], drivers: Drivers) -> Floats:
    """One shock's net loss in each year. With G its driver, scaled to today's gross loss,

        net(t) = share(t)·G(t) + (net(0) − share(0)·G(0))·outgo(t) / outgo(0)

    The second term is what the driver does not explain, such as a rise in bonus with no gross loss; it is usually 0.
    A shock with no gross loss today takes the share of the life module.
    """
    today = modules[shock]
    gross = drivers.gross_losses.get(shock, np.zeros_like(drivers.outgo))
    if shock in _GROWING_WITH_BONUS:
        gross = gross * drivers.growth
    if today.gross and gross[0]:
        gross = gross * min(today.gross / gross[0], _MOST_SCALING)
    explained = gross * _unabsorbed_shares(today if today.gross else modules["life"], drivers)
    net = explained + max(0.0, today.net - explained[0]) * _remaining(drivers)
    net[0] = today.net
    return np.asarray(net)


def _unabsorbed_shares(today: CapitalLoss, drivers: Drivers) -> Floats:
    """net / gross in each year. Lower bonus makes up for a loss over time, and ever less time is left.

    The owners bear their share o of any loss. The rest of today's share s is taken to be what steady absorption leaves
    after the outgo's mean term D:

        share(t) = o + (1 − o)·((s − o) / (1 − o))^(D(t) / D(0)),    with o at most s
    """
    share = min(today.net / today.gross, _MOST_SCALING) if today.gross else 1.0
    owners = min(drivers.owners_share, share)
    time_left = np.minimum(drivers.mean_term / drivers.mean_term[0], 1)
    return np.asarray(owners + (1 - owners) * ((share - owners) / (1 - owners)) ** time_left)


def _operational_risk(
    basic: float, drivers: Drivers, earned_premiums: Sequence[float] | None, rules: Regulation
) -> Floats:
    """Article 204 in each year. Its limit, a share of today's `basic`, falls with the outgo.

    The charge on premiums goes on, with the projected ones, only in a request that states today's.
    """
    by_year = []
    for t, (remaining, best_estimate) in enumerate(zip(_remaining(drivers), drivers.best_estimate, strict=True)):
        by_year.append(operational(operational_parts(basic * remaining, best_estimate, earned_premiums, rules)))
        earned_premiums = earned_premiums and [drivers.premiums[t], earned_premiums[0]]
    return np.array(by_year)


def _remaining(drivers: Drivers) -> Floats:
    """outgo(t) / outgo(0). It is 1 today, even with no outgo."""
    remaining = ratio(drivers.outgo, drivers.outgo[0])
    remaining[0] = 1.0
    return remaining
