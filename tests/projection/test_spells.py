"""Both engines carry spells as they carry the same transition written out as a matrix, on random numbers."""

from dataclasses import fields, replace
from types import SimpleNamespace

import numpy as np
import pytest

from withprofit.liabilities.pooling_kernels import KERNEL_ROWS, add_kernel, policy_bonus
from withprofit.liabilities.solve import Grids, StateValues, split_purchases
from withprofit.liabilities.solver.states import StateSpace
from withprofit.liabilities.spells.states import ENTERING, Spells, SpellStates, SpellValues
from withprofit.management.dividends.affine import AffineDefinition
from withprofit.projection.engines.affine import AffineCredit, AffineEngine, AffineRule, Dividend
from withprofit.projection.engines.statewise import StatewiseEngine
from withprofit.projection.engines.unit_readings import unit_readings
from withprofit.schema.management import Affine
from withprofit.serialization import pack, unpack

STEPS, SCENARIOS, KEY_TERMS = 40, 3, 4
SPELL_STEPS = [27, 1, STEPS, 0]  # K, by policy
NAMES = ["active", "disabled", "dead", "surrendered"]
CASES = {
    "merged": (StateSpace(NAMES, live=2, carried=2, merged=True), {"disabled": 1.5}),
    "two limits, two copies": (StateSpace(NAMES, live=2, carried=4, merged=False), {"active": 0.2, "disabled": 1.1}),
}


def random_spells(random, states, policy, steps):
    count, unit_states = len(states.older), len(states.landing)
    at_nodes = np.ones(count)
    at_nodes[states.first_spell[states.first_spell >= unit_states] + ENTERING] = 0
    stay = random.uniform(0.7, 0.9, (steps, count))
    stay[random.random(stay.shape) < 0.02] = 0
    stay[random.random(stay.shape) < 0.02] = 1e-200
    return Spells(
        policy=policy,
        states=states,
        stay=stay,
        converted=0.1 * random.random((steps, count)) * (states.free_twin != np.arange(count)),
        first_moves=0.2 / unit_states * random.random((steps, unit_states, count)),
        paid_before_moving=random.random((steps, 2, count)) * (random.random((steps, 2, 1)) < 0.7),
        arrival_states=2 / unit_states * random.random((steps, unit_states, unit_states)) * np.tri(unit_states),
        arrival_payments=random.random((steps, 2, unit_states)) * (random.random((steps, 2, 1)) < 0.7),
        unit_reserve=random.random((steps, count)),
        probability=random.random((steps + 1, count)) * at_nodes,
        purchase=random.random((steps, count)) * at_nodes * (random.random((steps, count)) < 0.6),
        purchase_paid=random.random(steps),
        means=SpellValues(*random.uniform(0.5, 1, (4, steps, count))),
        nodes=SpellValues(*random.uniform(0.5, 1, (4, steps, count))),
    )


def random_grids(random, space, durations):
    states, size = SpellStates.of(space, durations, 0.25), (len(space.unit_states), len(SPELL_STEPS))
    grids = Grids(
        **dict.fromkeys(field.name for field in fields(Grids))
        | {
            "space": space,
            "transition": random.random((STEPS, size[0], *size)) * 1.9 / size[0],
            "unit_payments": random.random((STEPS, 2, *size)),
            "unit_reserve": random.random((STEPS + 1, *size)),
            "probability": random.random((STEPS + 1, *size)),
            "purchase": random.random((STEPS, *size)),
            "purchase_paid": random.random((STEPS, size[1])),
            "bonus_units": random.random(size[1]),
            "means": StateValues(*random.uniform(0.5, 1, (4, STEPS, *size))),
            "nodes": StateValues(*random.uniform(0.5, 1, (4, STEPS + 1, *size))),
            "spells": [random_spells(random, states, p, steps) for p, steps in enumerate(SPELL_STEPS) if steps],
        }
    )
    for spells in grids.spells:
        before = (slice(spells.steps), ..., spells.policy)
        grids.transition[before] = np.eye(size[0])
        grids.probability[spells.steps, :, spells.policy] = np.bincount(states.unit_state, spells.probability[-1])
        for name in ("unit_payments", "unit_reserve", "probability", "purchase", "purchase_paid"):
            getattr(grids, name)[before] = 0
        for array in vars(grids.means).values():
            array[before] = 0
    return grids


