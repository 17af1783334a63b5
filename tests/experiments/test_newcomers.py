"""Ways in which someone's own tracker joins a ranking."""

import sys
import threading
import tomllib
from pathlib import Path

import pandas as pd
import pytest

import evalkit
import experiments
import trackers
from tests.sketches import files_in

pytestmark = pytest.mark.usefixtures("no_report")
SPEC = """
replicates = 2
trackers = ["lnn"]
metrics = []
[[parts]]
name = "Points"
scenario = { preset = "genealogy", steps = 5, deletion_probability = 0.2 }
[[parts]]
name = "Maps"
trackers = ["lnn", "obs"]
scenario = { preset = "genealogy", observe = "field", steps = 5, deletion_probability = 0.2 }
"""
# Each does what lnn does, by another way in.
MINE = """
import sys, evalkit, shapely, trackers
from trackers.external.inputs import polygons_of

def link(table, gate_km=150):
    columns = {name: table[name] for name in ("id", "polarity")}
    given = evalkit.Detections(table.time, table.x_km, table.y_km, **columns)
    return trackers.get("lnn", gate_km=gate_km).link(given).links

link.ranges = {"gate_km": [1, 150]}

def first_frames(table):
    early = table[table.time < table.time.min() + 2]
    columns = {name: early[name] for name in ("id", "polarity")}
    given = evalkit.Detections(early.time, early.x_km, early.y_km, **columns)
    return trackers.get("lnn").link(given)

def detect(maps):
    found = trackers.detectors.get("watershed").detect(maps)
    return found.to_dataframe().assign(outline=polygons_of(found))

def pipeline(maps):
    found = trackers.detectors.get("watershed").detect(maps)
    table = trackers.get("lnn").link(found).to_dataframe()
    table["time"] = maps.time.values[(table.time - table.time.min()).astype(int)]
    return table.sample(frac=1)

def late(maps):
    day = maps.time.diff("time")[0].values
    return pipeline(maps).assign(time=lambda table: table.time + 1000 * day)

if __name__ == "__main__":
    import xarray
    pipeline(xarray.load_dataset(sys.argv[1])).to_csv(sys.argv[2])
"""


@pytest.fixture
def run(cli):
    files_in(Path(), {"spec.toml": SPEC, "mine.py": MINE})
    return lambda *flags: cli("run", "spec.toml", "--out", "out", "--workers", 1, *flags)


def errors():
    table = pd.read_csv("out/summary.csv").query("metric == 'link_error'")
    return table.set_index(["part", "tracker"]).value.to_dict()


def test_a_tracker_joins_every_part_and_parts_can_be_chosen(run):
    done = run("--tracker", "mine.py:link", "--tracker", "lnn", "--tracker", "gnnf")
    found = errors()
    assert (done.code, len(found)) == (0, 7) and "Your tracker" in done.out
    assert found["Maps", "mine.py:link"] == found["Maps", "lnn"] > 0
    assert run("--part", "maps", "--overwrite").code == 0
    assert set(errors()) == {("Maps", "lnn"), ("Maps", "obs")}
    assert "Did you mean 'Points'" in run("--part", "point").err


def test_a_path_on_the_command_line_starts_in_the_working_folder(cli):
    files_in(Path(), {"s/spec.toml": SPEC, "s/mine.py": "", "mine.py": MINE})
    flags = "--tracker mine.py:link --part Points --workers 1 --out out"
    assert cli("run", "s/spec.toml", *flags.split()).code == 0
    assert ("Points", "mine.py:link") in errors()


@pytest.mark.slow
def test_pipelines_are_scored_by_position_where_there_are_maps(run):
    program = f"{{ command = ['{sys.executable}', 'mine.py', '{{maps}}', '{{tracks}}'] }}"
    done = run("--tracker", "mine.py:pipeline", "--tracker", program)
    found = errors()
    assert done.code == 0, done.err
    assert found["Maps", "mine.py:pipeline"] == found["Maps", "command"] == found["Maps", "lnn"]
    assert ("Points", "command") not in found and "left out of: Points" in done.err
    assert "by the pipeline error alone" in done.out
    table = pd.read_csv("out/pipelines.csv").set_index("pipeline").pipeline_error
    assert table["mine.py:pipeline"] == table["command"] == table["watershed + lnn"]
    assert "starts from maps" in run("--tracker", "mine.py:pipeline", "--part", "Points").err


def test_rows_that_a_function_leaves_out_still_count(run):
    assert run("--tracker", "mine.py:first_frames").code == 0
    found = errors()
    assert min(found["Points", "mine.py:first_frames"], found["Maps", "mine.py:first_frames"]) > 0.6


def test_a_tracker_whose_rows_are_not_those_it_was_given_fails_alone(compute):
    class Late(trackers.Tracker):
        def link(self, detections):
            return evalkit.Tracks(detections.replace(time=detections.time + 1000), [])

    entries = ["lnn", {"use": Late(), "label": "late"}]
    results = compute(trackers=entries, replicates=1, scenario={"steps": 3})
    failures = {label: results.failure(job) for *_, label, job in results.plan.all_jobs()}
    assert failures["lnn"] is None and "invalid result" in failures["late"].reason


def test_eddies_that_a_tracker_takes_apart_count_as_detected_but_add_no_due_links(compute):
    crowd = {"observe": "field", "region_deg": [175, 185, -40, -33], "eddies": 15, "steps": 25}
    crowd |= {"min_radius_km": 45, "max_radius_km": 65, "radius_spread_km": 3}
    entries = ["mha", {"use": "mha", "label": "plain", "self_learning": False}]
    results = compute(trackers=entries, detector="threshold", replicates=1, scenario=crowd)
    learning, plain = (results.counts(job) for job in results.plan.jobs)
    assert learning["detections_right"] > plain["detections_right"]
    assert learning["links_due"] == plain["links_due"]


