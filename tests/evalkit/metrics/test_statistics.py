import numpy as np
import pytest

from evalkit.metrics.statistics import UNDEFINED, Estimate, mean, ratio, resampled_sums


def pooled(numerators, denominators):
    sums = resampled_sums(np.column_stack((numerators, denominators)).astype(float), seed=0)
    return Estimate(np.sum(numerators) / np.sum(denominators), ratio(*sums.T))


def test_intervals_cover_the_true_rate_95_times_in_100():
    random, covered = np.random.default_rng(0), 0
    for _ in range(600):
        links = random.integers(50, 500, 100)
        low, high = pooled(random.binomial(links, random.beta(2, 18, 100)), links).interval
        covered += low <= 0.1 <= high
    assert 0.92 <= covered / 600 <= 0.975


def test_pairing_shows_a_difference_that_overlapping_intervals_hide():
    errors, links = np.random.default_rng(0).integers(100, size=30), np.full(30, 100)
    worse, better = pooled(errors + 1, links), pooled(errors, links)
    assert worse.interval[0] < better.interval[1]
    assert (worse - better).interval == pytest.approx((0.01, 0.01))


def test_what_is_undefined_is_never_zero():
    assert np.isnan(ratio(0, 0))
    assert np.isnan(pooled([1], [2]).interval).all()
    assert np.isnan(mean([UNDEFINED]).value)
    assert mean([UNDEFINED, pooled([1, 1], [2, 2])]).interval == (0.5, 0.5)


@pytest.mark.parametrize("size", [1, 2, 21, 41, 1987, 2000])
def test_an_interval_is_numpys_percentiles_to_the_last_bit(size):
    values = np.random.default_rng(size).lognormal(size=size)
    estimate = Estimate(1.0, np.append(values, [np.nan, np.inf]))
    assert estimate.interval == tuple(np.percentile(values, (2.5, 97.5)))
