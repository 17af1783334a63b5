import json
import subprocess
import sys
from pathlib import Path

import pandas as pd
import pytest

import evalkit
import generators
import trackers
from experiments.cli import catalogue


def test_generate_track_and_score_agree_with_python(cli):
    cli("generate", "yi2017", "--out", "s", "--seed", 4, "--set", "deletion_probability=0.1")
    cli("track", "s/detections.csv", "--out", "t.csv", "--tracker", "gnnf", "--set", "events=none")
    code, out, err = cli("score", "s/truth.csv", "t.csv", "--json")

    scene = generators.generate("yi2017", seed=4, deletion_probability=0.1)
    expected = evalkit.score(
        scene.truth, trackers.get("gnnf", events="none").link(scene.detections)
    )
    assert json.loads(out) == {name: None if pd.isna(v) else v for name, v in expected.items()}
    assert (code, "by id" in err) == (0, True)
    assert "link_error" in cli("score", "s/truth.csv", "t.csv", "--match", "position").out
    chosen = cli("score", "s/truth.csv", "t.csv", "--json", "--metric=hota", "--metric=link_recall")
    assert json.loads(chosen.out) == {k: json.loads(out)[k] for k in ("hota", "link_recall")}
    assert list(pd.read_csv("t.csv"))[-2:] == ["track_id", "parents"]
    assert not {"track_id", "parents", "detected"} & set(pd.read_csv("s/detections.csv"))


def test_real_tracks_are_linked_again_and_scored(cli, real_data):
    network = real_data / "network_med.nc"
    assert cli("track", network, "--out", "t.csv", "--tracker", "obs").code == 0
    scores = json.loads(cli("score", network, "t.csv", "--json").out)
    assert 0.9 < scores["link_recall"] < 1


def test_several_inputs_are_joined(cli):
    for day in (1, 0):
        Path(f"{day}.csv").write_text(f"time,x_km,y_km\n{day},0,0\n")
    assert cli("track", "1.csv", "0.csv", "--out", "t.csv", "--tracker", "lnn").code == 0
    assert len(evalkit.read_tracks("t.csv").links) == 1


def test_generate_replaces_no_other_scene(cli):
    assert [cli("generate", "yi2017", "--out", "s", "--seed", seed).code for seed in (1, 1, 2)] == [
        0,
        0,
        2,
    ]


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ("track gone.csv --out t.csv", "gone.csv: no such file"),
        ("track d.csv --out d.csv", "is also an input"),
        ("track d.csv d.csv --out t.csv", "given twice"),
        ("track d.csv --out t.xlsx", "cannot write .xlsx"),
        ("track d.csv --out d.csv/t.csv", "is a file, not a folder"),
        ("track d.csv --out t.csv --tracker obs", "needs footprints"),
        ("track d.csv --out t.csv --tracker lnn --set gate_km", "name=value"),
        ("track d.csv --out t.csv --tracker lnn --set gate_km=-1", "greater than 0"),
        ("score d.csv d.csv", "holds detections but no tracks"),
        ("generate yi --out s", "unknown preset"),
        ("generate yi2017 --out s --set deletion_probability=1.5", "is 1.5"),
        ("list trakers", "Did you mean 'trackers'"),
    ],
)
def test_bad_input_gets_a_plain_message(cli, arguments, message):
    Path("d.csv").write_text("time,x_km,y_km\n0,0,0\n")
    code, _, err = cli(*arguments.split())
    assert (code, message in err) == (2, True), err
    assert list(Path().iterdir()) == [Path("d.csv")]


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ("convert t.csv u.csv --to 5 --to 1", "--to is given 2 times. Only the last counts: 1."),
        ("score t.csv t.csv --set match_radius_km=9", "match_radius_km has no effect"),
        ("view t.csv --out v.html --depth 5", "no effect without --maps"),
        ("generate yi2017 --out s --set steps=2 --set detector.high_pass_km=500", "not apply"),
        ("generate ocean --out s --set steps=2 --set preset=yi2017", "takes the place of ocean"),
        ("export s.toml --out e --workers 1 --set steps=2", "replaces the spec's sweep"),
        ("check s.toml --baseline b.json --update --workers 1 --tolerance 1", "--tolerance has no"),
        ("check s.toml --baseline b.json --update --workers 1 --out o", "--out has no"),
    ],
)
def test_no_option_is_dropped_in_silence(cli, arguments, message):
    Path("t.csv").write_text("id,time,x_km,y_km,track_id\n5,0,0,0,1\n6,1,0,0,1\n")
    Path("s.toml").write_text('trackers = ["lnn"]\nreplicates = 2\nsweep.steps = [3]')
    code, _, err = cli(*arguments.split())
    assert (code, message in err) == (0, True), err


def test_list_shows_every_name_and_describes_every_setting(cli):
    out = cli("list").out
    assert all(name in out for names in catalogue.kinds().values() for name in names)
    assert "max_gap_days" in cli("list", "gnnf").out
    assert all(meaning for rows in catalogue.parameter_tables().values() for *_, meaning in rows)


def test_help_loads_no_heavy_library():
    command = [sys.executable, "-X", "importtime", "-m", "experiments", "--help"]
    done = subprocess.run(command, capture_output=True, text=True, check=True)
    assert "score" in done.stdout
    assert "numpy" not in done.stderr
