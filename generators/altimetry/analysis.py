"""The analysis of Counillon and Bertino (2009), equations 5 and 8.

    ψᵃ = ψᶠ + α A′ (HA′)ᵀ (α HA′ (HA′)ᵀ + (N − 1) R)⁻¹ W (d − Hψᶠ)

All that follows A′ is a weight for each member at each pixel, which then updates every variable.
"""

import math

import numpy as np
from pydantic import Field
from scipy import linalg

from evalkit.errors import InputError
from evalkit.geometry.positions import arc_km, to_points
from evalkit.maps.grid import Grid
from evalkit.numerics.arrays import Floats, Ints, starts_of
from evalkit.numerics.kernels import kernel
from evalkit.parameters import Parameters
from evalkit.proximity.neighbours import find_neighbours
from generators.altimetry.sampling import Observations, interpolation

SHALLOWEST_M = 300
_DEEP_M, _COASTAL_RADIUS_KM = 3000, 25
_MOST_IN_ONE_SOLVE = 8000
_UNCORRELATED = 36  # exp(−36) is lost in rounding


class Method(Parameters):
    alpha: float = Field(default=0.09, ge=0, description="α, the scale of the ensemble's variance.")
    error_m: float = Field(default=0.03, ge=0, description="The observations' correlated error.")
    correlation_km: float = Field(
        default=50, gt=0, description="The distance at which its correlation is 1/e."
    )
    white_error_m: float = Field(
        default=0.003, gt=0, description="Their independent error, which keeps the solve stable."
    )
    radius_km: float | None = Field(
        default=200, gt=0, description="r₀ in deep water. Unset, there is no localisation."
    )
    patch_pixels: int = Field(
        default=6, ge=1, description="The side of a patch that shares one solve; the paper has 1."
    )


