"""The census report: one or several sets of tracks, side by side."""

import itertools
from pathlib import Path

import pandas as pd

from evalkit import Tracks
from evalkit.census import Census, link_agreement
from evalkit.census.agreement import matching_rows
from evalkit.census.cells import CensusGrid
from evalkit.errors import concerning, note
from evalkit.files import replacing, write_text
from evalkit.formats.tracks.csv_writer import write_table
from evalkit.parallel import Workers
from evalkit.provenance import versions
from experiments.folders.run_folder import REPORT
from experiments.report.census import galleries, tables
from experiments.report.rendering import TEMPLATES, render_all

OVERVIEW = "overview.csv"
TABLES = {
    OVERVIEW: "the figures of the first table",
    "lifetimes.csv": "each track",
    "events.csv": "each birth, death, gap, merge and split",
    "cells.csv": "their counts and kernel densities, in the cells that have any",
    "growth.csv": "sizes against age",
    "event_changes.csv": "sizes before and after events",
    "events_by_lifetime.csv": "events against lifetime",
    "family.csv": "each detection of the family",
    "agreement.csv": "each pair of inputs",
}
_SAME_DATA_FROM = 0.5


def write_census(inputs: dict[str, Tracks], out: Path, eddy: int | None, workers: Workers) -> None:
    agreement = pd.DataFrame(
        [
            {"input": a, "other": b} | link_agreement(inputs[a], inputs[b])
            for a, b in itertools.combinations(inputs, 2)
        ],
        columns=["input", "other", "detections_shared", "links_shared"],
    )
    warnings = [
        f"{a} and {b} have few detections in common, so they differ in more than their tracker."
        for a, b, shared, _ in agreement.itertuples(index=False)
        if shared < _SAME_DATA_FROM
    ]
    for warning in warnings:
        note(warning)
    counts = {label: Census(tracks) for label, tracks in inputs.items()}
    grid = CensusGrid.covering([census.lives.states for census in counts.values()])
    cells = {label: census.cells(grid) for label, census in counts.items()}
    eddy, families = _families(counts, eddy)
    overview = tables.overview(counts)

    files = {OVERVIEW: overview.rename_axis("input").reset_index(), "agreement.csv": agreement}
    for name in ("lifetimes", "events", "growth", "event_changes", "events_by_lifetime"):
        files[f"{name}.csv"] = _stacked({label: getattr(c, name) for label, c in counts.items()})
    files["cells.csv"] = _stacked({k: t[t.density_per_million_km2 > 0] for k, t in cells.items()})
    files["family.csv"] = _stacked(families)
    for name in TABLES:
        with replacing(out / name) as draft:
            write_table(files[name], draft)

    sections = galleries.sections(counts, grid, cells, families, eddy)
    pictures = [p for some in sections.values() for gallery in some for p in gallery.pictures]
    with workers:
        images = render_all(pictures, out, workers)
    page = TEMPLATES.get_template("census.html").render(
        lead=tables.lead(overview),
        warnings=warnings,
        overview=tables.overview_table(overview),
        agreement=tables.agreement_table(agreement, list(inputs)),
        changes=tables.changes_table(files["event_changes.csv"], several=len(inputs) > 1),
        sections=sections,
        images=images,
        tables=TABLES,
        version=versions()["eddy-evalkit"],
    )
    write_text(out / REPORT, page)


def _stacked(by_input: dict[str, pd.DataFrame]) -> pd.DataFrame:
    named = [table.assign(input=label)[["input", *table]] for label, table in by_input.items()]
    return pd.concat([table for table in named if len(table)] or named[:1], ignore_index=True)


def _families(
    counts: dict[str, Census], eddy: int | None
) -> tuple[int | None, dict[str, pd.DataFrame]]:
    """Of the same eddy in every input. Its id is that in the first."""
    label, first = next(iter(counts.items()))
    with concerning(label):
        families = {label: first.family(eddy)}
    if families[label].empty:
        return None, families
    eddy = int(families[label].track.mode()[0]) if eddy is None else eddy
    states = first.lives.states
    for other, census in list(counts.items())[1:]:
        row = matching_rows(states.take(states.id == eddy), census.lives.states)[0]
        if row >= 0:
            families[other] = census.family(int(census.lives.states.id[row]))
    return eddy, families
