"""What one piece of the forward equation adds to its step: the cash flows, the reserves, and one unit's fate.

These are the sums of `solver.cash_flows` and `solver.integrals`, over slots in place of states. `rates` has the axes
row of `piece`, Gauss point, slot; `reserves` stream, Gauss point, slot; `occupancy` which probability, Gauss point,
slot; and `sums` row of `step_sums`, slot. `shares` is the share of the step that has passed at each Gauss point.
"""

from typing import NamedTuple

from withprofit.arrays import Floats
from withprofit.liabilities.durations.piece import LUMP_SUM, MOVE, PAYMENT_RATE, SURRENDER, SURRENDER_CHARGE
from withprofit.liabilities.durations.slots import sum_of_slots
from withprofit.liabilities.durations.step_sums import (
    FIRST_MOVE,
    MODIFIED,
    OCCUPANCY,
    OPEN_TIME,
    PLAIN,
    RESERVE_INTEGRAL,
    STAYS,
    UNIT_PAID,
    unit_rows,
)
from withprofit.liabilities.in_place import compiled_in_place
from withprofit.liabilities.solver.cash_flows import (
    ACCRUED_BENEFITS,
    ACCRUED_SURRENDERS,
    BENEFITS,
    BENEFITS_WITH_BONUS,
    EARLY,
    EXPENSES,
    LATE,
    PREMIUMS,
    SURRENDERS,
)
from withprofit.liabilities.solver.coefficient_arrays import fill_zeros
from withprofit.liabilities.solver.integrals import SMALLEST_RESERVE
from withprofit.liabilities.solver.mesh import GAUSS_POINTS
from withprofit.liabilities.solver.states import FREE_POLICY, PREMIUM_PAYING
from withprofit.liabilities.solver.streams import BENEFIT, BENEFIT_WITH_BONUS, EXPENSE, PREMIUM, RESERVED_STREAMS, UNIT

_PAYING, _FREE = MODIFIED + PREMIUM_PAYING, MODIFIED + FREE_POLICY


class ForwardSettings(NamedTuple):
    """What the forward equation needs to know of the policy and the run."""

    premium_scale: float
    bonus_units: float
    unit_copies: int
    """1 where the copies are merged for the unit stream, and else 2."""
    carries_surrendered: bool
    state_dependent: bool
    has_lump_sums: bool


class SlotTotals(NamedTuple):
    """Sums over the slots, times the count and without future dividends. All but `flows` are by step."""

    flows: Floats
    """Axes: step, end, category."""
    predetermined_reserve: Floats
    """V̄*° of (3.1), at the step's opening."""
    creditable_reserve: Floats
    """The part of it on which bonus can be bought."""
    accrued_reserve: Floats
    """Q(0)·V̄*†, at the step's opening."""
    reserve_integral: Floats
    """∫ V̄* dt."""
    negative: Floats
    """This and the next two are those of `ReserveChecks`."""
    uncredited: Floats
    last_time: Floats


@compiled_in_place
def _pay(flows: Floats, category: int, amount: float, late_share: float) -> None:
    flows[EARLY, category] += amount * (1 - late_share)
    flows[LATE, category] += amount * late_share


@compiled_in_place
def _expected(occupancy: Floats, rate: Floats, point: int, products: Floats) -> float:
    """Σ occupancy·rate at one Gauss point, over the slots and over the one or two copies that `occupancy` has."""
    is_paid = False
    for c in range(len(products)):
        is_paid |= rate[point, c] != 0
    if not is_paid:
        return 0.0
    if len(occupancy) == 1:
        for c in range(len(products)):
            products[c] = occupancy[0, point, c] * rate[point, c]
    else:
        for c in range(len(products)):
            products[c] = (occupancy[0, point, c] + occupancy[1, point, c]) * rate[point, c]
    return sum_of_slots(products)


