"""What MkDocs needs beyond `docs/`: the README as the home page, and the notebooks, executed."""

import re
import tempfile
from pathlib import Path
from typing import Any

import nbformat
from mkdocs.structure.files import File, Files
from nbconvert import MarkdownExporter
from nbconvert.preprocessors import ExecutePreprocessor

_ROOT = Path(__file__).parents[1]
_PAGES_FROM_ROOT = {"README.md": "index.md", "CONTRIBUTING.md": "contributing.md"}
_LINK = re.compile(r"(?<=\]\()[^):]+(?=\))")
"""The target of a Markdown link within the repository."""


def on_files(files: Files, config: Any) -> Files:
    """Add the pages that are made from other files."""
    contents: dict[str, str | bytes] = {"LICENSE.txt": (_ROOT / "LICENSE").read_bytes()}
    for source, page in _PAGES_FROM_ROOT.items():
        text = (_ROOT / source).read_text(encoding="utf-8")
        contents[page] = _LINK.sub(lambda link: _place_in_site(link[0]), text)
    for notebook in Path(config.docs_dir).glob("*.ipynb"):
        contents |= _executed(notebook)
    for name, content in contents.items():
        files.append(File.generated(config, name, content=content))
    return files


def _place_in_site(target: str) -> str:
    """Return where a link from the top of the repository leads in the site."""
    return (_PAGES_FROM_ROOT | {"LICENSE": "LICENSE.txt"}).get(target, target.removeprefix("docs/"))


def _executed(path: Path) -> dict[str, str | bytes]:
    """Run a notebook, and return its page and its pictures by their names in the site."""
    notebook = nbformat.read(path, as_version=4)
    with tempfile.TemporaryDirectory() as folder:
        ExecutePreprocessor(timeout=600).preprocess(notebook, {"metadata": {"path": folder}})
    for cell in notebook.cells:
        if "outputs" in cell:  # notes, such as about compiling
            cell.outputs = [output for output in cell.outputs if output.get("name") != "stderr"]
    text, made = MarkdownExporter().from_notebook_node(notebook, {"unique_key": path.stem})
    download = f'<a href="{path.name}" download>Download this notebook</a>'
    return {f"{path.stem}.md": f"{text}\n{download}\n"} | made["outputs"]


def on_page_markdown(markdown: str, **_: Any) -> str:
    """Send each link to a notebook, or to a page outside `docs/`, to its page in the site."""

    def in_site(link: re.Match[str]) -> str:
        target = link[0].replace(".ipynb", ".md")
        for source, page in _PAGES_FROM_ROOT.items():
            target = target.replace(f"../{source}", page)
        return target

    return _LINK.sub(in_site, markdown)
