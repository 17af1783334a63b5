"""Links as pairs of ids, which is how files hold them, and the table that shows them."""

from collections.abc import Callable, Sequence
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from evalkit.detections import Detections
from evalkit.numerics.arrays import Array, Bools, Floats, Ints

if TYPE_CHECKING:
    import pandas as pd

NO_TRACK = -1


class Links(NamedTuple):
    """Pairs of ids."""

    ids: Ints
    probability: Floats | None = None
    unscored: Ints | None = None

    def where(self, kept: Callable[[Ints], Bools]) -> "Links":
        """`kept` chooses among pairs."""
        chosen = kept(self.ids)
        return Links(
            self.ids[chosen],
            None if self.probability is None else self.probability[chosen],
            None if self.unscored is None else self.unscored[kept(self.unscored)],
        )

    @classmethod
    def joined(cls, parts: Sequence["Links"]) -> "Links":
        columns = zip(*parts, strict=True)
        return cls._make(None if c[0] is None else np.concatenate(c) for c in columns)


def table_of(
    detections: Detections, track_id: Ints, detected: Bools | None, links: Links
) -> "pd.DataFrame":
    import pandas as pd

    def by_child(values: Array, pairs: Ints) -> Array:
        text, rows = np.full(len(detections), "", dtype=object), detections.rows_of(pairs[:, 1])
        for child, value in zip(rows.tolist(), values.tolist(), strict=True):
            text[child] += f"|{value}" if text[child] else str(value)
        return text

    table, (ids, probability, unscored) = detections.to_dataframe(), links
    table["track_id"] = pd.arrays.IntegerArray(track_id.copy(), track_id == NO_TRACK)
    table["parents"] = by_child(ids[:, 0], ids)
    if probability is not None:
        table["parent_probabilities"] = by_child(probability.round(4), ids)
    if unscored is not None:
        table["unscored_parents"] = by_child(unscored[:, 0], unscored)
    return table if detected is None else table.assign(detected=detected)
