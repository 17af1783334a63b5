import json
import subprocess
from pathlib import Path

import numpy as np
import pytest
import xarray as xr

import evalkit
import generators
import trackers
from tests.sketches import eddies, link_set

PLAIN = ["meta", "tempestextremes", "track", "cf-trajectory"]
SAMPLES = {
    "tempestextremes_sample.csv": (99, 96),
    "hodges_track_sample.txt": (46, 44),
    "med_2005_anticyclone_tracks.nc": (3339, 3339 - 152 - 193),
}


def by_place(tracks):
    d, links = tracks.detections, tracks.observed
    places = list(
        zip(d.time.round(3), (d.x % 360).round(6).round(4), d.y.round(6).round(4), strict=True)
    )
    return {(places[a], places[b]) for a, b in zip(links.parent, links.child, strict=True)}


@pytest.fixture(scope="module")
def eventful():
    place = {"region_deg": [165, 195, -45, -20], "steps": 40, "deletion_probability": 0.05}
    return trackers.get("gem").link(generators.generate("genealogy", **place).detections)


@pytest.mark.parametrize("name", [*PLAIN, "py-eddy-tracker", "csv", "netcdf"])
@pytest.mark.parametrize("sample", SAMPLES)
def test_real_files_keep_their_links_in_every_format(cli, real_data, sample, name):
    before = evalkit.read_tracks(real_data / sample)
    assert (len(before), len(before.observed)) == SAMPLES[sample]
    assert cli("convert", real_data / sample, "out", "--format", name).code == 0
    assert by_place(evalkit.read_tracks("out")) == by_place(before)


@pytest.mark.parametrize("name", PLAIN)
def test_lost_events_are_counted(tmp_path, caplog, eventful, name):
    evalkit.write_tracks(eventful, tmp_path / "out", name)
    before, after = by_place(eventful), by_place(evalkit.read_tracks(tmp_path / "out"))
    assert after < before
    assert f"cannot hold merges or splits, so {len(before - after)} of their links" in caplog.text


def test_networks_keep_events_and_ids(tmp_path, real_data, eventful):
    for tracks in (eventful, evalkit.read_tracks(real_data / "network_med.nc")):
        evalkit.write_tracks(tracks, tmp_path / "out.nc", "py-eddy-tracker")
        assert link_set(evalkit.read_tracks(tmp_path / "out.nc")) == link_set(tracks)


OPENS = """
from py_eddy_tracker.observations.network import NetworkObservations as N
from py_eddy_tracker.observations.observation import EddiesObservations as E
from py_eddy_tracker.observations.tracking import TrackEddiesObservations as T
found, tracks, network = E.load_file("found.nc"), T.load_file("meta.nc"), N.load_file("network.nc")
print(len(found), found.contour_lon_e.shape[0], tracks.nb_tracks, len(network.merging_event()))
"""


@pytest.mark.slow
def test_py_eddy_tracker_opens_what_is_written_for_it(tmp_path, peer_python, eventful):
    evalkit.write_detections(eventful.detections, tmp_path / "found.nc", "py-eddy-tracker")
    evalkit.write_tracks(eventful, tmp_path / "meta.nc", "meta")
    evalkit.write_tracks(eventful, tmp_path / "network.nc", "py-eddy-tracker")
    done = subprocess.run([peer_python, "-c", OPENS], cwd=tmp_path, capture_output=True, text=True)
    assert done.returncode == 0, done.stderr
    merges = np.count_nonzero(eventful.graph.parent_count > 1)
    expected = [len(eventful), len(eventful), len(set(eventful.track_id)), merges]
    assert list(map(int, done.stdout.split())) == expected


TIME = {"units": "hours since 2000-01-01"}
NAMES = ("storm", ["a", "b"], {"cf_role": "trajectory_id"})
LAYOUTS = {
    "rectangular": {
        "name": NAMES,
        "time": (("storm", "obs"), [[0, 6, 12], [6, 12, np.nan]], TIME),
        "lon": (("storm", "obs"), [[1, 2, 3], [8, 9, np.nan]]),
        "lat": (("storm", "obs"), [[5, 5, 5], [5, 5, np.nan]]),
    },
    "indexed": {
        "name": NAMES,
        "which": ("obs", [0, 1, 0, 0, 1], {"instance_dimension": "storm"}),
        "time": ("obs", [0, 6, 6, 12, 12], TIME),
        "lon": ("obs", [1, 8, 2, 3, 9]),
        "lat": ("obs", [5] * 5),
    },
}


@pytest.mark.parametrize("layout", LAYOUTS)
def test_other_layouts_of_cf_trajectories(tmp_path, layout):
    xr.Dataset(LAYOUTS[layout]).to_netcdf(tmp_path / "in.nc")
    tracks = evalkit.read_tracks(tmp_path / "in.nc")
    assert {(a[1], b[1]) for a, b in by_place(tracks)} == {(1, 2), (2, 3), (8, 9)}
    assert tracks.detections.frames.step_days == 0.25


def test_geojson_is_cut_at_the_date_line(tmp_path):
    crossing = evalkit.Tracks(eddies((0, 179, 10), (1, 181, 12), sphere=True), [(0, 1)])
    evalkit.write_tracks(crossing, tmp_path / "out.geojson")
    (feature,) = json.loads((tmp_path / "out.geojson").read_text())["features"]
    assert feature["geometry"]["coordinates"] == [[[179, 10], [180, 11]], [[-180, 11], [-179, 12]]]


@pytest.mark.parametrize("name", [*PLAIN, "py-eddy-tracker"])
def test_no_rows(tmp_path, eventful, name):
    evalkit.write_tracks(evalkit.Tracks(eventful.detections.take([]), []), tmp_path / "out", name)
    assert len(evalkit.read_tracks(tmp_path / "out")) == 0


def test_a_cut_track_file_is_refused(tmp_path, eventful):
    evalkit.write_tracks(eventful, tmp_path / "out", "track")
    (tmp_path / "cut").write_text("".join((tmp_path / "out").read_text().splitlines(True)[:-1]))
    with pytest.raises(evalkit.InputError, match="Was it cut"):
        evalkit.read_tracks(tmp_path / "cut")


def test_a_failed_write_leaves_the_earlier_file(cli):
    cli("generate", "yi2017", "--out", ".")
    Path("out.nc").write_text("earlier")
    done = cli("convert", "truth.csv", "out.nc", "--format", "py-eddy-tracker")
    assert (done.code, "needs lon and lat" in done.err) == (2, True)
    assert Path("out.nc").read_text() == "earlier"


@pytest.mark.parametrize("ending", [".csv", ".nc"])
def test_link_probabilities_stay_with_their_links(tmp_path, ending):
    merge = eddies((0, 0, 0), (0, 9, 0), (1, 5, 0), (1, 50, 0))
    tracks = evalkit.Tracks(merge, [(1, 2), (0, 3), (0, 2)], probability=[0.9, 0.8, 0.7])
    evalkit.write_tracks(tracks, tmp_path / f"out{ending}")
    after = evalkit.read_tracks(tmp_path / f"out{ending}")
    assert dict(zip(map(tuple, after.links.tolist()), after.probability, strict=True)) == {
        (1, 2): 0.9,
        (0, 3): 0.8,
        (0, 2): 0.7,
    }
