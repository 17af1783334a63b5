"""`python -m docs.refresh_tables` rewrites the parts of the manual that come from the code."""

import re
from pathlib import Path

from docs.api_page import api_text
from experiments.cli import catalogue

_MARKED = re.compile(r"(<!-- table: ([\w-]+) -->\n).*?(<!-- end -->)", re.DOTALL)


def _table(name: str) -> str:
    if name == "api":
        return api_text()
    kinds = catalogue.kinds()
    if name in kinds:
        rows = [("name", "what it is"), *((f"`{k}`", text) for k, text in kinds[name].items())]
    else:
        rows = [("key", "default", "meaning")] + [
            (f"`{key}`", value and f"`{value}`", text)
            for key, value, text in catalogue.parameter_tables()[name]
        ]
    rows.insert(1, ("---",) * len(rows[0]))
    return "".join(f"| {' | '.join(c.replace('|', '&#124;') for c in row)} |\n" for row in rows)


def refreshed(text: str) -> str:
    return _MARKED.sub(lambda match: match[1] + _table(match[2]) + match[3], text)


if __name__ == "__main__":
    for page in Path(__file__).parent.glob("*.md"):
        page.write_text(refreshed(page.read_text(encoding="utf-8")), encoding="utf-8")