def as_matrices(grids):
    """Grids with no spells, in which every spell state is a unit state. From node K it moves like the one it is in."""
    states = grids.spells[0].states
    of, count = states.unit_state, len(states.older)
    is_own = (np.arange(count) == of)[:, None]
    dense = replace(
        grids,
        space=SimpleNamespace(is_live=grids.space.is_live[of], unit_states=list(of)),
        transition=np.ascontiguousarray(grids.transition[:, of][:, :, of] * is_own),
        unit_payments=grids.unit_payments.take(of, axis=2),
        unit_reserve=grids.unit_reserve.take(of, axis=1),
        probability=grids.probability.take(of, axis=1) * is_own,
        purchase=grids.purchase.take(of, axis=1) * is_own,
        purchase_paid=grids.purchase_paid.copy(),
        means=StateValues(*(array.take(of, axis=1) for array in vars(grids.means).values())),
        spells=[],
    )
    dense.means.probability[:] *= is_own
    for spells in grids.spells:
        for name in ("unit_payments", "unit_reserve", "probability", "purchase", "purchase_paid"):
            getattr(dense, name)[: len(getattr(spells, name)), ..., spells.policy] = getattr(spells, name)
        for name, array in vars(spells.means).items():
            getattr(dense.means, name)[: spells.steps, :, spells.policy] = array
        matrix = dense.transition[: spells.steps, ..., spells.policy]
        matrix[:] = 0
        for x in range(count):
            matrix[:, x, states.older[x]] += spells.stay[:, x]
            matrix[:, x, states.older[states.free_twin[x]]] += spells.converted[:, x]
            matrix[:, x, states.landing] += spells.moves[:, :, x]
    return dense


@pytest.fixture(params=CASES)
def grids(request):
    return random_grids(np.random.default_rng(1), *CASES[request.param])


def assert_close(actual, expected):
    assert np.abs(expected).max() > 0
    np.testing.assert_allclose(actual, expected, rtol=1e-11, atol=1e-100)


def test_kernel_and_policy_bonus(grids):
    dense = as_matrices(grids)
    kernel, expected = np.zeros((2, STEPS + 3, KERNEL_ROWS, STEPS + 3))
    add_kernel(kernel, grids)
    add_kernel(expected, dense)
    assert_close(kernel, expected)
    weights = np.random.default_rng(2).random((STEPS + 3, STEPS + 3))
    assert_close(policy_bonus(grids, weights), policy_bonus(dense, weights))


@pytest.mark.parametrize("state_dependent", [True, False])
def test_purchases_are_split_for_a_bonus_basis(grids, state_dependent):
    split, dense = (split_purchases(each, state_dependent) for each in (grids, as_matrices(grids)))
    for part in ("predetermined", "accrued"):
        kernel, expected = np.zeros((2, STEPS, KERNEL_ROWS, STEPS))
        add_kernel(kernel, getattr(split, part))
        add_kernel(expected, getattr(dense, part))
        assert_close(kernel, expected)


def statewise_engine(grids, state_dependent):
    random = np.random.default_rng(3)
    readings = unit_readings(grids, random.uniform(0.5, 1, STEPS + 1), random.random((STEPS + 1, KEY_TERMS)))
    batch = (replace(grids, spells=unpack(list[Spells], pack(grids.spells))), readings, 0)
    return StatewiseEngine([batch], 1, SCENARIOS, STEPS, state_dependent)


def random_market(random):
    factors = np.vstack([np.ones(SCENARIOS), random.random((KEY_TERMS - 1, SCENARIOS))])
    return SimpleNamespace(factors=factors, deflator=random.random(SCENARIOS))


@pytest.mark.parametrize("state_dependent", [True, False])
def test_statewise(grids, state_dependent):
    random, columns = np.random.default_rng(4), np.array([0, 2])
    engine, dense = (statewise_engine(each, state_dependent) for each in (grids, as_matrices(grids)))
    is_part = np.equal.outer(np.arange(len(grids.space.unit_states)), grids.spells[0].states.unit_state)
    for step in range(STEPS):
        market, fraction = random_market(random), 0.1 * random.random((1, SCENARIOS))
        assert_close(1 + engine.advance(step, market), 1 + dense.advance(step, market))
        assert_close(engine.buy(fraction), dense.buy(fraction))
        node = step + 1
        assert_close(engine.batches[0].reserve(node), dense.batches[0].reserve(node))
        assert_close(engine.by_state(node, columns)[0], is_part @ dense.by_state(node, columns)[0])
        if node < STEPS:
            assert_close(engine.future_cash_flow(node), dense.future_cash_flow(node))
    assert_close(engine.bonus_weights(), dense.bonus_weights())


