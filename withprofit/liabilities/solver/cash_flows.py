"""The expected payments of one piece of the forward equation (docs/method.md, "Reserves and cash flows").

A step's payments are given to its two end nodes so that their amount and mean time are kept: of a payment made when
the share θ of the step has passed, 1 − θ goes to `EARLY` and θ to `LATE`.

They are added up in an array with the axes end, row, policy. Its first `CATEGORIES` rows are what is guaranteed today,
times the count, with premiums negative. The row `CATEGORIES + i` is what one bonus unit pays to an insured who opened
the step in the unit state i.
"""

from withprofit.arrays import Floats, Mask
from withprofit.liabilities.in_place import compiled_in_place
from withprofit.liabilities.solver.coefficient_arrays import PaymentEntries, fill_zeros
from withprofit.liabilities.solver.mesh import GAUSS_POINTS
from withprofit.liabilities.solver.piece import Piece
from withprofit.liabilities.solver.states import COPIES, FIRST_STATE
from withprofit.liabilities.solver.streams import BENEFIT, BENEFIT_WITH_BONUS, EXPENSE, PREMIUM, UNIT

STEP_ENDS = 2
EARLY, LATE = range(STEP_ENDS)
CATEGORIES = 7
PREMIUMS, EXPENSES, BENEFITS, BENEFITS_WITH_BONUS, SURRENDERS, ACCRUED_BENEFITS, ACCRUED_SURRENDERS = range(CATEGORIES)
"""The first five are the predetermined payments and the expenses. The accrued ones are paid on today's bonus units.
`BENEFITS` are those without `bonus`, so that each payment is in one category."""
WITH_FINAL_BONUS = slice(BENEFITS_WITH_BONUS, CATEGORIES)
"""The categories on which a final bonus is paid."""
REPORTED_CATEGORIES = {
    "premiums": [PREMIUMS],
    "benefits": [BENEFITS, BENEFITS_WITH_BONUS, ACCRUED_BENEFITS],
    "surrenders": [SURRENDERS, ACCRUED_SURRENDERS],
    "expenses": [EXPENSES],
}
"""The categories in each of a result's guaranteed cash flows."""
_STREAM_OF_CATEGORY = (PREMIUM, EXPENSE, BENEFIT, BENEFIT_WITH_BONUS)
"""For the first categories, each of which holds one stream and nothing else."""


@compiled_in_place
def add_continuous_payments(
    out: Floats, paid: Floats, current: Piece, has_rate: Mask, transition_weights: Floats, surrender: Floats, piece: int
) -> None:
    """Add the piece's rates, transition sums and surrender values to `out` (end, row, policy).

    With c_j = b_j + Σ_k μ_jk·b_jk, and σ the surrender intensity times 1 − charge, these are the integrals of

        predetermined, (2.8) and (2.9)    Σ_j p^ρ_j·c_j + p^ρ_0·σ·max(Ṽ_0, 0)      (Ṽ is Ṽ* or Ṽ*⁺, by copy)
        accrued, (2.13)                   Q(0)·(Σ_j p_j·c†_j + p_0·σ·V*†_0)
        one unit, (2.15)                  Σ_j p_ij·c†_j + p_i0·σ·V*†_0

    where state 0 stands for the first state of each copy. A free policy pays no premiums. Expenses follow p, not p^ρ.

    `transition_weights` (Gauss point, from, to, policy) are the quadrature weights of p_ij from the step's opening,
    for a piece of length 1. `surrender` is σ, from `Coefficients.surrender_payout`. `paid` (Gauss point, row, policy)
    is working memory. `has_rate` is that of `Payments`: what is 0 for every policy is skipped.
    """
    length = current.length
    step_share = current.step_share
    rates = current.rates
    reserves = current.reserves
    unit_reserves = current.unit_reserves
    occupancy = current.occupancy
    modified = current.modified_occupancy
    premium_scale = current.premium_scale
    bonus_units = current.bonus_units
    _, states, policies = unit_reserves.shape
    _, unit_states, _ = occupancy.shape

    surrenders = 0
    for copy in range(COPIES):
        for point in range(GAUSS_POINTS):
            for p in range(policies):
                surrenders += surrender[copy, point, piece, p] != 0

    fill_zeros(paid.reshape(-1))
    for point in range(GAUSS_POINTS):
        for j in range(states):
            if has_rate[PREMIUM, j]:
                for p in range(policies):
                    paid[point, PREMIUMS, p] -= premium_scale[p] * modified[point, j, p] * rates[PREMIUM, point, j, p]
            for stream, category in ((BENEFIT, BENEFITS), (BENEFIT_WITH_BONUS, BENEFITS_WITH_BONUS)):
                if has_rate[stream, j]:
                    for p in range(policies):
                        in_either_copy = modified[point, j, p] + modified[point, states + j, p]
                        paid[point, category, p] += in_either_copy * rates[stream, point, j, p]
        if surrenders > 0:
            for copy in range(COPIES):
                first = copy * states + FIRST_STATE
                for p in range(policies):
                    surrender_value = max(reserves[point, first, p], 0.0)
                    paid[point, SURRENDERS, p] += (
                        modified[point, first, p] * surrender[copy, point, piece, p] * surrender_value
                    )

        for k in range(unit_states):
            copy, j = divmod(k, states)
            if has_rate[EXPENSE, j]:
                for p in range(policies):
                    paid[point, EXPENSES, p] += occupancy[point, k, p] * rates[EXPENSE, point, j, p]
            if has_rate[UNIT, j]:
                for p in range(policies):
                    paid[point, ACCRUED_BENEFITS, p] += (
                        bonus_units[p] * occupancy[point, k, p] * rates[UNIT, point, j, p]
                    )
                for i in range(unit_states):
                    for p in range(policies):
                        years = transition_weights[point, i, k, p] * length[p]
                        paid[point, CATEGORIES + i, p] += years * rates[UNIT, point, j, p]
            if j == FIRST_STATE and surrenders > 0:
                for p in range(policies):
                    surrender_rate = surrender[copy, point, piece, p] * unit_reserves[point, FIRST_STATE, p]
                    paid[point, ACCRUED_SURRENDERS, p] += bonus_units[p] * occupancy[point, k, p] * surrender_rate
                for i in range(unit_states):
                    for p in range(policies):
                        surrender_rate = surrender[copy, point, piece, p] * unit_reserves[point, FIRST_STATE, p]
                        years = transition_weights[point, i, k, p] * length[p]
                        paid[point, CATEGORIES + i, p] += years * surrender_rate

    for row in range(CATEGORIES + unit_states):
        if row < len(_STREAM_OF_CATEGORY) and not has_rate[_STREAM_OF_CATEGORY[row]].any():
            continue
        for p in range(policies):
            out[EARLY, row, p] += paid[0, row, p] * (1 - step_share[0, p]) + paid[1, row, p] * (1 - step_share[1, p])
        for p in range(policies):
            out[LATE, row, p] += paid[0, row, p] * step_share[0, p] + paid[1, row, p] * step_share[1, p]


