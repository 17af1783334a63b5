"""Noticing that one file writes polarity with the opposite sign to another's, and undoing that."""

import numpy as np

from evalkit.detections import Detections
from evalkit.errors import note
from evalkit.metrics.matching import rough_reach_km, shared_frames
from evalkit.metrics.shared_times import SideNames
from evalkit.numerics.arrays import Bools
from evalkit.proximity.neighbours import pairs_between
from evalkit.tracks import Tracks

# Signs are reversed if that pairs this many times more rows, and at least this share and number.
_REVERSED_FACTOR = 4
_MIN_REVERSED_SHARE = 0.5
_MIN_REVERSED_ROWS = 3


def with_signs_of(
    reference: Detections, other: Tracks, names: SideNames, is_paired: Bools | None = None
) -> Tracks:
    """Return `other` with its polarities reversed wherever they are opposite to the reference's.

    Each hemisphere is judged alone, since a sign may stand for the sense of rotation. `is_paired`
    marks the rows that lie on an eddy of their own sign, if that is already known.
    """
    found = other.detections
    if reference.polarity is None or found.polarity is None or reference.sphere != found.sphere:
        return other
    if is_paired is None:
        is_paired = _lies_on_an_eddy(found, reference)
    reverse = np.zeros(len(found), dtype=bool)
    for south in (False, True):
        here, true_here = (((side.y < 0) & side.sphere) == south for side in (found, reference))
        least = max(
            _REVERSED_FACTOR * is_paired[here].sum(),
            _MIN_REVERSED_SHARE * min(here.sum(), true_here.sum()),
            _MIN_REVERSED_ROWS,
        )
        if here.sum() >= least:
            would_pair = _lies_on_an_eddy(found.replace(polarity=-found.polarity), reference)
            reverse |= here & (would_pair[here].sum() >= least)
    if not reverse.any():
        return other
    hemisphere = "southern" if found.y[reverse][0] < 0 else "northern"
    where = "" if reverse.all() else f" in the {hemisphere} hemisphere"
    note(
        f"The eddies of {names.other}{where} lie on eddies of the opposite polarity in "
        f"{names.reference}, so their signs are taken as reversed. Here +1 is an anticyclone."
    )
    return Tracks(
        found.replace(polarity=np.where(reverse, -found.polarity, found.polarity)),
        other.graph,
        track_id=other.track_id,
        detected=other.detected if other.marks_detected else None,
        probability=other.probability,
        unscored=other.unscored,
    )


def _lies_on_an_eddy(found: Detections, true: Detections) -> Bools:
    """Return a mask of the `found` rows that lie within a true eddy of their polarity."""
    frames = shared_frames(true, found)
    pairs = pairs_between(true, found, frames, rough_reach_km(true), parameter="the radius")
    return np.bincount(pairs.later, minlength=len(found)) > 0
