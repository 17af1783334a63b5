from pathlib import Path

import numpy as np
import pytest

from evalkit import detectors
from evalkit.cache import SCENES
from experiments.running import scene_cache
from experiments.running.scene_cache import PreparedScene
from experiments.specs.scene_series import SceneSeries
from generators.presets import scenario_from


@pytest.fixture
def prepare(tmp_path, monkeypatch):
    """Gives a prepared scene, and whether it had to be made."""
    monkeypatch.setattr(SCENES, "folder", tmp_path)
    monkeypatch.setattr(scene_cache, "_SECONDS_WORTH_KEEPING", 0)

    def prepare(seed=0, replicate=0, detector="contour", **changes):
        keys = {"observe": "field", "eddies": 3, "steps": 3, "width_km": 900, "height_km": 800}
        series = SceneSeries(seed, scenario_from(**keys | changes), detectors.get(detector))
        scene = PreparedScene(series, replicate)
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


def test_a_scene_that_is_quick_to_make_is_not_kept(prepare, tmp_path, monkeypatch):
    monkeypatch.setattr(scene_cache, "_SECONDS_WORTH_KEEPING", np.inf)
    assert prepare()[1] and list(tmp_path.iterdir()) == []


SPEC = """
replicates = 2
trackers = ["lnn"]
scenario = { observe = "field", eddies = 3, steps = 3, width_km = 900, height_km = 800 }
"""


@pytest.mark.usefixtures("no_report")
@pytest.mark.parametrize(
    "command",
    [
        "run spec.toml --out {}",
        "check spec.toml --baseline {}.json --update",
        "tune spec.toml --budget 2 --replicates 1 --out {}.toml",
    ],
)
def test_a_second_command_makes_no_scene(command, cli, monkeypatch):
    monkeypatch.setattr(scene_cache, "_SECONDS_WORTH_KEEPING", 0)
    monkeypatch.setattr("experiments.tuning.tuner._scenes_in_use", in_memory := {})
    Path("spec.toml").write_text(SPEC)
    assert cli(*command.format("first").split(), "--workers=1").code == 0
    in_memory.clear()
    monkeypatch.setattr("experiments.specs.scene_series.generate", None)
    assert cli(*command.format("second").split(), "--workers=1").code == 0


def test_a_users_detector_is_run_again(cli, monkeypatch, no_report):
    monkeypatch.setattr(scene_cache, "_SECONDS_WORTH_KEEPING", 0)
    Path("mine.py").write_text(
        "from evalkit import detectors\ndef find(maps):\n    return detectors.get().detect(maps)"
    )
    Path("spec.toml").write_text(f'detector = "mine.py:find"{SPEC}')
    done = cli("run", "spec.toml", "--workers=1")
    assert done.code == 0 and SCENES.files() == {}, done.err
