import json
import subprocess
import sys
from pathlib import Path

import pandas as pd
import pytest

import experiments

SPEC = """
name = "Missed detections"
replicates = 8
trackers = ["lnn", { use = "gnnf", label = "gnnf, no post-tracking", post_tracking = false }]
[scenario]
preset = "yi2017"
[sweep]
deletion_probability = [0.0, 0.1]
"""

pytestmark = pytest.mark.usefixtures("no_report")


@pytest.fixture
def run(cli):
    def run(*options, spec=SPEC, out="out"):
        Path("spec.toml").write_text(spec)
        return cli("run", "spec.toml", "--out", out, "--workers", 1, *options)

    return run


def test_a_run_prints_the_ranking_and_writes_the_tables(run):
    code, out, _ = run()
    summary = pd.read_csv("out/summary.csv")
    columns = [
        "tracker",
        "metric",
        "value",
        "ci_low",
        "ci_high",
        "replicates",
        "deletion_probability",
    ]
    assert (code, list(summary), set(summary.replicates)) == (0, columns, {8})
    assert len(pd.read_csv("out/results.csv")) == 2 * 2 * 8
    assert "Link error" in out
    assert "gnnf, no post-tracking" in out
    assert json.loads(Path("out/run.json").read_text())["format_version"] == 1


@pytest.mark.slow
def test_any_number_of_workers_gives_the_same_tables(run):
    for workers in (1, 3):
        assert run("--workers", workers, "--replicates", 40, out=workers).code == 0
    for name in ("summary.csv", "results.csv"):
        assert Path("1", name).read_bytes() == Path("3", name).read_bytes()
    run("--seed", 1, "--replicates", 40)
    assert Path("out/summary.csv").read_bytes() != Path("1/summary.csv").read_bytes()


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("deletion_probability", "deletion_probabilty", "Did you mean 'deletion_probability'"),
        ("0.1]", "1.5]", "deletion_probability is 1.5"),
        ('"lnn"', '"lmn"', "unknown tracker 'lmn'"),
        ('preset = "yi2017"', 'truth = "gone.nc"', "gone.nc: no such file"),
        ("= 8", "8", "not valid TOML"),
    ],
)
def test_bad_input_stops_before_any_work(run, old, new, message):
    code, out, err = run(spec=SPEC.replace(old, new))
    assert (code, out, Path("out").exists()) == (2, "", False)
    assert err.startswith("Error: spec.toml: ")
    assert message in err


@pytest.mark.parametrize(
    "arguments", [["gone.toml"], ["yi2071"], ["--workers", "0"], ["--seed", "-1"]]
)
def test_bad_arguments_leave_no_folder(cli, arguments):
    assert cli("run", *arguments).code == 2
    assert not list(Path().iterdir())


@pytest.mark.parametrize(
    ("options", "spec"),
    [
        (["--seed", 1], SPEC),
        (["--replicates", 4], SPEC),
        (["--set", "steps=9"], SPEC),
        ([], SPEC.replace('"lnn", ', "")),
        ([], SPEC.replace("0.1]", "0.2]")),
        ([], SPEC.replace("= false", "= true")),
        ([], 'metrics = ["link_recall"]' + SPEC),
    ],
    ids=["seed", "fewer replicates", "scenario", "fewer trackers", "level", "parameter", "metrics"],
)
def test_a_different_experiment_overwrites_nothing(run, options, spec):
    run()
    before = {path: path.read_bytes() for path in Path("out").glob("[!.]*.*")}
    code, _, err = run(*options, spec=spec)
    assert (code, "--overwrite" in err) == (2, True)
    assert before == {path: path.read_bytes() for path in before}
    assert run(*options, "--overwrite", spec=spec).code == 0
    assert Path("out/summary.csv").read_bytes() != before[Path("out/summary.csv")]


def test_other_programs_files_are_not_overwritten(run):
    Path("out").mkdir()
    Path("out/results.csv").write_text("mine")
    assert run().code == 2
    assert Path("out/results.csv").read_text() == "mine"


def test_a_changed_truth_file_is_a_different_experiment(cli, run):
    spec = SPEC.replace('preset = "yi2017"', 'truth = "scene/truth.csv"')
    cli("generate", "yi2017", "--out", "scene")
    assert (run(spec=spec).code, run(spec=spec).code) == (0, 0)
    cli("generate", "yi2017", "--out", "scene", "--seed", 1, "--overwrite")
    assert run(spec=spec).code == 2


def test_more_replicates_and_trackers_compute_only_what_is_new(run):
    larger = SPEC.replace('"lnn"', '"obs", "lnn"').replace("= 8", "= 10")
    run()
    assert "Reusing 32 of 60" in run(spec=larger).err
    run(spec=larger, out="fresh")
    assert Path("out/summary.csv").read_bytes() == Path("fresh/summary.csv").read_bytes()


def test_from_python(tmp_path):
    outcome = experiments.run({"trackers": ["lnn", "dbs"]}, out=tmp_path, replicates=6, workers=1)
    assert outcome.ranking[["rank", "tied_with"]].to_numpy().tolist() == [
        [1, ["dbs"]],
        [1, ["lnn"]],
    ]
    pd.testing.assert_frame_equal(outcome.summary, pd.read_csv(tmp_path / "summary.csv"))


def test_a_sweep_over_real_tracks_scores_merges_and_splits(run, real_data):
    spec = SPEC.replace('preset = "yi2017"', f"truth = '{real_data / 'network_med.nc'}'")
    assert run("--replicates", 1, spec=spec.replace('["lnn", {', '["lnn", "gnnf", {')).code == 0
    value = (
        pd.read_csv("out/summary.csv")
        .set_index(["tracker", "deletion_probability", "metric"])
        .value
    )
    assert value["gnnf", 0, "merge_f1"] > value["lnn", 0, "merge_f1"] == 0
    assert value["gnnf", 0, "split_f1"] > 0
    assert value["lnn", 0.1, "link_error"] > value["lnn", 0, "link_error"] + 0.05


@pytest.mark.slow
def test_starting_a_run_leaves_scipys_slowest_modules_unloaded():
    code = "import sys, experiments.pipeline; print(*sys.modules)"
    loaded = set(subprocess.check_output([sys.executable, "-c", code], text=True).split())
    assert "scipy.special" in loaded and not loaded & {"scipy.stats", "scipy.optimize"}
