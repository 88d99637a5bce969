"""Holdings: a batch's unit states and a policy's spell states in one form, so that `affine` treats them alike."""

from dataclasses import dataclass
from typing import Self

import numpy as np

from withprofit.arrays import Floats, Ints
from withprofit.liabilities.solve import StateValues
from withprofit.liabilities.spells.states import Spells, SpellValues
from withprofit.liabilities.spells.transition import carry_forward, one_step_older
from withprofit.projection.engines.spell_units import SpellBonus
from withprofit.projection.engines.statewise import BatchBonus


@dataclass(frozen=True)
class Holding:
    """Some policies' units, with the arrays that go by the same states.

    A field means the same, and has the same axes, as that of its name in `BatchBonus` or `Grids`. `units` shares its
    numbers with the statewise engine's.
    """

    batch: BatchBonus
    batch_index: int
    policies: slice
    """Which of the batch's policies these are."""
    spells: Spells | None
    """None where the states are the batch's unit states."""
    unit_state: Ints
    """By state: the unit state that it is, or is a part of."""
    units: Floats
    readings: Floats
    unit_payments: Floats
    probability: Floats
    means: StateValues
    nodes: StateValues

    @classmethod
    def of_batch(cls, batch: BatchBonus, batch_index: int) -> Self:
        """All the policies of a batch, in its unit states."""
        grids = batch.grids
        assert grids.means is not None
        assert grids.nodes is not None
        return cls(
            batch=batch,
            batch_index=batch_index,
            policies=slice(0, len(batch.units)),
            spells=None,
            unit_state=np.arange(len(grids.space.unit_states)),
            units=batch.units,
            readings=batch.readings,
            unit_payments=grids.unit_payments,
            probability=grids.probability,
            means=grids.means,
            nodes=grids.nodes,
        )

    @classmethod
    def of_spells(cls, batch: BatchBonus, batch_index: int, bonus: SpellBonus) -> Self:
        """One policy of a batch, in its spell states."""
        spells = bonus.spells
        return cls(
            batch=batch,
            batch_index=batch_index,
            policies=slice(spells.policy, spells.policy + 1),
            spells=spells,
            unit_state=spells.states.unit_state,
            units=bonus.units[None],
            readings=bonus.readings[:, None],
            unit_payments=spells.unit_payments[..., None],
            probability=spells.probability[..., None],
            means=_with_policy_axis(spells.means),
            nodes=_with_policy_axis(spells.nodes),
        )

    def is_running(self, step: int) -> bool:
        """Whether the units are in these states over a step."""
        return step < len(self.unit_payments)

    def all_units(self, node: int) -> Floats:
        """p^Q of (2.20): the units bought since time 0, plus Q(0)·p. Axes: policy, state, scenario."""
        todays_units = self.probability[node] * self.batch.grids.bonus_units[self.policies]
        all_units: Floats = self.units + todays_units.T[:, :, None]
        return all_units

    def moved(self, step: int, units: Floats) -> Floats:
        """Units at a step's opening, carried to its close. Axes: policy, state, scenario."""
        if self.spells is None:
            moved: Floats = self.batch.grids.transition[step].transpose(2, 1, 0) @ units
            return moved
        return carry_forward(self.spells, step, np.ascontiguousarray(units[0]))[None]

    def stayed(self, units: Floats) -> Floats:
        """The same if nobody moves: a spell is then one lag older."""
        if self.spells is None:
            return units
        return one_step_older(self.spells.states, np.ascontiguousarray(units[0]))[None]

    def by_closing_state(self, rates: Floats) -> Floats:
        """Rates over a step, by the state at its close: a lag has that of the lag before. The axes are the same."""
        if self.spells is None:
            return rates
        older = self.spells.states.older
        younger = np.arange(len(older))
        has_next_lag = np.flatnonzero(older > younger)
        younger[older[has_next_lag]] = has_next_lag
        return rates[:, younger]


def _with_policy_axis(values: SpellValues | None) -> StateValues:
    assert values is not None
    return StateValues(
        probability=values.probability[..., None],
        modified=values.modified[..., None],
        reserve=values.reserve[..., None],
        unit_reserve=values.unit_reserve[..., None],
    )
