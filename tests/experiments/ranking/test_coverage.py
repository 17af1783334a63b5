"""How often the 95 % interval of the link error holds the true value."""

import numpy as np
import pytest

from experiments.ranking.pooling import bootstrap, widened_estimates

LINKS, TRIALS = 576, 400
# The mean number of runs of mistakes in a scene, its spread between scenes, and swaps in a run.
KINDS = {
    "rare": (0.08, 0, 2),
    "rarer": (0.01, 0, 1.5),
    "bursts": (0.7, 0.5, 2),
    "uneven scenes": (5, 0.7, 1.2),
    "common": (40, 0.2, 1),
}


def coverage(estimate, kind, replicates):
    rate, spread, swaps = KINDS[kind]
    random, true, held = np.random.default_rng(0), 4 * rate * swaps / LINKS, 0
    for _ in range(TRIALS):
        runs = random.poisson(rate * random.lognormal(-(spread**2) / 2, spread, replicates))
        wrong = 2.0 * np.array([random.geometric(1 / swaps, count).sum() for count in runs])
        counts = {
            "links_wrong": wrong,
            "links_missed": wrong,
            "links_due": np.full(replicates, LINKS),
        }
        low, high = estimate(counts, ["link_error"], 0)["link_error"].interval
        held += low <= true <= high
    return held / TRIALS


@pytest.mark.parametrize("replicates", [5, 8, 30])
@pytest.mark.parametrize("kind", KINDS)
def test_at_least_nine_times_in_ten(kind, replicates):
    assert coverage(widened_estimates, kind, replicates) >= 0.9


def test_plain_resampling_falls_short():
    assert coverage(bootstrap, "rare", 8) < 0.6 and coverage(bootstrap, "bursts", 8) < 0.9


def test_with_many_replicates_it_is_hardly_wider():
    wrong = np.random.default_rng(0).poisson(40, 400).astype(float)
    counts = {"links_wrong": wrong, "links_missed": wrong, "links_due": np.full(400, LINKS)}
    wide, plain = (
        np.ptp(estimate(counts, ["link_error"], 0)["link_error"].interval)
        for estimate in (widened_estimates, bootstrap)
    )
    assert plain < wide < 1.15 * plain
