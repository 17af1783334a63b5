import re
import sys
from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

from evalkit.namesakes import PACKAGES
from evalkit.source_digest import modules_used_by
from experiments.running.track_and_count import (
    BOOKKEEPING,
    CHECKSUM,
    CHECKSUMS_AGREE_WITHIN,
    SECONDS,
    Task,
    _checksum,
    run_task,
)
from experiments.specs import loading, shipped
from experiments.specs.jobs import NEVER_RUN_BY_A_SUITE
from experiments.specs.plan import make_plan
from tools import examples, shipped_counts
from trackers.lnn import LocalNearestNeighbour
from trackers.registry import registered_name

pytestmark = pytest.mark.usefixtures("no_report")
REMAKE = "run python -m tools.refresh"
SUITE = shipped.SUITES[0]
FAMILIES = [part.name for part in loading.load(SUITE).spec.parts]


def test_every_job_of_each_suite_is_shipped_from_this_source():
    assert shipped_counts.jobs_by_file() and shipped_counts.stale_files() == [], REMAKE


def modules_run_by(work):
    """The result of `work`, and those of our modules whose functions it called."""
    called = set()

    def record(frame, event, _):
        if event == "call" and frame.f_code.co_name != "<module>":
            called.add(frame.f_globals.get("__name__", ""))

    sys.setprofile(record)
    try:
        result = work()
    finally:
        sys.setprofile(None)
    return result, {name for name in called if name.partition(".")[0] in PACKAGES}


@pytest.mark.slow
@pytest.mark.parametrize("family", FAMILIES)
def test_shipped_counts_are_what_the_code_gives(family):
    (part,) = make_plan(loading.load(SUITE, parts=[family])).parts
    jobs, replicate = part.conditions[0].jobs, FAMILIES.index(family) % part.spec.replicates
    # Tuning may have kept the defaults, and then two labels have one job.
    distinct = {job.key: replace(job, shipped={}) for job in jobs.values()}.values()
    made = run_task(Task(part.conditions[0].scenes, [(job, {replicate}) for job in distinct]))
    for label, job in jobs.items():
        file = shipped.read(shipped.path_of(SUITE, registered_name(job.tracker)))
        assert file.version or not job.tracker.code_digest()
        if file.version == job.tracker.code_digest():
            assert made.by_job[job.key].counts, made.by_job[job.key].failure
            for name, (now,) in made.by_job[job.key].counts.items():
                then = file.by_job[shipped.key_of(job)][name][replicate]
                within = CHECKSUMS_AGREE_WITHIN if name in BOOKKEEPING else 1e-3
                assert name == SECONDS or abs(now - then) <= within, f"{label}, {name}: {REMAKE}"


@pytest.mark.slow
@pytest.mark.parametrize("family", ["Daily maps", "Density"])
def test_all_the_code_that_a_job_runs_is_in_its_digest(family, monkeypatch):
    monkeypatch.setattr("evalkit.cache.SCENES.max_bytes", 0)  # so that the scene is made again
    condition = make_plan(loading.load(SUITE, parts=[family])).parts[0].conditions[0]
    job = condition.jobs["bayes"]
    run_task(task := Task(condition.scenes, [(job, {0})]))  # which does any importing
    result, run = modules_run_by(lambda: run_task(task))
    digested = [shipped.COUNTING_MODULE, type(job.tracker).__module__]
    assert result.by_job[job.key].counts and "generators.scene" in run
    assert run - modules_used_by(digested, NEVER_RUN_BY_A_SUITE) == set()


def test_a_checksum_ignores_another_processors_rounding_but_not_a_moved_eddy():
    plan = make_plan(loading.load(SUITE, parts=["Model output"]))
    scenes = plan.parts[0].conditions[0].scenes
    found = scenes.detections(scenes.scene(0))

    def moved_by(y):
        return abs(_checksum(y.astype(float)) - _checksum(found.footprints.y.astype(float)))

    # Outlines are in single precision, so now and then a vertex rounds the other way.
    rounded, shifted = found.footprints.y.copy(), found.footprints.y.copy()
    rounded[::20] = np.nextafter(rounded[::20], np.float32(np.inf))
    shifted[: found.footprints.start[1]] += 1
    assert 0 < moved_by(rounded) < CHECKSUMS_AGREE_WITHIN < moved_by(shifted)


