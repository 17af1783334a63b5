import numpy as np
import pandas as pd
import pytest
from scipy import stats

import evalkit
from evalkit import InputError
from generators import Scenario, generate
from generators.presets import PRESETS, scenario_from

GAUSSIAN = [name for name, preset in PRESETS.items() if "dynamics" not in preset.settings]


@pytest.mark.parametrize("preset", GAUSSIAN)
def test_a_scene_depends_on_its_seed_and_number_alone(preset):
    def table(**where):
        return generate(preset, steps=12, clutter_rate=0.1, **where).truth.to_dataframe()

    pd.testing.assert_frame_equal(table(seed=1, replicate=2), table(seed=1, replicate=2))
    assert not table(seed=1, replicate=2).equals(table(seed=2, replicate=1))


@pytest.mark.parametrize("preset", GAUSSIAN)
def test_nothing_gives_the_tracks_away(preset):
    scene = generate(preset)
    d, graph, frames = scene.truth.detections, scene.truth.graph, scene.truth.detections.frames
    place = (d.id - frames.per_row(frames.start[:-1])) / frames.per_row(np.diff(frames.start))
    assert stats.pearsonr(place[graph.parent], place[graph.child]).pvalue > 1e-3
    assert scene.maps is not None or not scene.detections.extra  # a detector adds its own
    for values in (d.radius_km, d.amplitude_m):
        constant = np.mean(values[graph.parent] == values[graph.child])
        assert constant < 0.02 or len(set(values)) == 1


def test_the_levels_of_a_sweep_are_paired():
    light, heavy = (generate(deletion_probability=p, position_noise_km=5) for p in (0.1, 0.3))
    assert set(heavy.detections.x) < set(light.detections.x)
    cluttered = generate(deletion_probability=0.1, position_noise_km=5, clutter_rate=0.2)
    assert set(light.detections.x) < set(cluttered.detections.x)


@pytest.mark.parametrize("preset", GAUSSIAN)
@pytest.mark.parametrize(("eddies", "steps"), [(0, 5), (1, 30), (2, 30), (5, 1)])
def test_the_smallest_scenes(preset, eddies, steps):
    truth = generate(preset, eddies=eddies, steps=steps, split_rate=0.05, merge_rate=0.05).truth
    assert eddies * steps <= (~truth.clutter).sum() <= 2 * eddies * steps


@pytest.mark.parametrize("preset", GAUSSIAN)
def test_the_settings_of_a_scenario_make_it_again(preset):
    scenario = scenario_from(preset, density_per_million_km2=2)
    assert Scenario(**scenario.settings()).settings() == scenario.settings()
    assert len(generate(scenario, eddies=3, steps=1, clutter_rate=0).truth) == 3


def test_a_file_of_real_tracks_is_degraded_in_the_same_ways(real_data):
    path = real_data / "network_med.nc"
    scene = generate(
        truth=str(path), deletion_probability=0.2, position_noise_km=4, clutter_rate=0.1
    )
    original, truth = evalkit.read_tracks(path), scene.truth
    assert len(truth.graph) == len(original.graph)
    assert (len(truth) - len(original)) / len(original) == pytest.approx(0.1, abs=0.01)
    assert (~truth.detected).sum() / len(original) == pytest.approx(0.2, abs=0.01)
    error_km = 111.2 * (scene.detections.y - truth.detections.y[truth.detected])
    assert error_km[error_km != 0].std() == pytest.approx(4, rel=0.03)
    assert not scene.detections.extra
    assert len(scene.detections.footprints) == len(scene.detections)


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ({"deletion_probabilty": 0.1}, "Did you mean 'deletion_probability'"),
        ({"deletion_probability": 1.5}, "deletion_probability is 1.5, but it should be less"),
        ({"deletion_probability": True}, "cannot be true"),
        ({"position_noise_km": float("nan")}, "finite"),
        ({"eddies": 5, "density_per_million_km2": 2}, "not both"),
        ({"truth": "a.csv", "eddies": 5}, "eddies has no effect"),
        ({"truth": "nowhere.csv"}, "nowhere.csv: no such file"),
        ({"min_radius_km": 300}, "is above max_radius_km"),
        ({"eddies": 10**9}, "a scene holds at most"),
        ({"eddies": 500, "keep_apart": True}, "cannot keep apart"),
        ({"merge_rate": 0.3}, "merge_rate . split_rate"),
        ({"deletion_probability": 0.9, "deletion_burst_steps": 2}, "Raise deletion_burst_steps"),
        ({"seed": -1}, "seed is -1"),
    ],
)
def test_what_cannot_be_made_is_refused(settings, message):
    with pytest.raises(InputError, match=message):
        generate(**settings)
