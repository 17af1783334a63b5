import numpy as np
import pytest

from experiments.gate import chance

METRICS = ("link_error", "link_recall", "false_transition_rate")


def counts(random, replicates, rate):
    missed, wrong = random.poisson(rate, (2, replicates)).astype(float)
    due = np.full(replicates, 100.0)
    made = due - missed + wrong
    return {"links_due": due, "links_missed": missed, "links_wrong": wrong, "links_made": made}


def alarms(replicates, conditions, rate, later_rate, checks):
    random, raised = np.random.default_rng(0), 0
    for _ in range(checks):
        figures = []
        for condition in range(conditions):
            rates = rate, later_rate if condition == 0 else rate
            sides = [counts(random, replicates, one) for one in rates]
            figures += [chance.PairedCounts(metric, *sides, 0.005, True) for metric in METRICS]
        raised += chance.is_beyond_chance(figures, 0)
    return raised / checks


@pytest.mark.parametrize(
    ("replicates", "conditions", "rate"), [(5, 1, 9), (8, 6, 9), (8, 6, 0.7), (20, 2, 4)]
)
def test_an_unchanged_random_tracker_seldom_fails(replicates, conditions, rate):
    assert alarms(replicates, conditions, rate, rate, 500) <= 0.05


def test_twice_the_mistakes_in_one_of_six_conditions_are_caught():
    assert alarms(8, 6, 9, 18, 100) > 0.9
