"""How the policies in force move and pay over each step, from any state (docs/method.md, "Dynamic surrender").

With dynamic surrender p(0, t) differs by scenario, so the projection carries it. It carries a vector x with three
*parts*, each with an entry for every carried state. An entry of x is an *in-force state*.

    PAYING          p in the premium-paying copy, where p^ρ is the same
    FREE            p in the free-policy copy, which expenses and today's bonus units follow
    FREE_MODIFIED   p^ρ in that copy, which the predetermined benefits follow

The first two parts are the unit states. All that is guaranteed today is linear in x.
"""

from dataclasses import dataclass
from typing import NamedTuple, Self

import numpy as np

from withprofit.arrays import Floats, Ints
from withprofit.liabilities.solve import Grids, StateValues
from withprofit.liabilities.solver.cash_flows import (
    ACCRUED_BENEFITS,
    ACCRUED_SURRENDERS,
    CATEGORIES,
    EXPENSES,
    STEP_ENDS,
    WITH_FINAL_BONUS,
)
from withprofit.liabilities.solver.coefficient_arrays import OptionIntensities, PaymentSides
from withprofit.liabilities.solver.coefficients import Coefficients
from withprofit.liabilities.solver.forward_solution import ForwardStart
from withprofit.liabilities.solver.kolmogorov import solve_forward
from withprofit.liabilities.solver.mesh import build_mesh
from withprofit.liabilities.solver.states import COPIES, StateSpace
from withprofit.liabilities.solver.thiele import TechnicalReserves, solve_premiums, solve_streams
from withprofit.portfolio.cohort import Cohort

PARTS = 3
PAYING, FREE, FREE_MODIFIED = range(PARTS)

_FOLLOWS_PLAIN = np.isin(np.arange(CATEGORIES), (EXPENSES, ACCRUED_BENEFITS, ACCRUED_SURRENDERS))
"""By category of cash flow: whether it follows p, and not p^ρ."""


class SolvedBatch(NamedTuple):
    """A batch's coefficients and technical reserves, as `build_grids` has them."""

    coefficients: Coefficients
    payments: PaymentSides
    options: OptionIntensities
    technical: TechnicalReserves

    @classmethod
    def of(cls, cohort: Cohort, space: StateSpace, step: float) -> Self:
        """For a product without durations."""
        coefficients = Coefficients(cohort, build_mesh(cohort, step), space)
        payments = coefficients.payments()
        technical = solve_premiums(cohort.policies, solve_streams(coefficients, payments))
        return cls(coefficients, payments, coefficients.options(), technical)


@dataclass(frozen=True)
class InForceSteps:
    """What `Grids` lacks to take x over a step on the static intensities."""

    converted: Floats
    """p^ρ from a premium-paying state to a free one, over the step. Axes: step, from, to, policy."""
    payments: Floats
    """What is guaranteed today and paid in the step. Axes: step, end, in-force state at its opening, policy."""
    with_final_bonus: Floats
    """The part of that on which a final bonus is paid."""

    def transition(self, grids: Grids, steps: int | slice) -> Floats:
        """The matrix that takes x over some steps. Axes: step if `steps` is a slice, from, to, policy."""
        plain, converted = grids.transition[steps], self.converted[steps]
        *leading, states, _, policies = converted.shape
        modified = slice(FREE_MODIFIED * states, None)
        matrix = np.zeros((*leading, PARTS * states, PARTS * states, policies))
        matrix[..., : COPIES * states, : COPIES * states, :] = plain
        matrix[..., :states, modified, :] = converted
        matrix[..., modified, modified, :] = plain[..., states:, states:, :]
        return matrix


def solve_in_force(batch: SolvedBatch) -> InForceSteps:
    """Solve Kolmogorov's equations over each step from each live state of each copy, with one insured in it."""
    space, steps = batch.coefficients.space, batch.coefficients.mesh.steps
    states, policies = space.carried, len(batch.technical.state)
    converted = np.zeros((steps, states, states, policies))
    payments, with_final_bonus = np.zeros((2, steps, STEP_ENDS, PARTS * states, policies))
    has_final_bonus = np.zeros(CATEGORIES, bool)
    has_final_bonus[WITH_FINAL_BONUS] = True
    for state in np.flatnonzero(space.is_live).tolist():
        one_insured = np.zeros((COPIES * states, policies))
        one_insured[state] = 1.0
        start = ForwardStart(np.zeros(policies, np.int64), one_insured, one_insured, repeats=True)
        forward, _ = solve_forward(
            batch.coefficients, batch.payments, batch.options, batch.technical, one_insured[state], True, start
        )
        if state < states:
            converted[:, state] = forward.modified[1:, states:]
        flows = forward.payments[:, :, :CATEGORIES]
        for in_force_state, follows in ((state, _FOLLOWS_PLAIN), (modified_states(states)[state], ~_FOLLOWS_PLAIN)):
            payments[:, :, in_force_state] += flows[:, :, follows].sum(axis=2)
            with_final_bonus[:, :, in_force_state] += flows[:, :, follows & has_final_bonus].sum(axis=2)
    return InForceSteps(converted=converted, payments=payments, with_final_bonus=with_final_bonus)


def modified_states(states: int) -> Ints:
    """The in-force states that hold p^ρ, in the order of the copy states. `states` is the number of carried states."""
    return np.concatenate([np.arange(states), FREE_MODIFIED * states + np.arange(states)])


def static_in_force(values: StateValues, times: int | slice) -> Floats:
    """x on the static intensities, times the count. Axes: time if `times` is a slice, in-force state, policy."""
    states = values.modified.shape[1] // COPIES
    return np.concatenate([values.probability[times], values.modified[times, states:]], axis=-2)


def by_in_force_state(*, plain: Floats | None = None, modified: Floats | None = None) -> Floats:
    """The amounts a, for which Σ x·a = Σ p·`plain` + Σ p^ρ·`modified`.

    The last two axes of each argument are copy state and policy, and those of the result in-force state and policy.
    """
    *leading, copy_states, policies = next(given.shape for given in (plain, modified) if given is not None)
    states = copy_states // COPIES
    amounts = np.zeros((*leading, PARTS * states, policies))
    if plain is not None:
        amounts[..., :copy_states, :] = plain
    if modified is not None:
        amounts[..., modified_states(states), :] += modified
    return amounts
