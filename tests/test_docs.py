import re
import shlex
from contextlib import suppress
from pathlib import Path

import pytest
import typer

from experiments.cli import app
from experiments.specs import loading
from experiments.specs.plan import make_plan
from generators import generate
from tools.doc_tables import stale_pages

ROOT = Path(__file__).parents[1]
PAGES = [ROOT / "README.md", *sorted(ROOT.glob("docs/*.md"))]
SAVED = re.compile(r"```\w+\n# (\S+\.(?:py|toml))\n(.*?)```", re.DOTALL)
IN_THIS_PROCESS = ("--workers", "1")
QUICKLY = {
    "run": (*IN_THIS_PROCESS, "--replicates", "1"),
    "check": IN_THIS_PROCESS,
    "tune": IN_THIS_PROCESS,
}
SLOW_PAGES = ("README.md", "own-tracker.md", "testing.md", "census.md", "experiments.md")


def blocks_of(page):
    return re.findall(r"```(\w+)\n(.*?)```", page.read_text(encoding="utf-8"), re.DOTALL)


def commands_in(code):
    """The arguments of each `evalkit` command in a block."""
    lines = code.replace("\\\n", " ").splitlines()
    return [shlex.split(line, comments=True)[1:] for line in lines if line.startswith("evalkit ")]


def languages_run_on(page):
    """Blocks marked `console` need the user's files or a cluster. We have files for the README."""
    return {"python", "toml", "sh"} | ({"console"} if page.name == "README.md" else set())


def test_tables_follow_the_code():
    assert stale_pages() == [], "run python -m tools.refresh"


def test_links_lead_somewhere():
    links = [
        page.parent / target
        for page in [*PAGES, ROOT / "CONTRIBUTING.md"]
        for target in re.findall(r"\]\(([^)#:]+)[)#]", page.read_text(encoding="utf-8"))
    ]
    assert links and [link for link in links if not link.exists()] == []


def test_every_command_shown_has_options_that_exist():
    commands = typer.main.get_command(app).commands
    shown = [line for page in PAGES for _, code in blocks_of(page) for line in commands_in(code)]
    assert shown
    for name, *arguments in shown:
        commands[name].make_context(name, arguments)


def write_what_the_readme_assumes(cli):
    """Maps of a small sea, a tracker, and a spec with its baseline."""
    sea = {"region_deg": (14, 22, 32, 38), "steps": 16, "pixel_deg": 0.25}
    generate("atlas", **sea).field.to_netcdf("maps.nc")
    save_the_files_of(ROOT / "docs/own-tracker.md")
    Path("mine.toml").write_text('trackers = ["mine.py:link"]\nscenario = { steps = 5 }')
    update = cli("check", "mine.toml", "--baseline", "baseline.json", "--update", *IN_THIS_PROCESS)
    assert update.code == 0, update.err


def save_the_files_of(page):
    for name, code in SAVED.findall(page.read_text(encoding="utf-8")):
        Path(name).write_text(code, encoding="utf-8")


def run_python(code):
    """Run a block, and the tests that it defines."""
    namespace = {"__name__": "example"}
    exec(code, namespace)
    for test in [value for name, value in namespace.items() if name.startswith("test_")]:
        marks = [mark for mark in getattr(test, "pytestmark", ()) if mark.name == "parametrize"]
        for arguments in [(value,) for value in marks[0].args[1]] if marks else [()]:
            with suppress(pytest.skip.Exception):
                test(*arguments)


def run_command(arguments, cli):
    # One family stands for a whole suite here. A test of the shipped counts runs them all.
    is_a_suite = arguments[0] == "run" and "suite" in arguments
    one_family = ("--part", "Density") if is_a_suite and "--part" not in arguments else ()
    finished = cli(*arguments, *QUICKLY.get(arguments[0], ()), *one_family)
    assert finished.code == 0, (arguments, finished.err)


@pytest.mark.parametrize(
    "page",
    [
        pytest.param(page, id=page.name, marks=pytest.mark.slow if page.name in SLOW_PAGES else ())
        for page in PAGES
        if page.name == "README.md" or languages_run_on(page) & dict(blocks_of(page)).keys()
    ],
)
def test_examples_run(page, cli, monkeypatch):
    monkeypatch.setattr("experiments.pipeline.write_report", lambda *_: None)
    if page.name == "README.md":
        write_what_the_readme_assumes(cli)
    if page.name == "testing.md":  # which goes on from another page's files
        save_the_files_of(page.with_name("own-tracker.md"))
    examples_run = 0
    for language, code in blocks_of(page):
        if saved := re.match(r"# (\S+\.(py|toml))\n", code):
            Path(saved[1]).write_text(code, encoding="utf-8")
        if language == "python":
            run_python(code)
            examples_run += 1
        elif language == "toml":
            Path("example.toml").write_text(code, encoding="utf-8")
            assert make_plan(loading.load("example.toml")).jobs
            examples_run += 1
        elif language in languages_run_on(page):
            assert language == "console" or len(commands_in(code)) == len(code.splitlines())
            for arguments in commands_in(code):
                run_command(arguments, cli)
                examples_run += 1
    assert examples_run > 0
