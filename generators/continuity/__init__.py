"""A truth by continuity, for any series of maps that is smooth in time. It uses no tracker.

Each extremum of sea level is followed uphill from one map to the next (`following`), and `identity`
decides which of those links a tracker must find. An extremum is an eddy in the frames where the
contour detector outlines it.
"""

from typing import NamedTuple

import numpy as np

from evalkit import Detections, InputError, Tracks
from evalkit.maps import Maps
from evalkit.numerics.arrays import Bools
from evalkit.numerics.graph import Graph
from generators.continuity.following import FollowedExtrema, follow_extrema
from generators.continuity.identity import required_links

_FAINT_RADIUS_IN_PIXELS = 2
"""The radius given to an extremum while it is no eddy, and so has no contour."""


class FollowedSea(NamedTuple):
    """Maps of sea level, with the truth that following their extrema gives."""

    maps: Maps
    truth: Tracks
    """Each extremum that is ever an eddy. It is undetected in the frames where it is not."""
    eddies: Tracks
    """The detected states alone, with their outlines."""
    chains: Graph
    """The links of `truth` that are no merge or split."""


def by_continuity(maps: Maps) -> FollowedSea:
    """Find the truth of these maps. Links that are possible but doubtful are left unscored."""
    if not maps.is_sea_level:
        raise InputError(f"{maps.name} is not sea level in m, cm or mm, so it gives no truth.")
    if len(maps) < 2:
        raise InputError("a truth by continuity needs two or more maps.")
    if maps.fold is not None:
        raise InputError("eddies cannot be followed over this grid's fold. Cut out a region.")
    followed = follow_extrema(maps)
    chains, events = required_links(followed, maps.grid)
    required = chains.joined(events)
    possible = required.joined(followed.same).joined(followed.absorbed).joined(followed.shed)
    is_eddy = np.isin(np.arange(required.size), followed.eddy_rows)
    kept = followed.is_separate & np.isin(required.segment, required.segment[is_eddy])
    truth = Tracks(
        _extrema_as_states(followed, maps, kept),
        required.among(kept),
        detected=is_eddy[kept],
        unscored=possible.among(kept),
    )
    outlined = followed.eddies.replace(extra=None, speed_contours=None)
    eddies = Tracks(outlined, required.among(is_eddy), unscored=possible.among(is_eddy))
    return FollowedSea(maps, truth, eddies, chains.among(kept))


def _extrema_as_states(followed: FollowedExtrema, maps: Maps, kept: Bools) -> Detections:
    """Return the `kept` extrema as states.

    An eddy has its contour's centre and size. A fainter extremum is placed at its pixel.
    """
    grid, eddies = maps.grid, followed.eddies
    row, column = np.divmod(followed.pixel, grid.shape[1])
    x, y = grid.position(row, column)
    radius_km = _FAINT_RADIUS_IN_PIXELS * np.sqrt(grid.sizes_km[2][row, column])
    columns = {"x": x, "y": y, "radius_km": radius_km, "amplitude_m": np.zeros(len(x))}
    for name, values in columns.items():
        values[followed.eddy_rows] = getattr(eddies, name)
    return Detections(
        followed.time[kept],
        x[kept],
        y[kept],
        sphere=grid.sphere,
        radius_km=radius_km[kept],
        amplitude_m=columns["amplitude_m"][kept],
        polarity=followed.polarity[kept],
        calendar=maps.calendar,
        step_days=eddies.step_days,
    )
