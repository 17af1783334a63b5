"""The tables of the census report."""

import math

import numpy as np
import pandas as pd

from evalkit.census import Census
from evalkit.phrases import counted, listed
from experiments.ranking import wording
from experiments.report.tables import Cell, Table, words

QUANTITIES = {
    "radius_km": "Radius (km)",
    "amplitude_m": "Amplitude (m)",
    "intensity_per_s2": "Intensity (s⁻²)",
    "vorticity_per_s": "Vorticity (s⁻¹)",
}
_LONG_LIVED_DAYS = 28
_DEPENDS_FROM = 1.25
_FIGURES = {
    "tracks": "Tracks",
    "long_lived_tracks": f"Tracks of {_LONG_LIVED_DAYS} days or more",
    "median_lifetime_days": "Median lifetime (days)",
    "mean_lifetime_days": "Mean lifetime (days)",
    "mean_path_km": "Mean path (km)",
    "mean_displacement_km": "Mean distance from start to end (km)",
}
_EVENTS = ("birth", "death", "gap", "merge", "split")
_POLARITIES = {"anticyclonic": 1, "cyclonic": -1}


def overview(counts: dict[str, Census]) -> pd.DataFrame:
    """A row for each input."""
    present = {p for census in counts.values() for p in census.lifetimes.polarity.unique()}
    rows = {}
    for label, census in counts.items():
        row = _figures(census, None)
        for polarity in _POLARITIES if present >= set(_POLARITIES) else ():
            row |= {f"{polarity}_{name}": v for name, v in _figures(census, polarity).items()}
        rows[label] = row
    return pd.DataFrame.from_dict(rows, orient="index")


def _figures(census: Census, polarity: str | None) -> dict:
    graph, signs = census.lives.graph, census.lives.states.signs
    rows = signs == _POLARITIES[polarity] if polarity else np.ones(len(signs), dtype=bool)
    events, tracks = (
        table[table.polarity == polarity] if polarity else table
        for table in (census.events, census.lifetimes)
    )
    unlinked = rows & (graph.parent_count + graph.child_count == 0)
    counts = {"detections": int(rows.sum()), "unlinked_detections": int(unlinked.sum())}
    counts |= {f"{kind}s": int((events.event == kind).sum()) for kind in _EVENTS}
    return counts | _of_tracks(tracks)


def _of_tracks(tracks: pd.DataFrame) -> dict:
    days = tracks.lifetime_days
    values = (len(days), int((days >= _LONG_LIVED_DAYS - 1e-6).sum()), days.median(), days.mean())
    distances = tracks.path_km.mean(), tracks.displacement_km.mean()
    return dict(zip(_FIGURES, (*values, *distances), strict=True))


def _depends(values: pd.Series) -> bool:
    return bool(values.max() > _DEPENDS_FROM * values.min())


def lead(table: pd.DataFrame) -> str:
    if len(table) > 1:
        names = _of_both_polarities(table)
        depends = sum(_depends(table[name]) for name in names)
        return (
            f"{depends} of {len(names)} figures depend on the tracker: their largest value is "
            f"over {_DEPENDS_FROM} times their smallest."
        )
    (row,) = table.itertuples()
    things = {"track": row.tracks, "merge": row.merges, "split": row.splits}
    text = listed([counted(count, noun) for noun, count in things.items()])
    if row.tracks:
        text += f". The median track lasts {row.median_lifetime_days:g} days"
    return f"{row.Index}: {text}."


def _of_both_polarities(table: pd.DataFrame) -> list[str]:
    return [name for name in table if name.partition("_")[0] not in _POLARITIES]


def overview_table(table: pd.DataFrame) -> Table:
    """A column for each input and polarity."""
    kinds = {"": "all"} | {f"{p}_": p for p in _POLARITIES if f"{p}_tracks" in table}
    rows, several = [], len(table) > 1
    for name in _of_both_polarities(table):
        row = [words(_FIGURES.get(name, name.replace("_", " ").capitalize()))]
        whole = pd.api.types.is_integer_dtype(table[name])
        for value in (table.at[label, prefix + name] for label in table.index for prefix in kinds):
            row.append(Cell(f"{value:,}" if whole else wording.number(value, "ratio")))
        if several:
            row.append(
                Cell("yes", kind="words verdict differs") if _depends(table[name]) else words("no")
            )
        rows.append(row)
    headings = [
        Cell(kind.capitalize(), label * several) for label in table.index for kind in kinds.values()
    ]
    return Table([words("Figure"), *headings, *[words("Depends")] * several], rows)


def agreement_table(pairs: pd.DataFrame, labels: list[str]) -> Table | None:
    if pairs.empty:
        return None
    shared = {frozenset((a, b)): links for a, b, _, links in pairs.itertuples(index=False)}
    rows = [
        [words(a)]
        + [Cell(wording.number(shared.get(frozenset((a, b)), math.nan), "share")) for b in labels]
        for a in labels
    ]
    return Table([words("Links in common"), *map(Cell, labels)], rows)


def changes_table(changes: pd.DataFrame, several: bool) -> Table | None:
    if changes.empty:
        return None
    rows = [
        [
            words(row.event.capitalize(), row.input if several else ""),
            words(QUANTITIES[row.quantity]),
            Cell(f"{row.events:,}"),
            *(Cell(f"{value:.3g}") for value in (row.median_before, row.median_after)),
            Cell("< 0.001" if row.p_value < 0.001 else f"{row.p_value:.2g}"),
        ]
        for row in changes.sort_values(["event", "quantity"], kind="stable").itertuples()
    ]
    figures = map(Cell, ("Events", "Median before", "Median after", "p"))
    return Table([words("Event"), words("Size"), *figures], rows)
