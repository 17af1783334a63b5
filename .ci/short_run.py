"""A short run, in the current folder, that touches each library that the package depends on.

Its trackers and its detector are those with the least to compile.
"""

import subprocess
import sys
from pathlib import Path

import distributed
import pandas as pd
import xarray as xr

import evalkit
import generators.strategies  # with Hypothesis
from evalkit.cache import KERNELS
from experiments.cli import main

SPEC = """
replicates = 3
trackers = ["lnn", "dbs"]
scenario = { preset = "yi2017", steps = 6 }
"""
TRACK = ("--tracker", "lnn", "--detector", "extrema")


def command(*arguments: str) -> None:
    """Run `evalkit` in this process, and stop if it fails."""
    print("evalkit", *arguments, flush=True)
    try:
        main(list(arguments))
    except SystemExit as stop:
        if stop.code:
            raise


def assert_same(*names: str) -> None:
    """Check that the files have the same bytes."""
    assert len({Path(name).read_bytes() for name in names}) == 1, f"{names} differ"


def cached_kernels() -> dict[str, int]:
    """Return each cached kernel's file number, which changes if it is written again."""
    return {path.name: status.st_ino for path, status in KERNELS.files().items()}


def run_experiment() -> None:
    """Run an experiment with its report, on two workers."""
    Path("spec.toml").write_text(SPEC)
    command("run", "spec.toml", "--out", "local", "--workers", "2")
    assert "<img" in Path("local/report.html").read_text(encoding="utf-8")


def track_maps() -> None:
    """Track the same maps as NetCDF and as Zarr, and check that no kernel is compiled twice."""
    generators.generate("atlas", region_deg=(60, 66, -42, -38), steps=4).field.to_netcdf("maps.nc")
    xr.load_dataset("maps.nc").drop_encoding().to_zarr("maps.zarr")
    command("track", "maps.nc", "--out", "netcdf.csv", *TRACK)
    command("convert", "netcdf.csv", "tracks.nc")
    assert len(evalkit.read_tracks("tracks.nc").graph) > 0

    before = cached_kernels()
    in_new_process = [sys.executable, "-m", "evalkit", "track", "maps.zarr", "--out", "zarr.csv"]
    subprocess.run([*in_new_process, *TRACK], check=True)
    assert_same("netcdf.csv", "zarr.csv")
    assert before and cached_kernels() == before, "the cache of kernels did not serve"


def read_tables() -> None:
    """Write and read a table as Parquet and as a spreadsheet."""
    table = pd.DataFrame({"time": [0, 1], "x_km": [0.5, 5.5], "y_km": [0.5, 0.5]})
    table.to_parquet("table.parquet")
    table.to_excel("table.xlsx", index=False)
    assert pd.read_parquet("table.parquet").equals(table)
    assert pd.read_excel("table.xlsx").equals(table)


def use_cluster() -> None:
    """Repeat the experiment and the tracking on a Dask cluster on loopback."""
    with distributed.LocalCluster(
        n_workers=1, threads_per_worker=1, host="127.0.0.1", dashboard_address="127.0.0.1:0"
    ) as cluster:
        scheduler = "--scheduler", cluster.scheduler_address
        command("run", "spec.toml", "--out", "remote", "--workers", "1", *scheduler)
        command("track", "maps.nc", "--out", "remote.csv", *TRACK, *scheduler)
    assert_same("local/summary.csv", "remote/summary.csv")
    assert_same("netcdf.csv", "remote.csv")
    assert issubclass(distributed.client.ClosedClientError, Exception)  # for a lost scheduler


if __name__ == "__main__":
    run_experiment()
    track_maps()
    read_tables()
    use_cluster()
