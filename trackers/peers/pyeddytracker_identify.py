"""A script for py-eddy-tracker's own Python: from `maps.nc` to a file for each day and polarity."""

import json
import logging
import sys
from datetime import datetime, timedelta
from pathlib import Path
from typing import Any

from netCDF4 import Dataset

_EPOCH = datetime(1950, 1, 1)
_MIN_PIXELS, _MAX_PIXELS = 5, 2000


def identify(settings: dict[str, Any]) -> None:
    """Filter each map of `maps.nc`, in the working folder, and write the eddies found in it.

    `settings` are those of `PyEddyTrackerOnMaps`, with `first_day`, the first map's date in days.
    """
    from py_eddy_tracker.dataset.grid import RegularGridDataset

    logging.getLogger("pet").setLevel("ERROR")
    with Dataset("maps.nc") as maps:
        frames = len(maps.dimensions["time"])
    for frame in range(frames):
        date = _EPOCH + timedelta(settings["first_day"] + frame)
        grid = RegularGridDataset(
            "maps.nc", "lon", "lat", centered=True, indexs={"time": frame}, nan_masking=True
        )
        grid.bessel_high_filter("height", settings["high_pass_km"])
        by_polarity = grid.eddy_identification(
            "height",
            "u",
            "v",
            date,
            settings["step_m"],
            shape_error=100 * settings["max_shape_error"],
            pixel_limit=(_MIN_PIXELS, _MAX_PIXELS),
        )
        for name, eddies in zip(("Anticyclonic", "Cyclonic"), by_polarity, strict=True):
            Path(name).mkdir(exist_ok=True)
            with Dataset(Path(name, f"{name}_{date:%Y%m%d}.nc"), "w") as file:
                eddies.to_netcdf(file)


if __name__ == "__main__":
    identify(json.loads(sys.argv[1]))
