"""Running the manual's examples, so that each output and picture that it shows is a real one.

A page's code blocks run in order, in an empty folder:

- `python` is executed, and so is any test that it defines;
- `toml` is checked as a spec;
- either is first saved, if its first line is a file's name such as `# mine.py`;
- `sh` holds `evalkit` commands. `console` is for those that cannot run here, and is skipped.

Comments, which a reader does not see, say the rest:

    <!-- output -->                  the `text` block below is what the last block printed
    <!-- output, exit 1 -->          the same, for a command that ends with that code
    <!-- picture: FILE -->           the image below is this PNG file, or a view of this HTML page
    <!-- files: PAGE -->             save the files that another page shows first
    <!-- run: CODE -->               execute this Python, such as to make an input
"""

import io
import os
import re
import shlex
import shutil
import tempfile
from collections.abc import Iterator
from contextlib import chdir, redirect_stderr, redirect_stdout, suppress
from pathlib import Path
from typing import Any, NamedTuple

import pytest
from matplotlib import pyplot

from evalkit.namesakes import ROOT
from experiments.cli import main
from experiments.specs import loading
from experiments.specs.plan import make_plan

_STEP = re.compile(
    r"```(?P<language>python|toml|sh)\n(?P<code>.*?)```"
    r"(?:\s*<!-- output(?:, exit (?P<exit_code>\d))? -->\n```text\n(?P<output>.*?)```)?"
    r"|<!-- picture: (?P<source>\S+) -->\n!\[[^]]*\]\((?P<picture>[^)]+)\)"
    r"|<!-- files: (?P<other_page>\S+) -->"
    r"|<!-- run: (?P<hidden_code>.*?) -->",
    re.DOTALL,
)
_FILE_NAME = re.compile(r"# (\S+\.(?:py|toml))\n")
_PASSING_NOTE = re.compile(r"\w+: \d+ %$|Compiling the code|Reusing \d")
"""Lines that depend on what ran before, and are left out of an output."""
_PICTURE_SETTINGS: Any = {"savefig.dpi": 100, "savefig.bbox": "tight"}
_BROWSER_WINDOW: Any = {"width": 1100, "height": 780}


class PageRun(NamedTuple):
    """What running a page's examples gave."""

    text: str
    """The page, with the outputs of this run."""
    pictures: dict[Path, Path]
    """For each image that the page shows, a copy of the PNG or HTML file that it is made from."""


def pages() -> list[Path]:
    """Return every page of the manual."""
    return [ROOT / "README.md", ROOT / "CONTRIBUTING.md", *sorted(ROOT.glob("docs/**/*.md"))]


def pages_with_examples() -> list[Path]:
    """Return the pages that have something to run."""
    return [page for page in pages() if any(_steps_of(page))]


def pages_with_results() -> list[Path]:
    """Return the pages that show the output or the picture of an example."""
    return [
        page
        for page in pages()
        if any(step["output"] is not None or step["picture"] for step in _steps_of(page))
    ]


def _steps_of(page: Path) -> Iterator[re.Match[str]]:
    return _STEP.finditer(page.read_text(encoding="utf-8"))


def commands_in(code: str) -> list[list[str]]:
    """Return the arguments of each `evalkit` command in a block."""
    lines = code.replace("\\\n", " ").splitlines()
    return [shlex.split(line, comments=True)[1:] for line in lines if line.startswith("evalkit ")]


def save_files_of(page: Path) -> None:
    """Save in the current folder each file that a page shows, in the first form that it has."""
    for step in reversed(list(_steps_of(page))):
        _save_if_named(step["code"] or "")


def _save_if_named(code: str) -> None:
    if name := _FILE_NAME.match(code):
        Path(name[1]).write_text(code, encoding="utf-8")