def test_a_scorecard_of_pipelines_alone_is_refused(run):
    Path("spec.toml").write_text(
        'report = "scorecard"\ntrackers = ["mine.py:pipeline"]\nscenario = { observe = "field" }'
    )
    assert 'Add one such as "nearest"' in run().err


def test_eddies_at_times_that_have_no_map_are_a_failure(run):
    done = run("--tracker", "mine.py:late")
    assert (done.code, "no map has the time 2002-09-27" in done.err) == (3, True)


@pytest.mark.slow
def test_a_detector_alone(run):
    run("--part", "Maps")
    usual = errors()
    Path("spec.toml").write_text('detector = "mine.py:detect"' + SPEC)
    assert run("--part", "Maps", "--overwrite").code == 0
    assert errors() == pytest.approx(usual)
    Path("mine.py").write_text(MINE.replace("return found.to", "return 1 / 0, found.to"))
    done = run("--part", "Maps")
    assert (done.code, "the detector mine.py:detect: ZeroDivisionError" in done.err) == (3, True)


def test_scenes_go_out_without_their_truth_and_results_come_back(run, cli):
    assert cli("export", "spec.toml", "--out", "away", "--workers", 1).code == 0
    scenes = [Path("away", name) for name in Path("away/scenes.txt").read_text().split()]
    sent = {path.name for scene in scenes for path in scene.iterdir()}
    assert len(scenes) == 4 and sent == {"detections.csv", "detections.nc", "field.nc"}
    for number, scene in enumerate(scenes):
        table = pd.read_csv(scene / "detections.csv")
        assert not {"track_id", "parents"} & set(table)
        tracks = trackers.get("lnn").link(evalkit.read_detections(scene / "detections.csv"))
        pairs = pd.DataFrame(tracks.links, columns=["parent", "child"])
        (pairs if number % 2 else tracks.to_dataframe()).to_csv(scene / "tracks.csv", index=False)
    back = "--tracker", '{ results = "away", label = "back" }'
    assert run(*back).code == 0
    assert all(errors()[part, "back"] == errors()[part, "lnn"] for part in ("Points", "Maps"))
    for scene in scenes[:2]:
        (scene / "tracks.csv").unlink()
    done = run(*back)
    assert done.code == 3 and all(scene.name in done.err for scene in scenes[:2])
    assert sum(value >= 0 for (_, label), value in errors().items() if label == "back") == 1


@pytest.mark.parametrize("workers", [1, pytest.param(2, marks=pytest.mark.slow)])
def test_code_from_a_notebook(tmp_path, workers):
    notebook = {"__name__": "__main__", "trackers": trackers}
    exec(MINE.partition("if __name__")[0], notebook)
    exec(
        "class Mine(trackers.Tracker):\n"
        "    gate_km: float = 1\n"
        "    def link(self, d): return trackers.get('lnn', gate_km=self.gate_km).link(d)",
        notebook,
    )
    link, kind = notebook["link"], notebook["Mine"]
    listed = [
        link,
        trackers.get("lnn"),
        kind(gate_km=150),
        {"use": kind, "label": "class", "gate_km": 150},
        {"use": lambda table: link(table), "label": "same"},
    ]
    spec = {"trackers": listed, "replicates": 3, "metrics": [], "scenario": {"steps": 6}}
    ranking = experiments.run(spec, tmp_path, workers=workers, trackers=[lambda _: []]).ranking
    error = ranking.set_index("tracker").link_error
    assert error.pop("lambda") == 1
    assert set(error.index) == {"link", "lnn", "Mine", "class", "same"} and error.nunique() == 1
    again = experiments.run(spec, tmp_path, workers=1, trackers=[lambda t: link(t)]).ranking
    assert again.link_error.nunique() == 1


def test_a_function_that_cannot_leave_its_process(tmp_path):
    lock = threading.Lock()
    spec = {"trackers": [lambda _: lock and []], "replicates": 3, "scenario": {"steps": 2}}
    assert experiments.run(spec, tmp_path, workers=2).ranking.link_error.tolist() == [1]


@pytest.mark.slow
def test_tuning_a_newcomer_keeps_the_rivals_settings(run, cli):
    tune = "tune", "spec.toml", "--budget", 3, "--replicates", 1, "--workers", 1, "--part", "Points"
    assert cli(*tune, "--out", "rivals.toml").code == 0
    done = cli(*tune, "--tracker", "mine.py:link")
    assert "Skipped, not named by --tracker: lnn" in done.err
    assert set(tomllib.loads(Path("tuned.toml").read_text())["parts"]["Points"]) == {"mine.py:link"}
    Path("spec.toml").write_text('tuned = ["rivals.toml"]' + SPEC)
    assert run("--tracker", "mine.py:link", "--tuned", "tuned.toml", "--part", "Points").code == 0
    assert {("Points", "lnn, tuned"), ("Points", "mine.py:link, tuned")} <= set(errors())
    assert (
        "with no range to search: mine.py:late" in cli(*tune[:-2], "--tracker", "mine.py:late").err
    )


@pytest.mark.slow
def test_py_eddy_tracker_from_maps(peer_python, tmp_path):
    scenario = {"preset": "fluid", "steps": 4}
    spec = {"trackers": ["py-eddy-tracker-maps", "meta"], "replicates": 1, "scenario": scenario}
    value = (
        experiments.run(spec, tmp_path, workers=1).summary.set_index(["metric", "tracker"]).value
    )
    for metric in ("link_recall", "detection_precision", "detection_recall"):
        assert value[metric, "py-eddy-tracker-maps"] > value[metric, "meta"] - 0.15
