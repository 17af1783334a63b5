import numpy as np
import pytest

from evalkit import InputError, Tracks, detectors
from evalkit.maps.peaks import peak_pixels
from generators import generate, truth_sources
from generators.continuity import by_continuity
from generators.controls.source import FluidControls
from generators.fluid import cache
from generators.fluid.particles import water_kept
from generators.fluid.run import initial_sea_level_m, run_fluid
from generators.fluid.solver import BETA, QuasiGeostrophicLayer
from generators.streams import Streams

RADIUS_KM, PIXEL_KM = 28, 10
X, Y = np.meshgrid(*[np.arange(64) * PIXEL_KM] * 2)
SMALL = {"fluid_pixels": 64, "steps": 20}


def after(layer, days):
    for _ in range(round(days / layer.step_days)):
        layer.step()
    return layer


def vortex(x_km, y_km=320):
    return 0.25 * np.exp(-((X - x_km) ** 2 + (Y - y_km) ** 2) / 45**2)


def test_energy_and_enstrophy_are_conserved():
    start = initial_sea_level_m(FluidControls(fluid_pixels=64, fluid_rms_m=0.04), Streams(0, 0))
    layer = QuasiGeostrophicLayer(start, RADIUS_KM, 24)
    energy, enstrophy = layer.energy, layer.enstrophy
    assert after(layer, 10).energy == pytest.approx(energy, rel=1e-3)
    assert 0.99 * enstrophy < layer.enstrophy < enstrophy  # the filter takes what cascades to it
    assert np.std(layer.sea_level_m - start) > 0.01


def test_a_rossby_wave_goes_west_at_its_speed():
    east, north = 2 * np.pi * np.array([2, 1]) / 640
    speed = -BETA / (east**2 + north**2 + RADIUS_KM**-2)
    assert -1.1 < speed < -0.7
    layer = after(QuasiGeostrophicLayer(0.05 * np.cos(east * X + north * Y), RADIUS_KM, 8), 60)
    assert layer.sea_level_m == pytest.approx(
        0.05 * np.cos(east * (X - 60 * speed) + north * Y), abs=1e-6
    )


def test_anticyclones_circle_clockwise():
    layer = after(QuasiGeostrophicLayer(vortex(260) + vortex(380), RADIUS_KM, 48, beta=0), 2)
    assert np.sum(layer.sea_level_m * (X - 320) * (Y - 320)) < -1e3


@pytest.mark.parametrize(("apart_km", "left"), [(85, 1), (220, 2)])
def test_close_vortices_merge_and_far_ones_do_not(apart_km, left):
    def tops(values):
        return np.count_nonzero(values.ravel()[peak_pixels(values, False)] > 0.1)

    start = vortex(320 - apart_km / 2) + vortex(320 + apart_km / 2)
    assert tops(start) == 2
    assert tops(after(QuasiGeostrophicLayer(start, RADIUS_KM, 48, beta=0), 50).sea_level_m) == left


@pytest.mark.slow
def test_a_nudge_of_rounding_changes_no_link_or_detection_in_the_longest_run():
    fluid, streams = FluidControls(fluid_pixels=64, fluid_rms_m=0.15), Streams(0, 0)
    start = initial_sea_level_m(fluid, streams)
    nudged = start * (1 + 1e-15 * np.random.default_rng(0).standard_normal(start.shape))
    ends = [run_fluid(one, fluid, fluid.most_fluid_days, streams)[-25:] for one in (start, nudged)]
    assert 0 < np.abs(ends[0] - ends[1]).max() < 1e-8
    assert ends[0].std() == pytest.approx(0.15, rel=0.05)
    maps = [truth_sources.fluid_maps(end, fluid) for end in ends]
    one, other = (by_continuity(series).truth for series in maps)
    assert len(one.graph) > 100 and np.array_equal(one.links, other.links)
    one, other = (detectors.get("contour").detect(series) for series in maps)
    assert one.points == pytest.approx(other.points, abs=1e-4)


def test_a_run_that_would_differ_between_machines_is_refused():
    with pytest.raises(InputError, match="can run for 100 steps"):
        generate("fluid", fluid_rms_m=0.15, steps=101)


def test_true_links_carry_their_water_and_shuffled_ones_do_not():
    sea, _ = truth_sources.followed_sea(generate("fluid", **SMALL).scenario, Streams(0, 0))
    assert np.mean(water_kept(sea.eddies, sea.maps) > 0.5) > 0.95
    d, links = sea.eddies.detections, sea.eddies.graph
    first_of_frame = np.searchsorted(d.time, d.time[links.child])
    shuffled = Tracks.from_rows(d, links.parent, first_of_frame)
    assert np.mean(water_kept(shuffled, sea.maps) > 0.5) < 0.2


def test_cases_share_a_cached_run(tmp_path, monkeypatch):
    monkeypatch.setattr(cache.FLUID_RUNS, "folder", tmp_path)
    fluid, streams = FluidControls(fluid_pixels=32), Streams(3, 1)
    short = cache.cached_run(fluid, 3, streams)
    (stored,) = tmp_path.iterdir()
    content = bytearray(stored.read_bytes())
    content[len(content) // 2] ^= 1  # one bit of one value
    stored.write_bytes(content)
    assert np.array_equal(cache.cached_run(fluid, 3, streams), short)
    assert np.array_equal(cache.cached_run(fluid, 6, streams)[:3], short)
    monkeypatch.setattr(cache, "run_fluid", None)
    assert np.array_equal(cache.cached_run(fluid, 3, streams), short)


def test_every_way_of_observing_it_has_one_truth():
    field, mapped = (generate("fluid", observe=way, **SMALL) for way in ("field", "altimeter"))
    assert np.array_equal(field.truth.links, mapped.truth.links)
    assert np.array_equal(field.maps.time, mapped.maps.time)
    points = generate("fluid", observe="points", **SMALL)
    assert len(points.detections) == field.truth.detected.sum()


@pytest.mark.parametrize(
    ("keys", "cause"),
    [
        ({"eddies": 5}, "eddies has no effect in a fluid"),
        ({"step_days": 7}, "keep_every_steps"),
        ({"observe": "altimeter", "interpolation": "enoi"}, "second run"),
        ({"detector": "contours"}, "contour"),
    ],
)
def test_keys_that_do_not_apply_are_refused(keys, cause):
    with pytest.raises(InputError, match=cause):
        generate("fluid", **keys)


def test_particles_change_the_events_and_nothing_that_a_tracker_sees():
    keys = {"fluid_pixels": 64, "steps": 30, "fluid_rms_m": 0.1, "seed": 3}
    usual, judged = (generate("fluid", events_by=by, **keys) for by in ("contours", "particles"))
    assert np.array_equal(usual.detections.points, judged.detections.points)
    assert (judged.truth.graph.parent_count > 1).any()
    assert 0 < len(usual.truth.graph.without(judged.truth.graph)) < 20
    points = generate("fluid", events_by="particles", observe="points", **keys)
    assert len(points.truth.graph) == len(judged.truth.observed)


def test_only_a_fluid_has_particles():
    with pytest.raises(InputError, match='events_by has no effect unless dynamics is "fluid"'):
        generate("atlas", events_by="particles")
