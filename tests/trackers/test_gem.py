import numpy as np
import pytest

import evalkit
import generators
import trackers
from evalkit.out_of_core.stitching import TrackJoins
from evalkit.proximity.overlap import overlaps_ahead
from tests.sketches import eddies, links_by
from trackers.gem import similarity_types
from trackers.gem.family import LIVING, MERGING, SPLITTING, UNRELATED, lineage_columns


@pytest.mark.parametrize(
    ("x", "radius", "kind"),
    [
        (30, 100, LIVING),
        (60, 180, MERGING),
        (50, 40, SPLITTING),
        (150, 100, UNRELATED),
        (5, 300, LIVING),
    ],
)
def test_figure_6_the_four_types(x, radius, kind):
    overlaps = overlaps_ahead(eddies((0, 0, 0, 100), (1, x, 0, radius)))
    assert similarity_types(overlaps, 2 / 3, np.full(2, 19.0)).tolist() == [kind]


SHAPES = {"T3": [(25, 100)], "T1": [(60, 180)], "T2": [(-55, 40), (55, 40)], "T0": [(900, 50)]}


@pytest.mark.parametrize(
    ("days", "chosen"),
    [
        ("T3 T3 T2", 1),
        ("T2 T3 T3", 2),
        ("T1 T2 T3", 3),
        ("T2 T1 T1", 2),
        ("T0 T2 T2", 2),
        ("T0 T0 T0 T3", None),
    ],
)
def test_figure_7_the_most_similar_day_and_then_the_earliest(days, chosen):
    rows = [(0, 0, 0, 100)]
    rows += [(day, x, 0, r) for day, kind in enumerate(days.split(), 1) for x, r in SHAPES[kind]]
    pairs, taken = trackers.get("gem").map_link(eddies(*rows))
    successors = set(pairs.later[taken & (pairs.earlier == 0)])
    assert successors == {k for k, row in enumerate(rows) if row[0] == chosen}


@pytest.mark.parametrize(
    "radii", [(100, 100, 150, 100, 100), (100, 60, 100), (100, 150, 150, 100), (100, 150) * 3]
)
def test_a_lone_eddy_never_merges_with_itself(radii):
    scene = eddies(*((day, 21 * day, 0, radius) for day, radius in enumerate(radii)))
    assert links_by("gem", scene) == {(k, k + 1) for k in range(len(radii) - 1)}
    assert len(set(trackers.get("gem").link(scene).track_id)) == 1


def test_look_ahead_still_bridges_a_missing_eddy_beside_another():
    scene = eddies(
        (0, 0, 0, 100), (0, 190, 0, 100), (1, 190, 0, 100), (2, 0, 0, 100), (2, 190, 0, 100)
    )
    assert links_by("gem", scene) == {(0, 3), (1, 2), (2, 4)}


PAIRS = {"principal": [(-15, 95), (85, 25)], "coordinated": [(-50, 55), (50, 55)]}


@pytest.mark.parametrize("event", ["merge", "split"])
@pytest.mark.parametrize(("kind", "tracks"), [("principal", 2), ("coordinated", 3)])
def test_figure_8a_the_four_events(kind, tracks, event):
    when = int(event == "split")
    scene = eddies((1 - when, 0, 0, 105), *((when, x, 0, r) for x, r in PAIRS[kind]))
    table = trackers.get("gem").link(scene).to_dataframe().set_index("id")
    assert table.event.to_dict() == {0: f"{kind} {event}", 1: "", 2: ""}
    assert table.track_id.nunique() == tracks
    assert (table.track_id[0] == table.track_id[1]) == (kind == "principal")


def test_figure_8b_the_family_tree():
    scene = eddies(
        (0, 0, 0, 200),  # 0: the parent
        (1, -100, 0, 100), (1, 100, 0, 100),  # 1, 2: its children
        (1, 300, 0, 100),  # 3: a stranger
        (2, -150, 0, 45), (2, -50, 0, 45),  # 4, 5: grandchildren
        (2, 200, 0, 200),  # 6: a child and the stranger, merged
        (3, -100, 0, 100),  # 7: the grandchildren, merged
    )  # fmt: skip
    table = trackers.get("gem", look_ahead=0).link(scene).to_dataframe()
    assert table.generation.tolist() == [1, 2, 2, 1, 3, 3, 1, 3]
    assert table.family.tolist() == [0, 0, 0, 3, 0, 0, 6, 0]
    assert table.parent_tracks.tolist() == ["", "0", "0", "", "1", "1", "2|3", "4|5"]
    assert table.child_tracks.tolist() == ["1|2", "4|5", "6", "6", "7", "7", "", ""]


def test_events_are_found_in_clean_maps():
    scene = generators.generate("genealogy", observe="field")
    scores = evalkit.score(scene.truth, trackers.get("gem").link(scene.detections))
    assert min(scores["merge_f1"], scores["split_f1"]) > 0.8


def test_relatives_are_listed_in_order_whatever_their_digits():
    parent, child = np.array([0, 0, 9, 100]), np.array([1200, 10, 1200, 1200])
    columns = lineage_columns(TrackJoins(parent, child, np.ones(4, bool), parent == 0), 1201)
    assert columns["parent_tracks"][[0, 10, 1200]].tolist() == ["", "0", "0|9|100"]
    assert columns["child_tracks"][[0, 9, 10]].tolist() == ["10|1200", "1200", ""]
