import csv

import numpy as np
import pandas as pd
import pytest

import evalkit
import generators
from evalkit import Contours, Detections, InputError
from tests.sketches import eddies, link_set


@pytest.mark.parametrize("suffix", [".csv", ".nc"])
@pytest.mark.parametrize("preset", ["genealogy", "faghmous2013"])
def test_a_scene_comes_back_whole(tmp_path, preset, suffix):
    scene = generators.generate(preset, steps=20, deletion_probability=0.1, clutter_rate=0.1)
    path = tmp_path / f"truth{suffix}"
    evalkit.write_tracks(scene.truth, path)
    back = evalkit.read_tracks(path)
    pd.testing.assert_frame_equal(back.to_dataframe(), scene.truth.to_dataframe(), check_exact=True)
    assert link_set(back) == link_set(scene.truth)
    # Read as detections, a truth gives nothing away.
    pd.testing.assert_frame_equal(
        evalkit.read_detections(path).to_dataframe(), scene.detections.to_dataframe()
    )


@pytest.mark.parametrize("suffix", [".csv", ".nc"])
@pytest.mark.parametrize("calendar", ["proleptic_gregorian", "noleap", "360_day"])
def test_dates_and_text_come_back(tmp_path, suffix, calendar):
    text = ['=HYPERLINK("x")', "'@a", "Ägäis, 007\nb"]
    d = Detections([20_000, 20_059.25, 20_060], [1, 2, 3], [0, 0, 0], calendar=calendar)
    evalkit.write_detections(d.replace(extra={"a note/=": text}), tmp_path / f"d{suffix}")
    back = evalkit.read_detections(tmp_path / f"d{suffix}")
    assert (back.time.tolist(), back.calendar) == (d.time.tolist(), calendar)
    assert back.extra["a note/="].tolist() == text


def test_csv_holds_no_live_formula(tmp_path):
    d = eddies((0, -1, 0), extra={"=name": ["=1+1"], "b": ["@x"], "c": ["-2+3"]})
    evalkit.write_detections(d, tmp_path / "d.csv")
    heading, row = csv.reader((tmp_path / "d.csv").read_text().splitlines())
    assert (heading[4], row[2], row[4:]) == ("'=name", "-1.0", ["'=1+1", "'@x", "'-2+3"])


def test_netcdf_keeps_contours(tmp_path):
    outlines = [[(0, 0), (1, 0), (0, 1)], [(5, 5), (6, 5), (6, 6), (5, 6)]]
    d = eddies((1, 0, 0), (0, 5, 5), footprints=Contours.from_outlines(outlines))
    evalkit.write_detections(d, tmp_path / "d.nc")
    back = evalkit.read_detections(tmp_path / "d.nc").footprints
    assert (back.start.tolist(), back.x.tolist()) == ([0, 4, 7], [5, 6, 6, 5, 0, 1, 0])


@pytest.mark.parametrize("suffix", [".csv", ".nc"])
def test_no_rows_are_a_valid_file(tmp_path, suffix):
    evalkit.write_tracks(evalkit.Tracks(Detections([], [], []), []), tmp_path / f"t{suffix}")
    back = evalkit.read_tracks(tmp_path / f"t{suffix}")
    assert np.isnan(list(evalkit.score(back, back).values())).all()


def test_a_failed_write_leaves_the_earlier_file(tmp_path, monkeypatch):
    def half_written(table, path, **_):
        path.write_text("id,ti")
        raise OSError(28, "No space left on device")

    (tmp_path / "d.csv").write_text("earlier")
    monkeypatch.setattr(pd.DataFrame, "to_csv", half_written)
    with pytest.raises(OSError, match="No space"):
        evalkit.write_detections(eddies((0, 0, 0)), tmp_path / "d.csv")
    assert [path.read_text() for path in tmp_path.iterdir()] == ["earlier"]


def test_a_truncated_file_is_named(tmp_path):
    path = tmp_path / "cut.nc"
    evalkit.write_detections(generators.generate().detections, path)
    path.write_bytes(path.read_bytes()[:9000])
    with pytest.raises(InputError, match=r"cut\.nc: is damaged or truncated"):
        evalkit.read_detections(path)
