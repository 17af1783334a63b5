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


def event_coverage(estimate, events, recall, false_events, replicates):
    """`events` and `false_events` are the means in a scene, and each scene's recall varies."""
    random, held, defined = np.random.default_rng(0), 0, 0
    true_f1 = 2 * recall * events / (events + recall * events + false_events)
    for _ in range(TRIALS // 2):
        true = random.poisson(events * random.gamma(4, 1 / 4, replicates))
        matched = random.binomial(true, random.beta(8 * recall, 8 * (1 - recall), replicates))
        false = random.poisson(false_events * random.gamma(2, 1 / 2, replicates))
        counts = {
            "merges_true": true,
            "merges_matched": matched,
            "merges_reported": matched + false,
        }
        f1 = estimate({k: v.astype(float) for k, v in counts.items()}, ["merge_f1"], 0)["merge_f1"]
        held += f1.interval[0] <= true_f1 <= f1.interval[1]
        defined += np.isfinite(f1.value)
    return held / defined


@pytest.mark.parametrize("replicates", [2, 6])
@pytest.mark.parametrize(
    ("events", "recall", "false_events"),
    [(2, 0.97, 0.05), (2, 0.5, 1), (2, 0.03, 0.3), (0.3, 0.8, 0.1), (15, 0.6, 30)],
)
def test_event_intervals_hold_nine_times_in_ten(events, recall, false_events, replicates):
    assert event_coverage(widened_estimates, events, recall, false_events, replicates) >= 0.9


def test_plain_resampling_of_events_falls_short():
    assert event_coverage(bootstrap, 2, 0.97, 0.05, 6) < 0.6


def test_events_that_are_all_found_have_the_exact_interval():
    counts = dict.fromkeys(("merges_true", "merges_matched", "merges_reported"), np.full(5, 2.0))
    estimates = widened_estimates(counts, ["merge_recall", "merge_f1"], 0)
    least = 0.025 ** (1 / 10)
    assert estimates["merge_recall"].interval == pytest.approx((least, 1), abs=1e-3)
    assert estimates["merge_f1"].interval == pytest.approx((2 * least / (1 + least), 1), abs=1e-3)
