"""Years of global maps, and an atlas of ten million rows."""

import tempfile
from pathlib import Path

import netCDF4
import numpy as np
import xarray as xr

from benchmarks.measuring import heading, require, row, target_text
from benchmarks.peers import global_map
from benchmarks.processes import evalkit

_DAYS, _PIXELS_A_DAY, _CYCLE_DAYS = 365, 0.15, 90
_ATLAS_ROWS, _TRACK_ROWS, _VERTICES, _ROWS_IN_A_CHUNK = 10_000_000, 25, 50, 400_000
_REGION = (-30, 10, -45, -25)


def _write_maps(folder: str, days: int) -> list[str]:
    """Write a file for each day of a made-up global series, and return their names.

    The real map's eddies drift west, and fade into those of another ocean and back.
    """
    adt = global_map()
    smooth = adt.fillna(adt.mean("longitude").fillna(0)).rolling(
        longitude=41, latitude=41, center=True, min_periods=1
    )
    mean = smooth.mean().transpose(*adt.dims)
    eddies = (adt - mean).fillna(0)
    packed = {"dtype": "int32", "scale_factor": 1e-4, "_FillValue": -(2**31) + 1}
    for day in range(days):
        (whole, share), phase = divmod(_PIXELS_A_DAY * day, 1), 2 * np.pi * day / _CYCLE_DAYS
        mixed = np.cos(phase) * eddies + np.sin(phase) * eddies.roll(longitude=700)
        before, after = (mixed.roll(longitude=-int(whole) - k) for k in (0, 1))
        level = (mean + (1 - share) * before + share * after).where(adt.notnull())
        moved = adt.copy(data=level.values).assign_coords(time=adt.time + np.timedelta64(day, "D"))
        moved.to_netcdf(f"{folder}/{day}.nc", encoding={"adt": packed})
    return [f"{day}.nc" for day in range(days)]


def years(lengths: tuple[int, ...] = (1, 4)) -> None:
    """Print the time and memory of `evalkit track` on so many years of global maps."""
    heading("`evalkit track` on global 1/4° maps", "rows", "time", "memory", "file", "target")
    with tempfile.TemporaryDirectory() as folder:
        files, out, first = _write_maps(folder, _DAYS * max(lengths)), Path(folder, "t.nc"), 0.0
        evalkit(folder, "track", *files[:3], "--out", out.name)  # which compiles
        for length in lengths:
            seconds, memory = evalkit(folder, "track", *files[: _DAYS * length], "--out", out.name)
            with xr.open_dataset(out) as made:
                rows = made.sizes["obs"]
            first = first or memory
            target = target_text("1.2× the memory", memory <= 1.2 * first)
            if length == 1:
                target = target_text("120 s, 1 GB", seconds <= 120 and memory < 1)
            sizes = (f"{gigabytes:.2f} GB" for gigabytes in (memory, out.stat().st_size / 1e9))
            row(f"{_DAYS * length:,} days", f"{rows:,}", f"{seconds:.0f} s", *sizes, target)


def year() -> None:
    """Print the time and memory of `evalkit track` on one year of global maps."""
    years((1,))


def _write_atlas(path: Path) -> int:
    """Write a made-up atlas, packed as META is, and return its number of rows in `_REGION`."""
    random, inside = np.random.default_rng(0), 0
    with netCDF4.Dataset(path, "w") as file:
        file.setncatts({"title": "Anticyclonic", "rotation_type": 1})
        file.createDimension("obs", _ATLAS_ROWS)
        file.createDimension("NbSample", _VERTICES)
        for first in range(0, _ATLAS_ROWS, _ROWS_IN_A_CHUNK):
            track, age = np.divmod(first + np.arange(_ROWS_IN_A_CHUNK), _TRACK_ROWS)
            born = random.uniform((0, -65), (360, 65), (_ROWS_IN_A_CHUNK // _TRACK_ROWS, 2))
            lon, lat = (born[track - track[0]] - np.outer(age, (0.03, 0))).astype("f4").T
            radius, angle = random.uniform(0.3, 1, len(age)), np.linspace(0, 2 * np.pi, _VERTICES)
            columns = {
                "time": ((16_000 + track // 130 + age).astype("u4"), "days since 1950-01-01"),
                "longitude": (lon, "degrees_east"),
                "latitude": (lat, "degrees_north"),
                "track": (track.astype("u4"), ""),
                "amplitude": ((radius / 10).astype("f4"), "m"),
            }
            for kind, size in (("effective", radius), ("speed", 0.7 * radius)):
                columns[f"{kind}_radius"] = (1e5 * size).astype("f4"), "m"
                for axis, centre, wave in (
                    ("longitude", lon - 180, np.cos),
                    ("latitude", lat, np.sin),
                ):
                    ring = centre[:, None] + size[:, None] * wave(angle)
                    columns[f"{kind}_contour_{axis}"] = np.rint(100 * ring).astype("i2"), "degrees"
            for name, (values, units) in columns.items():
                if first == 0:
                    axes = ("obs", "NbSample")[: values.ndim]
                    made = file.createVariable(
                        name, values.dtype, axes, zlib=True, complevel=1, chunksizes=values.shape
                    )
                    made.set_auto_maskandscale(False)
                    made.units = units
                    if values.ndim == 2:
                        made.scale_factor, made.add_offset = 0.01, 180.0 * ("longitude" in name)
                file[name][first : first + len(values)] = values
            west, east, south, north = _REGION
            across = (lon.astype(float) - west) % 360 <= east - west
            inside += int(np.sum(across & (south <= lat) & (lat <= north)))
    return inside


def atlas() -> None:
    """Print the time and memory of cutting one region out of a large atlas."""
    heading("`evalkit convert`, an atlas of 10 million rows", "rows", "time", "memory", "target")
    with tempfile.TemporaryDirectory() as folder:
        inside = _write_atlas(Path(folder, "atlas.nc"))
        region = f"--region={','.join(map(str, _REGION))}"
        seconds, memory = evalkit(folder, "convert", "atlas.nc", "region.nc", region)
        with xr.open_dataset(Path(folder, "region.nc")) as made:
            require(made.sizes["obs"] == inside, f"{made.sizes['obs']:,} rows for {inside:,}")
        target = target_text("30 s, 1 GB", seconds <= 30 and memory < 1)
        row("one region", f"{inside:,}", f"{seconds:.0f} s", f"{memory:.2f} GB", target)
