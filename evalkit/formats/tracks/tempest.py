"""The CSV of TempestExtremes' StitchNodes. The reader of tables reads it as it is."""

from pathlib import Path

import pandas as pd

from evalkit import times
from evalkit.detections import Detections
from evalkit.formats.tracks.csv_writer import write_table
from evalkit.formats.tracks.paths import note_left_out, plain_tracks, require_sphere, whole_hours
from evalkit.tracks import Tracks


def write(content: Detections | Tracks, path: Path) -> None:
    tracks, paths = plain_tracks(content)
    d = tracks.detections
    require_sphere(d)
    dates = pd.DataFrame(whole_hours(d), columns=["year", "month", "day", "hour"])
    rest = d.to_dataframe().drop(columns=["time", *dates], errors="ignore")
    # Grid indices are part of the layout, though tracks need not come from a grid.
    place = {name: rest.pop(name) if name in rest else 0 for name in ("i", "j", "lon", "lat")}
    table = pd.concat([dates.assign(**place), rest], axis=1).iloc[paths.order]
    table.insert(0, "track_id", paths.per_row(paths.number))
    if d.calendar not in (None, times.GREGORIAN):
        table["calendar"] = d.calendar
    note_left_out(content, (), outlines=False)
    write_table(table, path)
