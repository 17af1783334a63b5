from pathlib import Path

import numpy as np
import pytest
import xarray as xr

import evalkit
import experiments
import trackers
from evalkit import InputError
from evalkit.metrics.matching import match_states
from generators import generate
from generators.continuity import by_continuity

SMOOTH = {
    "observe": "field",
    "width_km": 1600,
    "height_km": 1300,
    "eddies": 10,
    "steps": 50,
    "pixel_km": 15,
    "base_speed_km_day": 1.5,
    "velocity_spread_km_day": 1,
    "radius_spread_km": 0,
    "amplitude_spread_share": 0,
    "lifetime_days": None,
    "min_lifetime_days": 0,
    "event_speed_km_day": 8,
    "merge_rate": 0,
    "split_rate": 0,
}
SMALL = {"region_deg": (60, 66, -42, -38), "steps": 12}


@pytest.fixture(scope="module")
def maps_file(tmp_path_factory):
    path = tmp_path_factory.mktemp("sea") / "maps.nc"
    generate("atlas", **SMALL).field[["adt"]].to_netcdf(path)
    return path


@pytest.mark.parametrize("seed", range(2))
def test_it_finds_the_truth_that_made_a_gaussian_field(seed):
    scene = generate("genealogy", seed=seed, **SMOOTH)
    scores = evalkit.score(scene.truth, by_continuity(scene.maps).eddies)
    assert scores["link_error"] == 0 and scores["detection_recall"] == 1


@pytest.mark.parametrize("event", ["merge", "split"])
def test_it_finds_the_events_that_made_a_gaussian_field(event):
    found = true = 0
    for seed in range(3):
        scene = generate("genealogy", seed=seed, **SMOOTH | {f"{event}_rate": 0.008})
        followed = by_continuity(scene.maps).truth.without_undetected()
        # A second top stops being an eddy some days before it is gone.
        scores = evalkit.score(scene.truth, followed, event_tolerance_frames=5)
        assert not scores[f"{event}_precision"] < 1
        graph = scene.truth.graph
        count = np.count_nonzero(
            (graph.parent_count if event == "merge" else graph.child_count) > 1
        )
        found, true = found + count * np.nan_to_num(scores[f"{event}_recall"]), true + count
    assert true >= 6 and found >= 0.75 * true


def test_flat_tops_of_packed_maps_are_followed(tmp_path):
    scene = generate("genealogy", **SMOOTH | {"steps": 20})
    packing = {"sla": {"dtype": "int16", "scale_factor": 0.005, "_FillValue": -999}}
    scene.field[["sla"]].to_netcdf(tmp_path / "packed.nc", encoding=packing)
    followed = generate(truth=str(tmp_path / "packed.nc"), observe="points").truth
    scores = evalkit.score(scene.truth, followed, match="position")
    assert scores["association_error"] == 0 and scores["detection_recall"] > 0.95


def test_weekly_maps_are_refused(tmp_path):
    generate("atlas", **SMALL | {"steps": 35, "keep_every_steps": 7}).field.to_netcdf(
        tmp_path / "w.nc"
    )
    with pytest.raises(InputError, match=r"w\.nc.*too far apart in time.*7 days"):
        generate(truth=str(tmp_path / "w.nc"))


def test_a_pattern_of_files_is_one_series(maps_file, tmp_path):
    with xr.open_dataset(maps_file) as whole:
        for k in range(3):
            whole.isel(time=slice(4 * k, 4 * k + 4)).to_netcdf(tmp_path / f"part{k}.nc")
    one, several = (generate(truth=str(path)) for path in (maps_file, tmp_path / "part*.nc"))
    assert len(one.truth.graph) > 50 and np.array_equal(one.truth.links, several.truth.links)
    with pytest.raises(InputError, match="no file matches"):
        generate(truth=str(tmp_path / "other*.nc"))


def test_thinning_noise_deletion_and_satellites_apply_to_the_maps(maps_file):
    def scene(**keys):
        return generate(truth=str(maps_file), **keys)

    plain, thin = scene(), scene(keep_every_steps=3)
    assert plain.detections.provenance["detector"] == "contour"
    assert np.diff(thin.maps.time).tolist() == [3, 3, 3]
    assert np.array_equal(thin.truth.detections.frames.time, thin.maps.time)
    assert np.std(scene(field_noise_m=0.01).maps.frame(2) - plain.maps.frame(2)) == pytest.approx(
        0.01, rel=0.3
    )
    assert len(scene(deletion_probability=0.5).detections) == pytest.approx(
        len(plain.detections) / 2, rel=0.25
    )
    mapped = scene(satellites=4).maps.frame(6).ravel()
    assert 0.6 < np.corrcoef(mapped, plain.maps.frame(6).ravel())[0, 1] < 0.99
    with pytest.raises(InputError, match=r'position_noise_km has no effect.*observe = "points"'):
        scene(position_noise_km=5)


def test_the_contours_of_its_maps_are_its_eddies(maps_file):
    scene = generate(truth=str(maps_file))
    state = match_states(scene.truth, trackers.get("lnn").link(scene.detections), None, None).state
    assert sorted(state) == np.flatnonzero(scene.truth.detected).tolist()


def test_a_spec_compares_detectors_on_a_users_maps(maps_file, tmp_path):
    (tmp_path / "spec.toml").write_text(
        f"trackers = ['meta']\nreplicates = 1\nmetrics = ['detection_recall']\n"
        f"[scenario]\ntruth = '{maps_file}'\n[sweep]\ndetector = ['contour', 'watershed']"
    )
    summary = experiments.run(tmp_path / "spec.toml", tmp_path / "out", workers=1).summary
    recall = summary[summary.metric == "detection_recall"].set_index("detector").value
    assert recall["watershed"] < recall["contour"]


@pytest.mark.slow
def test_the_mediterranean(real_data):
    scene = generate(truth=str(Path(real_data, "dt_med_allsat_phy_l4_2005T2.nc")))
    truth = scene.truth.without_undetected()
    assert 0.05 < 100 * np.mean(truth.graph.parent_count > 1) < 0.4
    error = {
        name: evalkit.score(scene.truth, trackers.get(name).link(scene.detections))["link_error"]
        for name in ("meta", "obs", "lnn")
    }
    assert error == pytest.approx({"meta": 0.009, "obs": 0.055, "lnn": 0.232}, rel=0.1)
