"""meta, chelton and similarity; and what holds for every tracker on real maps."""

import numpy as np
import pytest

import generators
import trackers
from evalkit.geometry.positions import displaced
from evalkit.proximity.overlap import OverlapSearch
from tests.sketches import eddies, links_by


def test_meta_needs_5_per_cent_and_waits_4_days():
    assert links_by("meta", eddies((0, 0, 0, 100), (1, 0, 0, 23))) == {(0, 1)}
    assert links_by("meta", eddies((0, 0, 0, 100), (1, 0, 0, 22))) == set()
    assert links_by("meta", eddies((0, 0, 0, 50), (5, 0, 0, 50), (11, 0, 0, 50), step_days=1)) == {
        (0, 1)
    }


@pytest.mark.parametrize("seed", range(4))
def test_meta_equals_a_plain_walk_through_the_frames(seed):
    scene = generators.generate(seed=seed, eddies=40, steps=20, deletion_probability=0.3).detections
    found = [OverlapSearch(scene).ahead(steps) for steps in range(1, 6)]
    pairs = [
        pair
        for o in found
        for pair in zip(scene.time[o.later], -o.over_union, o.earlier, o.later, strict=True)
    ]
    links = {}
    for _, overlap, earlier, later in sorted(pairs, key=lambda p: (p[0], round(p[1], 9), -p[2])):
        if -overlap > 0.05 and earlier not in links and later not in links.values():
            links[earlier] = later
    assert links_by("meta", scene) == {(scene.id[a], scene.id[b]) for a, b in links.items()}


@pytest.mark.parametrize(
    ("latitude", "east", "north", "linked"),
    [
        (10, -250, 0, True),
        (10, -290, 0, False),
        (10, 160, 0, False),
        (10, -200, 120, False),
        (35, -160, 0, False),
    ],
)
def test_chelton_reaches_further_west_in_the_tropics(latitude, east, north, linked):
    scene = eddies(
        (0, -179, latitude), (7, *displaced(-179, latitude, east, north, True)), sphere=True
    )
    assert bool(links_by("chelton", scene)) == linked


@pytest.mark.parametrize(
    ("ratio", "linked"), [(0.24, False), (0.26, True), (2.4, True), (2.6, False)]
)
def test_chelton_compares_area_and_amplitude(ratio, linked):
    by_area = eddies((0, 0, 0, 50), (7, 0, 0, 50 * np.sqrt(ratio)))
    by_amplitude = eddies((0, 0, 0), (7, 0, 0), amplitude_m=[0.1, 0.1 * ratio])
    assert [bool(links_by("chelton", scene)) for scene in (by_area, by_amplitude)] == [linked] * 2


def test_similarity_prefers_the_like_eddy_to_the_near_one():
    assert links_by("similarity", eddies((0, 0, 0, 50), (1, 10, 0, 120), (1, 60, 0, 55))) == {
        (0, 2)
    }
    rows = (0, 0, 0), (1, 10, 0), (1, 60, 0)
    assert links_by("similarity", eddies(*rows, amplitude_m=[0.1, 0.2, 0.1])) == {(0, 2)}
    assert links_by("similarity", eddies(*rows)) == {(0, 1)}


@pytest.fixture(scope="module")
def mediterranean(real_data):
    return trackers.detectors.get("threshold").detect(real_data / "dt_med_allsat_phy_l4_2005T2.nc")


@pytest.mark.parametrize("name", trackers.names())
def test_every_tracker_links_the_mediterranean(mediterranean, name):
    assert len(trackers.get(name).link(mediterranean).graph) > 0.6 * len(mediterranean)


@pytest.mark.slow
@pytest.mark.parametrize("name", trackers.names())
def test_a_crowd_in_one_gate_finishes(name):
    crowd = generators.generate(eddies=300, steps=6, width_km=60, height_km=60).detections
    assert len(trackers.get(name).link(crowd)) == 1800
