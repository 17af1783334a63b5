"""Ensemble optimal interpolation (EnOI): Counillon and Bertino (2009), equations 5 and 8.

    ψᵃ = ψᶠ + α A′ (HA′)ᵀ (α HA′ (HA′)ᵀ + (N − 1) R)⁻¹ W (d − Hψᶠ)

ψᶠ is the forecast and ψᵃ the analysis. A′ holds the N members of the ensemble, less their mean. H
samples a state at the observations d, whose errors have the covariance R. d − Hψᶠ are the
innovations, and W localises them: it fades each one with its distance from the pixel.

All that follows A′ is a weight for each member at each pixel, which then updates every variable.
"""

import math
from typing import NamedTuple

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
from generators.altimetry.sampling import Observations, interpolation_matrix

MIN_DEPTH_M = 300
"""Shallower water is not observed, and a localised analysis leaves it alone."""
# The radius of localisation shrinks from its full size in deep water to this at `MIN_DEPTH_M`.
_COASTAL_RADIUS_KM = 25
_DEEP_M = 3000
_MAX_SOLVE_SIZE = 8000
_MAX_EXPONENT = 36  # exp(−36) is lost in rounding


class EnoiSettings(Parameters):
    """The settings of an analysis by ensemble optimal interpolation (EnOI)."""

    alpha: float = Field(
        default=0.09, ge=0, description="α, the factor on the ensemble's variance."
    )
    error_m: float = Field(
        default=0.03,
        ge=0,
        description="The standard deviation of the observations' correlated error.",
    )
    correlation_km: float = Field(
        default=50, gt=0, description="The distance at which that error's correlation is 1/e."
    )
    white_error_m: float = Field(
        default=0.003,
        gt=0,
        description="The standard deviation of their independent error, which keeps the solve "
        "stable.",
    )
    radius_km: float | None = Field(
        default=200,
        gt=0,
        description="The radius of localisation in deep water, r₀ in the paper. Unset, there is no "
        "localisation.",
    )
    patch_pixels: int = Field(
        default=6, ge=1, description="The side of a patch that shares one solve; the paper has 1."
    )


class _CovarianceTerms(NamedTuple):
    """The fields of `EnoiSettings` that the kernels need, as floats."""

    alpha: float
    error_m: float
    correlation_km: float
    white_error_m: float


class _PatchContents(NamedTuple):
    """The pixels of each patch, and the observations within its reach, patch after patch.

    Patch `p` has `pixels[pixel_start[p] : pixel_start[p + 1]]`, and likewise for observations.
    """

    pixel_start: Ints
    pixels: Ints
    observation_start: Ints
    observations: Ints


