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
    "time": ("time", "datetime", "date_time", "timestamp", "date", "iso_time", "j1", "t", "frame"),
    "date": ("date",),
    **{part: (part,) for part in ("year", "month", "day", "hour", "minute", "second")},
    "calendar": ("calendar",),
    "x": ("x", "position_x"),
    "y": ("y", "position_y"),
    "lon": ("lon", "longitude", "long", "lng", "x_cen"),
    "lat": ("lat", "latitude", "y_cen"),
    "radius": ("radius", "effective_radius", "speed_radius"),
    "amplitude": ("amplitude", "amp"),
    "polarity": ("polarity", "cyclonic_type", "rotation", "sign", "cyc", "eddy_type"),
    "track_id": ("track_id", "track", "track_number", "trajectory_id", "trajectory", "particle"),
    "parents": ("parents", "parent", "parent_id", "parent_ids"),
    "parent_tracks": ("parent_track_id", "parent_track_ids", "parent_track"),
    "probability": ("parent_probabilities",),
    "unscored_parents": ("unscored_parents",),
    "detected": ("detected", "observed"),
    "interpolated": (
        *("observation_flag", "observed_flag", "virtual", "is_virtual"),
        *("interpolated", "is_interpolated", "interp", "gap_filled"),
    ),
}
# Words that have a meaning only in one program's tables, which the first headings give away.
_DIALECTS = (
    ({"feature"}, {"cell": "track_id"}),  # tobac
    ({"hdim1"}, {"cell": "track_id"}),
    ({"parent", "root", "generation"}, {"id": "track_id", "dummy": "interpolated"}),  # btrack
)
_TIME_SINCE = re.compile(r"([a-z_]+?)[\W_]+([a-z]+ since [^)\]]+)[)\]]?", re.IGNORECASE)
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
    if (match := _TIME_SINCE.fullmatch(text)) and match[1].lower() in _SPELLINGS["time"]:
        return match[1].lower(), match[2]
    return _KNOWN_HEADINGS.get(_bare(text), ("", ""))


def _bare(text: str) -> str:
    """Return a heading in lower case, and without punctuation."""
    return re.sub(r"[\W_]", "", text.lower())


def _in_common_words(cells: Sequence[str]) -> list[str]:
    """Return the headings, with those that are peculiar to one program in their usual spelling."""
    words = [_bare(cell) for cell in cells]
    renamed = {
        word: usual
        for signs, meanings in _DIALECTS
        for word, usual in meanings.items()
        if signs <= set(words) and _bare(usual) not in words
    }
    return [renamed.get(word, cell) for word, cell in zip(words, cells, strict=True)]


def names_meaning(meaning: str, names: Sequence[str]) -> list[str]:
    """Return those of a table's `names` that have a `meaning`, such as "track_id", best first."""
    spelt = [_spelling_and_unit(name)[0] for name in _in_common_words(names)]
    return [
        name
        for spelling in _SPELLINGS[meaning]
        for name, its_spelling in zip(names, spelt, strict=True)
        if its_spelling == spelling
    ]


def count_known_headings(cells: Sequence[str]) -> int:
    """Return how many different known headings the cells of a line hold."""
    return len({_spelling_and_unit(cell)[0] for cell in cells} - {""})


def interpret_headings(cells: Sequence[str]) -> dict[str, Heading]:
    """Return the column for each meaning, such as "lon" or "radius", that the header has."""
    parsed = [
        (*_spelling_and_unit(cell), position)
        for position, cell in enumerate(_in_common_words(cells))
    ]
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
