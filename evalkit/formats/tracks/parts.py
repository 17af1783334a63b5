"""The selected rows of a file, read a part at a time."""

import math
from collections.abc import Callable, Generator, Iterator
from functools import partial
from pathlib import Path
from types import ModuleType
from typing import NamedTuple

import numpy as np
import xarray as xr

from evalkit.formats.datasets import UNDECODED, is_netcdf, open_dataset, small_chunk_caches
from evalkit.formats.text.dates import DateOrder
from evalkit.formats.tracks import csv_reader, netcdf, trajectory
from evalkit.formats.tracks.pieces import rows_at_a_time
from evalkit.formats.tracks.recognition import records_in, required_reader, text_reader_for
from evalkit.formats.tracks.records import Records
from evalkit.formats.wide_rows import open_row_reader
from evalkit.links import Links
from evalkit.numerics.arrays import Bools, Ints

_MOST_BYTES_OF_A_VARIABLE = 100_000_000


class Part(NamedTuple):
    skeleton: Records
    """Every row, with at least what it takes to choose and to link them."""
    chosen: Callable[[Bools], Iterator[tuple[Ints, Records]]]
    """Reads the rest of some rows. It gives their places in the part, and their records."""
    is_whole: bool
    """Whether the file has no other part."""
    links: Callable[[], Iterator[Links]] | None = None
    """Those that the file keeps apart from its rows."""


def parts_of(
    path: Path, date_order: DateOrder | None, outlines: bool
) -> Generator[Part, None, None]:
    if is_netcdf(path):
        with small_chunk_caches(), open_dataset(path) as dataset:
            reader = required_reader(dataset)
            if reader is netcdf:
                yield from _own_parts(
                    dataset if outlines else netcdf.without_outlines(dataset), path
                )
            elif reader is trajectory:
                yield _at_hand(reader.read(dataset, path), True)
            else:
                yield from _flat_parts(reader, path, outlines)
    elif text_reader_for(path) is csv_reader:
        most = csv_reader.rows_in_a_part()
        for number, records in enumerate(csv_reader.parts_in(path, date_order)):
            yield _at_hand(records, number == 0 and len(records.columns["time"]) < most)
    else:
        yield _at_hand(records_in(path, date_order), True)


def _at_hand(records: Records, is_whole: bool) -> Part:
    return Part(records, partial(_all_rows, lambda: records), is_whole)


def _all_rows(read: Callable[[], Records], kept: Bools) -> Iterator[tuple[Ints, Records]]:
    yield np.arange(len(kept)), read()


def _own_parts(dataset: xr.Dataset, path: Path) -> Iterator[Part]:
    first = 0
    for part in netcdf.parts_of(dataset):
        if part is dataset:
            yield _at_hand(netcdf.read(dataset, path), True)
            return
        skeleton = netcdf.read(netcdf.without_outlines(part), path)
        skeleton.place = lambda row, first=first: f"row {first + row}"  # type: ignore[misc]
        links = partial(netcdf.links_in, dataset) if "link_parent" in dataset.variables else None
        yield Part(skeleton, partial(_all_rows, partial(netcdf.read, part, path)), False, links)
        first += part.sizes["obs"]


def _flat_parts(reader: ModuleType, path: Path, outlines: bool) -> Iterator[Part]:
    """Rows stay packed until they are chosen, which spares four fifths of the memory."""
    with open_dataset(path, mask_and_scale=False) as whole:
        along = reader.row_dimension(whole)
        packed = whole if outlines else reader.without_outlines(whole)
        wide = {str(k): v for k, v in packed.variables.items() if v.ndim > 1 and v.dims[0] == along}
        count = packed.sizes[along]
        step = rows_at_a_time(sum(math.prod(v.shape[1:]) for v in wide.values()) / 2)
        # Reading a part of a compressed chunk costs as much as reading it all.
        stride = max([step, *(_rows_in_whole_chunks(v, step) for v in wide.values())])

        def read(dataset: xr.Dataset, rows: Ints) -> Records:
            return reader.read(xr.decode_cf(dataset, **UNDECODED), path, rows)

        def chosen(part: xr.Dataset, first: int, kept: Bools) -> Iterator[tuple[Ints, Records]]:
            rows = np.flatnonzero(kept)
            held = part.drop_vars(wide).compute().isel({along: rows})
            for name, values in read_wide(first + rows).items():
                held[name] = wide[name].dims, values, wide[name].attrs
            for start in range(0, max(len(rows), 1), step):
                some = slice(start, start + step)
                yield rows[some], read(held.isel({along: some}), first + rows[some])

        if count <= step:
            yield _at_hand(read(packed, np.arange(count)), True)
            return
        with open_row_reader(path, list(wide)) as read_wide:
            for first in range(0, count, stride):
                part = packed.isel({along: slice(first, first + stride)})
                skeleton = read(reader.essentials(part), first + np.arange(part.sizes[along]))
                yield Part(skeleton, partial(chosen, part, first), False)


def _rows_in_whole_chunks(variable: xr.Variable, wanted: int) -> int:
    chunk = (variable.encoding.get("chunksizes") or (1,))[0]
    most = _MOST_BYTES_OF_A_VARIABLE // (
        variable.dtype.itemsize * math.prod(variable.shape[1:]) or 1
    )
    return min(chunk * math.ceil(wanted / chunk), most)
