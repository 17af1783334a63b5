"""What users stored with the second release opens whole, and its scenes stay the same."""

import json
import shutil
import tomllib
from pathlib import Path

import pandas as pd
import pytest

import evalkit
import generators
from tests.releases.test_stored_files import assert_rows_are_kept
from tests.releases.v2.contents import contents_of, fingerprint_of
from tests.releases.v2.make_files import CHEAP_PARTS, NOT_IN_THE_SUITE, RETURNED, SCENES, STORED

CONTENTS = json.loads(STORED.with_name("contents.json").read_bytes())
CASES = json.loads((STORED / "suite_cases.json").read_bytes())
FINGERPRINTED = [
    pytest.param(name, marks=[pytest.mark.slow] if case["detector"] else [])
    for name, case in CASES.items()
    if "fingerprint" in case
]
# These leave room for another processor's rounding.
NEARLY = {"rtol": 1e-4, "atol": 1e-9}


@pytest.fixture
def stored(cli, tmp_path):
    """`evalkit`, in a copy of the stored files."""
    shutil.copytree(STORED, tmp_path, dirs_exist_ok=True)

    def run(command, *more):
        finished = cli(*command.split(), *more)
        assert finished.code == 0, finished.err
        return finished

    return run


def assert_table_is_kept(name):
    old = pd.read_csv(STORED / name)
    pd.testing.assert_frame_equal(pd.read_csv(name)[old.columns], old, **NEARLY)


@pytest.mark.parametrize("name", CONTENTS)
def test_detections_and_tracks_open_whole(name):
    now = contents_of(STORED / name)
    assert {key: now.get(key) for key in CONTENTS[name]} == CONTENTS[name]


def test_stored_maps_give_their_contours(stored):
    stored("detect maps.nc --out again.nc --workers 1")
    old, new = map(evalkit.read_detections, ("detections_contours.nc", "again.nc"))
    table = old.to_dataframe()
    pd.testing.assert_frame_equal(new.to_dataframe()[table.columns], table, **NEARLY)
    for kind in ("footprints", "speed_contours"):
        for axis in ("x", "y"):
            before, after = (getattr(getattr(eddies, kind), axis) for eddies in (old, new))
            assert after == pytest.approx(before, abs=1e-3)


@pytest.mark.parametrize("name", SCENES)
def test_a_scene_folder_is_recognised_and_made_again(stored, name):
    # An empty table still marks the folder as taken, and shows that the scene is made anew.
    tables = [f"scenes/{name}/{table}.csv" for table in ("truth", "detections")]
    for table in tables:
        Path(table).write_text("")
    stored(f"generate {SCENES[name]} --out scenes/{name}")
    for table in tables:
        assert_table_is_kept(table)
    old, new = (
        json.loads((f / f"scenes/{name}/scene.json").read_bytes()) for f in (STORED, Path())
    )
    for kind in old.keys() & {"scenario", "detector"}:
        assert old[kind].items() <= new[kind].items()


@pytest.mark.slow
def test_a_run_folder_is_recognised_and_carried_on(stored):
    stored("run run.toml --out run --replicates 4 --workers 1")
    old, new = pd.read_csv(STORED / "run/results.csv"), pd.read_csv("run/results.csv")
    keys = ["tracker", "replicate"]
    kept = [*keys, "link_error", "association_error", "ghost_link_rate", "link_recall"]
    assert len(new) == len(old) + old.tracker.nunique()
    pd.testing.assert_frame_equal(old[keys].merge(new)[kept], old[kept], rtol=1e-6)


def test_a_run_folder_is_still_guarded(stored, cli):
    assert cli("run", "run.toml", "--out", "run", "--seed", "6", "--workers", "1").code == 2
    for name in ("run/run.json", "run/results.csv"):
        assert Path(name).read_bytes() == (STORED / name).read_bytes()


def test_a_baseline_passes_with_no_figure_moved(stored):
    assert ", 0 moved" in stored("check check.toml --baseline baseline.json --workers 1").out


@pytest.mark.slow
def test_returned_results_score_as_before(stored):
    stored("run export.toml --out again --workers 1", *RETURNED)
    assert_rows_are_kept("exported_summary.csv", "again/summary.csv")


def test_an_exported_folder_is_recognised_and_keeps_its_results(stored):
    names = Path("exported/scenes.txt").read_text().split()
    for name in names:
        Path("exported", name, "detections.csv").unlink()
    stored("export export.toml --out exported --workers 1")
    assert sorted(Path("exported/scenes.txt").read_text().split()) == names
    for name in names:
        assert_table_is_kept(f"exported/{name}/detections.csv")
        assert_table_is_kept(f"exported/{name}/tracks.csv")


def test_the_suite_lists_its_cases_as_before(stored):
    old = tomllib.loads(Path("suite.toml").read_text(encoding="utf-8"))
    new = tomllib.loads(stored("list standard-2").out)
    assert [part["name"] for part in new["parts"]] == [part["name"] for part in old["parts"]]
    decisive = ("seed", "replicates", "scenario", "sweep", "sweep_mode", "detector", "scoring")
    for before, after in zip([old, *old["parts"]], [new, *new["parts"]], strict=True):
        for key in (*decisive, "rank_by", "overall", "in_overall"):
            assert after.get(key) == before.get(key), (before["name"], key)
        assert all(entry in after["trackers"] for entry in before.get("trackers", ()))


def test_the_suite_has_the_cases_of_its_baseline(stored, cli):
    """The gate compares every case's settings with the baseline's, before it makes any scene.

    The baseline's last family has a tracker that the suite lacks. That stops the gate once it has
    found no other difference, so the suite need not run.
    """
    command = "check standard-2 --baseline suite_baseline.json --replicates 2 --workers 1"
    finished = cli(*command.split())
    assert finished.code == 2 and NOT_IN_THE_SUITE in finished.err, finished.err


def test_the_suite_exports_its_scenes_under_the_same_names(stored):
    stored("export standard-2 --out suite --replicates 2 --workers 1", *CHEAP_PARTS)
    old, new = (Path(name).read_text().split() for name in ("suite_scenes.txt", "suite/scenes.txt"))
    assert sorted(new) == old


def test_the_cases_of_the_suite_keep_their_settings():
    """The baseline leaves out defaults, so these must fill it in as they did."""
    conditions = json.loads((STORED / "suite_baseline.json").read_bytes())["conditions"]
    for name, case in CASES.items():
        recorded = conditions[name]["scenes"]
        keys = (recorded.keys() & case["scenario"].keys()) - {"detector"}
        given = {key: recorded[key] for key in keys}
        assert case["scenario"].items() <= generators.Scenario(**given).settings().items(), name


@pytest.mark.parametrize("name", FINGERPRINTED)
def test_the_scenes_of_the_suite_are_the_same(name):
    old, new = CASES[name]["fingerprint"], fingerprint_of(CASES[name])
    assert new["counts"] == old["counts"]
    for side in ("truth", "detections"):
        assert new[side] == pytest.approx(old[side], rel=1e-5), side
