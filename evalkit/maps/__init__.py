"""Series of maps, which are made or read one frame at a time."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, replace
from typing import Literal, TypeAlias

from evalkit.maps.fold import Fold
from evalkit.maps.grid import Grid
from evalkit.numerics.arrays import Floats

Quantity: TypeAlias = Literal["anomaly", "topography", "vorticity", "other"]
SEA_LEVELS = ("anomaly", "topography")
"""These are in metres."""


@dataclass(frozen=True, eq=False)
class Maps:
    grid: Grid
    time: Floats
    """Days, rising."""
    calendar: str | None
    name: str
    quantity: Quantity
    frame: Callable[[int], Floats]
    """The values of one map, with NaN on land."""
    inputs: tuple[str, ...] = ()
    """The names of the files that it is read from. A scene's maps have none."""
    fold: Fold | None = None

    def __len__(self) -> int:
        return len(self.time)

    def __iter__(self) -> Iterator[Floats]:
        return map(self.frame, range(len(self)))

    def held(self, frames: Sequence[int]) -> "Maps":
        """Some of them, read into memory."""
        values = [self.frame(k) for k in frames]
        return replace(self, time=self.time[list(frames)], frame=values.__getitem__)

    @property
    def is_sea_level(self) -> bool:
        return self.quantity in SEA_LEVELS
