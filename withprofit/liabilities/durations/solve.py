"""Solves each policy's first K steps, in which durations matter, between the Markov solver's two passes."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from withprofit.arrays import Floats, Ints
from withprofit.liabilities.durations.backward import SlotReserves, empty_reserves, solve_slots_backward
from withprofit.liabilities.durations.forward import forward_memory, solve_slots_forward
from withprofit.liabilities.durations.piece import CONVERSION, SURRENDER, SlotRates
from withprofit.liabilities.durations.policy_slots import PolicySlots
from withprofit.liabilities.durations.purchases import as_spells, has_bonus_without_reserve, node_values, step_means
from withprofit.liabilities.durations.rates import BasisRates
from withprofit.liabilities.durations.slot_flows import ForwardSettings, SlotTotals
from withprofit.liabilities.durations.slots import AT_LIMIT, AT_PIECE_START, SINCE_TODAY, build_slots
from withprofit.liabilities.durations.state_durations import StateDurations
from withprofit.liabilities.durations.step_sums import MODIFIED, PLAIN, PROBABILITIES
from withprofit.liabilities.durations.terms import Term, charges_made, market_terms, technical_terms
from withprofit.liabilities.durations.unit_steps import SpellLayout, empty_unit_steps
from withprofit.liabilities.in_place import Scratch, aligned_zeros, compiled_in_place
from withprofit.liabilities.solver.breaks.duration_breaks import duration_breaks
from withprofit.liabilities.solver.breaks.duration_reach import duration_end
from withprofit.liabilities.solver.cash_flows import CATEGORIES, STEP_ENDS
from withprofit.liabilities.solver.mesh import GAUSS_POINTS, Mesh
from withprofit.liabilities.solver.states import FIRST_STATE, FREE_POLICY, PREMIUM_PAYING, Detail, StateSpace
from withprofit.liabilities.solver.streams import BENEFIT, PREMIUM, RESERVED_STREAMS, UNIT
from withprofit.liabilities.solver.thiele import StreamReserves, free_policy_factor, premium_factors
from withprofit.liabilities.spells.states import Spells, lag_count
from withprofit.portfolio.cohort import Cohort
from withprofit.schema.contract import Payment
from withprofit.timeline import SAME_TIME


@dataclass(frozen=True)
class SpellSolution:
    """One policy up to its node K. All but the first three fields are for those who stay after a mass lapse."""

    value_today: Floats
    """Each stream's reserve for one insured in today's spell, at the stated premiums."""
    can_surrender: bool
    """Whether its surrender intensity is positive just after time 0."""
    can_convert: bool
    """The same for its conversion to a free policy."""
    spells: Spells
    totals: SlotTotals
    mean_accrued_reserve: Floats
    """The mean of Q(0)·V̄*† over each step, if the product has a bonus basis."""
    has_bonus_without_reserve: bool
    probability: Floats
    """p at node K, by unit state."""
    modified: Floats
    """p^ρ at node K, by copy state."""


class DurationSolver:
    """Goes on from `streams`, the Markov solver's reserves, which hold from each policy's node K on.

    With `made`, the cash flows hold only those of the product's payments, and the surrender values.
    """

    def __init__(
        self, cohort: Cohort, mesh: Mesh, space: StateSpace, streams: StreamReserves, made: list[Payment] | None = None
    ) -> None:
        self.cohort = cohort
        self.space = space
        self.streams = streams
        read_in = {state for use in cohort.tariff.duration_uses for state in use.states} & set(
            space.names[: space.live]
        )
        limits = {name: years for name, years in cohort.tariff.product.durations.items() if name in read_in}
        self._layout = SpellLayout(space, limits, mesh.step, mesh.steps)
        self._limits = np.array([limits.get(name, 0.0) for name in space.names[: space.carried]])
        self._lags = np.array([lag_count(limit, mesh.step) if limit > 0 else 0 for limit in self._limits])
        self._breaks = {space.names.index(name): duration_breaks(cohort, name) for name in limits}

        has_length = mesh.end > mesh.start
        matters = has_length & (mesh.start < duration_end(cohort) - SAME_TIME)
        self.steps: Ints = np.max(mesh.step_index + 1, axis=0, where=matters, initial=0)
        """K, by policy."""
        self._pieces = (has_length & (mesh.step_index < self.steps)).sum(axis=0)
        most = max(1, self._pieces.max())
        self._mesh = mesh._replace(start=mesh.start[:most], end=mesh.end[:most], step_index=mesh.step_index[:most])

        tariff = cohort.tariff
        self._technical_terms = technical_terms(cohort, space, tariff.technical, "technical")
        self._bonus_terms: list[Term] = []
        if tariff.bonus_basis is not None:
            self._bonus_terms = technical_terms(cohort, space, tariff.bonus_basis, "bonus basis's")
        self._market_terms = [*market_terms(cohort, space, made), *charges_made(cohort)]
        self._scratch = Scratch()
        self._has_lump_sums = any(term.due is not None for term in self._market_terms)
        terms = [*self._technical_terms, *self._bonus_terms, *self._market_terms]
        self._most_readings = sum(tariff.reads_duration(term.node) for term in terms)

    def reserves(self, policy: int) -> Floats:
        """The reserves at the nodes before K, at the stated premiums. Axes: node, stream, state.

        In today's state they are those of today's spell, and in any other those of someone who enters it at the node.
        """
        policy_slots = self._slots(policy, entries=AT_PIECE_START + 1)
        reserves = self._solve_backward(policy_slots)
        state = self.streams.state[policy]
        reserves.on_entering[:, :, state] = reserves.nodes[:, :, self._todays_slot(policy_slots)]
        return reserves.on_entering

    def solve(self, policy: int, detail: Detail, state_dependent: bool) -> SpellSolution:
        """Both equations, for a policy whose K is at least 1 and whose state is carried."""
        policies, layout, steps = self.cohort.policies, self._layout, int(self.steps[policy])
        policy_slots = self._slots(policy, entries=GAUSS_POINTS)
        slots, todays_slot = policy_slots.slots, self._todays_slot(policy_slots)
        technical = self._solve_backward(policy_slots)
        market = self._market.of_policy(policy_slots)
        value_today = technical.nodes[0, :, todays_slot].copy()

        copy = FREE_POLICY if policies.free_policy[policy] else PREMIUM_PAYING
        has_options = self.streams.state[policy] == FIRST_STATE
        can_surrender = has_options and _first_rate(market, SURRENDER + copy, todays_slot) > 0
        can_convert = has_options and copy == PREMIUM_PAYING and _first_rate(market, CONVERSION, todays_slot) > 0
        probabilities = aligned_zeros((PROBABILITIES, int(slots.bounds[-1])))
        count = policies.count[policy] * (1 - can_surrender * self.cohort.mass_surrender[policy])
        converting = policies.count[policy] * can_convert * self.cohort.mass_free_policy[policy]
        todays = probabilities[:, todays_slot]
        todays[MODIFIED + copy] = todays[PLAIN + copy % layout.copies] = count - converting
        settings = self._settings(policy, value_today, state_dependent)
        if converting:
            benefits = value_today[[BENEFIT]]
            [rho] = free_policy_factor(benefits - settings.premium_scale * value_today[PREMIUM], benefits)
            todays[MODIFIED + FREE_POLICY] += rho * converting
            todays[PLAIN + FREE_POLICY % layout.copies] += converting
        totals = SlotTotals(np.zeros((steps, STEP_ENDS, CATEGORIES)), *np.zeros((len(SlotTotals._fields) - 1, steps)))
        unit = empty_unit_steps(layout, steps, self._scratch if detail == "sums" else None)
        memory = forward_memory(slots, layout.copies, layout.groups.size, len(layout.states.older))
        solve_slots_forward(
            slots, market, technical, layout.groups, layout.runs, settings, probabilities, totals, unit, memory
        )

        spells = as_spells(policy, layout, unit, settings.bonus_units, state_dependent)
        if detail != "sums":
            spells = replace(spells, means=step_means(unit), nodes=node_values(unit))
        unit_reserve = np.zeros(steps)
        if self._bonus_terms:
            share_in_term = np.minimum(slots.end[-1] / slots.step - np.arange(steps), 1)
            unit_reserve = np.einsum("kx,kx->k", unit.mean_probability, unit.mean_unit_reserve) * share_in_term
        last_unit_reserve = self.streams.nodes[steps, UNIT, :, policy]
        by_state = np.add.reduceat(probabilities, slots.bounds[:-1].astype(np.int64), axis=1)
        return SpellSolution(
            value_today=value_today,
            can_surrender=bool(can_surrender),
            can_convert=bool(can_convert),
            spells=spells,
            totals=totals,
            mean_accrued_reserve=settings.bonus_units * unit_reserve,
            has_bonus_without_reserve=has_bonus_without_reserve(spells, unit, last_unit_reserve),
            probability=by_state[PLAIN : PLAIN + layout.copies].ravel(),
            modified=by_state[MODIFIED:PLAIN].ravel(),
        )

    def _settings(self, policy: int, value_today: Floats, state_dependent: bool) -> ForwardSettings:
        policies, only = self.cohort.policies, slice(policy, policy + 1)
        _, scale = premium_factors(value_today.reshape(-1, 1), policies.solve_premium[only], policies.free_policy[only])
        return ForwardSettings(
            premium_scale=float(scale[0]),
            bonus_units=float(policies.bonus_units[policy]),
            unit_copies=self._layout.copies,
            carries_surrendered=self.space.carried == len(self.space.names),
            state_dependent=state_dependent,
            has_lump_sums=self._has_lump_sums,
        )

    def _slots(self, policy: int, entries: int) -> PolicySlots:
        mesh, pieces = self._mesh, self._pieces[policy]
        start, end = mesh.start[:pieces, policy].copy(), mesh.end[:pieces, policy].copy()
        slots = build_slots(start, end, mesh.step_index[:pieces, policy].copy(), mesh.step, self._lags, entries)
        durations = {}
        for state, by_policy in self._breaks.items():
            limit, breaks = self._limits[state], by_policy[:, policy]
            today = self.cohort.time_in_state[policy] if state == self.streams.state[policy] else limit
            durations[state] = StateDurations(slots, state, limit, today, breaks[~np.isnan(breaks)])
        return PolicySlots(self.cohort, policy, slots, durations, self._most_readings, self._scratch)

    def _todays_slot(self, policy_slots: PolicySlots) -> int:
        state = self.streams.state[policy_slots.policy]
        return int(policy_slots.slots.bounds[state]) + (SINCE_TODAY if self._limits[state] > 0 else AT_LIMIT)

    def _solve_backward(self, policy_slots: PolicySlots) -> SlotReserves:
        slots, policy = policy_slots.slots, policy_slots.policy
        terminal = self.streams.nodes[self.steps[policy], :, :, policy].copy()
        reserves = empty_reserves(slots, self._scratch)
        on_technical_basis = RESERVED_STREAMS if self._bonus_basis is None else UNIT
        solve_slots_backward(slots, self._technical.of_policy(policy_slots), terminal, 0, on_technical_basis, reserves)
        if self._bonus_basis is not None:
            solve_slots_backward(slots, self._bonus_basis.of_policy(policy_slots), terminal, UNIT, UNIT + 1, reserves)
        return reserves

    @cached_property
    def _technical(self) -> BasisRates:
        return BasisRates(self.cohort, self._mesh, self._pieces, self._technical_terms)

    @cached_property
    def _bonus_basis(self) -> BasisRates | None:
        return BasisRates(self.cohort, self._mesh, self._pieces, self._bonus_terms) if self._bonus_terms else None

    @cached_property
    def _market(self) -> BasisRates:
        return BasisRates(self.cohort, self._mesh, self._pieces, self._market_terms)


@compiled_in_place
def _first_rate(rates: SlotRates, row: int, slot: int) -> float:
    """A row of the first state at the first Gauss point after time 0, in one of its slots."""
    rate = 0.0
    for entry in range(len(rates.common_row)):
        if rates.common_state[entry] == FIRST_STATE and rates.common_row[entry] == row:
            rate += rates.common[0, entry, 0]
    for entry, reading in enumerate(rates.by_slot_reading):
        applies = rates.first_piece[reading] == 0 and rates.end_piece[reading] > 0
        if applies and rates.by_slot_state[entry] == FIRST_STATE and rates.by_slot_row[entry] == row:
            rate += rates.readings[reading, 0, 0, slot]
    return rate
