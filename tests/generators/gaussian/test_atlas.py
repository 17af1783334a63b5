import numpy as np
import pytest

import trackers
from evalkit.proximity.neighbours import pairs_between
from generators import generate

STILL = {"velocity_spread_km_day": 0, "base_speed_km_day": 0, "radius_spread_km": 0}


def test_sizes_wander_as_asked_and_amplitudes_follow():
    truth = generate(eddies=200, steps=80, size_wander=0.3, size_memory_days=5, **STILL).truth
    d, links = truth.detections, truth.graph
    radius, height = (
        np.log(v[links.child] / v[links.parent]) for v in (d.radius_km, d.amplitude_m)
    )
    assert radius.std() == pytest.approx(0.3 * np.sqrt(2 * (1 - np.exp(-1 / 5))), rel=0.05)
    assert np.corrcoef(radius, height)[0, 1] == pytest.approx(0.85, abs=0.02)


def test_true_points_never_lie_inside_a_neighbour():
    truth = generate("atlas", observe="points", clutter_rate=0).truth
    d, frames = truth.detections, np.arange(90)
    one, other, _ = pairs_between(d, d, (frames, frames), d.radius_km, parameter="")
    assert np.mean(one != other) < 0.002


def test_a_drift_piles_nothing_up_at_open_edges():
    def share_in_the_western_tenth(**edges):
        sea = {"region_deg": (0, 20, 20, 40), "drift_by_latitude": ((0, -10), (90, -10))}
        d = generate(eddies=150, steps=300, **sea, **STILL, **edges).detections
        return np.mean(d.x[d.time > 250] < 2)

    assert share_in_the_western_tenth(open_edges=True) < 0.25
    assert share_in_the_western_tenth(walls=True) > 0.9


def test_eddies_fade_in_and_out():
    truth = generate(eddies=30, lifetime_days=30, min_lifetime_days=25, fade_days=10).truth
    d, graph = truth.detections, truth.graph
    at_an_end = ((graph.parent_count == 0) & (d.time > 0)) | (
        (graph.child_count == 0) & (d.time < 48)
    )
    assert at_an_end.sum() > 20 and d.amplitude_m[at_an_end].max() < 0.1 * d.amplitude_m.max()


def test_clutter_lasts_as_long_as_asked():
    keys = {"width_km": 9000, "height_km": 9000, "eddies": 40, "steps": 200, "max_radius_km": 60}
    truth = generate(clutter_rate=0.5, clutter_days=6, velocity_spread_km_day=3, **keys).truth
    false = truth.detections.take(truth.clutter)
    assert len(false) == pytest.approx(4000, rel=0.05)
    lives = trackers.get("lnn", gate_km=40).link(false).graph.segments().length
    assert lives.mean() == pytest.approx(6, rel=0.15)


def test_the_mesoscale_has_its_size_and_its_memory():
    keys = {"eddies": 0, "steps": 11, "mesoscale_m": 0.02, "mesoscale_km": 60, "mesoscale_days": 10}
    maps = generate(observe="field", **keys).maps
    first, last = maps.frame(0).ravel(), maps.frame(10).ravel()
    assert first.std() == pytest.approx(0.02, rel=0.1)
    assert np.corrcoef(first, last)[0, 1] == pytest.approx(np.exp(-1), abs=0.06)
