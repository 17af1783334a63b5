"""Where the pixels of a map lie."""

from functools import cached_property, lru_cache
from typing import TYPE_CHECKING, Any, TypeAlias

import numpy as np
from numpy.typing import ArrayLike

from evalkit.errors import InputError
from evalkit.geometry.positions import KM_PER_DEGREE, from_points, to_points
from evalkit.numerics.arrays import Floats, Ints, frozen

if TYPE_CHECKING:
    from scipy.spatial import KDTree

PLANE_LATITUDE = 45.0
"""Where a plane is taken to lie, for the rules that need a latitude."""
MAX_PIXELS = 100_000_000
"""The size of the largest map that is read or made."""
MIN_PIXELS_ACROSS = 3
_MAX_LATITUDE = 90.001  # allows for rounding in files
_SAME_COORDINATE_WITHIN = 1e-3

_PickledAxis: TypeAlias = tuple[bytes, tuple[int, ...]]
"""An array's data and shape, in a form that can be hashed."""


class Grid:
    """The positions and sizes of a map's pixels, in rows and columns.

    A pixel's number is `row * columns + column`. A grid is `curved` if its coordinates are 2-D
    arrays, as many ocean models' are, and straight if they are two axes.

    Args:
        x, y: pixel centres, as two rising axes or as 2-D arrays. Longitudes may pass 360.
        sphere: whether they are longitude and latitude in degrees, and not km on a plane.
        west: where the longitudes that it gives out begin: 0 or −180.
        southern: whether a plane lies in the southern hemisphere.
    """

    def __init__(
        self, x: ArrayLike, y: ArrayLike, sphere: bool, west: float = -180, southern: bool = False
    ) -> None:
        self.x, self.y = frozen(x, float), frozen(y, float)
        self.sphere = bool(sphere)
        self.west = float(west)
        self.plane_latitude = -PLANE_LATITUDE if southern else PLANE_LATITUDE
        self.curved = self.x.ndim == 2
        self.shape: tuple[int, int] = (len(self.y), self.x.shape[-1])
        if min(self.shape) < MIN_PIXELS_ACROSS:
            raise InputError(f"a map of {self.shape[0]} × {self.shape[1]} pixels is too small.")
        if not (np.isfinite(self.x).all() and np.isfinite(self.y).all()):
            raise InputError("some of the map's coordinates are missing. Fill them in.")
        if sphere and np.abs(self.y).max() > _MAX_LATITUDE:
            raise InputError(f"the map's latitudes reach {np.abs(self.y).max():g}, beyond 90.")

    def __reduce__(self) -> tuple[Any, ...]:
        axes = [(axis.tobytes(), axis.shape) for axis in (self.x, self.y)]
        return _unpickled, (*axes, self.sphere, self.west, self.plane_latitude < 0)

    def with_centres(self, x: ArrayLike, y: ArrayLike) -> "Grid":
        """Return a grid of other pixels on the same sphere or plane."""
        return Grid(x, y, self.sphere, self.west, self.plane_latitude < 0)

    def shared(self) -> "Grid":
        """Return an equal grid from a small cache, whose properties may be computed already."""
        make, arguments = self.__reduce__()
        return make(*arguments)

    def same_as(self, other: "Grid") -> bool:
        """Return whether the other grid has the same pixels, to 0.001 degrees or km."""
        if self is other:
            return True
        if (self.x.shape, self.shape, self.sphere) != (other.x.shape, other.shape, other.sphere):
            return False
        across = (self.x - other.x + 180) % 360 - 180 if self.sphere else self.x - other.x
        return all(
            np.abs(apart).max() < _SAME_COORDINATE_WITHIN for apart in (across, self.y - other.y)
        )

    @cached_property
    def centres(self) -> tuple[Floats, Floats]:
        """The x and the y of every pixel, each as (rows, columns)."""
        y = self.y if self.curved else self.y[:, None]
        return np.broadcast_to(self.x, self.shape), np.broadcast_to(y, self.shape)

    @cached_property
    def points(self) -> Floats:
        """The pixels' centres as points in space, in km: (pixels, 3), by pixel number."""
        x, y = self.centres
        if self.curved or not self.sphere:
            return to_points(x.ravel(), y.ravel(), self.sphere)
        # Each row is the equator, narrowed and raised: that spares a million sines.
        equator, meridian = to_points(self.x, 0 * self.x, True), to_points(0 * self.y, self.y, True)
        points = np.cos(np.radians(self.y))[:, None, None] * equator
        points[:, :, 2] = meridian[:, 2:]
        return points.reshape(-1, 3)

    @cached_property
    def latitude(self) -> Floats:
        """The latitude of every pixel; on a plane, `PLANE_LATITUDE` north or south."""
        return self.centres[1] if self.sphere else np.broadcast_to(self.plane_latitude, self.shape)

    @cached_property
    def sizes_km(self) -> tuple[Floats, Floats, Floats]:
        """Three maps: each pixel's width along its row, height along its column, and area."""
        if self.curved:
            down, along = (np.gradient(self.points.reshape(*self.shape, 3), axis=k) for k in (0, 1))
            width, height, area = (
                np.linalg.norm(v, axis=-1) for v in (along, down, np.cross(along, down))
            )
            return np.maximum(width, 1e-6), np.maximum(height, 1e-6), area
        unit = KM_PER_DEGREE if self.sphere else 1.0
        narrowing = np.cos(np.radians(self.y)) if self.sphere else np.ones(len(self.y))
        width = np.outer(unit * np.maximum(narrowing, 1e-6), np.gradient(self.x))
        height = np.outer(unit * np.gradient(self.y), np.ones(len(self.x)))
        return width, height, width * height

    @cached_property
    def area_before_km2(self) -> Floats:
        """The area of all pixels with a lower number, which gives any run's by subtraction."""
        return np.append(0.0, np.cumsum(self.sizes_km[2]))

    @cached_property
    def periodic(self) -> bool:
        """Whether the last column is the first one's neighbour."""
        if not self.sphere:
            return False
        before, last, first = self.centres[0][self.shape[0] // 2, [-2, -1, 0]]
        step, seam = (np.array([last - before, first - last]) + 180) % 360 - 180
        # The step from the last column to the first must be about as long as the one before it.
        return bool(0.5 < seam / (step or np.nan) < 1.5)

    def position(self, row: Floats, column: Floats) -> tuple[Floats, Floats]:
        """Return x and y at fractional indices, up to one pixel beyond the edges."""
        if self.periodic:
            column = _modulo(column + 0.5, self.shape[1]) - 0.5
        if self.curved:
            from scipy.ndimage import map_coordinates

            at = (row + 1, column + 1)
            points = [
                map_coordinates(axis, at, order=1, mode="nearest") for axis in self._padded_axes
            ]
            x, y = from_points(np.transpose(points), self.sphere)
        else:
            x, y = (
                np.interp(at + 1, np.arange(len(axis)), axis)
                for at, axis in zip((column, row), self._padded_axes, strict=True)
            )
        return (_modulo(x - self.west, 360) + self.west, y.clip(-90, 90)) if self.sphere else (x, y)

    @cached_property
    def _padded_axes(self) -> list[Floats]:
        """The two axes, or a curved grid's three coordinates in space, extended by a pixel."""
        axes = self.points.T.reshape(3, *self.shape) if self.curved else (self.x, self.y)
        return [np.pad(axis, 1, mode="reflect", reflect_type="odd") for axis in axes]

    def indices(self, x: Floats, y: Floats) -> tuple[Floats, Floats]:
        """Return the fractional row and column of positions, on a straight grid.

        This is the inverse of `position`. Results are clipped to one pixel beyond the edges.
        """
        if self.sphere:
            start = (self.x[0] + self.x[-1]) / 2 - 180
            x = _modulo(x - start, 360) + start
        column, row = (
            np.interp(at, axis, np.arange(len(axis)) - 1.0)
            for at, axis in zip((x, y), self._padded_axes, strict=True)
        )
        return row, column

    def pixel_at(self, x: Floats, y: Floats) -> Ints:
        """Return the number of the pixel at each position, or −1 outside the map."""
        if self.curved:
            distance, pixel = self._tree.query(to_points(x, y, self.sphere))
            width, height, _ = (size.ravel()[pixel] for size in self.sizes_km)
            return np.where(distance <= np.hypot(width, height) / 2, pixel, -1)
        row, column = np.rint(self.indices(x, y)).astype(np.int64)
        rows, columns = self.shape
        if self.periodic:
            column %= columns
        inside = (row >= 0) & (row < rows) & (column >= 0) & (column < columns)
        return np.where(inside, row * columns + column, -1)

    @cached_property
    def _tree(self) -> "KDTree":
        """A search tree of the pixels' centres, for `pixel_at` on a curved grid."""
        from scipy.spatial import KDTree

        return KDTree(self.points)


def _modulo(values: Floats, period: float) -> Floats:
    """Return `values % period`. Division is slow, so it is spared those that are in range."""
    return np.mod(values, period, out=np.array(values), where=(values <= 0) | (values >= period))


@lru_cache(maxsize=2)
def _unpickled(x: _PickledAxis, y: _PickledAxis, sphere: bool, west: float, southern: bool) -> Grid:
    """Rebuild a grid. All frames that a worker gets share it, and so its cached properties."""
    across, up = (np.frombuffer(data).reshape(shape) for data, shape in (x, y))
    return Grid(across, up, sphere, west, southern)