def run_page(page: Path) -> PageRun:
    """Run a page's examples in the current folder. One that fails raises an exception."""
    pictures: dict[Path, Path] = {}
    variables = {"__name__": "example"}

    def run_step(step: re.Match[str]) -> str:
        if step["picture"]:
            copy = Path(f"picture-{len(pictures)}{Path(step['source']).suffix}")
            # A later example may write the same file again.
            pictures[page.parent / step["picture"]] = shutil.copyfile(step["source"], copy)
        elif step["other_page"]:
            save_files_of(page.parent / step["other_page"])
        elif step["hidden_code"]:
            _run_python(step["hidden_code"], variables)
        else:
            printed = _run_block(step, variables)
            if step["output"] is not None:
                return f"{step[0][: step.start('output') - step.start()]}{printed}```"
        return step[0]

    with pyplot.rc_context(_PICTURE_SETTINGS):
        return PageRun(_STEP.sub(run_step, page.read_text(encoding="utf-8")), pictures)


def _run_block(step: re.Match[str], variables: dict[str, Any]) -> str:
    """Run a code block, and return what it printed."""
    code, printed = step["code"], io.StringIO()
    _save_if_named(code)
    with redirect_stdout(printed), redirect_stderr(printed):
        if step["language"] == "python":
            _run_python(code, variables)
        elif step["language"] == "toml":
            Path("example.toml").write_text(code, encoding="utf-8")
            make_plan(loading.load("example.toml"))
        else:
            commands = commands_in(code)
            exit_codes = [_run_command(arguments) for arguments in commands]
            wanted = [0] * (len(code.replace("\\\n", " ").splitlines()) - 1)
            if exit_codes != [*wanted, int(step["exit_code"] or 0)]:
                raise RuntimeError(f"{code}ended with {exit_codes}:\n{printed.getvalue()}")
    text = printed.getvalue().replace(Path.cwd().as_uri(), "file:///…")
    lines = (line.rstrip() for line in text.splitlines())
    return "".join(f"{line}\n" for line in lines if not _PASSING_NOTE.match(line))


def _run_command(arguments: list[str]) -> object:
    """Run `evalkit` in this process, and return its exit code."""
    try:
        main(arguments)
    except SystemExit as stop:
        return stop.code
    return 0


def _run_python(code: str, variables: dict[str, Any]) -> None:
    """Execute Python, and then the tests that it defines."""
    exec(code, variables)
    pyplot.close("all")
    for name in [name for name in variables if name.startswith("test_")]:
        test = variables.pop(name)
        marks = [mark for mark in getattr(test, "pytestmark", ()) if mark.name == "parametrize"]
        for arguments in [(value,) for value in marks[0].args[1]] if marks else [()]:
            with suppress(pytest.skip.Exception):
                test(*arguments)


def rewrite(stale: list[Path]) -> None:
    """Run these pages, and write their outputs and pictures anew."""
    os.environ["LOKY_MAX_CPU_COUNT"] = "1"  # examples this small gain nothing from workers
    pyplot.switch_backend("agg")
    for page in stale:
        with tempfile.TemporaryDirectory() as folder, chdir(folder):
            made = run_page(page)
            for picture, source in made.pictures.items():
                (_photograph if source.suffix == ".html" else shutil.copyfile)(source, picture)
        page.write_text(made.text, encoding="utf-8", newline="\n")


def _photograph(html_file: Path, picture: Path) -> None:
    """Save the first screen of a page as Chromium shows it, with any player on its last frame."""
    from playwright.sync_api import sync_playwright

    with sync_playwright() as driver:
        browser = driver.chromium.launch(executable_path=shutil.which("chromium"))
        page = browser.new_page(viewport=_BROWSER_WINDOW, offline=True, reduced_motion="reduce")
        page.goto(html_file.absolute().as_uri())
        page.locator(".player:not([data-ready])").first.wait_for(state="detached")
        for player in page.locator(".player").all()[:1]:
            player.dispatch_event("keydown", {"key": "End"})
        page.screenshot(path=picture)
