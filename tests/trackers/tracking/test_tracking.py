"""Pieces are made tiny, so that a short series has many seams."""

from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import xarray as xr

import evalkit
import trackers
from evalkit.formats.tracks import netcdf_writer
from evalkit.out_of_core import stitching
from generators import generate
from tests.sketches import link_set
from trackers.tracking import detecting, saved_maps

IN_PIECES = ["lnn", "dbs", "obs", "gnnf", "gem", "meta", "network", "chelton", "similarity"]


@pytest.fixture
def small_pieces(monkeypatch):
    def shrink():
        monkeypatch.setattr("evalkit.out_of_core.stitching.MAX_ROWS_LINKED_WHOLE", 100)
        monkeypatch.setattr("evalkit.out_of_core.stitching.ROWS_OWNED_PER_PIECE", 300)
        monkeypatch.setattr("evalkit.out_of_core.pieces.MAX_ROWS_PER_PIECE", 500)
        monkeypatch.setattr(detecting, "MAX_MAPS_PER_BLOCK", 7)

    return shrink


@pytest.fixture(scope="module")
def points():
    busy = {"merge_rate": 0.01, "split_rate": 0.01, "deletion_probability": 0.1}
    return generate("atlas", observe="points", steps=130, clutter_rate=0.1, **busy).detections


@pytest.fixture(scope="module")
def maps(tmp_path_factory):
    path = tmp_path_factory.mktemp("maps") / "maps.nc"
    field = generate("atlas", steps=60, land_share=0.2).field[["adt"]]
    field.assign_coords(lon=field.lon - 68).to_netcdf(path)
    return path


def tracked(cli, *arguments, out="out.nc"):
    done = cli("track", *arguments, "--out", out)
    assert done.code == 0, done.err
    assert not Path(f"{out}.progress").exists()
    return evalkit.read_tracks(out), done.err


@pytest.mark.parametrize("name", IN_PIECES)
def test_pieces_give_what_the_whole_gives(name, points, cli, small_pieces):
    evalkit.write_detections(points, "in.nc")
    whole, said = tracked(cli, "in.nc", "--tracker", name)
    small_pieces()
    pieces, notes = tracked(cli, "in.nc", "--tracker", name)
    assert "Linking" in notes and notes.endswith(said)
    pd.testing.assert_frame_equal(pieces.to_dataframe(), whole.to_dataframe())


@pytest.mark.parametrize("option", ["--set=min_lifetime_days=9", "--min-lifetime-days=9"])
def test_lifetimes_count_across_seams(option, points, cli, small_pieces):
    evalkit.write_detections(points, "in.csv")
    whole, _ = tracked(cli, "in.csv", "--tracker", "gem", option, out="out.csv")
    small_pieces()
    pieces, _ = tracked(cli, "in.csv", "--tracker", "gem", option, out="out.csv")
    assert link_set(pieces) == link_set(whole) and np.array_equal(pieces.clutter, whole.clutter)
    assert len(whole) - whole.clutter.sum() < 0.9 * len(points)


def test_stored_rows_make_room_for_the_file(points, cli, small_pieces, monkeypatch):
    evalkit.write_detections(points, "in.nc")
    small_pieces()
    block_counts, dataset_of = [], netcdf_writer.dataset_of

    def counting_blocks(*arguments):
        block_counts.append(len(list(Path("out.nc.progress").glob("detections/rows-*"))))
        return dataset_of(*arguments)

    monkeypatch.setattr(netcdf_writer, "dataset_of", counting_blocks)
    tracks, _ = tracked(cli, "in.nc", "--tracker", "lnn")
    assert len(tracks) == len(points) and block_counts[-1] <= 2 < block_counts[0]


def test_a_tracker_that_must_see_the_whole_says_so(points, cli, small_pieces):
    evalkit.write_detections(points, "in.nc")
    small_pieces()
    tracks, notes = tracked(cli, "in.nc", "--tracker", "mha")
    assert "whole series" in notes and link_set(tracks) == link_set(
        trackers.get("mha").link(points)
    )


@pytest.mark.slow
def test_bayes_from_maps_in_pieces(maps, cli, small_pieces):
    whole, _ = tracked(cli, maps)
    small_pieces()
    pieces, _ = tracked(cli, maps)
    in_pieces, in_whole = pieces.detections.to_dataframe(), whole.detections.to_dataframe()
    # It follows the tracks, of which a few differ, so it is compared on the same tracks.
    del in_whole["track_probability"]
    same = evalkit.Tracks(whole.detections.with_extra({}), pieces.links, track_id=pieces.track_id)
    expected = trackers.get("bayes").filtered(same).detections.extra["track_probability"]
    assert np.allclose(in_pieces.pop("track_probability"), expected, atol=0.01)
    pd.testing.assert_frame_equal(in_pieces, in_whole)
    assert np.array_equal(pieces.detections.footprints.x, whole.detections.footprints.x)
    assert np.array_equal(pieces.detections.land.mask, whole.detections.land.mask)
    assert pieces.detections.provenance == whole.detections.provenance
    assert link_set(pieces) == link_set(trackers.get("bayes").link(whole.detections))
    assert len(link_set(pieces) ^ link_set(whole)) <= 0.002 * len(whole.graph)
    segment = pieces.graph.segment
    assert len(set(zip(pieces.track_id, segment, strict=True))) == segment.max() + 1


