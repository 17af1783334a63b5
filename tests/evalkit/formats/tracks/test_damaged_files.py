"""Cut, shortened and garbled files are read or refused, and never end in a traceback."""

import gzip
from contextlib import suppress
from pathlib import Path

import numpy as np
import pytest
import xarray as xr
from hypothesis import given, settings
from hypothesis import strategies as st

import evalkit
import trackers
from evalkit import InputError
from generators import generate

TEXT = ["csv", "tempest", "track", "zipped", "stitchnodes"]
NETCDF = ["netcdf", "pixels", "meta", "py-eddy-tracker", "cf", "flat"]
WORDS = [b"", b"\n", b",", b'"', b"\0", b"\xff", b"nan", b"-1", b"1e999", b"9" * 30, b"start", b"|"]


@pytest.fixture(scope="module")
def files(tmp_path_factory):
    folder = tmp_path_factory.mktemp("whole")
    scene = generate("atlas", steps=3, region_deg=(60, 66, -44, -39))
    d = scene.detections
    merged = evalkit.Tracks(d, [*trackers.get("meta").link(d).links, (d.id[0], d.id[-1])])
    for name in ("csv", "tempest", "track", "netcdf", "meta", "py-eddy-tracker", "cf"):
        evalkit.write_tracks(merged, folder / name, name)
    in_pixels = scene.detected_by(trackers.detectors.get("watershed"))
    evalkit.write_tracks(trackers.get("obs").link(in_pixels), folder / "pixels", "netcdf")
    (folder / "zipped").write_bytes(gzip.compress((folder / "track").read_bytes(), mtime=0))
    (folder / "stitchnodes").write_text(
        "start 2 2001 1 1 0\n1 2 3.0 4.0 2001 1 1 0\n1 2 3.5 4.0 2001 1 1 6\n"
    )
    merged.to_dataframe().astype({"track_id": int}).to_xarray().to_netcdf(folder / "flat")
    return folder


def read_and_write(path):
    with suppress(InputError):
        tracks = evalkit.read_tracks(path)
        for name in ("netcdf", "meta"):
            evalkit.write_tracks(tracks, path.with_name("out"), name)


@pytest.mark.parametrize("name", TEXT)
@settings(max_examples=60)
@given(st.floats(0, 1), st.sampled_from([0, 1, 5, 40, 10**6]), st.sampled_from(WORDS))
def test_text(files, name, share, length, word):
    content = (files / name).read_bytes()
    at = int(share * len(content))
    (files / "damaged").write_bytes(content[:at] + word + content[at + length :])
    read_and_write(files / "damaged")


@pytest.mark.parametrize("name", NETCDF)
def test_netcdf_that_is_cut_short(files, name):
    content = Path(files / name).read_bytes()
    for share in (0.001, 0.3, 0.99):
        (files / "damaged").write_bytes(content[: int(share * len(content))])
        with pytest.raises(InputError):
            evalkit.read_tracks(files / "damaged")


@pytest.mark.parametrize("name", NETCDF)
@settings(max_examples=30)
@given(st.data())
def test_netcdf_that_is_edited(files, name, data):
    dataset = xr.load_dataset(files / name, decode_cf=False).drop_encoding()
    key = data.draw(st.sampled_from(sorted(dataset.variables)))
    variable = dataset[key].variable
    match data.draw(st.sampled_from(["drop", "shorten", "garble", "attribute", "text"])):
        case "drop":
            dataset = dataset.drop_vars(key)
        case "shorten":
            dataset = dataset.isel({variable.dims[-1]: slice(data.draw(st.integers(0, 3)))})
        case "garble":
            values = (
                np.zeros(variable.shape) if variable.dtype.kind in "OU" else variable.values * 1.0
            )
            values.flat[:2] = data.draw(st.sampled_from([np.nan, np.inf, -7, 1e12]))
            dataset[key] = variable.dims, values
            dataset[key].attrs = {k: v for k, v in variable.attrs.items() if k != "_FillValue"}
        case "attribute":
            owner = data.draw(st.sampled_from([dataset.attrs, dataset[key].attrs]))
            for attribute in sorted(set(owner) - {"_FillValue", "coordinates"})[
                :: data.draw(st.integers(1, 3))
            ]:
                owner[attribute] = data.draw(st.sampled_from(["?", 3, [1, 2]]))
        case "text":
            dataset[key] = variable.dims, np.full(variable.shape, "x")
    dataset.to_netcdf(files / "damaged")
    read_and_write(files / "damaged")
