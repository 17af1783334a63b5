import itertools

import numpy as np
import pytest
from hypothesis import find, given, settings

import evalkit
import trackers
from experiments.contract import RULES, check_rule
from generators import generate
from generators.strategies import scenarios, scenes


@pytest.mark.parametrize("rule", RULES)
@pytest.mark.parametrize("name", trackers.names())
def test_built_in_trackers_keep_the_contract(name, rule):
    applies = check_rule(rule, name)
    assert applies or (rule, name) in itertools.product(["row_order"], ["lnn", "dbs", "obs"])


def sound(table, tracker="similarity"):
    sphere = "lon" in table
    x, y = (table[c] for c in (("lon", "lat") if sphere else ("x_km", "y_km")))
    given = evalkit.Detections(
        table.time, x, y, sphere=sphere, id=table.id, polarity=table.polarity
    )
    return trackers.get(tracker).link(given).links


def sorts_in_place(table):
    table.sort_values("x_km", inplace=True)
    return sound(table)


calls = itertools.count()
BROKEN = {
    "valid_links": lambda t: sound(t.assign(polarity=1)),
    "repeatable": lambda t: sound(t)[next(calls) % 2 :],
    "input_unchanged": sorts_in_place,
    "empty": lambda t: sound(t) if t.time.iloc[0] >= 0 else [],
    "one_frame": lambda t: sound(t) if t.time.nunique() > 1 else np.zeros(len(t)),
    "easy_scene": lambda t: [],
    "relabelled_ids": lambda t: sound(t[t.id % 2 == 0]),
    "translation": lambda t: sound(t[t.x_km > 0]),
    "date_line": lambda t: sound(t.assign(x_km=t.pop("lon") * 90, y_km=t.pop("lat") * 111)),
    "row_order": lambda t: sound(t, "lnn"),
}


@pytest.mark.parametrize("rule", RULES)
def test_each_rule_can_fail(rule):
    assert check_rule(rule, sound)
    with pytest.raises((AssertionError, IndexError, evalkit.TrackerError)):
        check_rule(rule, BROKEN[rule])


@settings(max_examples=40)
@given(scenes())
def test_on_any_scene_trackers_keep_to_polarity_and_a_truth_is_perfect(scene):
    for name in trackers.names():
        tracks = trackers.get(name).link(scene.detections)
        signs = tracks.detections.signs
        assert np.array_equal(signs[tracks.graph.parent], signs[tracks.graph.child])
    perfect = evalkit.score(scene.truth, scene.truth, ["link_recall", "hota", "idf1", "mota"])
    assert all(value == 1 or np.isnan(value) for value in perfect.values())


def test_strategies_shrink_to_the_plainest_case():
    least = find(scenarios(), lambda s: s.eddies > 2 and s.clutter_rate > 0)
    assert (least.eddies, least.steps, least.clutter_rate, least.merge_rate) == (3, 1, 0.1, 0)
    scene = find(scenes(), lambda scene: len(scene.truth.graph) > 0)
    assert len(scene.truth) == 2
    assert (
        eval(repr(scene), {"generate": generate}).truth.links.tolist() == scene.truth.links.tolist()
    )
