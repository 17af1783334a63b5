"""Series of maps, which are made or read one frame at a time."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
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

    @property
    def is_sea_level(self) -> bool:
        return self.quantity in SEA_LEVELS
