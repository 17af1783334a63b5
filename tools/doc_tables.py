"""The parts of the manual that come from the code: tables of names and keys, and the API."""

import re
from pathlib import Path
from typing import Any

import typer

from evalkit.namesakes import ROOT
from experiments.cli import app, catalogue
from tools.api_page import api_text

_MARKED = re.compile(r"(<!-- table: ([\w-]+) -->\n).*?(<!-- end -->)", re.DOTALL)


def _table(name: str) -> str:
    """Return the Markdown that stands between `<!-- table: name -->` and `<!-- end -->`."""
    if name == "api":
        return api_text()
    if name == "commands":
        return _commands_text()
    kinds = catalogue.kinds()
    rows: list[tuple[str, ...]]
    if name in kinds:
        rows = [("name", "what it is"), *((f"`{k}`", text) for k, text in kinds[name].items())]
    else:
        rows = [("key", "default", "meaning")]
        for key, value, text in catalogue.parameter_tables()[name]:
            rows.append((f"`{key}`", value and f"`{value}`", text))
    return _markdown_table(rows)


def _commands_text() -> str:
    """Return a section for each command, with a table of its arguments and options."""
    sections = []
    for name, command in typer.main.get_command(app).commands.items():  # type: ignore[attr-defined]
        rows: list[tuple[str, ...]] = [("argument or option", "default", "meaning")]
        for parameter in command.params:
            if not getattr(parameter, "hidden", False):
                default = "required" if parameter.required else parameter.default or ""
                rows.append((f"`{_as_typed(parameter)}`", str(default), parameter.help or ""))
        sections.append(f"### evalkit {name}\n\n{command.help}\n\n{_markdown_table(rows)}\n")
    return "".join(sections)


def _as_typed(parameter: Any) -> str:
    """Return an argument or an option as a user writes it, such as `--out DIR`."""
    value = (parameter.metavar or parameter.name.upper()).replace("|", " or ")
    if parameter.param_type_name == "argument":
        return value
    return parameter.opts[0] if parameter.is_flag else f"{parameter.opts[0]} {value}"


def _markdown_table(rows: list[tuple[str, ...]]) -> str:
    """Return a table whose first row is its headings."""
    rows = [rows[0], ("---",) * len(rows[0]), *rows[1:]]
    return "".join(f"| {' | '.join(c.replace('|', '&#124;') for c in row)} |\n" for row in rows)


def refreshed(text: str) -> str:
    """Return a page's text with each marked table made anew."""
    return _MARKED.sub(lambda match: match[1] + _table(match[2]) + match[3], text)


def pages() -> list[Path]:
    """Return the pages of the manual that have such tables."""
    return [page for page in sorted(ROOT.glob("docs/**/*.md")) if _MARKED.search(_text_of(page))]


def stale_pages() -> list[Path]:
    """Return the pages whose tables no longer follow the code."""
    return [page for page in pages() if _text_of(page) != refreshed(_text_of(page))]


def rewrite(stale: list[Path]) -> None:
    """Bring the tables of these pages up to date."""
    for page in stale:
        page.write_text(refreshed(_text_of(page)), encoding="utf-8", newline="\n")


def _text_of(page: Path) -> str:
    return page.read_text(encoding="utf-8")