@pytest.mark.parametrize("state_dependent", [True, False])
def test_affine_at_one_rate_buys_what_that_fraction_buys(grids, state_dependent):
    """δ2 = rate·V*† grows all units by one fraction. With no Q(0), δ0 adds the purchase that is written out here."""
    random, rate, step_length = np.random.default_rng(5), 0.2, 0.25
    fraction = np.expm1(rate * step_length)
    grids = replace(grids, bonus_units=0 * grids.bonus_units)
    dense = as_matrices(grids)
    means, older = dense.means, grids.spells[0].states.older
    if state_dependent:
        bought = means.probability / means.unit_reserve / rate
        stayed = bought.copy()
        for spells in grids.spells:
            for k in range(spells.steps):
                stayed[k, :, spells.policy] = np.bincount(older, bought[k, :, spells.policy], len(older))
        purchase = (stayed + np.einsum("kjp,kjlp->klp", bought, dense.transition)) / 2
    else:
        per_insured = (means.probability.sum(1) / (means.probability * means.unit_reserve).sum(1) / rate)[:, None]
        bought, purchase = per_insured * dense.probability[:-1], per_insured * dense.probability[1:]
    paid = np.einsum("kjp,kjp->kp", bought, dense.unit_payments[:, 1])
    expected = statewise_engine(replace(dense, purchase=np.ascontiguousarray(purchase), purchase_paid=paid), False)
    engine = AffineEngine(statewise_engine(grids, state_dependent), step_length, state_dependent)
    for step in range(STEPS):
        market = random_market(random)
        assert_close(1 + engine.advance(step, market), 1 + expected.advance(step, market))
        dividends = [
            Dividend(each.means.probability[step].T[..., None], rate * each.means.unit_reserve[step].T[..., None])
            for each in engine.running(step)
        ]
        assert_close(engine.buy(AffineCredit(dividends, dividends)), expected.buy(np.full((1, SCENARIOS), fraction)))
    assert_close(engine.bonus_weights(), expected.bonus_weights())


class Policies:
    """As much of a cohort's policies as a formula reads."""

    id = ("a", "b", "c", "d")
    age = np.array([30.0, 40.0, 50.0, 60.0])
    numbers = ()

    def __len__(self):
        return len(self.id)


def test_a_spell_state_takes_the_affine_formula_of_its_unit_state():
    grids = random_grids(np.random.default_rng(1), *CASES["two limits, two copies"])
    deltas = {"delta0": {"disabled": "age * reserve"}, "delta1": "free_reserve", "delta2": "short_rate * unit_reserve"}
    cohort = SimpleNamespace(
        policies=Policies(), tariff=SimpleNamespace(product=SimpleNamespace(durations={}), tables={})
    )
    guarantees = SimpleNamespace(rates=SimpleNamespace(technical_rates=np.zeros((STEPS, 1))))
    engine = AffineEngine(statewise_engine(grids, True), 0.25, True)
    rule = AffineRule(AffineDefinition(Affine(rule="affine", **deltas)), engine, [cohort], [0], guarantees, 0.25)
    shape, step = SimpleNamespace(short_rate=np.array([0.01, 0.02, 0.03]), read_call=None), 3
    _, *dividends = rule.credit(step, shape, shape, None).opening
    for spells, dividend in zip([grids.spells[0], grids.spells[2]], dividends, strict=True):
        names, means = np.array(grids.space.unit_states)[spells.states.unit_state], spells.means
        is_live = np.isin(names, ["active", "disabled", "free_policy:active", "free_policy:disabled"])
        is_free = np.isin(names, ["free_policy:active", "free_policy:disabled"])
        age = Policies.age[spells.policy] + 3.5 * 0.25
        on_reserve = age * means.probability[step] * (names == "disabled") + means.modified[step] * is_free
        assert_close(dividend.amount[0, :, 0], on_reserve * means.reserve[step])
        assert_close(dividend.per_unit[0], np.outer(is_live * means.unit_reserve[step], shape.short_rate))
