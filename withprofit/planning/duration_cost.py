"""What `durations` add to the work and the memory of a valuation."""

import numpy as np

from withprofit.arrays import Floats
from withprofit.liabilities.solver.breaks.duration_reach import cell_parts, duration_end
from withprofit.liabilities.solver.mesh import LONGEST_CELL
from withprofit.liabilities.solver.states import COPIES
from withprofit.liabilities.spells.states import FIRST_LAG, lag_count
from withprofit.portfolio.cohort import Cohort
from withprofit.portfolio.product import Tariff
from withprofit.schema import limits
from withprofit.schema.parse import pointer, refuse

_SOLVE = 15e-6 / 60  # seconds for a piece of one policy, for each cell within a limit
_SAMPLED_POLICIES = 16  # whose intensities tell how short the pieces are
_SOLVER_BYTES = 16 * 4 * 8  # for each piece, and each piece within a limit: 16 arrays, each with 4 numbers of 8 bytes


def pieces_per_cell(tariff: Tariff, step: float) -> float:
    """How many pieces the dates of a product's instalments make of a cell, on average."""
    frequency = max(payment.frequency or 0 for payment in tariff.product.payments)
    return 1 + frequency * min(step, LONGEST_CELL)


def spell_state_count(tariff: Tariff, unit_states: int, step: float) -> int:
    """The spell states, at most, of a tariff with so many unit states in its two copies."""
    return unit_states + COPIES * sum(FIRST_LAG + lag_count(limit, step) for limit in tariff.product.durations.values())


def spell_solve_seconds(tariff: Tariff, ends: Floats, step: float) -> float:
    """The solver's extra work for policies with these values of `duration_end`."""
    cell = min(step, LONGEST_CELL)
    pieces = float(ends.sum()) / cell * pieces_per_cell(tariff, step)
    return _SOLVE * pieces * sum(tariff.product.durations.values()) / cell


def check_solver_memory(cohort: Cohort, step: float) -> None:
    """Refuse a product whose durations, for one policy, would take the solver past the limit on memory."""
    tariff = cohort.tariff
    if not tariff.product.durations:
        return
    ends = duration_end(cohort)
    longest = int(np.argmax(ends))
    cell = min(step, LONGEST_CELL)
    sample = np.unique([longest, *np.linspace(0, len(ends) - 1, _SAMPLED_POLICIES).astype(int)])
    edges = np.arange(0, ends[longest] + 2 * cell, cell)
    parts = cell_parts(Cohort(tariff, cohort.policies.take(sample)), edges) - 1 + pieces_per_cell(tariff, step)
    pieces_within_limits = parts.max(initial=0) * sum(tariff.product.durations.values()) / cell
    needed = _SOLVER_BYTES * parts.sum(axis=0).max() * pieces_within_limits
    if needed > limits.ENGINE_BYTES:
        remedies = [
            "a lower limit in `durations` (the years after which no formula changes with `time_in_state`)",
            "an `until_age` on the entries that read `time_in_state`",
        ]
        if step < LONGEST_CELL:
            remedies.append("a longer `step`, up to 1/12")
        raise refuse(
            pointer("products", tariff.name, "durations"),
            f"Policy {cohort.policies.id[longest]!r} would need {needed / 1e9:,.1f} GB for these durations, past the "
            f"limit on memory of {limits.ENGINE_BYTES / 1e9:g} GB. Use {', or '.join(remedies)}.",
        )