class Analysis:
    """For one static ensemble: `anomalies_m[pixel, member]` is its centred sea level."""

    def __init__(
        self, grid: Grid, anomalies_m: Floats, depth_m: Floats | None, method: Method
    ) -> None:
        self.grid, self.anomalies_m, self.method = grid, anomalies_m, method
        self.depth_m = (
            np.full(len(anomalies_m), float(_DEEP_M)) if depth_m is None else depth_m.ravel()
        )
        if method.radius_km is None:
            return
        ends = min(_COASTAL_RADIUS_KM, method.radius_km), method.radius_km
        self.radius_km = np.interp(self.depth_m, (SHALLOWEST_M, _DEEP_M), ends)
        active = np.flatnonzero(
            (self.depth_m >= SHALLOWEST_M) & np.isfinite(anomalies_m).all(axis=1)
        )
        row, column = (at // method.patch_pixels for at in np.divmod(active, grid.shape[1]))
        patch = np.unique(row * grid.shape[1] + column, return_inverse=True)[1]
        order = np.argsort(patch, kind="stable")
        self.pixels, self.start = active[order], starts_of(np.bincount(patch))
        points, first = grid.points[self.pixels], self.start[:-1]
        self.centres = np.add.reduceat(points, first) / np.diff(self.start)[:, None]
        aside = np.linalg.norm(points - self.centres[patch[order]], axis=1)
        self.reach_km = np.maximum.reduceat(aside + self.radius_km[self.pixels], first)

    def weights(self, innovations: Observations) -> Floats:
        """By pixel and member."""
        m, grid = self.method, self.grid
        operator = interpolation(grid, innovations.x, innovations.y)
        seen = operator @ self.anomalies_m
        usable = np.isfinite(innovations.value_m + seen.sum(axis=1))
        usable &= operator @ self.depth_m >= SHALLOWEST_M
        (x, y, innovation), seen = innovations.where(usable), seen[usable]
        result = np.zeros(self.anomalies_m.shape)
        if len(x) == 0 or m.alpha == 0:
            return result
        points = to_points(x, y, grid.sphere)
        errors = (float(m.alpha), float(m.error_m), float(m.correlation_km), float(m.white_error_m))
        if m.radius_km is None:
            _refuse_a_huge_solve(len(x))
            factor = linalg.cho_factor(_covariance(seen, points, errors), lower=True)
            return result + m.alpha * seen.T @ linalg.cho_solve(factor, innovation)
        # By straight lines, which are never longer than those along the surface.
        patch, nearby, _ = find_neighbours(
            self.centres, self.reach_km, points, np.zeros(len(x)), False
        )
        sizes = np.bincount(patch, minlength=len(self.centres))
        _refuse_a_huge_solve(sizes.max(initial=0))
        patches = (self.start, self.pixels, starts_of(sizes), nearby)
        _local(
            result,
            patches,
            grid.points,
            self.radius_km,
            seen,
            points,
            innovation,
            grid.sphere,
            errors,
        )
        return result


def _refuse_a_huge_solve(count: int) -> None:
    if count > _MOST_IN_ONE_SOLVE:
        raise InputError(
            f"one solve would hold {count:,} observations; the limit is {_MOST_IN_ONE_SOLVE:,}. "
            "Use a smaller localisation radius, or thin them."
        )


@kernel
def _chord_squared(one: Floats, i: int, other: Floats, j: int) -> float:
    x, y, z = one[i, 0] - other[j, 0], one[i, 1] - other[j, 1], one[i, 2] - other[j, 2]
    return x * x + y * y + z * z


@kernel
def _covariance(seen: Floats, points: Floats, errors: tuple[float, float, float, float]) -> Floats:
    alpha, error_m, correlation_km, white_m = errors
    matrix, degrees = seen @ seen.T, seen.shape[1] - 1
    for i in range(len(seen)):
        for j in range(i + 1):
            scaled = _chord_squared(points, i, points, j) / correlation_km**2
            noise = error_m**2 * math.exp(-scaled) if scaled < _UNCORRELATED else 0.0
            noise += white_m**2 if i == j else 0.0
            matrix[i, j] = matrix[j, i] = alpha * matrix[i, j] + degrees * noise
    return matrix


@kernel
def localisation(distance_km: float, radius_km: float) -> float:
    """Equation 8."""
    if distance_km >= radius_km:
        return 0.0
    return 0.5 * (1 + math.cos(2 * math.pi * max(distance_km / radius_km - 0.5, 0.0)))


@kernel
def _cholesky_solve(lower: Floats, columns: Floats) -> None:
    """In place, a row at a time."""
    upper, lower = lower.T.copy(), lower.copy()
    for i in range(len(columns)):
        known = lower[i, :i] @ columns[:i]
        for k in range(len(known)):
            columns[i, k] = (columns[i, k] - known[k]) / lower[i, i]
    for i in range(len(columns) - 1, -1, -1):
        known = upper[i, i + 1 :] @ columns[i + 1 :]
        for k in range(len(known)):
            columns[i, k] = (columns[i, k] - known[k]) / lower[i, i]


@kernel
def _local(
    result: Floats,
    patches: tuple[Ints, Ints, Ints, Ints],
    pixel_points: Floats,
    radius_km: Floats,
    seen: Floats,
    points: Floats,
    innovation: Floats,
    sphere: bool,
    errors: tuple[float, float, float, float],
) -> None:
    pixel_start, pixels, start, nearby = patches
    for patch in range(len(start) - 1):
        near, own = (
            nearby[start[patch] : start[patch + 1]],
            pixels[pixel_start[patch] : pixel_start[patch + 1]],
        )
        if len(near) == 0:
            continue
        local, weighted = seen[near], np.empty((len(near), len(own)))
        for i in range(len(near)):
            for k in range(len(own)):
                apart = arc_km(
                    math.sqrt(_chord_squared(points, near[i], pixel_points, own[k])), sphere
                )
                weighted[i, k] = (
                    errors[0] * innovation[near[i]] * localisation(apart, radius_km[own[k]])
                )
        _cholesky_solve(np.linalg.cholesky(_covariance(local, points[near], errors)), weighted)
        by_member = weighted.T @ local
        for k in range(len(own)):
            for member in range(seen.shape[1]):
                result[own[k], member] = by_member[k, member]
