"""The *peers*: other projects' trackers, run as they are."""

from collections.abc import Iterator
from importlib import metadata, util
from typing import ClassVar

import numpy as np

from evalkit import Detections
from evalkit.numerics.arrays import Floats, Ints
from trackers.lifetime import LifetimeFiltered

NOT_INSTALLED = 'it is not installed. In a clone of eddy-evalkit, type: pip install ".[peers]"'


class LibraryPeer(LifetimeFiltered):
    """Another project's tracker that is imported as the Python `package` of that name."""

    package: ClassVar[str]

    def code_digest(self) -> str:
        """Return the package's version, or an empty string if it is not installed."""
        return metadata.version(self.package) if util.find_spec(self.package) else ""


def frames_by_polarity(detections: Detections) -> Iterator[tuple[list[Ints], list[Floats]]]:
    """Yield, for each polarity, the rows and the positions (km) at each step, empty ones too."""
    number = detections.frames.number_by_row
    points = detections.points if detections.sphere else detections.points[:, :2]
    for sign in np.unique(detections.signs):
        rows = np.flatnonzero(detections.signs == sign)
        steps = np.arange(number[rows[0]] + 1, number[rows[-1]] + 1)
        frames = np.split(rows, np.searchsorted(number[rows], steps))
        yield frames, [points[frame] for frame in frames]
