"""The tables of the census report."""

import math

import pandas as pd

from evalkit.census import Census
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
_POLARITIES = ("anticyclonic", "cyclonic")


def overview(counts: dict[str, Census]) -> pd.DataFrame:
    """A row for each input."""
    present = {p for census in counts.values() for p in census.lifetimes.polarity.unique()}
    rows = {}
    for label, census in counts.items():
        tracks, graph = census.lifetimes, census.lives.graph
        row = {"detections": graph.size}
        row["unlinked_detections"] = int((graph.parent_count + graph.child_count == 0).sum())
        row |= {f"{kind}s": int((census.events.event == kind).sum()) for kind in _EVENTS}
        row |= _of_tracks(tracks)
        for polarity in _POLARITIES if present >= set(_POLARITIES) else ():
            own = _of_tracks(tracks[tracks.polarity == polarity])
            row |= {f"{polarity}_{name}": value for name, value in own.items()}
        rows[label] = row
    return pd.DataFrame.from_dict(rows, orient="index")


def _of_tracks(tracks: pd.DataFrame) -> dict:
    days = tracks.lifetime_days
    values = (len(days), int((days >= _LONG_LIVED_DAYS - 1e-6).sum()), days.median(), days.mean())
    distances = tracks.path_km.mean(), tracks.displacement_km.mean()
    return dict(zip(_FIGURES, (*values, *distances), strict=True))


def _depends(values: pd.Series) -> bool:
    return bool(values.max() > _DEPENDS_FROM * values.min())


def lead(table: pd.DataFrame) -> str:
    if len(table) > 1:
        depends = sum(_depends(column) for _, column in table.items())
        return (
            f"{depends} of {table.shape[1]} figures depend on the tracker: their largest value is "
            f"over {_DEPENDS_FROM} times their smallest."
        )
    (row,) = table.itertuples()
    things = {"track": row.tracks, "merge": row.merges, "split": row.splits}
    text = wording.listed([wording.counted(count, noun) for noun, count in things.items()])
    if row.tracks:
        text += f". The median track lasts {row.median_lifetime_days:g} days"
    return f"{row.Index}: {text}."


def overview_table(table: pd.DataFrame) -> Table:
    rows, several = [], len(table) > 1
    for name, column in table.items():
        polarity, _, rest = name.partition("_")
        title = _FIGURES.get(name, name.replace("_", " ").capitalize())
        whole = pd.api.types.is_integer_dtype(column)
        row = [words(_FIGURES[rest], polarity) if polarity in _POLARITIES else words(title)]
        row += [Cell(f"{v:,}" if whole else wording.number(v, "ratio")) for v in column]
        if several:
            row.append(
                Cell("yes", kind="words verdict differs") if _depends(column) else words("no")
            )
        rows.append(row)
    return Table([words("Figure"), *map(Cell, table.index), *[words("Depends")] * several], rows)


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
