"""The tables of the census report.

A *census* is the statistics of one set of tracks: lifetimes, sizes and events.
"""

import math

import numpy as np
import pandas as pd

from evalkit.census import Census
from evalkit.phrases import counted, listed
from experiments.ranking import wording
from experiments.report.tables import ReportTable, TableCell, text_cell

QUANTITIES = {
    "radius_km": "Radius (km)",
    "amplitude_m": "Amplitude (m)",
    "intensity_per_s2": "Intensity (s⁻²)",
    "vorticity_per_s": "Vorticity (s⁻¹)",
}
_LONG_LIVED_DAYS = 28
_MAX_AGREEING_RATIO = 1.25
"""A statistic depends on the tracker if its values differ by more than this factor."""
_TRACK_STATISTIC_TITLES = {
    "tracks": "Tracks",
    "long_lived_tracks": f"Tracks of {_LONG_LIVED_DAYS} days or more",
    "median_lifetime_days": "Median lifetime (days)",
    "mean_lifetime_days": "Mean lifetime (days)",
    "mean_path_km": "Mean path (km)",
    "mean_displacement_km": "Mean distance from start to end (km)",
}
_EVENTS = ("birth", "death", "gap", "merge", "split")
_POLARITIES = {"anticyclonic": 1, "cyclonic": -1}


def overview_frame(censuses: dict[str, Census]) -> pd.DataFrame:
    """Return a row of statistics for each input, repeated by polarity if both polarities occur."""
    present = {p for census in censuses.values() for p in census.lifetimes.polarity.unique()}
    rows = {}
    for label, census in censuses.items():
        row = _statistics(census, None)
        for polarity in _POLARITIES if present >= set(_POLARITIES) else ():
            row |= {f"{polarity}_{name}": v for name, v in _statistics(census, polarity).items()}
        rows[label] = row
    return pd.DataFrame.from_dict(rows, orient="index")


def _statistics(census: Census, polarity: str | None) -> dict[str, float]:
    """Return the counts and the tracks' statistics for one polarity, or for all if it is None."""
    graph, signs = census.lives.graph, census.lives.states.signs
    rows = signs == _POLARITIES[polarity] if polarity else np.ones(len(signs), dtype=bool)
    events, tracks = (
        table[table.polarity == polarity] if polarity else table
        for table in (census.events, census.lifetimes)
    )
    unlinked = rows & (graph.parent_count + graph.child_count == 0)
    counts = {"detections": int(rows.sum()), "unlinked_detections": int(unlinked.sum())}
    counts |= {f"{kind}s": int((events.event == kind).sum()) for kind in _EVENTS}
    return counts | _track_statistics(tracks)


def _track_statistics(tracks: pd.DataFrame) -> dict[str, float]:
    """Return the number of tracks and of long-lived ones, and their lifetimes and distances."""
    days = tracks.lifetime_days
    return {
        "tracks": len(days),
        "long_lived_tracks": int((days >= _LONG_LIVED_DAYS - 1e-6).sum()),
        "median_lifetime_days": days.median(),
        "mean_lifetime_days": days.mean(),
        "mean_path_km": tracks.path_km.mean(),
        "mean_displacement_km": tracks.displacement_km.mean(),
    }


def _depends_on_tracker(values: pd.Series) -> bool:
    """Return whether one statistic's values, one for each input, differ too much to agree."""
    return bool(values.max() > _MAX_AGREEING_RATIO * values.min())


def lead_sentence(table: pd.DataFrame) -> str:
    """Sum up an `overview_frame`: its one input, or how much depends on the tracker."""
    if len(table) > 1:
        names = _columns_for_all_eddies(table)
        depends = sum(_depends_on_tracker(table[name]) for name in names)
        return (
            f"{depends} of {len(names)} figures depend on the tracker: their largest value is "
            f"over {_MAX_AGREEING_RATIO} times their smallest."
        )
    (row,) = table.itertuples()
    totals = {"track": row.tracks, "merge": row.merges, "split": row.splits}
    text = listed([counted(count, noun) for noun, count in totals.items()])
    if row.tracks:
        text += f". The median track lasts {row.median_lifetime_days:g} days"
    return f"{row.Index}: {text}."


def _columns_for_all_eddies(table: pd.DataFrame) -> list[str]:
    """Return the names of the statistics that are not of one polarity alone."""
    return [name for name in table if name.partition("_")[0] not in _POLARITIES]


def overview_table(table: pd.DataFrame) -> ReportTable:
    """Return an `overview_frame` for the page, with a column for each input and polarity."""
    kinds = {"": "all"} | {f"{p}_": p for p in _POLARITIES if f"{p}_tracks" in table}
    rows = []
    several = len(table) > 1
    for name in _columns_for_all_eddies(table):
        row = [text_cell(_TRACK_STATISTIC_TITLES.get(name, name.replace("_", " ").capitalize()))]
        is_integer = pd.api.types.is_integer_dtype(table[name])
        for value in (table.at[label, prefix + name] for label in table.index for prefix in kinds):
            row.append(
                TableCell(f"{value:,}" if is_integer else wording.format_number(value, "ratio"))
            )
        if several:
            row.append(
                TableCell("yes", css_class="words verdict differs")
                if _depends_on_tracker(table[name])
                else text_cell("no")
            )
        rows.append(row)
    headings = [
        TableCell(kind.capitalize(), label * several)
        for label in table.index
        for kind in kinds.values()
    ]
    return ReportTable([text_cell("Figure"), *headings, *[text_cell("Depends")] * several], rows)


def agreement_table(pairs: pd.DataFrame, labels: list[str]) -> ReportTable | None:
    """Return the share of links in common for each pair of inputs, if there is any pair."""
    if pairs.empty:
        return None
    shared = {frozenset((a, b)): links for a, b, _, links in pairs.itertuples(index=False)}
    rows = [
        [text_cell(a)]
        + [
            TableCell(wording.format_number(shared.get(frozenset((a, b)), math.nan), "share"))
            for b in labels
        ]
        for a in labels
    ]
    return ReportTable([text_cell("Links in common"), *map(TableCell, labels)], rows)


def changes_table(changes: pd.DataFrame, several: bool) -> ReportTable | None:
    """Return sizes before and after events, if any. With `several` inputs, rows name theirs."""
    if changes.empty:
        return None
    rows = [
        [
            text_cell(row.event.capitalize(), row.input if several else ""),
            text_cell(QUANTITIES[row.quantity]),
            TableCell(f"{row.events:,}"),
            *(TableCell(f"{value:.3g}") for value in (row.median_before, row.median_after)),
            TableCell("< 0.001" if row.p_value < 0.001 else f"{row.p_value:.2g}"),
        ]
        for row in changes.sort_values(["event", "quantity"], kind="stable").itertuples()
    ]
    figures = map(TableCell, ("Events", "Median before", "Median after", "p"))
    return ReportTable([text_cell("Event"), text_cell("Size"), *figures], rows)
