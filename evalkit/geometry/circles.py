"""The circle that fits a closed outline on a plane, and how far the two differ."""

import math

from evalkit.numerics.arrays import Floats
from evalkit.numerics.kernels import kernel


@kernel
def fitted_circle(x: Floats, y: Floats) -> tuple[float, float, float]:
    """Return the centre's x and y and the radius of the circle that best fits an outline.

    The fit is by least squares (Kåsa), with each vertex weighted by the lengths of its two edges.
    """
    # Weighted sums: sxy is that of x·y, sxr that of x·r², and so on, where r² = x² + y².
    total = sx = sy = sxx = syy = sxy = sxr = syr = 0.0
    edge_before = math.sqrt((x[0] - x[-1]) ** 2 + (y[0] - y[-1]) ** 2)
    for k in range(len(x)):
        following = k + 1 if k + 1 < len(x) else 0
        edge_after = math.sqrt((x[following] - x[k]) ** 2 + (y[following] - y[k]) ** 2)
        weight, edge_before = edge_before + edge_after, edge_after
        wx, wy, r2 = weight * x[k], weight * y[k], x[k] ** 2 + y[k] ** 2
        total, sx, sy = total + weight, sx + wx, sy + wy
        sxx, syy, sxy = sxx + wx * x[k], syy + wy * y[k], sxy + wx * y[k]
        sxr, syr = sxr + wx * r2, syr + wy * r2
    mean_x, mean_y, mean_r2 = sx / total, sy / total, (sxx + syy) / total
    xx, yy, xy = sxx / total - mean_x**2, syy / total - mean_y**2, sxy / total - mean_x * mean_y
    xr, yr = sxr / total - mean_x * mean_r2, syr / total - mean_y * mean_r2
    determinant = 2 * (xx * yy - xy**2)
    x0, y0 = (xr * yy - yr * xy) / determinant, (yr * xx - xr * xy) / determinant
    return x0, y0, math.sqrt(xx + yy + (x0 - mean_x) ** 2 + (y0 - mean_y) ** 2)


@kernel
def shape_error(x: Floats, y: Floats, x0: float, y0: float, radius: float) -> float:
    """Return the area that is in just one of an outline and a circle, over the circle's area."""
    outline_area = shared_area = 0.0
    for k in range(len(x)):
        ax, ay = (x[k - 1] - x0) / radius, (y[k - 1] - y0) / radius
        bx, by = (x[k] - x0) / radius, (y[k] - y0) / radius
        outline_area += (ax * by - ay * bx) / 2
        shared_area += _area_in_unit_circle(ax, ay, bx, by)
    return (abs(outline_area) + math.pi - 2 * abs(shared_area)) / math.pi


@kernel
def _area_in_unit_circle(ax: float, ay: float, bx: float, by: float) -> float:
    """Return the signed area that the triangle (origin, a, b) shares with the unit circle."""
    dx, dy = bx - ax, by - ay
    length2, along = dx * dx + dy * dy, ax * dx + ay * dy
    discriminant = along**2 - length2 * (ax * ax + ay * ay - 1)
    if discriminant <= 0:
        return _sector_area(ax, ay, bx, by)
    enters = min(max((-along - math.sqrt(discriminant)) / length2, 0.0), 1.0)
    leaves = min(max((-along + math.sqrt(discriminant)) / length2, 0.0), 1.0)
    px, py, qx, qy = ax + enters * dx, ay + enters * dy, ax + leaves * dx, ay + leaves * dy
    area = (px * qy - py * qx) / 2
    if enters > 0:
        area += _sector_area(ax, ay, px, py)
    if leaves < 1:
        area += _sector_area(qx, qy, bx, by)
    return area


@kernel
def _sector_area(ax: float, ay: float, bx: float, by: float) -> float:
    """Return the signed area of the unit circle's sector from the direction of a to that of b."""
    return math.atan2(ax * by - ay * bx, ax * bx + ay * by) / 2