@pytest.fixture
def run(cli, monkeypatch):
    """Also gives the number of scenes that lnn ran on."""
    calls, link = [], LocalNearestNeighbour.all_tracks
    monkeypatch.setattr(LocalNearestNeighbour, "all_tracks", lambda *a: calls.append(1) or link(*a))
    Path("mine.py").write_text("def link(table):\n    return []")

    def run():
        flags = "--tracker mine.py:link --part Density --replicates 1 --workers 1 --out out"
        done = cli("run", SUITE, *flags.split())
        assert done.code == 0, done.err
        return done.err, set(pd.read_csv("out/summary.csv").tracker), len(calls)

    return run


def without_peers(monkeypatch):
    monkeypatch.setattr("trackers.registry.find_spec", lambda _: None)
    monkeypatch.setattr("trackers.peers.LibraryPeer.code_digest", lambda _: "")
    monkeypatch.setattr("trackers.peers.LibraryPeer.link", lambda *_: __import__("no_such_peer"))


def test_only_the_newcomer_runs_and_peers_need_not_be_installed(run, monkeypatch):
    without_peers(monkeypatch)
    _, labels, calls = run()
    assert calls == 0 and {"mine.py:link", "lnn", "laptrack, tuned"} <= labels


def test_with_no_newcomer_no_scene_is_made_and_the_figures_are_the_same(run, cli, monkeypatch):
    without_peers(monkeypatch)
    flags = ["--part", "Density", "--replicates", "1", "--workers", "1", "--out", "out"]
    with monkeypatch.context() as patch:
        patch.setattr("experiments.specs.scene_series.SceneSeries.scene", None)
        assert cli("run", SUITE, *flags).code == 0
    alone = pd.read_csv("out/results.csv")
    # A newcomer in the same folder has the others' counts checked against its scenes.
    notes, *_ = run()
    joined = pd.read_csv("out/results.csv").query("tracker != 'mine.py:link'")
    assert "Reusing" not in notes
    pd.testing.assert_frame_equal(alone, joined.reset_index(drop=True))


def test_a_scene_that_differs_is_computed_afresh(run, monkeypatch):
    without_peers(monkeypatch)
    condition = (
        make_plan(loading.load(SUITE, parts=["Density"]), use_shipped=True).parts[0].conditions[0]
    )
    for counts in {id(job.shipped): job.shipped for job in condition.jobs.values()}.values():
        monkeypatch.setitem(counts, CHECKSUM, [value + 1 for value in counts[CHECKSUM]])
    notes, labels, calls = run()
    assert "differ from the shipped" in notes and calls == 2 and "laptrack" not in labels


def test_only_the_counts_of_an_edited_tracker_are_stale(monkeypatch, caplog):
    source_of = shipped.source_of
    monkeypatch.setattr(shipped, "source_of", lambda name: source_of(name) + "!" * (name == "lnn"))
    assert {path.stem for path in shipped_counts.stale_files()} == {"lnn"}
    plan = make_plan(loading.load(SUITE, parts=["Density"]), use_shipped=True)
    afresh = {label for *_, label, job in plan.all_jobs() if not job.shipped}
    assert {"lnn", "lnn, tuned"} <= afresh and "meta" not in afresh and "afresh" in caplog.text


def test_a_file_of_counts_keeps_them_and_a_conflicted_one_holds_none(tmp_path):
    by_job = {"a": {"links": [3.0, 1e22], "days": [0.1, 2.5]}, "b": {"other": [-7.0]}}
    path = tmp_path / "lnn.csv"
    shipped.write(file := shipped.CountsFile("abc", "", by_job), path)
    assert shipped.read(path) == file
    conflicted = tmp_path / "conflicted.csv"
    conflicted.write_text(path.read_text().replace("b,0", "<<<<<<< ours\nb,0"))
    assert shipped.read(conflicted).by_job == {}


@pytest.mark.slow
def test_the_manuals_tracker_has_a_rank_in_every_family(cli):
    examples.save_files_of(Path(__file__).parents[3] / "docs" / "tutorial.md")
    done = cli("run", SUITE, "--tracker", "mine.py:link", "--replicates", 1, "--workers", 1)
    assert done.code == 0, done.err
    for family in FAMILIES:
        assert re.search(rf"{family} +mine.py:link +\d+=? of 17", done.out)
