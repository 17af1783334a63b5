from itertools import pairwise

import numpy as np
import pytest

import evalkit
import generators
import trackers
from tests.seas import sea
from tests.sketches import eddies, link_set, links_by


def test_figure_4():
    """e1 is nearest to e4, which belongs to e2; e5 is spurious. Ids are the paper's less one."""
    scene = eddies(
        (0, 0, 100), (0, 0, 0), (7, 40, 170), (7, 30, 40), (7, 20, -90), (14, 60, 190), (14, 90, 50)
    )
    assert links_by("mha", scene) == {(0, 2), (2, 5), (1, 3), (3, 6)}
    assert links_by("lnn", scene) == {(0, 3), (3, 6), (1, 4), (2, 5)}


def test_figure_6_one_missing_frame_is_bridged_and_two_are_not():
    def drifting(*weeks):
        return eddies(*((7 * w, -30 * w, 0) for w in weeks), step_days=7)

    assert links_by("mha", drifting(0, 1, 3, 4)) == {(0, 1), (1, 2), (2, 3)}
    assert links_by("mha", drifting(0, 1, 3, 4), look_ahead=False) == {(0, 1), (2, 3)}
    assert links_by("mha", drifting(0, 1, 4, 5)) == {(0, 1), (2, 3)}


@pytest.mark.parametrize("missing", range(1, 9))
def test_a_gap_is_bridged_wherever_the_pruning_falls(missing):
    rows = [(t, 10 * t, y) for t in range(10) for y in (0, 900) if (t, y) != (missing, 0)]
    assert len(links_by("mha", eddies(*rows))) == len(rows) - 2


def by_listing_every_path(d, n_scan, gate=150):
    def paths(row, end):
        yield 0, [row]
        for other in np.flatnonzero((d.time > d.time[row]) & (d.time <= min(d.time[row] + 2, end))):
            reward = gate - np.hypot(d.x[other] - d.x[row], d.y[other] - d.y[row])
            if reward > 0 and d.time[other] > end - n_scan:
                yield from ((reward + score, [row, *rest]) for score, rest in paths(other, end))

    links = {}
    for end in range(n_scan, int(d.time.max()) + n_scan, n_scan):
        roots = [row for row in np.flatnonzero(d.time <= end) if row not in links]
        used = set()
        for _, path in sorted((p for root in roots for p in paths(root, end)), reverse=True):
            if len(path) > 1 and used.isdisjoint(path):
                used.update(path)
                links.update(pairwise(path))
    return set(links.items())


@pytest.mark.parametrize("seed", range(30))
def test_pruning_equals_brute_force(seed):
    random, n_scan = np.random.default_rng(seed), 1 + seed % 4
    time = np.sort(np.append(0, random.integers(8, size=24)))
    scene = eddies(*zip(time, *random.uniform(0, 330, (2, 25)), strict=True), step_days=1)
    assert links_by("mha", scene, n_scan=n_scan) == by_listing_every_path(scene, n_scan)


def test_self_learning_splits_a_fused_eddy_from_its_pixels():
    apart, close = (
        sea([(-x, 34, 0.2, r), (x, 34, 0.2, r)], drift_deg=0) for x, r in ((1.5, 40), (0.8, 55))
    )
    maps = apart.where(apart.time == 0, close)
    maps.sla.attrs["units"] = "m"
    found = trackers.detectors.get("threshold").detect(maps)
    assert np.diff(found.frames.start).tolist() == [2, 1, 1]
    tracks = trackers.get("mha").link(found)
    pieces = tracks.detections.take(tracks.detections.time > found.time[0])
    assert pieces.x == pytest.approx([-0.8, 0.8] * 2, abs=0.1)
    assert set(pieces.id).isdisjoint(found.id)
    assert (len(link_set(tracks)), len(set(tracks.track_id))) == (4, 2)
    # Without small predecessors, the same eddy stays whole.
    assert len(trackers.get("mha").link(found.take(found.time > found.time[0]))) == 2


def test_lnn_follows_its_closed_form_and_mha_does_better():
    p, steps = 0.1, 10
    sparse = {"eddies": 3000, "steps": steps, "width_km": 3e5, "height_km": 3e5}
    scene = generators.generate(**sparse, deletion_probability=p)
    runs = sum((steps - m + 1) * (1 - p) ** m * p ** (steps - m) for m in range(2, steps + 1))
    lnn, mha = (
        evalkit.score(
            scene.truth,
            trackers.get(n).link(scene.detections),
            ["track_recovery", "gapless_recovery"],
        )
        for n in ("lnn", "mha")
    )
    assert list(lnn.values()) == pytest.approx([runs, runs], abs=0.025)
    assert mha["track_recovery"] > 0.9