@compiled_in_place
def add_flows(
    flows: Floats,
    occupancy: Floats,
    rates: Floats,
    reserves: Floats,
    shares: Floats,
    length: float,
    first_slots: int,
    settings: ForwardSettings,
    products: Floats,
) -> None:
    """Add the rates, transition sums and surrender values, (2.8), (2.9) and (2.13), to `flows` (end, category).

    `products` (slot) is working memory.
    """
    scale, bonus_units = settings.premium_scale, settings.bonus_units
    for point in range(GAUSS_POINTS):
        modified, plain = occupancy[MODIFIED:PLAIN], occupancy[PLAIN : PLAIN + settings.unit_copies]
        premiums = _expected(modified[:FREE_POLICY], rates[PAYMENT_RATE + PREMIUM], point, products)
        benefits = _expected(modified, rates[PAYMENT_RATE + BENEFIT], point, products)
        with_bonus = _expected(modified, rates[PAYMENT_RATE + BENEFIT_WITH_BONUS], point, products)
        expenses = _expected(plain, rates[PAYMENT_RATE + EXPENSE], point, products)
        on_units = _expected(plain, rates[PAYMENT_RATE + UNIT], point, products)
        surrenders = surrendered_units = 0.0
        for c in range(first_slots):
            paid_share = 1 - rates[SURRENDER_CHARGE, point, c]
            paying = paid_share * rates[SURRENDER + PREMIUM_PAYING, point, c]
            free = paid_share * rates[SURRENDER + FREE_POLICY, point, c]
            reserve = max(reserves[BENEFIT, point, c] - scale * reserves[PREMIUM, point, c], 0.0)
            surrenders += occupancy[_PAYING, point, c] * paying * reserve
            surrenders += occupancy[_FREE, point, c] * free * reserves[BENEFIT, point, c]
            units = (
                occupancy[PLAIN + PREMIUM_PAYING, point, c] * paying + occupancy[PLAIN + FREE_POLICY, point, c] * free
            )
            surrendered_units += units * reserves[UNIT, point, c]
        _pay(flows, PREMIUMS, -length * scale * premiums, shares[point])
        _pay(flows, BENEFITS, length * benefits, shares[point])
        _pay(flows, BENEFITS_WITH_BONUS, length * with_bonus, shares[point])
        _pay(flows, SURRENDERS, length * surrenders, shares[point])
        _pay(flows, EXPENSES, length * expenses, shares[point])
        _pay(flows, ACCRUED_BENEFITS, length * bonus_units * on_units, shares[point])
        _pay(flows, ACCRUED_SURRENDERS, length * bonus_units * surrendered_units, shares[point])


@compiled_in_place
def add_lump_sums(
    flows: Floats,
    sums: Floats,
    probabilities: Floats,
    rates: Floats,
    side: int,
    late_share: float,
    settings: ForwardSettings,
) -> None:
    """Add the lump sums at one `side` of the piece to `flows` (end, category), and to what a unit is paid."""
    premiums = benefits = with_bonus = expenses = on_units = 0.0
    for c in range(probabilities.shape[1]):
        plain = probabilities[PLAIN + PREMIUM_PAYING, c] + probabilities[PLAIN + FREE_POLICY, c]
        premiums += probabilities[_PAYING, c] * rates[LUMP_SUM + PREMIUM, side, c]
        modified = probabilities[_PAYING, c] + probabilities[_FREE, c]
        benefits += modified * rates[LUMP_SUM + BENEFIT, side, c]
        with_bonus += modified * rates[LUMP_SUM + BENEFIT_WITH_BONUS, side, c]
        expenses += plain * rates[LUMP_SUM + EXPENSE, side, c]
        on_units += plain * rates[LUMP_SUM + UNIT, side, c]
    _pay(flows, PREMIUMS, -settings.premium_scale * premiums, late_share)
    _pay(flows, BENEFITS, benefits, late_share)
    _pay(flows, BENEFITS_WITH_BONUS, with_bonus, late_share)
    _pay(flows, EXPENSES, expenses, late_share)
    _pay(flows, ACCRUED_BENEFITS, settings.bonus_units * on_units, late_share)
    for copy in range(settings.unit_copies):
        rows = unit_rows(copy, len(rates) - MOVE)
        for c in range(probabilities.shape[1]):
            paid = sums[rows + STAYS, c] * rates[LUMP_SUM + UNIT, side, c]
            sums[rows + UNIT_PAID + EARLY, c] += paid * (1 - late_share)
            sums[rows + UNIT_PAID + LATE, c] += paid * late_share


@compiled_in_place
def add_unit(
    sums: Floats,
    copy: int,
    weights: Floats,
    stays: Floats,
    rates: Floats,
    surrendering: int,
    reserves: Floats,
    shares: Floats,
    length: float,
) -> None:
    """Follow one unit in each slot over the piece: what it is paid (2.15), where it first moves, and what stays.

    `copy` is that of its rows in `sums`, and `surrendering` the copy whose surrender intensity it has.
    """
    states, slot_count = len(rates) - MOVE, len(stays)
    rows = unit_rows(copy, states)
    for point in range(GAUSS_POINTS):
        late_share = shares[point]
        for c in range(slot_count):
            surrender = rates[SURRENDER + surrendering, point, c] * (1 - rates[SURRENDER_CHARGE, point, c])
            rate = rates[PAYMENT_RATE + UNIT, point, c] + surrender * reserves[UNIT, point, c]
            paid = sums[rows + STAYS, c] * weights[point, c] * length * rate
            sums[rows + UNIT_PAID + EARLY, c] += paid * (1 - late_share)
            sums[rows + UNIT_PAID + LATE, c] += paid * late_share
    for target in range(states):
        for c in range(slot_count):
            moving = weights[0, c] * rates[MOVE + target, 0, c] + weights[1, c] * rates[MOVE + target, 1, c]
            sums[rows + FIRST_MOVE + target, c] += sums[rows + STAYS, c] * length * moving
    for c in range(slot_count):
        sums[rows + STAYS, c] *= stays[c]


