"""`convert` gives the same in tiny pieces as in one."""

import json
from collections import Counter
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import evalkit
import trackers
from generators import generate

SELECTION = "--region=62,72,-45,-38 --from 2000-01-05 --polarity a --min-lifetime-days 6"


@pytest.fixture(scope="module")
def tracks():
    scene = generate("atlas", steps=25, merge_rate=0.03, split_rate=0.03, deletion_probability=0.1)
    made = trackers.get("gem", min_lifetime_days=2).link(scene.detections)
    assert made.clutter.any() and made.graph.parent_count.max() > 1
    return made


def both_ways(cli, monkeypatch, *arguments):
    notes = []
    for name in ("whole", "pieces"):
        done = cli("convert", "in", name, *arguments)
        assert done.code == 0, done.err
        notes.append(done.err)
        monkeypatch.setattr("evalkit.out_of_core.pieces.MAX_ROWS_PER_PIECE", 90)
    assert {path.name for path in Path().iterdir()} == {"in", "whole", "pieces"}
    return notes[1]


def by_place(path):
    """What it holds, whatever the order and the numbers of its rows and tracks."""
    tracks = evalkit.read_tracks(path)
    d = tracks.detections
    place = list(
        zip(d.time, d.x.round(4), d.y.round(4), tracks.detected, tracks.clutter, strict=True)
    )
    groups = pd.Series(place).groupby(tracks.track_id).agg(frozenset)
    links = {
        (place[a], place[b]) for a, b in zip(tracks.graph.parent, tracks.graph.child, strict=True)
    }
    return set(groups), links, d.footprints and sorted(d.footprints.y), set(d.extra)


@pytest.mark.parametrize("selection", ["", SELECTION])
@pytest.mark.parametrize("source", ["netcdf", "csv", "meta", "py-eddy-tracker", "tempestextremes"])
def test_reading(source, selection, tracks, cli, monkeypatch):
    evalkit.write_tracks(tracks, "in", source)
    notes = both_ways(cli, monkeypatch, "--format", "netcdf", *selection.split())
    whole, pieces = map(evalkit.read_tracks, ("whole", "pieces"))
    assert "read whole" not in notes and len(whole) > 50
    pd.testing.assert_frame_equal(pieces.to_dataframe(), whole.to_dataframe())
    assert by_place("pieces") == by_place("whole")
    assert pieces.detections.step_days == whole.detections.step_days


@pytest.mark.parametrize(
    "name", ["csv", "meta", "py-eddy-tracker", "tempestextremes", "track", "cf"]
)
def test_writing(name, tracks, cli, monkeypatch):
    evalkit.write_tracks(tracks, "in", "netcdf")
    both_ways(cli, monkeypatch, "--format", name)
    assert by_place("pieces") == by_place("whole")


@pytest.mark.parametrize("name", ["geojson", "geojson-outlines"])
def test_geojson(name, tracks, cli, monkeypatch):
    evalkit.write_tracks(tracks, "in", "netcdf")
    both_ways(cli, monkeypatch, "--format", name)
    features = [json.loads(Path(path).read_bytes())["features"] for path in ("whole", "pieces")]
    whole, pieces = (Counter(str(one["geometry"]) for one in some) for some in features)
    assert whole == pieces


def test_a_late_row_of_a_table_decides_for_the_early_ones(cli, monkeypatch):
    rows = [f"{1 + k // 10:02}/03/2005,{k},0,{40 * k},{k},{k % 10}" for k in range(140)]
    Path("in").write_text(
        "\n".join(["date,lon,lat,radius,code,track", *rows, "15/03/2005,0,0,1,x,a"])
    )
    both_ways(cli, monkeypatch, "--format", "csv")
    assert Path("pieces").read_text() == Path("whole").read_text()


def test_shuffled_tracks_are_read_whole_and_faults_are_still_found(cli, monkeypatch):
    table = pd.DataFrame({"id": range(200), "time": np.arange(200)[::-1], "x_km": 0, "y_km": 0})
    table.assign(track_id=1).to_csv("in", index=False)
    assert "read whole" in both_ways(cli, monkeypatch, "--format", "csv")
    assert len(evalkit.read_tracks("pieces").graph) == 199
    for faulty, cause in (
        (table.assign(id=table.id % 150), "is repeated"),
        (table.assign(track_id=1, parents=table.id + 1), "id 200, which no row has"),
        (table.assign(track_id=1, parents=table.id.clip(1) - 1), "is not earlier"),
    ):
        faulty.to_csv("in", index=False)
        assert cause in cli("convert", "in", "out.csv").err
