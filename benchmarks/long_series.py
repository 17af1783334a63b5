"""Years of global maps, and an atlas of ten million rows."""

import os
import shutil
import tempfile
import threading
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

import netCDF4
import numpy as np
import xarray as xr

from benchmarks.measuring import heading, require, row, target_text
from benchmarks.peers import global_map
from benchmarks.processes import RELEASE, both_versions, evalkit
from evalkit.numerics.arrays import Array, Floats

_DAYS, _PIXELS_A_DAY, _CYCLE_DAYS = 365, 0.15, 90
_PERIOD_DAYS, _PIXELS_TO_OTHER_OCEAN = 5 * _CYCLE_DAYS, 700
_PACKED = {"dtype": "int32", "scale_factor": 1e-4, "_FillValue": -(2**31) + 1}
_FIRST_DATE = np.datetime64("1993-01-01")
_DISK_BYTES_A_DAY = 4_000_000
_ATLAS_ROWS, _TRACK_ROWS, _VERTICES, _ROWS_IN_A_CHUNK = 10_000_000, 25, 50, 400_000
_REGION = (-30, 10, -45, -25)


def _made_up_maps(days: int) -> Iterator[xr.DataArray]:
    """Yield a global map for each day. They repeat after `_PERIOD_DAYS`, with no jump.

    The real map's eddies drift west, and fade into those of another ocean and back. Each of the two
    sets returns to its starting place on a day when it has faded out.
    """
    adt = global_map()
    smooth = adt.fillna(adt.mean("longitude").fillna(0)).rolling(
        longitude=41, latitude=41, center=True, min_periods=1
    )
    mean = smooth.mean().transpose(*adt.dims).where(adt.notnull())
    eddies, axis = (adt - mean).fillna(0).values, adt.get_axis_num("longitude")

    def moved_west(pixels: float) -> Floats:
        whole, share = divmod(pixels, 1)
        before, after = (np.roll(eddies, -int(whole) - k, axis) for k in (0, 1))
        return (1 - share) * before + share * after

    for day in range(days):
        phase, quarter = 2 * np.pi * day / _CYCLE_DAYS, _CYCLE_DAYS / 4
        own = moved_west(_PIXELS_A_DAY * ((day + quarter) % _PERIOD_DAYS - quarter))
        other = moved_west(_PIXELS_A_DAY * (day % _PERIOD_DAYS) - _PIXELS_TO_OTHER_OCEAN)
        level = mean.values + np.cos(phase) * own + np.sin(phase) * other
        yield adt.copy(data=level).assign_coords(time=adt.time + np.timedelta64(day, "D"))


def _write_maps(folder: str, days: int) -> list[str]:
    """Write a file for each day of the made-up series, and return their names."""
    for day, adt in enumerate(_made_up_maps(days)):
        adt.to_netcdf(f"{folder}/{day}.nc", encoding={"adt": _PACKED})
    return [f"{day}.nc" for day in range(days)]


def _write_repeating_maps(folder: Path, dates: Array) -> None:
    """Write a file for each date, which only its name gives. Later periods are hard links."""
    paths = [folder / f"adt_{date}.nc" for date in dates]
    for path, adt in zip(paths, _made_up_maps(_PERIOD_DAYS), strict=False):
        adt.isel(time=0, drop=True).to_netcdf(path, encoding={"adt": _PACKED})
    for day in range(_PERIOD_DAYS, len(paths)):
        paths[day].hardlink_to(paths[day % _PERIOD_DAYS])


def _gigabytes(*amounts: float) -> list[str]:
    return [f"{amount:.2f} GB" for amount in amounts]


def _time_tracking(folder: str, files: list[str], **environment: str) -> list[str]:
    """Run `evalkit track` on files in a folder, and return its rows, time, memory and file size."""
    out = Path(folder, "t.nc")
    evalkit(folder, "track", *files[:3], "--out", out.name, **environment)  # which compiles
    seconds, memory = evalkit(folder, "track", *files, "--out", out.name, **environment)
    with xr.open_dataset(out) as made:
        rows = made.sizes["obs"]
    return [f"{rows:,}", f"{seconds:.0f} s", *_gigabytes(memory, out.stat().st_size / 1e9)]


def year() -> None:
    """Print the time and memory of `evalkit track` on a year of global maps, beside the release."""
    heading("`evalkit track` on global 1/4° maps", "rows", "time", "memory", "file")
    with both_versions() as (ours, release), tempfile.TemporaryDirectory() as folder:
        files = _write_maps(folder, _DAYS)
        row(f"{_DAYS} days", *_time_tracking(folder, files, PYTHONPATH=ours))
        row(f"the same, release {RELEASE}", *_time_tracking(folder, files, PYTHONPATH=release))


