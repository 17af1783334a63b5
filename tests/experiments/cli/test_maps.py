import pandas as pd
import pytest

import evalkit
import experiments
from tests.browser import opened
from tests.seas import sea


def test_generate_detect_track_and_score(cli):
    field = ("--set", "observe=field", "--set", "steps=8")
    assert cli("generate", "genealogy", "--out", ".", *field).code == 0
    assert cli("detect", "field.nc", "--out", "found.csv").code == 0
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


def test_the_mediterranean_needs_no_option(cli, real_data):
    done = cli("track", real_data / "dt_med_allsat_phy_l4_2005T2.nc", "--out", "tracks.csv")
    assert "absolute topography" in done.err
    tracks = evalkit.read_tracks("tracks.csv")
    assert len(tracks.detections.frames) == 91
    assert len(tracks.graph) > 0.8 * len(tracks)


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
        assert page.locator("img[src^='data:image/gif']").count() == 2
        assert "Who lost the links" in page.inner_text("body")


def test_a_detector_without_maps_is_refused(tmp_path):
    with pytest.raises(evalkit.InputError, match="a detector needs maps"):
        experiments.run({"detector": "hybrid"}, tmp_path)