@pytest.mark.slow
@pytest.mark.parametrize(
    ("module", "step"), [(saved_maps, "detect_in_series"), (stitching, "stitch")]
)
def test_an_interrupted_run_carries_on(module, step, maps, cli, small_pieces, monkeypatch):
    small_pieces()
    flags = maps, "--tracker", "gem", "--workers", 1
    unbroken, _ = tracked(cli, *flags)
    before, calls, work = Path("out.nc").read_bytes(), [], getattr(module, step)

    def counted(*arguments):
        calls.append(1)
        if len(calls) == 3:
            raise KeyboardInterrupt
        return work(*arguments)

    monkeypatch.setattr(module, step, counted)
    assert cli("track", *flags, "--out", "out.nc").code == 130
    assert Path("out.nc").read_bytes() == before
    again, notes = tracked(cli, *flags)
    assert "Carrying on" in notes
    pd.testing.assert_frame_equal(again.to_dataframe(), unbroken.to_dataframe())

    calls.clear()
    assert cli("track", *flags, "--out", "out.nc").code == 130
    assert "Carrying on" not in tracked(cli, *flags, "--set", "step_m=0.004")[1]


def test_a_selection_of_maps_keeps_the_rows_inside(maps, cli):
    flags = ["--region=356,3,-44,-38", "--from=2000-01-11", "--to=2000-01-20", "--polarity=c"]
    assert cli("detect", maps, "--out", "all.nc", "--to", "2000-01").code == 0
    tracks, _ = tracked(cli, maps, *flags)
    every, d = evalkit.read_detections("all.nc"), tracks.detections
    assert len(every.frames) == 31 and len(d.frames) == 10 and d.x.min() < 0 < d.x.max()
    inside = every.select(
        region=(-4, 3, -44, -38), start="2000-01-11", end="2000-01-20", polarity=-1
    )
    assert np.array_equal(d.x, inside.x) and np.array_equal(d.radius_km, inside.radius_km)
    for flag, cause in (
        ("--from=2031", "They run from 2000-01-01"),
        ("--region=90,99,0,9", "outside"),
    ):
        assert cause in cli("track", maps, flag, "--out", "none.nc").err


@pytest.mark.parametrize("region", ["-20,20,-45,-30", "160,-160,25,45"])
def test_a_region_of_a_global_map_is_read_alone(region, real_data, cli):
    path = real_data / "nrt_global_allsat_phy_l4_20190223_20190226.nc"
    assert (
        "Read only the region" in cli("detect", path, f"--region={region}", "--out", "cut.nc").err
    )
    whole = trackers.detectors.get("contour").detect(xr.load_dataset(path))
    inside, cut = whole.select(region=region), evalkit.read_detections("cut.nc")
    strong = inside.points[inside.amplitude_m > 0.02]
    nearest_km = np.linalg.norm(strong[:, None] - cut.points, axis=2).min(axis=1)
    assert np.mean(nearest_km < 15) > 0.95 and len(cut) == pytest.approx(len(inside), rel=0.05)


@pytest.mark.parametrize("in_pieces", [False, True])
def test_python_returns_what_the_command_writes(in_pieces, points, cli, small_pieces):
    evalkit.write_detections(points, "in.nc")
    if in_pieces:
        small_pieces()
    written, _ = tracked(cli, "in.nc", "--tracker=gem", "--polarity=c", "--min-lifetime-days=4")
    for source, tracker in (("in.nc", "gem"), (points, trackers.get("gem"))):
        returned = trackers.track(source, tracker, polarity="c", min_lifetime_days=4)
        pd.testing.assert_frame_equal(returned.to_dataframe(), written.to_dataframe())
        assert returned.detections.provenance["tracker"] == "gem"
    totals = trackers.track(points, "gem", polarity="c", min_lifetime_days=4, out="python.nc")
    assert (totals.detections, totals.links) == (len(written), len(written.graph))
    assert link_set(evalkit.read_tracks("python.nc")) == link_set(written) != set()
    assert {path.name for path in Path().iterdir()} == {"in.nc", "out.nc", "python.nc"}
