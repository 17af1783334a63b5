"""Two Gaussians side by side: when they have two peaks, and how one eddy holds both."""

import math

from evalkit.numerics.kernels import kernel

_SAMPLES = 96
_BISECTIONS = 16


@kernel
def _has_two_peaks(
    apart: float, radius: float, amplitude: float, other_radius: float, other_amplitude: float
) -> bool:
    """Along the line between the centres, the sum falls and then rises again."""
    fell = False
    for k in range(1, _SAMPLES):
        x, rest = apart * k / _SAMPLES, apart * (1 - k / _SAMPLES)
        down = amplitude * x / radius**2 * math.exp(-((x / radius) ** 2))
        up = other_amplitude * rest / other_radius**2 * math.exp(-((rest / other_radius) ** 2))
        if fell and up > down:
            return True
        fell |= down > up
    return False


@kernel
def fusing_distance(radius: float, area_share: float, volume_share: float) -> float:
    """How far apart the lobes of an eddy must be for their sum to have a second peak."""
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
