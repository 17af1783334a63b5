"""Each control does what its name says. Seeds are fixed, and tests pass at the 0.1 % level."""

import numpy as np
import pytest
from scipy import stats
from scipy.spatial import KDTree

from evalkit.geometry.positions import distances_km, offsets_km
from evalkit.metrics.lifetimes import lifetimes_days
from generators import generate

LEVEL = 1e-3
SPHERE = {"region_deg": (170, 200, 50, 70)}
PLACES = pytest.mark.parametrize("place", [{}, SPHERE], ids=["plane", "sphere"])


def by_track(truth, values):
    return values[np.argsort(truth.track_id, kind="stable")].reshape(len(set(truth.track_id)), -1)


def velocities(truth):
    x, y, time = (by_track(truth, getattr(truth.detections, name)) for name in ("x", "y", "time"))
    steps = offsets_km(x[:, :-1], y[:, :-1], x[:, 1:], y[:, 1:], truth.detections.sphere)
    return np.array(steps) / np.diff(time)


def is_normal(values, deviation):
    fits = stats.kstest(np.ravel(values) / deviation, "norm").pvalue > LEVEL
    return fits and np.std(values) == pytest.approx(deviation, rel=0.03)


def is_uniform(values, low, high):
    return stats.kstest((values - low) / (high - low), "uniform").pvalue > LEVEL


@pytest.mark.parametrize("preset", ["yi2017", "faghmous2013", "genealogy"])
def test_eddies_is_the_number_alive_in_every_frame(preset):
    assert set(np.diff(generate(preset, eddies=23).truth.detections.frames.start)) == {23}


def test_density_scales_with_area_and_spreads_evenly():
    d = generate(density_per_million_km2=500, width_km=3000, steps=1).detections
    assert len(d) == 3000
    assert is_uniform(d.x, 0, 3000)
    globe = generate(density_per_million_km2=10, region_deg=(0, 360, -90, 90), steps=1).detections
    assert len(globe) == 5101
    assert is_uniform(np.sin(np.radians(globe.y)), -1, 1)


@PLACES
@pytest.mark.parametrize(("spread", "step_days"), [(5, 1), (25, 1), (5, 7)])
def test_velocity_spread(place, spread, step_days):
    settings = {"velocity_spread_km_day": spread, "step_days": step_days, "base_speed_km_day": 0}
    assert is_normal(velocities(generate(eddies=100, **settings, **place).truth), spread)


def test_base_speed_and_drift():
    truth = generate(eddies=500, velocity_spread_km_day=0, drift_east_km_day=-4).truth
    east, north = velocities(truth)[:, :, 0]
    assert is_uniform(east, -14, 6)
    assert is_uniform(north, -10, 10)


@pytest.mark.parametrize(("memory", "correlation"), [(0, 0), (3, np.exp(-1 / 3))])
def test_velocity_memory(memory, correlation):
    v = velocities(generate(eddies=300, base_speed_km_day=0, velocity_memory_days=memory).truth)
    assert np.mean(v[..., 1:] * v[..., :-1]) / 15**2 == pytest.approx(correlation, abs=0.03)
    assert v.std() == pytest.approx(15, rel=0.03)


@pytest.mark.parametrize("spread", [3, 30])
def test_radius_and_amplitude_spread(spread):
    sizes = {"min_radius_km": 200, "max_radius_km": 200, "amplitude_spread_share": spread / 100}
    d = generate(eddies=200, radius_spread_km=spread, **sizes).detections
    assert is_normal(d.radius_km - 200, spread)
    assert is_normal(np.log(d.amplitude_m / 0.15), spread / 100)


def test_base_radii_are_uniform_and_no_radius_falls_below_10_km():
    assert is_uniform(
        generate(eddies=1000, steps=1, radius_spread_km=0).detections.radius_km, 35, 250
    )
    assert generate(radius_spread_km=100).detections.radius_km.min() == 10


@pytest.mark.parametrize("p", [0, 0.03, 0.4, 1])
def test_deletion_probability(p):
    scene = generate(eddies=300, deletion_probability=p)
    lost = ~by_track(scene.truth, scene.truth.detected)
    assert len(scene.detections) == (~lost).sum()
    assert stats.binomtest(lost.sum(), lost.size, p).pvalue > LEVEL
    if p:
        again = lost[:, 1:][lost[:, :-1]]
        assert stats.binomtest(again.sum(), again.size, p).pvalue > LEVEL


def test_bursts_have_their_length_and_keep_the_probability():
    truth = generate(eddies=1000, deletion_probability=0.2, deletion_burst_steps=4).truth
    lost = ~by_track(truth, truth.detected)
    ends = ~lost[:, 1:][lost[:, :-1]]
    assert stats.binomtest(ends.sum(), ends.size, 1 / 4).pvalue > LEVEL
    assert stats.ttest_1samp(lost.mean(axis=1), 0.2).pvalue > LEVEL


@PLACES
def test_noise_is_added_to_the_detections_alone(place):
    clean = {"eddies": 200, "min_radius_km": 150, **place}
    scene = generate(**clean, position_noise_km=12, radius_noise_km=7, amplitude_noise_m=0.01)
    true, seen = scene.truth.detections, scene.detections
    assert np.array_equal(true.x, generate(**clean).detections.x)
    for errors in offsets_km(true.x, true.y, seen.x, seen.y, true.sphere):
        assert is_normal(errors, 12)
    assert is_normal(seen.radius_km - true.radius_km, 7)
    assert is_normal(seen.amplitude_m - true.amplitude_m, 0.01)


