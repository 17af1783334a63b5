"""Families: all the detections that links join, through any number of merges and splits."""

import numpy as np

from evalkit.census.lives import EddyLives
from evalkit.errors import InputError
from evalkit.numerics.arrays import Ints


def family_rows(lives: EddyLives, eddy: int | None) -> Ints:
    """Return the rows of the detections `lives.states` that are in the family of the id `eddy`.

    With no id, take the family with the most merges and splits, and of those the largest.
    """
    graph = lives.graph
    row = -1
    if eddy is not None and abs(eddy) <= np.iinfo(np.int64).max:
        row = int(lives.states.rows_of(np.array([eddy]))[0])
    if eddy is not None and row < 0:
        raise InputError(f"no detection has the id {eddy}.")
    if graph.size == 0:
        return np.arange(0)
    family = graph.families()
    if eddy is not None:
        return np.flatnonzero(family == family[row])
    events = np.bincount(family, (graph.parent_count > 1) | (graph.child_count > 1))
    return np.flatnonzero(family == np.lexsort((np.bincount(family), events))[-1])
