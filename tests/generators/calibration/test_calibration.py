import numpy as np
import pytest

from evalkit import InputError, Tracks
from generators import Scenario, generate
from generators.calibration import calibrate

DEGRADED = {"position_noise_km": 4, "deletion_probability": 0.1, "clutter_rate": 0.2}
SCENES = {
    "yi2017": {"eddies": 400, "width_km": 20_000, "height_km": 20_000},
    "ocean": {"current_km_day": 0, "steps": 200} | DEGRADED,
    "faghmous2013": {"deletion_probability": 0.2, "deletion_burst_steps": 2, "lifetime_days": 400},
    "hodges1999": {},
}
KEYS = (
    *DEGRADED,
    "step_days",
    "base_speed_km_day",
    "velocity_spread_km_day",
    "velocity_memory_days",
    "min_radius_km",
    "max_radius_km",
    "radius_spread_km",
    "min_amplitude_m",
    "max_amplitude_m",
    "amplitude_spread_share",
    "size_distribution",
    "size_correlation",
    "lifetime_days",
    "deletion_burst_steps",
    "keep_apart",
    "polarity",
    "eddy_count",
    "area_km2",
)


@pytest.mark.parametrize("preset", SCENES)
def test_it_recovers_the_parameters_that_made_the_tracks(preset):
    scene = generate(preset, seed=3, **SCENES[preset])
    fitted, true = Scenario(**calibrate(scene.true_tracks())), scene.scenario
    keys = KEYS if preset != "faghmous2013" else KEYS[1:4] + KEYS[7:-1]  # its eddies jostle
    for key in keys:
        noise_floor = 0.1 * true.velocity_spread_km_day * true.step_days * ("noise" in key)
        slack = noise_floor or 0.002
        expected = getattr(true, key)
        if type(expected) in (int, float):
            expected = pytest.approx(expected, rel=0.2, abs=slack)
        assert getattr(fitted, key) == expected, key


def test_it_recovers_the_drift_and_the_rates_of_events():
    ocean = generate("ocean", current_km_day=0)
    latitudes, speeds = np.transpose(calibrate(ocean.true_tracks())["drift_by_latitude"])
    true = np.interp(latitudes, *np.transpose(ocean.scenario.drift_by_latitude))
    assert speeds == pytest.approx(true, abs=0.6)
    fitted = calibrate(generate("genealogy", steps=600, split_rate=0.004).true_tracks())
    assert (fitted["merge_rate"], fitted["split_rate"]) == pytest.approx((0.008, 0.004), rel=0.25)


def test_a_sea_across_the_date_line_stays_small():
    truth = generate("faghmous2013", walls=True).truth
    d = truth.detections
    tracks = Tracks(d.replace(x=(d.x + 180) % 360 - 180), truth.graph)
    assert calibrate(tracks)["region_deg"] == pytest.approx((170, 210, -45, -20), abs=1.5)


def test_positions_alone_are_enough(caplog):
    truth = generate().truth
    bare = Tracks(truth.detections.replace(radius_km=None, amplitude_m=None), truth.graph)
    assert calibrate(bare)["velocity_spread_km_day"] == pytest.approx(15, rel=0.15)
    assert "no radius_km" in caplog.text


@pytest.mark.parametrize("settings", [{"eddies": 0}, {"steps": 3, "eddies": 90}, {"eddies": 1}])
def test_too_little_is_refused(settings):
    with pytest.raises(InputError, match="too little"):
        calibrate(generate(**settings).truth)
