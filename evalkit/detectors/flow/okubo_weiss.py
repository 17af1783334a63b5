"""The Okubo–Weiss detector: an eddy is a patch in which rotation outweighs strain."""

from typing import ClassVar, Literal

import numpy as np
from pydantic import Field

from evalkit.detectors.flow.base import FlowDetector, FlowEddies
from evalkit.detectors.flow.patches import find_patches
from evalkit.footprints.pixels import Pixels
from evalkit.maps.filters import local_mean
from evalkit.maps.flow import FineFlow, strain_and_spin
from evalkit.maps.geostrophy import NO_BALANCE_WITHIN_DEG
from evalkit.maps.grid import Grid
from evalkit.numerics.arrays import Array, Floats


class OkuboWeiss(FlowDetector):
    """A patch in which rotation outweighs strain (Isern-Fontanet et al. 2003)."""

    name: ClassVar[str] = "okubo_weiss"
    limit_keys: ClassVar[tuple[str, ...]] = (*FlowDetector.limit_keys, "core_sigmas")

    core_sigmas: float = Field(
        default=0.2, ge=0, description="In an eddy, W is this many deviations below zero."
    )
    deviation: Literal["local", "map"] = Field(
        default="local", description="Whether W's deviation is `local`, or that of the whole `map`."
    )
    core_scale_km: float = Field(
        default=50, gt=0, description="The Gaussian neighbourhood of the local deviation."
    )
    threshold_per_s2: float | None = Field(
        default=None,
        ge=0,
        description="A fixed distance of W below zero, in place of `core_sigmas` deviations.",
    )

    def _refinement(self, grid: Grid) -> int:
        return 1

    def _threshold(self, okubo_weiss: Floats, grid: Grid) -> Floats | float:
        """Return how far below zero W must lie, per s², everywhere or at each pixel."""
        if self.threshold_per_s2 is not None:
            return self.threshold_per_s2
        if self.deviation == "local":
            variance = local_mean(okubo_weiss**2, grid, self.core_scale_km)
            return self.core_sigmas * np.sqrt(np.abs(variance))
        known = okubo_weiss[
            np.isfinite(okubo_weiss) & (np.abs(grid.latitude) > NO_BALANCE_WITHIN_DEG)
        ]
        return self.core_sigmas * float(known.std()) if len(known) else 0.0

    def _eddies(self, flow: FineFlow, grid: Grid) -> FlowEddies:
        """Return an eddy for each patch of one sense in which W is below the threshold."""
        okubo_weiss, vorticity = (part.astype(float) for part in strain_and_spin(flow, flow.sea))
        in_core = okubo_weiss < -self._threshold(okubo_weiss, grid)
        sense = np.where(in_core, np.sign(vorticity), 0).astype(np.int8)
        pixel, patch = find_patches(sense, grid.periodic)
        first = pixel[np.diff(patch, prepend=-1) > 0]
        columns = grid.shape[1]
        row, column = np.divmod(pixel, columns)
        pixel_km2 = grid.sizes_km[2][row, column]
        area_km2 = np.bincount(patch, pixel_km2)

        def mean(values: Array) -> Floats:
            return np.bincount(patch, pixel_km2 * values) / area_km2

        shift = column - first[patch] % columns
        if grid.periodic:
            shift = (shift + columns // 2) % columns - columns // 2
        centre = np.array([mean(row), first % columns + mean(shift)])
        middle = np.rint(centre[0]).astype(int), np.rint(centre[1]).astype(int) % columns
        # The centroid of a patch that bends round a coast may lie ashore.
        is_ashore = np.isnan(vorticity[middle])
        centre[:, is_ashore] = np.divmod(first[is_ashore], columns)
        labels = np.full(grid.shape, -1, np.int32)
        labels[row, column] = patch
        return FlowEddies(
            row=centre[0],
            column=centre[1],
            sense=sense.ravel()[first],
            # That of a disc that turns as a solid. Unlike the range, it ignores a passing current.
            stream_km_m_s=1e3 * np.abs(mean(vorticity[row, column])) * area_km2 / (4 * np.pi),
            radius_km=np.sqrt(area_km2 / np.pi),
            vorticity_per_s=np.where(is_ashore, vorticity.ravel()[first], vorticity[middle]),
            mean_square_speed_m2_s2=mean(flow.u[row, column] ** 2 + flow.v[row, column] ** 2),
            footprints=Pixels.from_labels(grid, labels, len(first)),
        )
