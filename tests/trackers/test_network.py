import subprocess

import netCDF4
import numpy as np
import pytest

import evalkit
import trackers
from evalkit import Detections
from generators import generate
from tests.sketches import link_set


def discs(*rows):
    time, x, radius = np.transpose(rows)
    return Detections(time, x, 0 * x, radius_km=radius)


def test_the_higher_overlap_keeps_what_follows_a_merge():
    tracks = trackers.get("network").link(discs((0, -30, 60), (0, 45, 50), (1, 0, 80)))
    assert link_set(tracks) == {(0, 2), (1, 2)}
    assert tracks.track_id[2] == tracks.track_id[0] != tracks.track_id[1]


def test_a_new_segment_looks_back_and_makes_a_split():
    tracks = trackers.get("network").link(discs((0, 0, 80), (1, -30, 60), (3, 60, 50)))
    assert link_set(tracks) == {(0, 1), (0, 2)}


@pytest.mark.parametrize(("day", "links"), [(5, {(0, 1)}), (6, set())])
def test_the_window_is_five_days(day, links):
    given = discs((0, 0, 50), (day, 0, 50)).replace(step_days=1)
    assert link_set(trackers.get("network").link(given)) == links


def test_the_soonest_overlap_beats_a_better_one():
    given = discs((0, 0, 50), (1, 30, 50), (2, 0, 50))
    assert link_set(trackers.get("network").link(given)) == {(0, 1), (1, 2)}


def test_it_remakes_a_published_network(real_data):
    theirs = evalkit.read_tracks(real_data / "network_med.nc")
    ours = trackers.get("network", overlap_of="smaller", max_gap_days=6).link(theirs.detections)
    assert len(link_set(ours) ^ link_set(theirs)) < 0.01 * len(theirs.graph)


@pytest.mark.slow
def test_it_agrees_with_py_eddy_tracker(peer_python, real_data, tmp_path):
    found = generate(truth=str(real_data / "dt_med_allsat_phy_l4_2005T2.nc")).detections
    found = found.take(found.signs > 0, id=np.arange(np.count_nonzero(found.signs > 0)), land=None)
    evalkit.write_detections(found, tmp_path / "eddies.nc", "py-eddy-tracker")
    with netCDF4.Dataset(tmp_path / "eddies.nc", "a") as file:
        file.createVariable("track", "u4", "obs")[:] = 1  # one group
    script = """
import numpy
from py_eddy_tracker.observations.tracking import TrackEddiesObservations
eddies = TrackEddiesObservations.load_file("eddies.nc")
numpy.save("links.npy", eddies.split_network(intern=False, window=5))
"""
    subprocess.run([peer_python, "-c", script], cwd=tmp_path, check=True, capture_output=True)
    made = np.load(tmp_path / "links.npy")
    theirs = {(row, int(after)) for row, after in enumerate(made["next_obs"]) if after >= 0}
    theirs |= {(int(before), row) for row, before in enumerate(made["previous_obs"]) if before >= 0}
    ours = link_set(trackers.get("network").link(found))
    assert len(theirs) > 4000 and len(ours ^ theirs) < 0.01 * len(theirs)
