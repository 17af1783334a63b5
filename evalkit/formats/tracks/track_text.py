"""The text format of TRACK. Its value is the column `peak`, and its added fields `field_1`…"""

import re
from pathlib import Path
from typing import Any

import numpy as np

from evalkit import times
from evalkit.detections import Detections
from evalkit.errors import InputError, note
from evalkit.files import read_bytes, read_text
from evalkit.formats.text.dates import parse_dates
from evalkit.formats.tracks.paths import note_left_out, plain_tracks, require_sphere, whole_hours
from evalkit.formats.tracks.records import Records, naming_rows
from evalkit.tracks import Tracks

_MISSING = 1e25
_DATE = re.compile(r"(\d{4})(\d\d)(\d\d)(\d\d)")


def recognises(path: Path) -> bool:
    return (
        re.search(rb"^\s*TRACK_NUM\s+\d", read_bytes(path, 2000).replace(b"\0", b""), re.M)
        is not None
    )


def read(path: Path) -> Records:
    text = read_text(path).split("\n")
    first = next(k for k, line in enumerate(text) if line.split()[:1] == ["TRACK_NUM"])
    stamps: list[str] = []
    values, lines, track_id, names, due = [], [], [], [], 0
    for number, line in enumerate(text[first + 1 :], first + 2):
        if not (words := line.replace("&", " ").split()):
            continue
        try:
            if words[0] == "TRACK_ID" and due == 0:
                names.append(int(words[1]))
            elif words[0] == "POINT_NUM" and due == 0:
                due = int(words[1])
            else:
                values.append([float(word) for word in words])
                if due == 0 or len(words) < 4 or len(words) != len(values[0]):
                    raise ValueError
                stamps.append(words[0])
                lines.append(number)
                track_id.append(len(names) - 1)
                due -= 1
        except (ValueError, IndexError):
            raise InputError(
                f"line {number} does not fit TRACK's format or its POINT_NUM."
            ) from None
    if due or (stated := int(text[first].split()[1])) != len(names):
        raise InputError("holds fewer or more tracks or points than it states. Was it cut?")
    table = np.reshape(values, (-1, len(values[0]) if values else 4))
    table[np.abs(table) >= _MISSING / 10] = np.nan
    extra = {"peak": table[:, 3]} | {f"field_{k}": v for k, v in enumerate(table[:, 4:].T, 1)}
    columns: dict[str, Any] = {"x": table[:, 1], "y": table[:, 2], "sphere": True, "extra": extra}
    records = Records(path, columns, lambda row: f"line {lines[row]}", ordered_by_track=True)
    if all(map(_DATE.fullmatch, stamps)):
        dates = np.array([_DATE.sub(r"\1-\2-\3 \4:00:00", stamp) for stamp in stamps], dtype=object)
        with naming_rows(records.place):
            columns |= {
                "time": parse_dates(dates, None, times.GREGORIAN),
                "calendar": times.GREGORIAN,
            }
    else:
        note(f"{path} counts frames; took one frame to be one day.")
        columns["time"] = table[:, 0]
    # Files that join several seasons repeat their ids.
    records.track_id = np.array(names if len(set(names)) == stated else range(stated), int)[
        track_id
    ]
    return records


def write(content: Detections | Tracks, path: Path) -> None:
    tracks, paths = plain_tracks(content)
    d = tracks.detections
    require_sphere(d)
    if d.calendar not in (None, times.GREGORIAN):
        raise InputError(f"this format cannot name the {d.calendar} calendar.")
    stamps = ["{:04}{:02}{:02}{:02}".format(*row) for row in whole_hours(d).tolist()]
    columns = d.named_columns()
    value = next((name for name in ("peak", "amplitude_m") if name in columns), None)
    added = [name for name in d.extra if re.fullmatch(r"field_\d+", name)]
    fields = [columns[value] if value else np.zeros(len(d)), *(columns[name] for name in added)]
    table = np.nan_to_num(np.column_stack(fields).astype(float), nan=_MISSING)
    kept = {"time", "lon", "lat", value, *added}
    note_left_out(content, [name for name in columns if name not in kept], outlines=False)
    with path.open("w", encoding="ascii", newline="\n") as file:
        count = len(added)
        file.write(
            f"0\n0 0\nTRACK_NUM {len(paths.number):8} ADD_FLD {count:4} {count:3} &{'0' * count}\n"
        )
        for number, rows in zip(paths.number, np.split(paths.order, paths.start[1:]), strict=False):
            file.write(f"TRACK_ID  {number} START_TIME {stamps[rows[0]]}\nPOINT_NUM  {len(rows)}\n")
            for row in rows:
                rest = " & ".join(f"{cell:e}" for cell in table[row]) + " &" * (count > 0)
                file.write(f"{stamps[row]} {d.x[row] % 360:.6f} {d.y[row]:.6f} {rest}\n")
