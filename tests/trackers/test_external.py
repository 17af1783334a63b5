import sys
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import evalkit
import generators
import trackers
from evalkit import InputError, TrackerError
from tests.sketches import eddies, link_set

SCENE = eddies((0, 0, 0), (0, 500, 0), (1, 510, 0), (1, 10, 0), id=[7, 5, 9, 3])
RIGHT = {(7, 3), (5, 9)}

ANSWERS = {
    "a list of labels": lambda d: [0, 1, 1, 0],
    "text labels": lambda d: np.where(d.x_km < 100, "west", "east"),
    "a series of a sorted table": lambda d: d.sort_values("x_km").x_km // 100,
    "a series by id": lambda d: d.set_index("id").sort_index().x_km // 100,
    "pairs": lambda d: [(7, 3), (5, 9)],
    "a table of links": lambda d: pd.DataFrame({"child": [3.0, 9.0], "parent": [7, 5]}),
    "a table of labels": lambda d: d.assign(track_id=d.x_km // 100).iloc[::-1],
    "a table of parents": lambda d: d.assign(parents=["", None, "5", "7"]),
}
NONSENSE = {
    "got NoneType": lambda d: None,
    "got str": lambda d: "abcd",
    "got 3 values for 4 rows": lambda d: [0, 1, 1],
    "at id 5: track 0 appears twice": lambda d: [0, 0, 1, 2],
    "0.5 is no track label": lambda d: [0.5, 1, 1, 0.5],
    "id 99, which no detection has": lambda d: [(7, 99)],
    "its parent 3 is not earlier": lambda d: [(3, 7)],
    "nan is no id": lambda d: [(np.nan, 3)],
    "id 3 is missing": lambda d: d.assign(track_id=range(4)).iloc[:3],
    "the table has the columns id, time": lambda d: d,
}


@pytest.mark.parametrize("kind", ANSWERS)
def test_answers(kind):
    assert link_set(trackers.get(ANSWERS[kind]).link(SCENE)) == RIGHT


@pytest.mark.parametrize("message", NONSENSE)
def test_nonsense(message):
    with pytest.raises(TrackerError, match=message):
        trackers.get(NONSENSE[message]).link(SCENE)


def test_no_label_is_no_track():
    assert link_set(trackers.get(lambda d: [None, -1, -1, np.nan]).link(SCENE)) == set()


FILE = """
import os, signal, time
from helper import WIDTH

def good(table, width=WIDTH):
    print("chatter")
    return table.x_km // width

def raises(table):
    return 1 / 0

def hangs(table):
    time.sleep(600)

def crashes(table):
    os.kill(os.getpid(), signal.SIGKILL)

def exits(table):
    raise SystemExit(0)
"""


@pytest.fixture
def folder(tmp_path, monkeypatch):
    (tmp_path / "trackers.py").write_text(FILE)
    (tmp_path / "helper.py").write_text("WIDTH = 100")
    monkeypatch.chdir(tmp_path)
    return tmp_path


def test_a_file_may_have_any_name_and_its_imports_are_followed(folder):
    before = trackers.get("trackers.py:good")
    assert link_set(before.link(SCENE)) == RIGHT
    digest = before.code_digest()
    (folder / "helper.py").write_text("WIDTH = 1e0")
    after = trackers.get("trackers.py:good")
    assert after.code_digest() != digest
    assert link_set(after.link(SCENE)) == set()


@pytest.mark.parametrize(
    ("name", "parameters", "message"),
    [
        ("trackers.py:god", {}, "Did you mean 'good'"),
        ("trackers.py:good", {"widht": 1}, "Did you mean 'width'"),
        ("absent.py:good", {}, "no such file"),
        ("trackers.py", {}, "name the function too"),
        ("command", {"command": "prog {detections} {tracks}"}, "should be a list"),
        ("command", {"command": ["prog", "{detections}"]}, "should hold {tracks}"),
    ],
)
def test_slips_are_refused_before_any_work(folder, name, parameters, message):
    with pytest.raises(InputError, match=message):
        trackers.get(name, **parameters)


def test_an_entry_point(folder, monkeypatch):
    (folder / "theirs.py").write_text("def link(table):\n    return table.x_km // 100")
    (folder / "theirs-1.dist-info").mkdir()
    (folder / "theirs-1.dist-info/METADATA").write_text("Name: theirs\nVersion: 1")
    (folder / "theirs-1.dist-info/entry_points.txt").write_text(
        "[eddy_evalkit.trackers]\nbest = theirs:link"
    )
    monkeypatch.setattr(sys, "path", [*sys.path, str(folder)])
    assert link_set(trackers.get("best").link(SCENE)) == RIGHT


def test_a_program_runs_with_no_shell(folder):
    script = """NR == 1 { print "id,track_id" > out; next } { print $1 "," int($3 / 100) > out }"""
    command = [
        "awk",
        "-F,",
        "-v",
        "out={tracks}",
        "-v",
        "x=$(touch hit); touch hit",
        script,
        "{detections}",
    ]
    assert link_set(trackers.get(command=command).link(SCENE)) == RIGHT
    assert not Path("hit").exists()


def test_a_cluster_is_sent_the_relative_paths_in_a_command_and_their_imports(folder):
    for name in ("weights.dat", "absolute.dat", "unnamed.dat"):
        (folder / name).touch()
    words = ["trackers.py", "weights.dat", str(folder / "absolute.dat"), "x" * 5000]
    program = trackers.get(command=[sys.executable, *words, "{detections}", "{tracks}"])
    sent = {path.name for path in program.own_files()}
    assert sent == {"trackers.py", "helper.py", "weights.dat"}


@pytest.mark.slow
def test_failures_are_recorded_and_cost_no_one_else(folder, cli, monkeypatch):
    monkeypatch.setattr("experiments.pipeline.write_report", lambda *_: None)
    Path("spec.toml").write_text("""
        replicates = 3
        seed = 41
        trackers = [
            "lnn", "trackers.py:raises", "trackers.py:crashes", "trackers.py:exits",
            { use = "trackers.py:hangs", timeout_seconds = 0.3 },
            { command = ["sh", "-c", "echo oops; exit 7", "{detections}{tracks}"], label = "a" },
            { command = ["true", "{detections}", "{tracks}"], label = "b" },
            { command = ["no-such-program", "{detections}", "{tracks}"], label = "c" },
            { command = ["sh", "-c", "sleep 600", "{detections}{tracks}"], timeout_seconds = 0.3 },
        ]
    """)
    done = cli("run", "spec.toml", "--out", "out", "--workers", 2)
    assert done.code == 3
    for reason in (
        "seed 41, replicate 0): ZeroDivisionError: division by zero (trackers.py, line 10)",
        "crashed its process (Killed)",
        "SystemExit",
        "timeout_seconds = 0.3",
        "exit code 7: oops",
        "wrote no file",
        "no-such-program cannot be run",
    ):
        assert reason in done.err
    assert set(pd.read_csv("out/summary.csv").dropna(subset="value").tracker) == {"lnn"}


@pytest.mark.parametrize("sphere", [False, True])
@pytest.mark.parametrize("name", ["trackpy", "laptrack"])
def test_peers(name, sphere):
    pytest.importorskip(name)
    scene = generators.generate("faghmous2013" if sphere else "genealogy", steps=15)
    tracks = trackers.get(name).link(scene.detections)
    assert evalkit.score(scene.truth, tracks)["link_error"] < 0.04


def test_a_missing_peer_says_how_to_get_it(monkeypatch):
    monkeypatch.setitem(sys.modules, "trackpy", None)
    with pytest.raises(InputError, match=r"pip install \".\[peers\]\""):
        trackers.get("trackpy")


@pytest.mark.slow
def test_py_eddy_tracker(peer_python):
    scene = generators.generate(
        "genealogy", steps=12, polarity="cyclonic", deletion_probability=0.1
    )
    given = scene.detections.take(scene.detections.time != 5)
    theirs = link_set(trackers.get("py-eddy-tracker").link(given))
    ours = link_set(trackers.get("meta", min_overlap=0.2).link(given))
    assert len(theirs ^ ours) < 0.04 * len(ours)


def test_trackpy_settles_ties_in_the_same_way_each_time():
    """Two eddies compete for each successor, both at the very end of the search range."""
    places = (0, -150), (0, 150), (1, 0)
    given = eddies(*[(time, x, 1000 * lane) for time, x in places for lane in range(40)])
    first, *others = (link_set(trackers.get("trackpy").link(given)) for _ in range(4))
    assert len(first) == 40 and others == [first] * 3
