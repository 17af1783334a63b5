import json
from pathlib import Path
from xml.etree import ElementTree

import pytest

import evalkit
import trackers
from tests.browser import opened

SCENARIO = """
[scenario]
preset = "genealogy"
steps = 40
deletion_probability = 0.05
position_noise_km = 15
"""
WRAPPER = """
import evalkit, trackers

def link(table, fault=""):
    columns = {name: table[name] for name in ("id", "radius_km", "polarity")}
    given = evalkit.Detections(table.time, table.x_km, table.y_km, **columns)
    tracks = trackers.get("gem").link(given)
    if fault == "drops":
        return [pair for k, pair in enumerate(tracks.links) if k % 50]
    if fault == "merges":
        return list({child: (parent, child) for parent, child in tracks.links}.values())
    return tracks.links
"""


@pytest.fixture
def check(cli):
    Path("mine.py").write_text(WRAPPER)

    def check(tracker, *flags, more=""):
        entry = f'{{ {tracker}, label = "<b>|mine" }}'
        Path("spec.toml").write_text(f"replicates = 8\ntrackers = [{entry}]\n{SCENARIO}{more}")
        return cli("check", "spec.toml", "--baseline", "base.json", "--workers", 1, *flags)

    return check


OWN = 'use = "mine.py:link"'


@pytest.mark.slow
@pytest.mark.parametrize(
    ("good", "faulty", "metric"),
    [
        ('use = "lnn"', 'use = "lnn", gate_km = 50', "link_error"),
        ('use = "meta"', 'use = "meta", max_gap_days = 0', "link_recall"),
        (OWN, f'{OWN}, fault = "drops"', "link_recall"),
        (OWN, f'{OWN}, fault = "merges"', "merge_recall"),
    ],
)
def test_planted_faults_are_caught(check, good, faulty, metric):
    assert check(good, "--update").code == 0
    assert check(good).code == 0
    done = check(faulty)
    assert done.code == 1
    assert any(metric in line and "REGRESSION" in line for line in done.out.splitlines())
    failed = ElementTree.parse("results/check/junit.xml").findall(".//testcase[failure]")
    assert any(case.get("name").startswith(metric) for case in failed)
    assert r"&lt;b&gt;\|mine" in Path("results/check/check.md").read_text()
    truth, tracks = (
        evalkit.read_tracks(f"results/check/worst/{n}.csv") for n in ("truth", "tracks")
    )
    assert len(truth) <= 6
    assert evalkit.score(truth, tracks)["link_error"] > 0
    assert Path("results/check/worst/mistake.png").stat().st_size > 5000


def test_the_saved_scene_shows_the_fault_again(check):
    check('use = "meta"', "--update")
    check('use = "meta", max_gap_days = 0')
    truth, given = (
        read(f"results/check/worst/{n}.csv")
        for read, n in ((evalkit.read_tracks, "truth"), (evalkit.read_detections, "detections"))
    )
    errors = [
        evalkit.score(truth, trackers.get("meta", max_gap_days=g).link(given))["link_error"]
        for g in (0, 4)
    ]
    assert errors[0] > errors[1]


def test_a_failed_check_is_one_click_from_the_mistake(check):
    check('use = "meta"', "--update")
    page = Path("results/check/worst/view.html").absolute()
    assert page.as_uri() in check('use = "meta", max_gap_days = 0').out
    assert "(worst/view.html)" in Path("results/check/check.md").read_text()
    with opened(page, 1280) as browser:
        assert browser.inner_text("h1") == "The worst scene of <b>|mine"
        visited = browser.inner_text("[aria-current]")
        assert "missed link" in visited and browser.inner_text(".date") in visited
        assert browser.locator(".player.zoomed").count() == 1


@pytest.mark.slow
def test_a_baseline_of_the_first_tour_is_still_checked_by_its_name(cli):
    flags = ["--baseline", "base.json", "--replicates", "2", "--workers", "1"]
    assert cli("check", "tour-1", *flags, "--update").code == 0
    done = cli("check", "tour", *flags)
    assert done.code == 0 and "Took tour-1" in done.err


def test_an_improvement_passes_and_clears_the_last_verdict(check):
    check('use = "meta", max_gap_days = 0', "--update")
    assert check('use = "meta", max_gap_days = 0, min_overlap = 0.7').code == 1
    done = check('use = "meta"')
    assert (done.code, "better" in done.out) == (0, True)
    assert not list(Path("results/check").glob("worst/*"))


def test_the_tolerance_is_the_users(check):
    check('use = "meta"', "--update")
    assert check('use = "meta", max_gap_days = 0', "--tolerance", 0.9).code == 0


def test_other_scenes_are_no_regression(check, monkeypatch):
    check('use = "lnn"', "--update")
    done = check('use = "lnn"', more="clutter_rate = 0.5")
    assert (done.code, "clutter_rate was its default, and is 0.5" in done.err) == (2, True)
    monkeypatch.setattr("generators.gaussian.simulation._ORBIT_RADIANS_PER_DAY", 0.11)
    done = check('use = "lnn"')
    assert (done.code, "the generator" in done.err) == (2, True)
    assert "egression" not in done.out + done.err


def test_a_failing_tracker_neither_passes_nor_replaces_the_baseline(check):
    check('use = "lnn"', "--update")
    before = Path("base.json").read_text()
    broken = 'command = ["false", "{detections}", "{tracks}"]'
    assert [check(broken).code, check(broken, "--update").code] == [3, 3]
    assert Path("base.json").read_text() == before


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (None, "Record one with --update"),
        ("{", "damaged"),
        (json.dumps({"eddy_evalkit_baseline": 99}), "Upgrade"),
    ],
)
def test_bad_baselines(check, text, message):
    if text:
        Path("base.json").write_text(text)
    done = check('use = "lnn"')
    assert (done.code, message in done.err) == (2, True)


def test_update_leaves_other_files_alone(check):
    Path("base.json").write_text("my notes")
    assert check('use = "lnn"', "--update").code == 2
    assert Path("base.json").read_text() == "my notes"


@pytest.mark.parametrize("depth", [100, 600])
@pytest.mark.parametrize("form", ["a = {}1{}", "[scenario]\nsteps = {}1{}"])
def test_deep_nesting_is_bad_input(cli, form, depth):
    Path("deep.toml").write_text(form.format("[" * depth, "]" * depth))
    done = cli("check", "deep.toml", "--baseline", "base.json")
    assert (done.code, "nested" in done.err) == (2, True)


@pytest.mark.parametrize("fault", [KeyError, RecursionError, EOFError, SystemExit(1)])
def test_an_internal_error_is_no_regression(check, monkeypatch, fault):
    def fail(*_):
        raise fault

    monkeypatch.setattr("experiments.gate.check", fail)
    assert check('use = "lnn"').code == 4