def test_clutter_has_its_rate_and_looks_like_eddies():
    truth = generate(eddies=200, clutter_rate=0.3).truth
    d, clutter = truth.detections, truth.clutter
    assert abs(clutter.sum() - 0.3 * 200 * 49) < 3.3 * np.sqrt(0.3 * 200 * 49)
    assert stats.chisquare(np.bincount(d.time[clutter].astype(int))).pvalue > LEVEL
    assert is_uniform(d.x[clutter], 0, 2000)
    assert stats.ks_2samp(d.radius_km[clutter], d.radius_km[~clutter]).pvalue > LEVEL


def test_polarity_is_shared_evenly_and_never_changes_along_a_link():
    signs = generate(eddies=2000, steps=1, polarity="both").detections.polarity
    assert stats.binomtest((signs > 0).sum(), 2000).pvalue > LEVEL
    assert set(generate(polarity="cyclonic").detections.polarity) == {-1}
    truth = generate("genealogy").truth
    signs = truth.detections.polarity
    assert np.array_equal(signs[truth.graph.parent], signs[truth.graph.child])


def test_lifetimes_and_a_steady_rate_of_births():
    truth = generate(eddies=200, steps=1000, lifetime_days=20, min_lifetime_days=8).truth
    frames_lived = lifetimes_days(truth.graph, truth.detections.time) + 1
    assert frames_lived.mean() == pytest.approx(20, rel=0.04)
    assert np.median(frames_lived) == pytest.approx(8 + 12 * np.log(2), abs=1)
    early = generate(eddies=4000, steps=12, lifetime_days=20, min_lifetime_days=8).truth
    births = np.bincount(early.detections.time[early.graph.parent_count == 0].astype(int))[1:]
    assert stats.chisquare(births).pvalue > LEVEL


def test_eddies_grow_and_decay():
    life = {"lifetime_days": 200, "min_lifetime_days": 200, "growth_share": 0.4}
    truth = generate(eddies=1, steps=500, radius_spread_km=0, **life).truth
    for column in (truth.detections.radius_km, truth.detections.amplitude_m):
        sizes = column[truth.track_id == 1]
        assert sizes[[0, 50, 100, -1]] / sizes.max() == pytest.approx([0.6, 0.9, 1, 0.6], abs=0.01)


@PLACES
def test_walls_hold_eddies_in(place):
    d = generate(eddies=50, steps=300, walls=True, **place).detections
    west, east, south, north = place.get("region_deg", (0, 2000, 0, 2000))
    assert west - 0.1 <= d.x.min() < d.x.max() <= east + 0.1
    assert south - 0.1 <= d.y.min() < d.y.max() <= north + 0.1


@pytest.mark.parametrize("preset", ["faghmous2013", "genealogy"])
def test_eddies_keep_apart(preset):
    d = generate(preset, merge_rate=0, split_rate=0, steps=40).detections
    a, b = np.nonzero((d.time[:, None] == d.time) & ~np.eye(len(d), dtype=bool))
    apart = distances_km(d.x[a], d.y[a], d.x[b], d.y[b], d.sphere)
    assert np.min(apart / (d.radius_km[a] + d.radius_km[b])) > 1.45


STILL = {"base_speed_km_day": 0, "velocity_spread_km_day": 0}


def test_the_drift_follows_latitude_in_both_hemispheres():
    drift = {"region_deg": (0, 60, -50, 50), "drift_by_latitude": ((10, -8), (40, 1))}
    truth = generate(eddies=200, steps=2, step_days=2, **STILL | drift).truth
    latitude = np.abs(by_track(truth, truth.detections.y)[:, 0])
    east, north = velocities(truth)[:, :, 0]
    assert east == pytest.approx(np.interp(latitude, (10, 40), (-8, 1)), abs=1e-6)
    assert north == pytest.approx(0, abs=1e-6)


@pytest.mark.parametrize(
    "place",
    [{"width_km": 20_000, "height_km": 20_000}, {"region_deg": (0, 360, -80, 80)}],
    ids=["plane", "sphere"],
)
def test_a_current_has_its_speed_and_carries_neighbours_alike(place):
    truth = generate(eddies=4000, steps=2, current_km_day=6, **STILL | place).truth
    flow, d = velocities(truth)[:, :, 0].T, truth.detections
    assert np.sqrt(np.mean(flow**2) * 2) == pytest.approx(6, rel=0.06)
    points = d.points[np.argsort(truth.track_id, kind="stable")][::2]
    pairs = KDTree(points).query_pairs(60, output_type="ndarray")
    assert np.corrcoef(flow[pairs[:, 0]].ravel(), flow[pairs[:, 1]].ravel())[0, 1] > 0.9


def test_the_ocean_preset_has_the_sizes_of_real_eddies():
    d = generate("ocean", region_deg=(0, 360, -50, -10), steps=1).detections
    logs = np.log([d.radius_km, d.amplitude_m])
    assert np.exp(np.median(logs, axis=1)) == pytest.approx((55, 0.025), rel=0.06)
    assert logs.std(axis=1) == pytest.approx((0.47, 0.99), rel=0.08)
    assert np.corrcoef(logs)[0, 1] == pytest.approx(0.55, abs=0.06)


def test_thinning_keeps_every_nth_frame_and_the_links_between_them():
    firsts = set()
    for replicate in range(12):
        scene = generate(keep_every_steps=3, steps=12, replicate=replicate)
        times = np.unique(scene.detections.time)
        assert list(np.diff(times)) == [3, 3, 3] and scene.detections.frames.step_days == 3
        graph, track = scene.truth.graph, scene.truth.track_id
        assert len(graph) == 12 * 3 and (track[graph.parent] == track[graph.child]).all()
        firsts.add(times[0])
    assert firsts == {0, 1, 2}
