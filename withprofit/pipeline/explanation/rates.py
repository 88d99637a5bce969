"""The rates that a policy meets, read through the same `Scope` as the solver's."""

from collections.abc import Iterator, Sequence

import numpy as np

from withprofit.arrays import Floats
from withprofit.liabilities.solver.states import FIRST_STATE
from withprofit.portfolio.cohort import Cohort, Scope
from withprofit.schema import formula
from withprofit.schema.contract import FREE_POLICY_PREFIX, Rate, TechnicalBasis, Transition
from withprofit.schema.result.explanation import BasisUsed, IntensityUsed
from withprofit.timeline import SAME_TIME

_JUST_AFTER = 2 * SAME_TIME
"""Years. A rate that jumps at a reported time, as a table does on a birthday, is given at its new value."""


class RateReader:
    """For a cohort of one policy, at some times."""

    def __init__(self, cohort: Cohort, time: Floats) -> None:
        self._cohort = cohort
        self._is_used = time + _JUST_AFTER < cohort.term[0]
        self._time = np.where(self._is_used, time + _JUST_AFTER, 0.0)[:, None]  # axes: time, policy

    def technical(self, name: str, basis: TechnicalBasis) -> BasisUsed:
        """A technical basis, or a bonus basis."""
        interest = self._listed(self._read(basis.interest, time_in_state=0.0))
        return BasisUsed(name=name, interest=interest, intensities=list(self._transitions(basis.transitions)))

    def market(self, forward_rates: Floats, surrendered: str) -> BasisUsed:
        """The market basis. `forward_rates` are by time, and `surrendered` is the name of that state."""
        product, market = self._cohort.tariff.product, self._cohort.tariff.market
        first = product.states[FIRST_STATE]
        of_free_policy = market.surrender if market.free_policy_surrender is None else market.free_policy_surrender
        can_be_free = bool(market.free_policy) or bool(self._cohort.policies.free_policy[0])
        options = [
            (market.surrender, first, surrendered),
            (market.free_policy, first, FREE_POLICY_PREFIX + first),
            (of_free_policy if can_be_free else [], FREE_POLICY_PREFIX + first, FREE_POLICY_PREFIX + surrendered),
        ]
        return BasisUsed(
            name=str(product.market_basis),
            interest=self._listed(forward_rates),
            intensities=[
                *self._transitions(market.transitions),
                *(self._intensity(entries, first, source, target) for entries, source, target in options if entries),
            ],
        )

    def _transitions(self, transitions: list[Transition]) -> Iterator[IntensityUsed]:
        for source, target in dict.fromkeys((state, entry.target) for entry in transitions for state in entry.source):
            entries = [entry for entry in transitions if source in entry.source and entry.target == target]
            yield self._intensity(entries, source, source, target)

    def _intensity(self, entries: Sequence[Rate], state: str, source: str, target: str) -> IntensityUsed:
        """The sum of some entries, which are read in the product's `state`."""
        cohort = self._cohort
        limit = cohort.tariff.product.durations.get(state, 0.0)
        is_own_state = state == cohort.tariff.product.states[cohort.policies.state[0]]
        spell = cohort.time_in_state + self._time if is_own_state else np.full_like(self._time, _JUST_AFTER)
        reads_duration = any(cohort.tariff.reads_duration(formula.parse(entry.rate)) for entry in entries)
        return IntensityUsed(
            from_state=source,
            to_state=target,
            values=self._sum(entries, np.minimum(spell, limit)),
            at_duration_limit=self._sum(entries, limit) if reads_duration else None,
        )

    def _sum(self, entries: Sequence[Rate], time_in_state: Floats | float) -> list[float | None]:
        total = np.zeros(self._time.shape)
        for entry in entries:
            opens, closes = self._cohort.interval(entry)
            is_open = (opens < self._time) & (self._time < closes)
            if is_open.any():  # else its table or its fields may be another sex's
                total += np.where(is_open, self._read(entry.rate, time_in_state), 0.0)
        return self._listed(total)

    def _read(self, text: float | str, time_in_state: Floats | float) -> Floats:
        values = Scope(self._cohort, self._time, time_in_state=time_in_state)(formula.parse(text))
        return np.broadcast_to(np.asarray(values, np.float64), self._time.shape)

    def _listed(self, values: Floats) -> list[float | None]:
        is_shown = self._is_used & np.isfinite(values.ravel())
        return [value if shown else None for value, shown in zip(values.ravel().tolist(), is_shown, strict=True)]
