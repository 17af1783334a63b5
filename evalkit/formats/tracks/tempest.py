"""The output of TempestExtremes' StitchNodes: its default text is read, and its CSV written.

Its CSV is read by `csv_reader`, as any table is.
"""

import re
from pathlib import Path

import numpy as np
import pandas as pd

from evalkit import times
from evalkit.detections import making_way_for
from evalkit.errors import InputError
from evalkit.files import first_bytes, read_text
from evalkit.formats.text.dates import parse_dates_and_calendar
from evalkit.formats.tracks.csv_writer import note_units, write_table
from evalkit.formats.tracks.plain_tracks import (
    FormatLosses,
    date_and_hour,
    iter_plain_tracks,
    require_sphere,
)
from evalkit.formats.tracks.records import Records, naming_rows
from evalkit.out_of_core.pieces import PiecewiseSeries

_DATE_COLUMN_COUNT = 4
"""Year, month, day and hour end each line."""


def recognises(path: Path) -> bool:
    """Return whether the file is StitchNodes' default text, which it calls gfdl."""
    return re.match(rb"\W*start(\s+\d+){5}\s", first_bytes(path)) is not None


def read(path: Path) -> Records:
    """Return the records of a gfdl file, where a `start` line comes before each track's points."""
    rows: list[list[float]] = []
    text = read_text(path).split("\n")
    lines: list[int] = []
    track_id: list[int] = []
    track_count = points_due = 0
    for number, line in enumerate(text, 1):
        if not (words := line.split()):
            continue
        try:
            if words[0] == "start" and points_due == 0:
                track_count, points_due = track_count + 1, int(words[1])
                continue
            rows.append([float(word) for word in words])
            if points_due <= 0 or len(words) < 3 + _DATE_COLUMN_COUNT or len(words) != len(rows[0]):
                raise ValueError
        except (ValueError, IndexError):
            raise InputError(
                f"line {number} does not fit StitchNodes' format or its start line."
            ) from None
        lines.append(number)
        track_id.append(track_count - 1)
        points_due -= 1
    if points_due or not rows:
        raise InputError("its last track has fewer points than it states. Was it cut?")
    # A grid has two indices, and a mesh one. Longitude and latitude follow, with decimal points.
    index_count = 2 if text[lines[0] - 1].split()[1].isdigit() else 1
    table = np.array(rows)
    extra = dict(zip("ij", table[:, :index_count].T.astype(np.int64), strict=False))
    extra |= {
        f"field_{k}": v for k, v in enumerate(table[:, index_count + 2 : -_DATE_COLUMN_COUNT].T, 1)
    }
    columns = {
        "x": table[:, index_count],
        "y": table[:, index_count + 1],
        "sphere": True,
        "extra": extra,
    }
    records = Records(path, columns, lambda row: f"line {lines[row]}", np.array(track_id))
    form = "{:04.0f}-{:02.0f}-{:02.0f} {:02.0f}:00:00"
    dates = np.array([form.format(*row) for row in table[:, -_DATE_COLUMN_COUNT:]], dtype=object)
    with naming_rows(records.name_row):
        records.columns |= parse_dates_and_calendar(dates, np.array(track_id), path)
    records.ordered_by_track = True
    return records


def write(series: PiecewiseSeries, path: Path) -> None:
    """Write tracks as StitchNodes' CSV. Merges, splits and outlines are left out."""
    require_sphere(series.summary.template)
    with FormatLosses() as losses:
        for number, (tracks, paths) in enumerate(iter_plain_tracks(series, losses)):
            eddies = tracks.detections
            dates = pd.DataFrame(date_and_hour(eddies), columns=["year", "month", "day", "hour"])
            eddies = making_way_for([*dates, "minute", "second", "calendar"], eddies)
            rest = eddies.to_dataframe().drop(columns="time")
            # Grid indices are part of the layout, though tracks need not come from a grid.
            place = {k: rest.pop(k) if k in rest else 0 for k in ("i", "j", "lon", "lat")}
            table = pd.concat([dates.assign(**place), rest], axis=1).iloc[paths.order]
            table.insert(0, "track_id", paths.per_row(paths.number))
            if eddies.calendar not in (None, times.GREGORIAN):
                table["calendar"] = eddies.calendar
            losses.add_columns(tracks, (), outlines=False)
            write_table(table, path, append=number > 0)
    note_units(series.summary.template)
