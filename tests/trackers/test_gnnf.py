from functools import partial

import numpy as np
import pytest
from scipy.optimize import linear_sum_assignment

import evalkit
import generators
import trackers
from tests.sketches import eddies, links_by

links = partial(links_by, "gnnf")


def textbook_filter(d):
    """The paper's equations with their full matrices, and SciPy's assignment."""
    a, h = np.eye(4) + np.eye(4, k=2), np.eye(2, 4)
    push = np.vstack((np.eye(2) / 2, np.eye(2)))
    q, r = 14**2 * push @ push.T, 14**2 * np.eye(2)
    tracks, found = {}, set()
    for time in np.unique(d.time):
        rows, z = np.flatnonzero(d.time == time), np.column_stack((d.x, d.y))
        ahead = [(row, a @ x, a @ p @ a.T + q) for row, (x, p) in tracks.items()]
        cost = np.zeros((len(ahead), len(rows)))
        for i, (_, x, p) in enumerate(ahead):
            e = z[rows] - h @ x
            cost[i] = np.sum(e @ np.linalg.inv(h @ p @ h.T + r) * e, axis=1)
        tracks = {row: (np.r_[z[row], 0, 0], np.diag([14, 14, 15, 15]) ** 2) for row in rows}
        for i, j in zip(*linear_sum_assignment(np.where(cost <= 9.49, cost, 1e6)), strict=True):
            if cost[i, j] <= 9.49:
                row, x, p = ahead[i]
                gain = p @ h.T @ np.linalg.inv(h @ p @ h.T + r)
                tracks[rows[j]] = x + gain @ (z[rows[j]] - h @ x), p - gain @ h @ p
                found.add((d.id[row], d.id[rows[j]]))
    return found


def test_the_kernel_is_the_textbook_filter():
    d = generators.generate(
        eddies=120, steps=20, deletion_probability=0.1, clutter_rate=0.2
    ).detections
    assert links(d, post_tracking=False) == textbook_filter(d)


def test_a_conflict_is_settled_for_the_least_total_cost():
    d = eddies((0, 0, 0), (0, 50, 0), (1, 20, 0), (1, -25, 0))
    assert links(d, post_tracking=False) == {(0, 3), (1, 2)}
    assert links_by("dbs", d) == {(0, 2), (1, 3)}


def test_eddies_keep_their_course_through_a_crossing():
    d = eddies(*((t, sign * 40 * (t - 4.5), 3 * sign) for t in range(10) for sign in (1, -1)))
    assert links(d, post_tracking=False) == {(k, k + 2) for k in range(18)}


def test_a_link_without_overlap_is_cut():
    d = eddies((0, 0, 0, 20), (1, 50, 0, 20))
    assert (links(d, post_tracking=False), links(d)) == ({(0, 1)}, set())


@pytest.mark.parametrize(
    ("missing", "aside_km", "bridged"), [(1, 0, True), (3, 0, True), (4, 0, False), (1, 60, False)]
)
def test_a_gap_is_bridged_to_an_eddy_that_covers_the_predicted_centre(missing, aside_km, bridged):
    back = 6 + missing
    d = eddies(*((t, 20 * t, 0, 40) for t in range(6)), (back, 20 * back, aside_km, 40))
    assert ((5, 6) in links(d)) == bridged
    assert (5, 6) not in links(d, max_gap_days=0)


def test_overlap_with_several_is_a_merge_or_a_split():
    d = eddies((0, -60, 0, 50), (0, 60, 0, 50), (1, 0, 0, 70), (2, 0, -60, 50), (2, 0, 60, 50))
    assert links(d) == links(d, events="loose_ends") == {(0, 2), (1, 2), (2, 3), (2, 4)}
    assert len(links(d, events="none")) == 2


def test_loose_ends_leaves_passing_eddies_alone():
    d = eddies((0, 0, 0, 50), (0, 90, 0, 50), (1, 0, 0, 50), (1, 90, 0, 50))
    assert (len(links(d)), links(d, events="loose_ends")) == (4, {(0, 2), (1, 3)})


def test_weekly_steps_do_not_open_the_gate_to_strangers():
    scene = generators.generate("faghmous2013")
    assert (
        evalkit.score(scene.truth, trackers.get("gnnf").link(scene.detections))["link_error"] < 0.05
    )
