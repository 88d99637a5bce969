"""Strata, weights and the error, on made-up profiles whose totals are known."""

import numpy as np
import pytest

from withprofit.pipeline.sampling import strata
from withprofit.pipeline.sampling.estimates import error_of_mean
from withprofit.pipeline.sampling.weights import calibrated

POLICIES, MOST = 3_000, 40


@pytest.fixture(scope="module")
def population():
    """Skewed amounts, each spread over five sums by an age. The last ten policies are a product of their own."""
    random = np.random.default_rng(0)
    age = random.random(POLICIES)
    amount = random.lognormal(0, 1.5, POLICIES)
    amount[7], amount[8] = 0.0, amount.sum() / 10
    profiles = amount[:, None] * np.exp(-((4 * age[:, None] - np.arange(5)) ** 2))
    sizes = np.linalg.norm(profiles, axis=1)
    groups = np.split(np.arange(POLICIES), [POLICIES - 10])
    return profiles, sizes, strata.stratify(profiles, sizes, groups, MOST)


def test_the_strata_hold_each_policy_once_and_every_sample_has_large_policies_and_small_products(
    population,
):
    _, sizes, all_strata = population
    assert len(all_strata) == MOST
    assert sorted(np.concatenate(all_strata)) == [policy for policy in range(POLICIES) if policy != 7]
    for seed in range(5):
        drawn = strata.draw(all_strata, sizes, np.random.default_rng(seed))
        assert drawn.weights[drawn.policies == 8].tolist() == [1.0]
        assert drawn.policies.max() >= POLICIES - 10


def test_the_drawn_weights_have_no_bias_even_for_what_the_profiles_do_not_tell(population):
    _, sizes, all_strata = population
    random = np.random.default_rng(1)
    unrelated = np.sqrt(sizes) * random.random(POLICIES)
    draws = [strata.draw(all_strata, sizes, random) for _ in range(300)]
    estimates = np.array([drawn.weights @ unrelated[drawn.policies] for drawn in draws])
    assert abs(estimates.mean() - unrelated.sum()) < 3 * estimates.std() / np.sqrt(len(draws))


def test_calibrated_weights_are_positive_and_match_the_totals(population):
    profiles, sizes, all_strata = population
    totals, is_alone = profiles.sum(axis=0), np.array([len(members) == 1 for members in all_strata])
    policies, drawn = strata.draw(all_strata, sizes, np.random.default_rng(2))
    weights = calibrated(drawn, profiles[policies], sizes[policies], is_alone, totals)
    assert np.abs(drawn @ profiles[policies] / totals - 1).max() > 0.005
    assert weights @ profiles[policies] == pytest.approx(totals, rel=1e-4)
    assert weights.min() > 0
    assert (weights[is_alone] == 1).all()


def test_identical_policies_are_parted_evenly():
    sizes = np.ones(64)
    assert [len(members) for members in strata.stratify(sizes[:, None], sizes, [np.arange(64)], 8)] == [8] * 8


@pytest.mark.parametrize("shares", [np.full(3, 1 / 3), np.array([0.3, 0.175, 0.175, 0.175, 0.175])])
def test_twice_the_error_covers_the_truth_as_often_as_two_known_standard_errors(shares):
    estimates = np.random.default_rng(3).standard_normal((4_000, len(shares)))
    covered = np.mean([abs(row @ shares) <= 2 * error_of_mean(row, shares) for row in estimates])
    assert covered == pytest.approx(0.9545, abs=0.01)
