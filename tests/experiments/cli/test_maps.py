import json
from importlib.metadata import version
from pathlib import Path

import pandas as pd
import pytest
import xarray as xr

import evalkit
import experiments
from tests.browser import opened
from tests.seas import sea


def test_generate_detect_track_and_score(cli):
    field = ("--set", "observe=field", "--set", "steps=8")
    assert cli("generate", "genealogy", "--out", ".", *field).code == 0
    assert cli("detect", "field.nc", "--out", "found.csv", "--detector", "watershed").code == 0
    assert len(pd.read_csv("found.csv")) == len(pd.read_csv("detections.csv"))
    assert (
        cli("track", "field.nc", "--out", "t.csv", "--tracker", "obs", "--detector", "hybrid").code
        == 0
    )
    scored = cli("score", "truth.csv", "t.csv")
    assert "by position" in scored.err
    assert "detection_recall" in scored.out


def test_settings_reach_the_detector(cli):
    sea().to_netcdf("sea.nc")
    for key in ("min_amplitude_m", "detector.min_amplitude_m"):
        cli("track", "sea.nc", "--out", "t.csv", "--set", f"{key}=0.2", "--set", "max_gap_days=1")
        assert len(pd.read_csv("t.csv")) == 3


def test_contour_is_the_default_unless_a_key_is_watersheds_alone(cli):
    maps = sea()
    maps.assign(adt=maps.sla).to_netcdf("sea.nc")
    for command in ("detect", "track"):
        for setting, detector, variable in (
            ("min_amplitude_m=0.02", "contour", "adt"),
            ("threshold_m=0.02", "watershed", "sla"),
            ("detector.threshold_m=0.02", "watershed", "sla"),
        ):
            done = cli(command, "sea.nc", "--out", "out.nc", "--set", setting)
            made_by = evalkit.read_detections("out.nc").provenance
            assert (made_by["detector"], made_by["input_variable"]) == (detector, variable)
            assert ("Using the detector watershed" in done.err) == (detector == "watershed")


@pytest.mark.parametrize("format", ["netcdf", "meta", "cf-trajectory"])
def test_netcdf_output_records_how_it_was_made(cli, format):
    Path("private").mkdir()
    sea().to_netcdf("private/sea.nc")
    cli("detect", "private/sea.nc", "--out", "eddies.nc", "--set", "high_pass_km=700")
    cli("track", "eddies.nc", "--out", "tracks.nc", "--tracker", "lnn", "--set", "gate_km=90")
    cli("convert", "tracks.nc", "out.nc", "--format", format)
    said = xr.load_dataset("out.nc").attrs
    assert said["source"] == f"eddy-evalkit {version('eddy-evalkit')}"
    assert (said["input_files"], said["input_variable"]) == ('["sea.nc"]', "sla")
    assert (said["filter"], said["detector"]) == ("Gaussian high-pass at 700 km", "contour")
    assert json.loads(said["detector_settings"])["step_m"] == 0.002
    assert (said["tracker"], json.loads(said["tracker_settings"])["gate_km"]) == ("lnn", 90)


def test_the_ionian_sea_has_both_polarities(cli, real_data):
    maps = real_data / "jan2024_ionian_sea_duacs.nc"
    for options in ([], ["--variable", "sla"], ["--variable", "ugos"]):
        cli("detect", maps, "--out", "eddies.csv", *options)
        counts = pd.read_csv("eddies.csv").polarity.value_counts()
        assert min(counts[1], counts[-1]) > 0.4 * counts.sum() > 400
    assert "lies about 0.1" in cli("detect", maps, "--out", "e.csv", "--detector", "watershed").err


def test_the_mediterranean_needs_no_option(cli, real_data):
    done = cli("track", real_data / "dt_med_allsat_phy_l4_2005T2.nc", "--out", "tracks.csv")
    assert "absolute topography" in done.err
    tracks = evalkit.read_tracks("tracks.csv")
    assert len(tracks.detections.frames) == 91
    assert len(tracks.graph) > 0.8 * len(tracks)


@pytest.mark.slow
def test_detectors_and_noise_are_swept_and_shown(tmp_path):
    spec = {
        "trackers": ["obs"],
        "metrics": ["detection_precision", "detector_loss", "tracker_loss"],
        "scenario": {"preset": "genealogy", "observe": "field", "steps": 8, "pixel_km": 35},
        "sweep": {"field_noise_m": [0, 0.04], "detector": ["watershed", "extrema"]},
    }
    outcome = experiments.run(spec, tmp_path, replicates=2, workers=1)
    precision = outcome.summary.query("metric == 'detection_precision'")
    precision = precision.pivot(index="field_noise_m", columns="detector", values="value")
    assert precision.loc[0].min() > 0.95
    assert precision.loc[0.04, "extrema"] < precision.loc[0.04, "watershed"] < 0.7
    with opened(outcome.report, 390) as page:
        assert page.locator(".player .events button").count() == 2
        assert "Who lost the links" in page.inner_text("body")


def test_a_detector_without_maps_is_refused(tmp_path):
    with pytest.raises(evalkit.InputError, match="a detector needs maps"):
        experiments.run({"detector": "hybrid"}, tmp_path)