class EnoiAnalysis:
    """Turns innovations into weights for the members of one static ensemble.

    With localisation, pixels are grouped in square patches, each of which shares one solve.

    Args:
        anomalies_m: the ensemble's sea level less its mean, by pixel and member.
        depth_m: the depth of each pixel; None if all the sea is deep.
    """

    def __init__(
        self, grid: Grid, anomalies_m: Floats, depth_m: Floats | None, method: EnoiSettings
    ) -> None:
        self.grid, self.anomalies_m, self.method = grid, anomalies_m, method
        self.depth_m = (
            np.full(len(anomalies_m), float(_DEEP_M)) if depth_m is None else depth_m.ravel()
        )
        if method.radius_km is None:
            return
        radius_limits_km = min(_COASTAL_RADIUS_KM, method.radius_km), method.radius_km
        self.radius_km = np.interp(self.depth_m, (MIN_DEPTH_M, _DEEP_M), radius_limits_km)
        active = np.flatnonzero(
            (self.depth_m >= MIN_DEPTH_M) & np.isfinite(anomalies_m).all(axis=1)
        )
        row, column = (at // method.patch_pixels for at in np.divmod(active, grid.shape[1]))
        patch = np.unique(row * grid.shape[1] + column, return_inverse=True)[1]
        order = np.argsort(patch, kind="stable")
        self.pixels = active[order]
        self.start = starts_of(np.bincount(patch))
        points = grid.points[self.pixels]
        first = self.start[:-1]
        self.centres = np.add.reduceat(points, first) / np.diff(self.start)[:, None]
        from_centre_km = np.linalg.norm(points - self.centres[patch[order]], axis=1)
        self.reach_km = np.maximum.reduceat(from_centre_km + self.radius_km[self.pixels], first)

    def weights(self, innovations: Observations) -> Floats:
        """Return each member's weight in the increment, by pixel and member.

        Observations on land, in shallow water or outside the map are left out.
        """
        method, grid = self.method, self.grid
        operator = interpolation_matrix(grid, innovations.x, innovations.y)
        sampled_m = operator @ self.anomalies_m
        usable = np.isfinite(innovations.value_m + sampled_m.sum(axis=1))
        usable &= operator @ self.depth_m >= MIN_DEPTH_M
        x, y, innovation = innovations.where(usable)
        sampled_m = sampled_m[usable]
        result = np.zeros(self.anomalies_m.shape)
        if len(x) == 0 or method.alpha == 0:
            return result
        points = to_points(x, y, grid.sphere)
        terms = _CovarianceTerms(
            float(method.alpha),
            float(method.error_m),
            float(method.correlation_km),
            float(method.white_error_m),
        )
        if method.radius_km is None:
            _refuse_a_huge_solve(len(x))
            factor = linalg.cho_factor(_innovation_covariance(sampled_m, points, terms), lower=True)
            return result + method.alpha * sampled_m.T @ linalg.cho_solve(factor, innovation)
        # By straight lines, which are never longer than those along the surface.
        patch, nearby, _ = find_neighbours(
            self.centres, self.reach_km, points, np.zeros(len(x)), False
        )
        sizes = np.bincount(patch, minlength=len(self.centres))
        _refuse_a_huge_solve(sizes.max(initial=0))
        patches = _PatchContents(self.start, self.pixels, starts_of(sizes), nearby)
        _solve_patches(
            result,
            patches,
            grid.points,
            self.radius_km,
            sampled_m,
            points,
            innovation,
            grid.sphere,
            terms,
        )
        return result


def _refuse_a_huge_solve(count: int) -> None:
    """Raise an `InputError` if one linear solve would hold too many observations."""
    if count > _MAX_SOLVE_SIZE:
        raise InputError(
            f"one solve would hold {count:,} observations; the limit is {_MAX_SOLVE_SIZE:,}. "
            "Use a smaller localisation radius, or thin them."
        )


@kernel
def _chord_squared(one: Floats, i: int, other: Floats, j: int) -> float:
    """Return the squared straight distance, in km², between points `one[i]` and `other[j]`."""
    x, y, z = one[i, 0] - other[j, 0], one[i, 1] - other[j, 1], one[i, 2] - other[j, 2]
    return x * x + y * y + z * z


@kernel
def _innovation_covariance(sampled_m: Floats, points: Floats, terms: _CovarianceTerms) -> Floats:
    """Return α HA′ (HA′)ᵀ + (N − 1) R, for observations at `points` in three dimensions.

    `sampled_m` is HA′, by observation and member.
    """
    alpha, error_m, correlation_km, white_m = terms
    matrix = sampled_m @ sampled_m.T
    degrees_of_freedom = sampled_m.shape[1] - 1
    for i in range(len(sampled_m)):
        for j in range(i + 1):
            scaled = _chord_squared(points, i, points, j) / correlation_km**2
            noise = error_m**2 * math.exp(-scaled) if scaled < _MAX_EXPONENT else 0.0
            noise += white_m**2 if i == j else 0.0
            matrix[i, j] = matrix[j, i] = alpha * matrix[i, j] + degrees_of_freedom * noise
    return matrix


@kernel
def localisation(distance_km: float, radius_km: float) -> float:
    """Return an observation's weight by equation 8: 1 to half the radius, and 0 at the radius."""
    if distance_km >= radius_km:
        return 0.0
    return 0.5 * (1 + math.cos(2 * math.pi * max(distance_km / radius_km - 0.5, 0.0)))


@kernel
def _cholesky_solve(lower: Floats, columns: Floats) -> None:
    """Replace `columns` by (L Lᵀ)⁻¹ `columns`, a row at a time, where L is `lower`."""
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
def _solve_patches(
    weights: Floats,
    patches: _PatchContents,
    pixel_points: Floats,
    radius_km: Floats,
    sampled_m: Floats,
    points: Floats,
    innovation: Floats,
    sphere: bool,
    terms: _CovarianceTerms,
) -> None:
    """Solve each patch with the observations near it, and fill in `weights[pixel, member]`.

    `sampled_m` is HA′, by observation and member, and `points` are the observations' places.
    `radius_km` is each pixel's radius of localisation.
    """
    pixel_start, pixels, nearby_start, nearby = patches
    for patch in range(len(nearby_start) - 1):
        near = nearby[nearby_start[patch] : nearby_start[patch + 1]]
        patch_pixels = pixels[pixel_start[patch] : pixel_start[patch + 1]]
        if len(near) == 0:
            continue
        local = sampled_m[near]
        weighted = np.empty((len(near), len(patch_pixels)))
        for i in range(len(near)):
            for k in range(len(patch_pixels)):
                distance_km = arc_km(
                    math.sqrt(_chord_squared(points, near[i], pixel_points, patch_pixels[k])),
                    sphere,
                )
                weighted[i, k] = (
                    terms.alpha
                    * innovation[near[i]]
                    * localisation(distance_km, radius_km[patch_pixels[k]])
                )
        _cholesky_solve(
            np.linalg.cholesky(_innovation_covariance(local, points[near], terms)), weighted
        )
        by_member = weighted.T @ local
        for k in range(len(patch_pixels)):
            for member in range(sampled_m.shape[1]):
                weights[patch_pixels[k], member] = by_member[k, member]
