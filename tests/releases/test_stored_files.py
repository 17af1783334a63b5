"""The second promise: what users stored with a release opens whole in every later one."""

import json
import shutil
from pathlib import Path

import pandas as pd
import pytest
import xarray as xr

import evalkit
from tests.releases.contents import contents_of

RELEASE = Path(__file__).with_name("v1")
CONTENTS = json.loads((RELEASE / "contents.json").read_bytes())


@pytest.fixture
def stored(cli, tmp_path):
    """`evalkit`, in a copy of the stored files."""
    shutil.copytree(RELEASE / "stored", tmp_path, dirs_exist_ok=True)

    def run(command):
        finished = cli(*command.split())
        assert finished.code == 0, finished.err
        return finished

    return run


def assert_rows_are_kept(stored_summary, summary):
    """A later release may add metrics, and mend intervals."""
    old, new = pd.read_csv(stored_summary), pd.read_csv(summary)
    keys = [name for name in old if name not in ("value", "ci_low", "ci_high")]
    both = old.merge(new, on=keys, validate="one_to_one")
    assert len(both) == len(old)
    assert both.value_y.tolist() == pytest.approx(both.value_x.tolist(), nan_ok=True, rel=1e-6)


@pytest.mark.parametrize("name", CONTENTS)
def test_detections_and_tracks_open_whole(name):
    assert contents_of(RELEASE / "stored" / name) == CONTENTS[name]


def test_a_scene_folder_is_recognised_and_made_again(stored):
    points = "yi2017 --set eddies=4 --set steps=6 --set deletion_probability=0.2"
    maps = "genealogy --set observe=field --set eddies=3 --set steps=3 --set width_km=900"
    stored(f"generate {points} --set clutter_rate=0.2 --seed 3 --out scene_points")
    stored(f"generate {maps} --set height_km=800 --seed 3 --out scene_maps")
    for name in ("scene_points", "scene_maps"):
        for table in (f"{name}/truth.csv", f"{name}/detections.csv"):
            old = pd.read_csv(RELEASE / "stored" / table)
            pd.testing.assert_frame_equal(pd.read_csv(table)[old.columns], old)
    field = "scene_maps/field.nc"
    xr.testing.assert_allclose(xr.load_dataset(field), xr.load_dataset(RELEASE / "stored" / field))


def test_the_maps_of_a_scene_folder_give_its_detections(stored):
    stored("detect scene_maps/field.nc --detector watershed --out again.nc")
    old, new = map(evalkit.read_detections, ("scene_maps/detections.nc", "again.nc"))
    assert new.x.tolist() == old.x.tolist() and new.radius_km.tolist() == old.radius_km.tolist()


def test_a_run_folder_is_recognised_and_carried_on(stored):
    stored("run run.toml --out run --workers 1")
    assert_rows_are_kept(RELEASE / "stored/run/summary.csv", "run/summary.csv")
    old, new = (pd.read_csv(f / "run/results.csv") for f in (RELEASE / "stored", Path()))
    pd.testing.assert_frame_equal(new[old.columns], old)


def test_a_run_folder_is_still_guarded(stored, cli):
    finished = cli("run", "run.toml", "--out", "run", "--seed", "6")
    assert finished.code == 2 and "holds a different experiment, 'A stored run'" in finished.err


def test_a_baseline_passes_with_no_figure_moved(stored):
    assert ", 0 moved" in stored("check check.toml --baseline baseline.json --workers 1").out


@pytest.mark.parametrize(
    ("arguments", "summary"),
    [
        ("run_tuned.toml", "run_tuned_summary.csv"),
        ("calibrated.toml --replicates 2", "run_calibrated_summary.csv"),
    ],
    ids=["tuned settings", "a calibrated spec"],
)
def test_specs_give_their_results(stored, arguments, summary, monkeypatch):
    monkeypatch.setattr("experiments.pipeline.write_report", lambda *_: None)
    stored(f"run {arguments} --out again --workers 1")
    old = pd.read_csv(summary)
    # A calibrated spec runs every tracker, and a later release may correct some of them.
    old[old.tracker.str.match("lnn|filter")].to_csv(summary, index=False)
    assert_rows_are_kept(summary, "again/summary.csv")
