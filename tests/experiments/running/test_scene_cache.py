import numpy as np
import pytest

from evalkit import detectors
from experiments.running import scene_cache
from experiments.running.scene_cache import PreparedScene
from experiments.specs.scene_series import SceneSeries
from generators.presets import scenario_from


@pytest.fixture
def prepare(tmp_path, monkeypatch):
    """Gives a prepared scene, and whether it had to be made."""
    monkeypatch.setattr(scene_cache, "FOLDER", tmp_path)

    def prepare(seed=0, replicate=0, detector="contour", **changes):
        keys = {"observe": "field", "eddies": 3, "steps": 3, "width_km": 900, "height_km": 800}
        series = SceneSeries(seed, scenario_from(**keys | changes), detectors.get(detector))
        scene = PreparedScene(series, replicate, use_cache=True)
        return scene, "whole" in vars(scene)

    return prepare


def test_a_scene_is_made_once_and_comes_back_the_same(prepare):
    (first, was_made), (second, was_made_again) = prepare(), prepare()
    assert was_made and not was_made_again and len(first.detections)
    assert first.truth.to_dataframe().equals(second.truth.to_dataframe())
    assert np.array_equal(first.detections.footprints.x, second.detections.footprints.x)


@pytest.mark.parametrize(
    "change", [{"seed": 1}, {"replicate": 1}, {"detector": "threshold"}, {"eddies": 2}]
)
def test_another_scene_is_not_taken_for_it(prepare, change):
    assert prepare()[1] and prepare(**change)[1]


def test_other_code_or_a_damaged_file_makes_it_again(prepare, tmp_path, monkeypatch):
    prepare()
    (path,) = tmp_path.iterdir()
    path.write_bytes(path.read_bytes()[:-1])
    assert prepare()[1] and not prepare()[1]
    monkeypatch.setattr(scene_cache, "_code_of_scenes", lambda: "edited")
    assert prepare()[1]
