"""What the capital requirement adds to a job beside its shocked runs."""

from collections.abc import Sequence
from dataclasses import dataclass

from withprofit.capital.modules import LIFE_SHOCKS
from withprofit.planning.capital.later_shocks import later_tariffs, sample_size
from withprofit.planning.capital.runs import moves_at_risk
from withprofit.planning.cost import Cost
from withprofit.planning.slips.states import final_states
from withprofit.portfolio.cohort import Cohort
from withprofit.schema.capital import Capital
from withprofit.schema.sensitivities import Sensitivity


@dataclass(frozen=True)
class CapitalWork:
    """Its runs, which are the job's last, and the seconds of its two stages."""

    runs: int
    life_shocks: int
    at_risk: float
    run_off: float

    @property
    def seconds(self) -> float:
        """Of the two stages."""
        return self.at_risk + self.run_off


def capital_work(capital: Capital, shocks: Sequence[Sensitivity], cohorts: Sequence[Cohort], base: Cost) -> CapitalWork:
    """Each stage takes as long as the solutions of one policy that it makes, at the base run's mean time for one."""
    policies = sum(len(cohort.policies) for cohort in cohorts)
    sampled, most_times = sample_size(policies, [cohort.tariff for cohort in cohorts])
    life_shocks = [shock for shock in shocks if shock.name in LIFE_SHOCKS]
    after_moves = later = 0.0
    for cohort in cohorts:
        tariff = cohort.tariff
        moves = moves_at_risk(capital, cohort)
        after_moves += sum(len(rows) for move, rows in moves.items() if move.target not in final_states(tariff))
        tariffs = sum(len(list(later_tariffs(tariff, shock))) for shock in life_shocks)
        later += tariffs * sampled / policies * float(cohort.term.clip(1, most_times).sum())
    each = base.solve / policies
    return CapitalWork(runs=len(shocks), life_shocks=len(life_shocks), at_risk=each * after_moves, run_off=each * later)