@compiled_in_place
def add_due_payments(
    out: Floats,
    expected: Floats,
    current: Piece,
    entries: PaymentEntries,
    amounts: Floats,
    late_share: Floats,
    transition: Floats,
    probability: Floats,
    modified: Floats,
    piece: int,
) -> None:
    """Add the lump sums or instalments that are due at one end of the piece to `out` (end, row, policy).

    Each is its amount times the probability of its state, which is p or p^ρ as in `add_continuous_payments`.
    `amounts` has the axes payment, piece, policy. At that end of the piece, `late_share` (policy) of the step has
    passed, `probability` (unit state, policy) is p and `modified` (copy state, policy) p^ρ. `transition` (from, to,
    policy) leads from the step's opening to there. `expected` (policy) is working memory.
    """
    premium_scale = current.premium_scale
    bonus_units = current.bonus_units
    states = len(modified) // COPIES
    unit_states, policies = probability.shape
    for entry in range(len(entries.stream)):
        stream = entries.stream[entry]
        j = entries.state[entry]
        amount = amounts[entries.payment[entry], piece]
        policies_due = 0
        for p in range(policies):
            policies_due += amount[p] != 0
        if policies_due == 0:
            continue

        if stream in (BENEFIT, BENEFIT_WITH_BONUS):
            category = BENEFITS if stream == BENEFIT else BENEFITS_WITH_BONUS
            for p in range(policies):
                expected[p] = (modified[j, p] + modified[states + j, p]) * amount[p]
        elif stream == PREMIUM:
            category = PREMIUMS
            for p in range(policies):
                expected[p] = -premium_scale[p] * modified[j, p] * amount[p]
        else:
            category = ACCRUED_BENEFITS if stream == UNIT else EXPENSES
            fill_zeros(expected)
            for k in range(j, unit_states, states):  # the state j in each copy
                for p in range(policies):
                    expected[p] += probability[k, p]
            for p in range(policies):
                expected[p] = expected[p] * (bonus_units[p] if stream == UNIT else 1.0) * amount[p]
        for p in range(policies):
            out[EARLY, category, p] += expected[p] * (1 - late_share[p])
        for p in range(policies):
            out[LATE, category, p] += expected[p] * late_share[p]

        if stream == UNIT:
            for k in range(j, unit_states, states):
                for i in range(unit_states):
                    for p in range(policies):
                        out[EARLY, CATEGORIES + i, p] += transition[i, k, p] * amount[p] * (1 - late_share[p])
                    for p in range(policies):
                        out[LATE, CATEGORIES + i, p] += transition[i, k, p] * amount[p] * late_share[p]
