"""Reading and writing the text format of Hodges's TRACK.

The value at each point is the column `peak`, and the added fields are `field_1`, `field_2`…
"""

import re
import shutil
import tempfile
from pathlib import Path
from typing import Any, TextIO

import numpy as np

from evalkit import times
from evalkit.errors import InputError, note
from evalkit.files import first_bytes, read_text
from evalkit.formats.text.dates import parse_dates_and_calendar
from evalkit.formats.tracks.plain_tracks import (
    FormatLosses,
    TrackPaths,
    date_and_hour,
    iter_plain_tracks,
    require_sphere,
)
from evalkit.formats.tracks.records import Records, naming_rows
from evalkit.out_of_core.pieces import PiecewiseSeries
from evalkit.tracks import Tracks

# Written for a missing value. On reading, anything of a tenth this size or more is missing.
_MISSING_VALUE = 1e25
_DEGREES = ("degrees_east", "degrees_north")
_HEADER = re.compile(r"\s*TRACK_NUM\s+[0-9]{1,18}(\s|$)")
_DATE = re.compile(r"(\d{4})(\d\d)(\d\d)(\d\d)")


def recognises(path: Path) -> bool:
    """Return whether the file has TRACK's header line, which starts with TRACK_NUM."""
    return re.search(rb"^\s*TRACK_NUM\s+\d", first_bytes(path), re.M) is not None


def read(path: Path) -> Records:
    """Return the records of a whole file. If its times are frame numbers, a frame is a day."""
    text = read_text(path).split("\n")
    first = next((k for k, line in enumerate(text) if _HEADER.match(line)), None)
    if first is None:
        raise InputError("its header does not fit TRACK's format. Was it edited?")
    stamps: list[str] = []
    values: list[list[float]] = []
    lines: list[int] = []
    track_id: list[int] = []
    names: list[int] = []
    points_due = 0
    for number, line in enumerate(text[first + 1 :], first + 2):
        if not (words := line.replace("&", " ").split()):
            continue
        try:
            if words[0] == "TRACK_ID" and points_due == 0:
                names.append(int(np.int64(words[1])))
            elif words[0] == "POINT_NUM" and points_due == 0:
                points_due = int(words[1])
            else:
                values.append([float(word) for word in words])
                if points_due <= 0 or not names or len(words) < 4 or len(words) != len(values[0]):
                    raise ValueError
                stamps.append(words[0])
                lines.append(number)
                track_id.append(len(names) - 1)
                points_due -= 1
        except (ValueError, IndexError, OverflowError):
            raise InputError(
                f"line {number} does not fit TRACK's format or its POINT_NUM."
            ) from None
    if points_due or (stated := int(text[first].split()[1])) != len(names):
        raise InputError("holds fewer or more tracks or points than it states. Was it cut?")
    table = np.reshape(values, (-1, len(values[0]) if values else 4))
    table[np.abs(table) >= _MISSING_VALUE / 10] = np.nan
    extra = {"peak": table[:, 3]} | {f"field_{k}": v for k, v in enumerate(table[:, 4:].T, 1)}
    columns: dict[str, Any] = {"x": table[:, 1], "y": table[:, 2], "sphere": True, "extra": extra}
    columns["units"] = _units_of_position_fields(text[first], len(extra) - 1)
    records = Records(path, columns, lambda row: f"line {lines[row]}", ordered_by_track=True)
    if all(map(_DATE.fullmatch, stamps)):
        dates = np.array([_DATE.sub(r"\1-\2-\3 \4:00:00", stamp) for stamp in stamps], dtype=object)
        with naming_rows(records.name_row):
            columns |= parse_dates_and_calendar(dates, np.array(track_id), path)
    else:
        note(f"{path} counts frames; took one frame to be one day.")
        columns["time"] = table[:, 0]
    # Files that join several seasons repeat their ids.
    numbers = names if len(set(names)) == stated else range(stated)
    records.track_id = np.array(numbers, int)[track_id]
    return records


def _units_of_position_fields(header: str, columns: int) -> dict[str, str]:
    """Return degrees as the units of those added `columns` that are positions.

    In the header, a 1 after the & marks a field that comes with its own longitude and latitude. The
    units let `write` tell those columns apart again.
    """
    flags = header.partition("&")[2].strip()
    kinds = [kind for flag in flags for kind in (*(_DEGREES if flag == "1" else ()), "")]
    units = {f"field_{k}": kind for k, kind in enumerate(kinds, 1) if kind}
    return units if len(kinds) == columns else {}


def write(series: PiecewiseSeries, path: Path) -> None:
    """Write tracks as TRACK's text. Merges, splits, ids and outlines are left out."""
    template = series.summary.template
    require_sphere(template)
    if template.calendar not in (None, times.GREGORIAN):
        raise InputError(f"this format cannot name the {template.calendar} calendar.")
    added_fields = [name for name in template.extra if re.fullmatch(r"field_\d+", name)]
    kinds = "".join(
        {_DEGREES[0]: "x", _DEGREES[1]: "y"}.get(template.units.get(n, ""), "0")
        for n in added_fields
    )
    flags, count = re.sub("[xy]", "0", kinds.replace("xy0", "1")), 0
    with FormatLosses() as losses, tempfile.TemporaryFile("w+", encoding="ascii") as body:
        for tracks, paths in iter_plain_tracks(series, losses):
            _write_tracks(tracks, paths, added_fields, body, losses)
            count += len(paths.number)
        body.seek(0)
        with path.open("w", encoding="ascii", newline="\n") as file:
            file.write(f"0\n0 0\nTRACK_NUM {count:8} ")
            file.write(f"ADD_FLD {len(flags):4} {len(added_fields):3} &{flags}\n")
            shutil.copyfileobj(body, file)


def _write_tracks(
    tracks: Tracks, paths: TrackPaths, added_fields: list[str], file: TextIO, losses: FormatLosses
) -> None:
    """Write each path to `file` as one track, with the columns `added_fields` after its value."""
    eddies = tracks.detections
    stamps = ["{:04}{:02}{:02}{:02}".format(*row) for row in date_and_hour(eddies).tolist()]
    columns = eddies.named_columns()
    value = next((name for name in ("peak", "amplitude_m") if name in columns), None)
    fields = [
        columns[value] if value else np.zeros(len(eddies)),
        *(columns[name] for name in added_fields),
    ]
    table = np.nan_to_num(np.column_stack(fields).astype(float), nan=_MISSING_VALUE)
    kept = {"time", "lon", "lat", value, *added_fields}
    losses.add_columns(tracks, [name for name in columns if name not in kept], outlines=False)
    for number, rows in zip(paths.number, np.split(paths.order, paths.start[1:]), strict=False):
        file.write(f"TRACK_ID  {number} START_TIME {stamps[rows[0]]}\nPOINT_NUM  {len(rows)}\n")
        for row in rows:
            rest = " & ".join(f"{cell:e}" for cell in table[row]) + " &" * bool(added_fields)
            file.write(f"{stamps[row]} {eddies.x[row] % 360:.6f} {eddies.y[row]:.6f} {rest}\n")
