"""Small pieces of English for messages and reports."""

from collections.abc import Sequence


def counted(count: int, noun: str) -> str:
    """Return a count with its noun, such as "1 link" or "1,200 links"."""
    return f"{count:,} {noun}{'' if count == 1 else 's'}"


def listed(words: Sequence[str]) -> str:
    """Join words as "a, b and c", with semicolons if a word holds a comma."""
    comma = "; " if any("," in word for word in words) else ", "
    return " and ".join(filter(None, [comma.join(words[:-1]), *words[-1:]]))
