"""Figures that are yet to be drawn, and the galleries in which a page shows them."""

import re
from collections.abc import Callable, Sequence
from typing import NamedTuple

from matplotlib.figure import Figure

_MAX_WORD_CHARS = 40


class Picture(NamedTuple):
    """A figure that any worker process can draw, with its caption."""

    name: str
    """The name of its files, without a suffix."""
    caption: str
    draw: Callable[[], Figure]


class Gallery(NamedTuple):
    """Pictures under one heading and one paragraph of text."""

    title: str
    text: str
    pictures: list[Picture]
    wide: bool = False
    """Whether the page gives each picture more width."""
    folded: Sequence[Picture] = ()
    """More pictures, which are hidden until the reader asks for them."""

    def with_prefix(self, prefix: str) -> "Gallery":
        """Return a copy in which the name of every picture's files starts with `prefix`."""

        def renamed(pictures: Sequence[Picture]) -> list[Picture]:
            return [picture._replace(name=f"{prefix}-{picture.name}") for picture in pictures]

        return self._replace(pictures=renamed(self.pictures), folded=renamed(self.folded))


def file_name(*words: object) -> str:
    """Join words into a safe name, so that users' labels never reach the file system unchanged."""
    safe = (re.sub(r"[^A-Za-z0-9_]+", "-", str(word)).strip("-") for word in words)
    return "-".join(word[:_MAX_WORD_CHARS] for word in safe).strip("-")
