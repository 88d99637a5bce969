"""The solution of the forward equation: where it starts, and the table in which it is stored."""

import math
from typing import NamedTuple

import numpy as np

from withprofit.arrays import Floats, Ints
from withprofit.liabilities.in_place import aligned_zeros, compiled_in_place
from withprofit.liabilities.solver.cash_flows import CATEGORIES, STEP_ENDS
from withprofit.liabilities.solver.coefficients import Coefficients
from withprofit.liabilities.solver.integrals import StepIntegrals
from withprofit.liabilities.solver.states import COPIES, FREE_POLICY, PREMIUM_PAYING, StateSpace


class ForwardSolution(NamedTuple):
    """The solution for a batch. While it is being solved, one of these without the first axis holds the latest step."""

    probability: Floats
    """p(0,t), times the count. Axes: node, unit state, policy."""
    modified: Floats
    """p^ρ(0,t), times the count. Axes: node, copy state, policy."""
    transition: Floats
    """p from the step's opening to its close. Axes: step, from, to (both unit states), policy."""
    payments: Floats
    """Axes: step, end, row, policy. `cash_flows` says what the rows are."""
    integrals: StepIntegrals
    """Each has the step as a first axis."""


class ForwardStart(NamedTuple):
    """Where each policy's solution starts. Before that its transition matrix is I, and all else is 0."""

    step: Ints
    """The step at whose opening it starts, by policy. It may be the number of steps: the last node."""
    probability: Floats
    """p there, times the count, before an instalment in advance. Axes: unit state, policy."""
    modified: Floats
    """The same for p^ρ. Axes: copy state, policy."""
    repeats: bool = False
    """Whether every later step starts from these too, and not from the step before it."""


class ForwardStorage(NamedTuple):
    """The solution's memory. Its fields are rows of one table, so that one loop can clear them, and one store them."""

    latest: ForwardSolution
    """The step being solved, as views of `latest_rows`."""
    latest_rows: Floats
    """Axes: row, policy."""
    rows_by_node: Floats
    """`latest_rows` as they stood at each node. Axes: node, row, policy."""
    probability_rows: int
    """How many rows hold p and p^ρ, which come first. The other rows start anew in each step."""


def start_today(coefficients: Coefficients, state: Ints, count: Floats) -> ForwardStart:
    """`count` insured in each policy's `state` at time 0. One whose state is not carried has no probability."""
    policies = coefficients.cohort.policies
    states = coefficients.space.carried
    unit_states = len(coefficients.space.unit_states)
    start = ForwardStart(
        step=np.zeros(len(policies), np.int64),
        probability=np.zeros((unit_states, len(policies))),
        modified=np.zeros((COPIES * states, len(policies))),
    )
    carried = np.flatnonzero(state < states)
    copy_state = state[carried] + states * np.where(policies.free_policy[carried], FREE_POLICY, PREMIUM_PAYING)
    start.modified[copy_state, carried] = count[carried]
    start.probability[copy_state % unit_states, carried] = count[carried]
    return start


def empty_storage(space: StateSpace, steps: int, policies: int) -> ForwardStorage:
    """Room for a batch's solution."""
    shapes = _field_shapes(space)
    rows = sum(math.prod(shape) for shape in shapes.values())
    latest_rows = aligned_zeros((rows, policies))
    return ForwardStorage(
        latest=_as_solution(latest_rows, latest_rows, shapes),
        latest_rows=latest_rows,
        rows_by_node=np.empty((steps + 1, rows, policies)),
        probability_rows=len(space.unit_states) + COPIES * space.carried,
    )


def stored_solution(storage: ForwardStorage, space: StateSpace, start: ForwardStart) -> ForwardSolution:
    """The solution, as views of a `storage` that has been filled. Each policy's is first written up to its start."""
    rows_by_node = storage.rows_by_node
    solution = _as_solution(rows_by_node, rows_by_node[1:], _field_shapes(space))
    rows_by_node[0] = 0.0
    for policy in np.flatnonzero(start.step):
        step = start.step[policy]
        rows_by_node[: step + 1, :, policy] = 0.0
        solution.transition[:step, :, :, policy] = np.eye(len(start.probability))
    policies = np.arange(len(start.step))
    solution.probability[start.step, :, policies] = start.probability.T
    solution.modified[start.step, :, policies] = start.modified.T
    return solution


@compiled_in_place
def enter_start(probability: Floats, modified: Floats, start: ForwardStart, continues: Floats, step: Ints) -> None:
    """Set p and p^ρ, which were 0 until now, for the policies whose piece opens the `step` of their start."""
    start_step = start.step
    start_probability = start.probability
    start_modified = start.modified
    for p in range(len(step)):
        if (step[p] == start_step[p] or start.repeats) and continues[p] == 0:
            for k in range(len(probability)):
                probability[k, p] = start_probability[k, p]
            for k in range(len(modified)):
                modified[k, p] = start_modified[k, p]


def _field_shapes(space: StateSpace) -> dict[str, tuple[int, ...]]:
    """The shape of each field for one step and one policy, in the order of the rows of `ForwardStorage`."""
    unit_states = len(space.unit_states)
    copy_states = COPIES * space.carried
    return {
        "probability": (unit_states,),
        "modified": (copy_states,),
        "transition": (unit_states, unit_states),
        "payments": (STEP_ENDS, CATEGORIES + unit_states),
        "occupancy": (unit_states,),
        "modified_occupancy": (copy_states,),
        "reserves": (copy_states,),
        "unit_reserves": (space.carried,),
        "open_time": (space.carried,),
        "total_reserve": (),
    }


def _as_solution(by_node: Floats, by_step: Floats, shapes: dict[str, tuple[int, ...]]) -> ForwardSolution:
    """Named views of tables whose last axes are row, policy: p and p^ρ of `by_node`, and the rest of `by_step`."""
    rows = {}
    first = 0
    for name, shape in shapes.items():
        rows[name] = slice(first, first + math.prod(shape))
        first = rows[name].stop

    def view(table: Floats, name: str) -> Floats:
        *leading, _, policies = table.shape
        return table[..., rows[name], :].reshape((*leading, *shapes[name], policies))

    return ForwardSolution(
        probability=view(by_node, "probability"),
        modified=view(by_node, "modified"),
        transition=view(by_step, "transition"),
        payments=view(by_step, "payments"),
        integrals=StepIntegrals(**{name: view(by_step, name) for name in StepIntegrals._fields}),
    )
