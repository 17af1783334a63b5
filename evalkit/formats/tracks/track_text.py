"""The text format of TRACK. Its value is the column `peak`, and its added fields `field_1`…"""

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
from evalkit.formats.tracks.paths import Losses, Paths, plain_tracks, require_sphere, whole_hours
from evalkit.formats.tracks.pieces import Series
from evalkit.formats.tracks.records import Records, naming_rows
from evalkit.tracks import Tracks

_MISSING = 1e25
_DEGREES = ("degrees_east", "degrees_north")
_DATE = re.compile(r"(\d{4})(\d\d)(\d\d)(\d\d)")


def recognises(path: Path) -> bool:
    return re.search(rb"^\s*TRACK_NUM\s+\d", first_bytes(path), re.M) is not None


def read(path: Path) -> Records:
    text = read_text(path).split("\n")
    first = next((k for k, line in enumerate(text) if line.split()[:1] == ["TRACK_NUM"]), None)
    if first is None:
        raise InputError("its header does not fit TRACK's format. Was it edited?")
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
    columns["units"] = _positions_of_fields(text[first], len(extra) - 1)
    records = Records(path, columns, lambda row: f"line {lines[row]}", ordered_by_track=True)
    if all(map(_DATE.fullmatch, stamps)):
        dates = np.array([_DATE.sub(r"\1-\2-\3 \4:00:00", stamp) for stamp in stamps], dtype=object)
        with naming_rows(records.place):
            columns |= parse_dates_and_calendar(dates, np.array(track_id), path)
    else:
        note(f"{path} counts frames; took one frame to be one day.")
        columns["time"] = table[:, 0]
    # Files that join several seasons repeat their ids.
    records.track_id = np.array(names if len(set(names)) == stated else range(stated), int)[
        track_id
    ]
    return records


def _positions_of_fields(header: str, columns: int) -> dict[str, str]:
    """A 1 after the & marks a field with a position of its own, which units then tell apart."""
    flags = header.partition("&")[2].strip()
    kinds = [kind for flag in flags for kind in (*(_DEGREES if flag == "1" else ()), "")]
    units = {f"field_{k}": kind for k, kind in enumerate(kinds, 1) if kind}
    return units if len(kinds) == columns else {}


def write(series: Series, path: Path) -> None:
    whole = series.facts.columns
    require_sphere(whole)
    if whole.calendar not in (None, times.GREGORIAN):
        raise InputError(f"this format cannot name the {whole.calendar} calendar.")
    added = [name for name in whole.extra if re.fullmatch(r"field_\d+", name)]
    kinds = "".join(
        {_DEGREES[0]: "x", _DEGREES[1]: "y"}.get(whole.units.get(n, ""), "0") for n in added
    )
    flags, count = re.sub("[xy]", "0", kinds.replace("xy0", "1")), 0
    with Losses() as losses, tempfile.TemporaryFile("w+", encoding="ascii") as body:
        for tracks, paths in plain_tracks(series, losses):
            _write_tracks(tracks, paths, added, body, losses)
            count += len(paths.number)
        body.seek(0)
        with path.open("w", encoding="ascii", newline="\n") as file:
            file.write(
                f"0\n0 0\nTRACK_NUM {count:8} ADD_FLD {len(flags):4} {len(added):3} &{flags}\n"
            )
            shutil.copyfileobj(body, file)


def _write_tracks(
    tracks: Tracks, paths: Paths, added: list[str], file: TextIO, losses: Losses
) -> None:
    d = tracks.detections
    stamps = ["{:04}{:02}{:02}{:02}".format(*row) for row in whole_hours(d).tolist()]
    columns = d.named_columns()
    value = next((name for name in ("peak", "amplitude_m") if name in columns), None)
    fields = [columns[value] if value else np.zeros(len(d)), *(columns[name] for name in added)]
    table = np.nan_to_num(np.column_stack(fields).astype(float), nan=_MISSING)
    kept = {"time", "lon", "lat", value, *added}
    losses.columns(tracks, [name for name in columns if name not in kept], outlines=False)
    for number, rows in zip(paths.number, np.split(paths.order, paths.start[1:]), strict=False):
        file.write(f"TRACK_ID  {number} START_TIME {stamps[rows[0]]}\nPOINT_NUM  {len(rows)}\n")
        for row in rows:
            rest = " & ".join(f"{cell:e}" for cell in table[row]) + " &" * bool(added)
            file.write(f"{stamps[row]} {d.x[row] % 360:.6f} {d.y[row]:.6f} {rest}\n")
