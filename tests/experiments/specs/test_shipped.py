import copy
import re
from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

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
from experiments.specs.plan import make_plan
from trackers.lnn import LocalNearestNeighbour

pytestmark = pytest.mark.usefixtures("no_report")
REMAKE = "run python -m experiments.shipping"
FAMILIES = [part.name for part in loading.load(shipped.SUITE).spec.parts]


def test_every_job_of_the_suite_is_shipped_from_this_source():
    assert shipped.content()["source"] == shipped.source_digest(), REMAKE
    jobs = make_plan(loading.load(shipped.SUITE)).jobs
    assert {shipped.key_of(job) for job in jobs} == set(shipped.content()["jobs"]), REMAKE


@pytest.mark.slow
@pytest.mark.parametrize("family", FAMILIES)
def test_shipped_counts_are_what_the_code_gives(family):
    (part,) = make_plan(loading.load(shipped.SUITE, parts=[family])).parts
    jobs, replicate = part.conditions[0].jobs, FAMILIES.index(family) % part.spec.replicates
    # Tuning may have kept the defaults, and then two labels have one job.
    distinct = {job.key: replace(job, shipped={}) for job in jobs.values()}.values()
    made = run_task(Task(part.conditions[0].scenes, [(job, {replicate}) for job in distinct]))
    for label, job in jobs.items():
        stored = shipped.content()["jobs"][shipped.key_of(job)]
        if stored["version"] == job.tracker.code_digest():
            for name, (now,) in made.by_job[job.key].counts.items():
                then = stored["counts"][name][replicate]
                within = CHECKSUMS_AGREE_WITHIN if name in BOOKKEEPING else 1e-3
                assert name == SECONDS or abs(now - then) <= within, f"{label}, {name}: {REMAKE}"


def test_a_checksum_ignores_another_processors_rounding_but_not_a_moved_eddy():
    plan = make_plan(loading.load(shipped.SUITE, parts=["Model output"]))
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
        done = cli("run", shipped.SUITE, *flags.split())
        assert done.code == 0, done.err
        return done.err, set(pd.read_csv("out/summary.csv").tracker), len(calls)

    return run


def without_peers(monkeypatch):
    monkeypatch.setattr("trackers.registry.find_spec", lambda _: None)
    monkeypatch.setattr("trackers.peers.Library.code_digest", lambda _: "")
    monkeypatch.setattr("trackers.peers.Library.link", lambda *_: __import__("no_such_peer"))


def test_only_the_newcomer_runs_and_peers_need_not_be_installed(run, monkeypatch):
    without_peers(monkeypatch)
    _, labels, calls = run()
    assert calls == 0 and {"mine.py:link", "lnn", "laptrack, tuned"} <= labels


def test_a_scene_that_differs_is_computed_afresh(run, monkeypatch):
    without_peers(monkeypatch)
    altered = copy.deepcopy(shipped.content())
    plan = make_plan(loading.load(shipped.SUITE, parts=["Density"]), use_shipped=True)
    for job in plan.parts[0].conditions[0].jobs.values():
        altered["jobs"][shipped.key_of(job)]["counts"][CHECKSUM][0] += 1
    monkeypatch.setattr(shipped, "content", lambda: altered)
    notes, labels, calls = run()
    assert "differ from the shipped" in notes and calls == 2 and "laptrack" not in labels


def test_counts_of_other_source_are_not_used(monkeypatch, caplog):
    monkeypatch.setattr(shipped, "source_digest", lambda: "edited")
    plan = make_plan(loading.load(shipped.SUITE, parts=["Density"]), use_shipped=True)
    assert not any(job.shipped for job in plan.jobs) and "afresh" in caplog.text


@pytest.mark.slow
def test_the_manuals_tracker_has_a_rank_in_every_family(cli):
    page = Path(__file__).parents[3].joinpath("docs/own-tracker.md").read_text(encoding="utf-8")
    Path("mine.py").write_text(re.search(r"# mine.py\n(.*?)```", page, re.DOTALL)[1])
    done = cli("run", shipped.SUITE, "--tracker", "mine.py:link", "--replicates", 1, "--workers", 1)
    assert done.code == 0, done.err
    for family in FAMILIES:
        assert re.search(rf"{family} +mine.py:link +\d+=? of 14", done.out)