def years() -> None:
    """Print the time and memory of `evalkit track` on one and on four years of global maps."""
    heading("`evalkit track` on global 1/4° maps", "rows", "time", "memory", "file")
    with tempfile.TemporaryDirectory() as folder:
        files = _write_maps(folder, 4 * _DAYS)
        for days in (_DAYS, 4 * _DAYS):
            row(f"{days:,} days", *_time_tracking(folder, files[:days]))


def decades() -> None:
    """Print the time, memory and disk of `evalkit track` on 30 years of global maps.

    The variable `EVALKIT_BENCHMARK_YEARS` gives another length, such as 0.5 for a trial. Every map
    is read and searched, but equal maps share the file in which their eddies await a restart. So a
    real series needs more disk, by about the size of the output.
    """
    days = round(365.25 * float(os.environ.get("EVALKIT_BENCHMARK_YEARS", 30)))
    dates = _FIRST_DATE + np.arange(days)
    heading("`evalkit track` on global 1/4° maps", "rows", "time", "memory", "file", "disk")
    with tempfile.TemporaryDirectory() as folder:
        maps, out = Path(folder, "maps"), Path(folder, "t.nc")
        if shutil.disk_usage(folder).free < (needed := _DISK_BYTES_A_DAY * days):
            raise SystemExit(f"{folder} needs {needed / 1e9:.0f} GB. Set TMPDIR to another disk.")
        with _watching_disk(folder) as used_bytes:
            maps.mkdir()
            _write_repeating_maps(maps, dates)
            first_maps = map(str, sorted(maps.iterdir())[:3])
            evalkit(folder, "track", *first_maps, "--out", out.name)  # which compiles
            seconds, memory = evalkit(folder, "track", maps.name, "--out", out.name)
        with netCDF4.Dataset(out) as made:
            made.set_auto_maskandscale(False)
            sizes = _gigabytes(memory, out.stat().st_size / 1e9, max(used_bytes) / 1e9)
            row(f"{days:,} days", f"{made['id'].size:,}", f"{seconds:,.0f} s", *sizes)
            print(f"\n{_check_tracks(made, dates)}")


@contextmanager
def _watching_disk(folder: str) -> Iterator[list[int]]:
    """Yield a list that gains, each second, how much fuller the folder's disk has become."""
    used_bytes, before, done = [0], shutil.disk_usage(folder).used, threading.Event()

    def watch() -> None:
        while not done.wait(1):
            used_bytes.append(shutil.disk_usage(folder).used - before)

    threading.Thread(target=watch, daemon=True).start()
    try:
        yield used_bytes
    finally:
        done.set()


def _check_tracks(file: netCDF4.Dataset, dates: Array) -> str:
    """Stop unless a file holds sound tracks of the repeating maps, and return its figures."""
    time, row_count, link_count = file["time"], file["id"].size, file["link_child"].size
    first_day = netCDF4.date2num(dates[0].astype("M8[s]").item(), time.units, time.calendar)
    rows_by_day, vertex_count = np.zeros(len(dates), np.int64), 0
    for first in range(0, row_count, _ROWS_IN_A_CHUNK):
        rows = slice(first, first + _ROWS_IN_A_CHUNK)
        day = time[rows] - first_day
        require(bool(np.isin(day, np.arange(len(dates))).all()), "some rows have no map's date")
        rows_by_day += np.bincount(day.astype(int), minlength=len(dates))
        vertex_count += int(file["contour_size"][rows].sum())
    least, most = rows_by_day.min(), rows_by_day.max()
    figures = f"{least:,} to {most:,} rows a day, and {link_count / row_count:.3f} links a row"
    require(least > most / 2 and 0.8 < link_count / row_count < 1, f"there are {figures}")
    repeats = np.array_equal(rows_by_day[_PERIOD_DAYS:], rows_by_day[:-_PERIOD_DAYS])
    require(repeats, "equal maps have unequal numbers of eddies")
    require(vertex_count == file["contour_x"].size, "the contours do not fit the rows")
    apart_deg = file["contour_y"][vertex_count - 1] - file["lat"][row_count - 1]
    require(abs(apart_deg) < 10, "the last contour is not near its centre")
    return f"Every day is there, with {figures}."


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
