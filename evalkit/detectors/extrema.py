"""Feature points in the manner of Hodges (1999), section 5: the extrema beyond a threshold."""

from typing import ClassVar

import numpy as np
from pydantic import Field

from evalkit.detectors.base import Detector
from evalkit.detectors.measures import Highs
from evalkit.errors import note
from evalkit.maps import SPINS, Maps, Quantity
from evalkit.maps.geostrophy import derivatives
from evalkit.maps.grid import Grid
from evalkit.maps.peaks import find_peaks
from evalkit.numerics.arrays import Floats

# The cap on the radius that is inferred from a peak's curvature.
_MAX_RADIUS_KM = 1000
# By the maps' quantity: in metres for sea level, per second for vorticity, and else a pure number.
_DEFAULT_THRESHOLDS = {"anomaly": 0.03, "topography": 0.03, "vorticity": 3e-5, "rossby_number": 0.3}
# For vorticity that stays below its default threshold, the new one is this share of its peak.
_SHARE_OF_WEAK_VORTICITY = 0.25  # above the ring of opposite sign round a Gaussian eddy


class Extrema(Detector):
    """Extrema of any variable, placed finer than a pixel (Hodges 1999)."""

    name: ClassVar[str] = "extrema"
    needs_sea_level: ClassVar[bool] = False
    limit_keys: ClassVar[tuple[str, ...]] = ("threshold",)

    threshold: float | None = Field(
        default=None,
        ge=0,
        description="The least distance of an extremum from zero, in the variable's units. Unset: "
        "0.03 m for sea level, 3e-5 per second for vorticity (less if it is weak), 0.3 for "
        "vorticity over f, else the map's deviation.",
    )

    def suited_to(self, quantity: Quantity) -> "Extrema":
        """Returns this detector with the default threshold for `quantity`, if it has none."""
        if self.threshold is not None:
            return self
        return self.model_copy(update={"threshold": _DEFAULT_THRESHOLDS.get(quantity)})

    def _suited_to_maps(self, maps: Maps) -> Detector:
        """Also lower the default threshold for vorticity, if the first full map is below it."""
        suited = self.suited_to(maps.quantity)
        if self.threshold is not None or maps.quantity not in SPINS:
            return suited
        peaks = (float(np.fmax.reduce(np.abs(values), axis=None, initial=0)) for values in maps)
        largest = next(filter(None, peaks), 0.0)
        if not 0 < largest < _DEFAULT_THRESHOLDS[maps.quantity]:
            return suited
        lower = float(f"{largest * _SHARE_OF_WEAK_VORTICITY:.2g}")
        note(
            f"{maps.name} reaches only {largest:.2g}, below the threshold for storms, "
            f"{suited.threshold:g}. Took threshold={lower:g}."
        )
        return self.model_copy(update={"threshold": lower})

    def _fixed_threshold(self) -> float:
        """Return how far from zero an eddy must reach, or 0 if the threshold is unset."""
        return self.threshold or 0.0

    def highs(self, values: Floats, grid: Grid) -> Highs:
        """Returns an eddy for each peak above the threshold in the map `values` on `grid`.

        Peaks beside land or the map's edge are left out. The amplitude is measured from zero.
        `Detector` calls this on the map upright and then upside down, to find both polarities.
        """
        floor = self.threshold
        if floor is None:
            floor = float(np.nanstd(values)) if np.isfinite(values).any() else 0.0
        peaks = find_peaks(values, grid, float(floor))
        pixel = peaks.pixel[peaks.enclosed]
        row, column = peaks.row[peaks.enclosed], peaks.column[peaks.enclosed]
        top = values.ravel()[pixel]
        x, y, xx, yy, xy = derivatives(values, grid).reshape(5, -1)[:, pixel]
        width_km, height_km, area_km2 = (size.ravel()[pixel] for size in grid.sizes_km)

        # The summit of the quadric through the nine pixels. A broad top keeps its centroid.
        determinant = xx * yy - xy**2
        domed = (determinant > 0) & ~peaks.is_broad(grid)[peaks.enclosed]
        row, column = np.where(domed, np.divmod(pixel, grid.shape[1]), (row, column))
        determinant = np.where(domed, determinant, np.inf)
        east_km = np.clip((xy * y - yy * x) / determinant, -width_km, width_km)
        north_km = np.clip((xy * x - xx * y) / determinant, -height_km, height_km)
        amplitude = top + np.maximum(x * east_km + y * north_km, 0) / 2

        # The method has no outline. This is the radius of the Gaussian with the same curvature.
        curvature = np.maximum(-(xx + yy), 4 * amplitude / _MAX_RADIUS_KM**2)
        radius_km = np.sqrt(np.maximum(4 * amplitude / curvature, area_km2 / np.pi))
        return Highs(
            row + north_km / height_km, column + east_km / width_km, amplitude, radius_km, None
        )
