"""Moving and resizing detections together with their footprints."""

import numpy as np

from evalkit import Detections, Pixels
from evalkit.geometry.longitudes import wrap_like
from evalkit.numerics.arrays import Floats


def moved(states: Detections, x: Floats, y: Floats, **sizes: Floats) -> Detections:
    """Return the same eddies at `x, y` and in other `sizes`, their contours following.

    `sizes` are new values of `radius_km` or `amplitude_m`. Footprints of pixels become outlines.
    """
    if states.sphere:
        x = wrap_like(x, states.x)
    footprints = states.footprints
    if isinstance(footprints, Pixels):  # which cannot move by less than a pixel
        footprints = footprints.outlines()
    if footprints is not None:
        scale = np.ones(len(states))
        if "radius_km" in sizes and states.radius_km is not None:
            np.divide(sizes["radius_km"], states.radius_km, out=scale, where=states.radius_km > 0)
        footprints = footprints.carried((states.x, states.y), (x, y), scale, states.sphere)
    return states.replace(x=x, y=y, footprints=footprints, **sizes)
