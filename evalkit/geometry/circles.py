"""The circle that fits a closed outline on a plane, and how far the two differ."""

import math

from evalkit.numerics.arrays import Floats
from evalkit.numerics.kernels import kernel


@kernel
def fitted_circle(x: Floats, y: Floats) -> tuple[float, float, float]:
    """Its centre and radius, by least squares (Kåsa), with each vertex weighted by its edges."""
    total = sx = sy = sxx = syy = sxy = sxr = syr = 0.0
    before = math.sqrt((x[0] - x[-1]) ** 2 + (y[0] - y[-1]) ** 2)
    for k in range(len(x)):
        following = k + 1 if k + 1 < len(x) else 0
        after = math.sqrt((x[following] - x[k]) ** 2 + (y[following] - y[k]) ** 2)
        weight, before = before + after, after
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
    """The area in just one of the outline and the circle, over the circle's."""
    outline = shared = 0.0
    for k in range(len(x)):
        ax, ay = (x[k - 1] - x0) / radius, (y[k - 1] - y0) / radius
        bx, by = (x[k] - x0) / radius, (y[k] - y0) / radius
        outline += (ax * by - ay * bx) / 2
        shared += _within_unit_circle(ax, ay, bx, by)
    return (abs(outline) + math.pi - 2 * abs(shared)) / math.pi


@kernel
def _within_unit_circle(ax: float, ay: float, bx: float, by: float) -> float:
    """The signed area of that part of the triangle from the centre to an edge."""
    dx, dy = bx - ax, by - ay
    length2, along = dx * dx + dy * dy, ax * dx + ay * dy
    discriminant = along**2 - length2 * (ax * ax + ay * ay - 1)
    if discriminant <= 0:
        return _sector(ax, ay, bx, by)
    enters = min(max((-along - math.sqrt(discriminant)) / length2, 0.0), 1.0)
    leaves = min(max((-along + math.sqrt(discriminant)) / length2, 0.0), 1.0)
    px, py, qx, qy = ax + enters * dx, ay + enters * dy, ax + leaves * dx, ay + leaves * dy
    area = (px * qy - py * qx) / 2
    if enters > 0:
        area += _sector(ax, ay, px, py)
    if leaves < 1:
        area += _sector(qx, qy, bx, by)
    return area


@kernel
def _sector(ax: float, ay: float, bx: float, by: float) -> float:
    return math.atan2(ax * by - ay * bx, ax * bx + ay * by) / 2
