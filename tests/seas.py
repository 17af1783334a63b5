"""Small maps of Gaussian eddies, drawn without the project's own code."""

import numpy as np
import xarray as xr

EDDIES = [(-6.1, 31.2, 0.2, 90), (0.05, 36.3, -0.15, 80), (6.6, 31.7, 0.25, 100)]


def height(lon, lat, eddies):
    total = np.zeros(np.broadcast(lon, lat).shape)
    for x, y, amplitude, radius in eddies:
        a, b, turn = np.radians(lat), np.radians(y), np.radians(lon - x)
        half = np.sin((a - b) / 2) ** 2 + np.cos(a) * np.cos(b) * np.sin(turn / 2) ** 2
        total += amplitude * np.exp(-((2 * 6371 * np.arcsin(np.sqrt(half)) / radius) ** 2))
    return total


def sea(eddies=EDDIES, region=(-10, 10, 27, 41), pixel=0.25, days=3, drift_deg=-0.1):
    lon, lat = (np.arange(a + pixel / 2, b, pixel) for a, b in (region[:2], region[2:]))
    maps = [height(lon - drift_deg * day, lat[:, None], eddies) for day in range(days)]
    time = ("time", np.arange(days, dtype=float), {"units": "days since 2005-04-01"})
    return xr.Dataset(
        {"sla": (("time", "lat", "lon"), maps, {"units": "m"})},
        {"time": time, "lat": lat, "lon": lon},
    )
