import numpy as np
import pytest
from scipy.optimize import linear_sum_assignment

import generators
from tests.sketches import eddies, links_by


def test_it_reaches_60_km_and_waits_4_days():
    assert links_by("nearest", eddies((0, 0, 0), (1, 59, 0), (2, 120, 0))) == {(0, 1)}
    assert links_by("nearest", eddies((0, 0, 0), (5, 0, 0), (11, 0, 0), step_days=1)) == {(0, 1)}


def test_it_gives_up_the_nearest_pair_to_link_both():
    scene = eddies((0, 0, 0), (0, 50, 0), (1, 40, 0), (1, 100, 0))
    assert links_by("nearest", scene) == {(0, 2), (1, 3)}


@pytest.mark.parametrize("seed", range(3))
def test_it_equals_a_plain_assignment_in_each_frame(seed):
    keys = {"observe": "points", "steps": 12, "deletion_probability": 0.3, "position_noise_km": 15}
    d = generators.generate("atlas", seed=seed, **keys).detections
    links = {}
    for time in d.frames.time:
        ends = [r for r in np.flatnonzero((time - 5 <= d.time) & (d.time < time)) if r not in links]
        new = np.flatnonzero(d.time == time)
        km = np.linalg.norm(d.points[ends, None] - d.points[new], axis=2)
        allowed = (km <= 60) & (d.polarity[ends, None] == d.polarity[new])
        for a, b in zip(*linear_sum_assignment(np.where(allowed, km, 1e9)), strict=True):
            if allowed[a, b]:
                links[ends[a]] = new[b]
    assert links and links_by("nearest", d) == {(d.id[a], d.id[b]) for a, b in links.items()}