@compiled_in_place
def _price_elsewhere(unit_reserves: Floats, state_dependent: bool) -> float:
    """1 if bonus can be bought whatever a slot's own V*† is, as in the state-independent model while any is not 0."""
    if not state_dependent:
        for c in range(len(unit_reserves)):
            if unit_reserves[c] > 0:
                return 1.0
    return 0.0


@compiled_in_place
def add_reserves(
    totals: SlotTotals,
    sums: Floats,
    step: int,
    occupancy: Floats,
    reserves: Floats,
    length: float,
    piece_end: float,
    settings: ForwardSettings,
    expected: Floats,
) -> None:
    """Add the piece to the step's integrals of the probabilities and the reserves, as `add_integrals` does.

    `expected` (which probability, slot) is working memory.
    """
    slot_count = occupancy.shape[2]
    scale = settings.premium_scale
    elsewhere = _price_elsewhere(reserves[UNIT, 0], settings.state_dependent)
    for row in range(PLAIN + settings.unit_copies):
        for c in range(slot_count):
            sums[OCCUPANCY + row, c] += length * (occupancy[row, 0, c] + occupancy[row, 1, c])
    for c in range(slot_count):
        sums[OPEN_TIME, c] += length if elsewhere + reserves[UNIT, 0, c] > 0 else 0.0
    for stream in range(RESERVED_STREAMS):
        for c in range(slot_count):
            open_time = length if elsewhere + reserves[UNIT, 0, c] > 0 else 0.0
            sums[RESERVE_INTEGRAL + stream, c] += (
                open_time * (reserves[stream, 0, c] + reserves[stream, 1, c]) / GAUSS_POINTS
            )

    # The expected reserves by slot, in loops that vectorise, and then their sums.
    fill_zeros(expected.reshape(-1))
    for point in range(GAUSS_POINTS):
        for c in range(slot_count):
            reserve = reserves[BENEFIT, point, c] - scale * reserves[PREMIUM, point, c]
            expected[_PAYING, c] += occupancy[_PAYING, point, c] * reserve
        for c in range(slot_count):
            expected[_FREE, c] += occupancy[_FREE, point, c] * reserves[BENEFIT, point, c]
        for c in range(slot_count):
            plain = occupancy[PLAIN + PREMIUM_PAYING, point, c] + occupancy[PLAIN + FREE_POLICY, point, c]
            expected[PLAIN, c] += plain * reserves[UNIT, point, c]
    negative = uncredited = 0.0
    unusual = 0
    for c in range(slot_count):
        unusual += (expected[_PAYING, c] < 0) | (elsewhere + reserves[UNIT, 0, c] <= 0)
    predetermined = sum_of_slots(expected[_PAYING]) + sum_of_slots(expected[_FREE])
    units = sum_of_slots(expected[PLAIN])
    for c in range(slot_count if unusual > 0 else 0):
        negative -= min(expected[_PAYING, c], 0.0)
        if elsewhere + reserves[UNIT, 0, c] <= 0:
            uncredited += max(expected[_PAYING, c], 0.0) + expected[_FREE, c]
    totals.reserve_integral[step] += length * (predetermined + settings.bonus_units * units)
    totals.negative[step] += length * negative
    totals.uncredited[step] += length * uncredited
    if length * (abs(predetermined) + negative + units) > SMALLEST_RESERVE:
        totals.last_time[step] = piece_end


@compiled_in_place
def add_node_reserves(
    totals: SlotTotals, step: int, probabilities: Floats, reserves: Floats, settings: ForwardSettings, expected: Floats
) -> None:
    """V̄* at a step's opening, by (3.1) and (4.4). The three arrays have the slot as their second axis.

    `expected` is working memory.
    """
    elsewhere = _price_elsewhere(reserves[UNIT], settings.state_dependent)
    predetermined, creditable, units = expected[0], expected[1], expected[2]
    for c in range(len(units)):
        benefits = (probabilities[_PAYING, c] + probabilities[_FREE, c]) * reserves[BENEFIT, c]
        predetermined[c] = benefits - probabilities[_PAYING, c] * settings.premium_scale * reserves[PREMIUM, c]
    for c in range(len(units)):
        creditable[c] = predetermined[c] * (elsewhere + reserves[UNIT, c] > 0)
    for c in range(len(units)):
        units[c] = (probabilities[PLAIN + PREMIUM_PAYING, c] + probabilities[PLAIN + FREE_POLICY, c]) * reserves[
            UNIT, c
        ]
    totals.predetermined_reserve[step] = sum_of_slots(predetermined)
    totals.creditable_reserve[step] = sum_of_slots(creditable)
    totals.accrued_reserve[step] = settings.bonus_units * sum_of_slots(units)
