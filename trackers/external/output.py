"""Converting the labels or links that a user's tracker returns to checked tracks."""

from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from evalkit import Detections, InputError, TrackerError, Tracks
from evalkit.errors import RowError
from evalkit.links import NO_TRACK
from evalkit.numerics.arrays import Ints, repeated

_EXPECTED = "a track label for each row, or a table of parent and child ids"


def tracks_from_result(result: object, detections: Detections) -> Tracks:
    """Return the tracks that a tracker's `result` describes, or raise `TrackerError` if invalid.

    The result may be `Tracks`, a track label for each row, pairs of parent and child ids, a table
    of `parent` and `child`, or a table of every `id` with its `track_id` or `parents`.
    """
    try:
        return _interpret(result, detections)
    except RowError as error:
        raise TrackerError(
            f"invalid result at id {detections.id[error.row]}: {error.cause}"
        ) from None
    except (ValueError, TypeError, OverflowError) as error:
        raise TrackerError(f"invalid result: {error}") from None


def read_links(path: Path, detections: Detections) -> Tracks:
    """Return the tracks that a CSV file of links or labels makes of the detections."""
    try:
        table = pd.read_csv(path, dtype=str, skipinitialspace=True, index_col=False)
    except ValueError as error:
        raise TrackerError(f"invalid result: {path.name} is not CSV: {error}") from None
    return tracks_from_result(table, detections)


def _interpret(result: object, detections: Detections) -> Tracks:
    """Tell which form a result has, and make tracks of it."""
    if isinstance(result, Tracks):
        return result
    if isinstance(result, Mapping) and {"parent", "child"} <= set(result):
        result = pd.DataFrame(result)
    if isinstance(result, pd.DataFrame):
        return _tracks_from_table(result, detections)
    if isinstance(result, pd.Series):
        return Tracks.from_labels(detections, _parse_labels(_in_row_order(result, detections)))
    if not isinstance(result, list | tuple | range | np.ndarray | pd.Index | pd.Categorical):
        raise InputError(f"got {type(result).__name__}, but expected {_EXPECTED}.")
    values = np.asarray(result, dtype=object)
    if values.size == 0 or values.shape[1:] == (2,):
        return Tracks(detections, _parse_ids(values).reshape(-1, 2))
    if values.shape != (len(detections),):
        raise InputError(f"got {values.size} values for {len(detections)} rows. Give {_EXPECTED}.")
    return Tracks.from_labels(detections, _parse_labels(pd.Series(values)))


def _in_row_order(labels: pd.Series, detections: Detections) -> pd.Series:
    """Return the labels in the order of the detections, matched by row number or id in the index.

    So it does no harm if the tracker sorted or grouped its table.
    """
    index = labels.index.get_level_values(-1)
    if len(labels) != len(detections):
        raise InputError(f"got {len(labels)} labels for {len(detections)} rows.")
    row_numbers = np.arange(len(labels))
    candidates = [detections.id] if index.name == "id" else [row_numbers, detections.id]
    for keys in candidates:
        if index.is_unique and index.isin(keys).all():
            return labels.set_axis(index).loc[keys]
    raise InputError("the series of labels has an index that is neither the table's nor its ids.")


def _tracks_from_table(table: pd.DataFrame, detections: Detections) -> Tracks:
    """Make tracks from a table of `parent` and `child`, or of `id` with `track_id` or `parents`."""
    if {"parent", "child"} <= set(table):
        return Tracks(detections, _parse_ids(table[["parent", "child"]]))
    if table.shape == (0, 0):
        return Tracks(detections, [])
    if "id" not in table or not {"track_id", "parents"} & set(table):
        columns = ", ".join(map(str, table.columns))
        raise InputError(
            f"the table has the columns {columns}. Give parent and child, or id and track_id."
        )
    ids = _parse_ids(table["id"])
    for wrong, fault in (
        (ids[repeated(ids)], "is listed twice"),
        (np.setdiff1d(ids, detections.id), "is no detection's"),
        (np.setdiff1d(detections.id, ids), "is missing"),
    ):
        if len(wrong):
            raise InputError(f"id {wrong[0]} {fault}. List every detection once.")
    table = table.set_axis(ids).loc[detections.id]
    labels = _parse_labels(table["track_id"]) if "track_id" in table else None
    if "parents" not in table and labels is not None:
        return Tracks.from_labels(detections, labels)
    cells = table["parents"].dropna().map(as_csv_cell).astype(str)
    links = [(parent, child) for child, cell in cells.items() if cell for parent in cell.split("|")]
    return Tracks(detections, _parse_ids(links).reshape(-1, 2), track_id=labels)


def as_csv_cell(value: Any) -> Any:
    """Return a value as a CSV cell holds it: a list as `1|2`, and a 0-d array as its one value."""
    if hasattr(value, "__array__") and np.ndim(value) == 0:
        return np.asarray(value)[()]
    if isinstance(value, list | tuple | set | np.ndarray):
        return "|".join(map(str, value))
    return value


def _parse_ids(values: Any) -> Ints:
    """Return the values as integers, in the same shape. Raise `InputError` if one is not whole."""
    cells = np.asarray(values, dtype=object)
    numbers = pd.to_numeric(pd.Series(cells.ravel(), dtype=object), errors="coerce")
    if (bad := (numbers % 1 != 0).to_numpy()).any():
        raise InputError(f"{cells.ravel()[bad][0]!r} is no id.")
    return numbers.to_numpy(np.int64).reshape(cells.shape)


def _parse_labels(values: pd.Series) -> Ints:
    """Return track labels of any kind as numbers. None, NaN, "" and −1 become `NO_TRACK`."""
    codes, distinct = pd.factorize(values)
    for label in distinct:
        if isinstance(label, float | np.floating) and not float(label).is_integer():
            raise InputError(f"{label} is no track label. Use whole numbers or text.")
    blank = [k for k, label in enumerate(distinct) if label in (NO_TRACK, str(NO_TRACK), "")]
    return np.where(np.isin(codes, blank), NO_TRACK, codes)
