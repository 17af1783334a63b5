import numpy as np
import pytest

from evalkit import InputError
from evalkit.maps.grid import Grid
from generators import Scenario, generate
from generators.altimetry.two_sided import TwoSidedMaps
from generators.streams import Streams

AXIS = np.arange(0, 400, 10.0)
GRID, DAYS = Grid(AXIS, AXIS, False), np.arange(21.0)
BUMP = 0.2 * np.exp(-((AXIS - 200) ** 2 + (AXIS[:, None] - 200) ** 2) / 80**2)
SCENARIO = Scenario(observe="altimeter", interpolation="two_sided", satellites=4, mapping_km=70)


def test_it_is_the_optimal_interpolation_of_the_textbook():
    maps = TwoSidedMaps(lambda _: BUMP, GRID, DAYS, SCENARIO, Streams(0, 0))
    seen = maps.observations()
    x, y, value = np.hstack([np.array(one) for one in seen])
    day = np.repeat(DAYS, [len(one.x) for one in seen])

    def covariance(at_x, at_y, at_day):
        apart = (at_x[:, None] - x) ** 2 + (at_y[:, None] - y) ** 2
        return np.exp(-apart / 70**2 - (at_day[:, None] - day) ** 2 / SCENARIO.mapping_days**2)

    error = maps._error_over_signal(value) * np.eye(len(x))
    weights = np.linalg.solve(covariance(x, y, day) + error, value)
    pixels = [axis.ravel() for axis in GRID.centres]
    exact = covariance(*pixels, np.full(BUMP.size, 10)) @ weights
    assert maps.sea_level_m(10).ravel() == pytest.approx(exact, abs=0.003)


def test_a_map_draws_on_later_tracks():
    maps = TwoSidedMaps(lambda frame: BUMP * (frame > 10), GRID, DAYS, SCENARIO, Streams(0, 0))
    assert maps.sea_level_m(10)[20, 20] > 0.04


def test_land_stays_land_and_the_truth_has_the_maps_times():
    keys = {"region_deg": (60, 66, -42, -38), "steps": 15, "keep_every_steps": 7}
    scene = generate("atlas", observe="altimeter", land_share=0.2, **keys)
    assert np.isnan(scene.maps.frame(0)).mean() == pytest.approx(0.2, abs=0.01)
    assert np.array_equal(scene.truth.detections.frames.time, scene.maps.time)
    assert scene.detections.frames.step_days == 7


def test_keys_of_the_other_interpolation_are_refused():
    with pytest.raises(InputError, match="enoi_alpha has no effect when interpolation"):
        generate("atlas", observe="altimeter", enoi_alpha=0.5)
