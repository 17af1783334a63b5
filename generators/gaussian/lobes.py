"""Two Gaussians side by side: when they have two peaks, and how one eddy holds both."""

import math

from evalkit.numerics.kernels import kernel

_SAMPLES = 96
_BISECTIONS = 16


@kernel
def _has_two_peaks(
    distance: float, radius: float, amplitude: float, other_radius: float, other_amplitude: float
) -> bool:
    """Return whether the sum of two Gaussians, `distance` apart, has two peaks.

    It has if it falls and then rises again along the line between their centres.
    """
    fell = False
    for k in range(1, _SAMPLES):
        x, rest = distance * k / _SAMPLES, distance * (1 - k / _SAMPLES)
        falling_slope = amplitude * x / radius**2 * math.exp(-((x / radius) ** 2))
        rising_slope = (
            other_amplitude * rest / other_radius**2 * math.exp(-((rest / other_radius) ** 2))
        )
        if fell and rising_slope > falling_slope:
            return True
        fell |= falling_slope > rising_slope
    return False


@kernel
def fusing_distance(radius: float, area_share: float, volume_share: float) -> float:
    """Return how far apart an eddy's two lobes must be for their sum to have a second peak.

    `radius` is the whole eddy's, and gives the result its unit. The shares are the smaller lobe's.
    """
    major, minor = math.sqrt(1 - area_share), math.sqrt(area_share)
    heights = (1 - volume_share) / major**2, volume_share / minor**2
    low, high = 0.0, 4 * (major + minor)
    for _ in range(_BISECTIONS):
        middle = (low + high) / 2
        if _has_two_peaks(middle, major, heights[0], minor, heights[1]):
            high = middle
        else:
            low = middle
    return high * radius
