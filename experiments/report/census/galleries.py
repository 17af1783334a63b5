"""Which figures the census report has."""

from functools import partial

import pandas as pd

from evalkit.census import Census
from evalkit.census.cells import CensusGrid
from evalkit.census.tables import MIN_DETECTIONS_FOR_GROWTH
from experiments.report.census import charts, maps
from experiments.report.census.tables import QUANTITIES
from experiments.report.pictures import Gallery, file_name
from experiments.report.style import LEVELS, Picture

_LOOKS = [LEVELS[k] for k in (0, 4, 2, 1, 5, 3)]  # the first few as unlike as can be
_DISTRIBUTIONS = {
    "lifetime_days": "Lifetime (days)",
    "path_km": "Path (km)",
    "displacement_km": "Distance from start to end (km)",
}


def sections(
    counts: dict[str, Census],
    grid: CensusGrid,
    cells: dict[str, pd.DataFrame],
    families: dict[str, pd.DataFrame],
    eddy: int | None,
) -> dict[str, list[Gallery]]:
    line_styles = {label: _LOOKS[k % len(_LOOKS)] for k, label in enumerate(counts)}
    found = {
        "Where": [_track_maps(counts, grid), *_event_maps(cells, grid)],
        "Lifetimes and distances": [_distributions(counts, line_styles)],
        "Growth and decay": [_growth(counts, line_styles)],
        "Merges and splits": [_by_lifetime(counts, line_styles), _trees(counts, families, eddy)],
    }
    return {title: [g for g in galleries if g.pictures] for title, galleries in found.items()}


def _distributions(counts: dict[str, Census], line_styles: charts.Looks) -> Gallery:
    tracks = {label: c.lifetimes for label, c in counts.items() if len(c.lifetimes)}
    pictures = [
        Picture(name, title, partial(charts.survival_chart, title, name, tracks, line_styles))
        for name, title in (_DISTRIBUTIONS.items() if tracks else ())
    ]
    text = "Tracks in the first or the last frame are included, though they are cut short."
    return Gallery("By polarity", text, pictures)


def _track_maps(counts: dict[str, Census], grid: CensusGrid) -> Gallery:
    pictures = []
    for label, census in counts.items():
        if len(census.lifetimes):
            draw = partial(maps.track_map, label, grid, *maps.lines_of(census.lives, grid))
            pictures.append(Picture(file_name("tracks", label), f"The tracks of {label}", draw))
    text = f"At most the {maps.MOST_TRACKS:,} longest. A dot marks where each begins."
    return Gallery("Tracks", text, pictures, wide=True)


def _event_maps(cells: dict[str, pd.DataFrame], grid: CensusGrid) -> list[Gallery]:
    galleries, size = [], "degree" if grid.sphere else "cell"
    text = f"The count by {size}, and the density under a Gaussian of {grid.bandwidth_km:g} km."
    for kind in next(iter(cells.values())).event.unique():
        tables = {label: table[table.event == kind] for label, table in cells.items()}
        tops = pd.concat(tables.values())[list(maps.MEASURES)].max()  # one scale for all inputs
        pictures = [
            Picture(
                file_name(f"{kind}s", label),
                f"The {kind}s of {label}",
                partial(maps.event_map, f"{label}: {table['count'].sum():,}", grid, table, tops),
            )
            for label, table in tables.items()
            if table["count"].any()
        ]
        galleries.append(Gallery(f"{kind.capitalize()}s", text, pictures, wide=True))
    return galleries


def _growth(counts: dict[str, Census], line_styles: charts.Looks) -> Gallery:
    pictures = []
    for name, title in QUANTITIES.items():
        tables = {label: c.growth[c.growth.quantity == name] for label, c in counts.items()}
        if tables := {label: table for label, table in tables.items() if len(table)}:
            word = title.partition(" ")[0]
            draw = partial(charts.growth_chart, word, tables, line_styles)
            pictures.append(Picture(file_name("growth", name), f"{word} against age", draw))
    text = (
        f"Over whole tracks of {MIN_DETECTIONS_FOR_GROWTH} or more detections, whose number is in "
        "brackets. Bands are two standard errors."
    )
    return Gallery("Against age", text, pictures)


def _by_lifetime(counts: dict[str, Census], line_styles: charts.Looks) -> Gallery:
    tables = {label: census.events_by_lifetime for label, census in counts.items()}
    pictures = [
        Picture(
            f"{kind}-by-lifetime",
            f"{kind.capitalize()} against lifetime",
            partial(charts.lifetime_chart, kind, tables, line_styles),
        )
        for kind in ("merges", "splits")
        if any(table[f"{kind}_per_track"].any() for table in tables.values())
    ]
    return Gallery("Against lifetime", "An event counts for the track that goes on.", pictures)


def _trees(
    counts: dict[str, Census], families: dict[str, pd.DataFrame], eddy: int | None
) -> Gallery:
    pictures = [
        Picture(
            file_name("family", label),
            f"The family tree by {label}",
            partial(charts.family_chart, label, charts.tree_of(counts[label].lives, family)),
        )
        for label, family in families.items()
        if len(family)
    ]
    text = (
        f"Each line is a track, by the id of its first detection; at most {charts.MOST_LANES} "
        "are shown. Choose another eddy with --eddy ID."
    )
    return Gallery(f"The family of eddy {eddy}", text, pictures, wide=True)
