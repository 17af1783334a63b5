"""What the headings of a table mean."""

import re
from collections.abc import Sequence
from typing import NamedTuple

from evalkit.errors import InputError
from evalkit.formats.units import METRES_PER

# The spellings of each meaning.
# The first spelling that a table has is the one used; its others pass through as extra columns.
_SPELLINGS = {
    "id": ("id", "detection_id"),
    "time": ("time", "datetime", "date_time", "timestamp", "date", "j1", "t", "frame"),
    "date": ("date",),
    **{part: (part,) for part in ("year", "month", "day", "hour", "minute", "second")},
    "calendar": ("calendar",),
    "x": ("x",),
    "y": ("y",),
    "lon": ("lon", "longitude", "long", "lng"),
    "lat": ("lat", "latitude"),
    "radius": ("radius", "effective_radius", "speed_radius"),
    "amplitude": ("amplitude", "amp"),
    "polarity": ("polarity", "cyclonic_type", "rotation", "sign", "cyc"),
    "track_id": ("track_id", "trackid", "track"),
    "parents": ("parents", "parent"),
    "probability": ("parent_probabilities",),
    "unscored_parents": ("unscored_parents",),
    "detected": ("detected",),
    "interpolated": ("observation_flag", "observed_flag"),
}
DAYS_PER = {"days": 1.0, "day": 1.0, "d": 1.0, "hours": 1 / 24, "h": 1 / 24, "s": 1 / 86_400}
DEGREES = ("degrees_east", "degrees_north", "degrees", "degree", "deg", "e", "n")
_UNITS = {"time": (*DAYS_PER, "utc"), "lon": DEGREES, "lat": DEGREES} | dict.fromkeys(
    ("x", "y", "radius", "amplitude"), tuple(METRES_PER)
)
# The spelling and the unit of each heading, once that is in lower case and without punctuation.
_KNOWN_HEADINGS = {
    (spelling + unit).replace("_", ""): (spelling, unit)
    for meaning, spellings in _SPELLINGS.items()
    for spelling in spellings
    for unit in ("", *_UNITS.get(meaning, ()))
}


class Heading(NamedTuple):
    """A recognised column: its index, its heading as written, and the unit in that, if any."""

    position: int
    text: str
    unit: str


def _spelling_and_unit(text: str) -> tuple[str, str]:
    """Split a heading such as `Radius (km)` in two. Both are empty if it is unknown."""
    return _KNOWN_HEADINGS.get(re.sub(r"[\W_]", "", text.lower()), ("", ""))


def count_known_headings(cells: Sequence[str]) -> int:
    """Return how many different known headings the cells of a line hold."""
    return len({_spelling_and_unit(cell)[0] for cell in cells} - {""})


def interpret_headings(cells: Sequence[str]) -> dict[str, Heading]:
    """Return the column for each meaning, such as "lon" or "radius", that the header has."""
    parsed = [(*_spelling_and_unit(cell), position) for position, cell in enumerate(cells)]
    found = {}
    for meaning, spellings in _SPELLINGS.items():
        for spelling in spellings:
            matches = [
                Heading(position, cells[position], unit)
                for name, unit, position in parsed
                if name == spelling
            ]
            if len({heading.unit for heading in matches}) < len(matches):
                names = " and ".join(repr(heading.text) for heading in matches)
                raise InputError(f"the columns {names} mean the same. Remove or rename one.")
            if matches:
                # The project's own units first, and a column with no unit last.
                preferred_unit = "m" if meaning == "amplitude" else "km"
                found[meaning] = min(matches, key=lambda h: (h.unit != preferred_unit, not h.unit))
                break
    return found
