"""The output of TempestExtremes' StitchNodes. Its CSV is read as any table is."""

import re
from pathlib import Path

import numpy as np
import pandas as pd

from evalkit import times
from evalkit.errors import InputError
from evalkit.files import first_bytes, read_text
from evalkit.formats.text.dates import parse_dates_and_calendar
from evalkit.formats.tracks.csv_writer import note_units, write_table
from evalkit.formats.tracks.paths import Losses, plain_tracks, require_sphere, whole_hours
from evalkit.formats.tracks.pieces import Series
from evalkit.formats.tracks.records import Records, naming_rows

_DATE_COLUMNS = 4


def recognises(path: Path) -> bool:
    """Its default text, which it calls gfdl."""
    return re.match(rb"\W*start(\s+\d+){5}\s", first_bytes(path)) is not None


def read(path: Path) -> Records:
    rows: list[list[float]] = []
    text, lines, track_id, tracks, due = read_text(path).split("\n"), [], [], 0, 0
    for number, line in enumerate(text, 1):
        if not (words := line.split()):
            continue
        try:
            if words[0] == "start" and due == 0:
                tracks, due = tracks + 1, int(words[1])
                continue
            rows.append([float(word) for word in words])
            if due <= 0 or len(words) < 3 + _DATE_COLUMNS or len(words) != len(rows[0]):
                raise ValueError
        except (ValueError, IndexError):
            raise InputError(
                f"line {number} does not fit StitchNodes' format or its start line."
            ) from None
        lines.append(number)
        track_id.append(tracks - 1)
        due -= 1
    if due or not rows:
        raise InputError("its last track has fewer points than it states. Was it cut?")
    # A grid has two indices, and a mesh one. Longitude and latitude follow, with decimal points.
    indices, table = 2 if text[lines[0] - 1].split()[1].isdigit() else 1, np.array(rows)
    extra = dict(zip("ij", table[:, :indices].T.astype(np.int64), strict=False))
    extra |= {f"field_{k}": v for k, v in enumerate(table[:, indices + 2 : -_DATE_COLUMNS].T, 1)}
    columns = {"x": table[:, indices], "y": table[:, indices + 1], "sphere": True, "extra": extra}
    records = Records(path, columns, lambda row: f"line {lines[row]}", np.array(track_id))
    form = "{:04.0f}-{:02.0f}-{:02.0f} {:02.0f}:00:00"
    dates = np.array([form.format(*row) for row in table[:, -_DATE_COLUMNS:]], dtype=object)
    with naming_rows(records.place):
        records.columns |= parse_dates_and_calendar(dates, np.array(track_id), path)
    records.ordered_by_track = True
    return records


def write(series: Series, path: Path) -> None:
    require_sphere(series.facts.columns)
    with Losses() as losses:
        for number, (tracks, paths) in enumerate(plain_tracks(series, losses)):
            d = tracks.detections
            dates = pd.DataFrame(whole_hours(d), columns=["year", "month", "day", "hour"])
            rest = d.to_dataframe().drop(columns=["time", *dates], errors="ignore")
            # Grid indices are part of the layout, though tracks need not come from a grid.
            place = {k: rest.pop(k) if k in rest else 0 for k in ("i", "j", "lon", "lat")}
            table = pd.concat([dates.assign(**place), rest], axis=1).iloc[paths.order]
            table.insert(0, "track_id", paths.per_row(paths.number))
            if d.calendar not in (None, times.GREGORIAN):
                table["calendar"] = d.calendar
            losses.columns(tracks, (), outlines=False)
            write_table(table, path, append=number > 0)
    note_units(series.facts.columns)
