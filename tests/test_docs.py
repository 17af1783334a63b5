import re
import subprocess
import sys
from pathlib import Path

import pytest
import typer

from experiments.cli import app
from tools import examples
from tools.doc_tables import stale_pages

ROOT = Path(__file__).parents[1]
QUICK_PAGES = ("api.md", "specs.md", "scores.md")


def text_of(page):
    return page.read_text(encoding="utf-8")


def test_tables_follow_the_code():
    assert stale_pages() == [], "run python -m tools.refresh"


def test_links_lead_to_a_file():
    links = [
        page.parent / target
        for page in examples.pages()
        for target in re.findall(r"\]\(([^)#:]+)[)#]", text_of(page))
    ]
    assert links and [link for link in links if not link.exists()] == []


def test_every_command_shown_has_options_that_exist():
    commands = typer.main.get_command(app).commands
    blocks = [
        code
        for page in examples.pages()
        for code in re.findall(r"```(?:sh|console)\n(.*?)```", text_of(page), re.DOTALL)
    ]
    shown = [line for code in blocks for line in examples.commands_in(code.replace(" > ", " # "))]
    assert shown
    for name, *arguments in shown:
        commands[name].make_context(name, arguments)


@pytest.fixture
def in_empty_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("LOKY_MAX_CPU_COUNT", "1")


@pytest.mark.usefixtures("in_empty_folder")
@pytest.mark.parametrize(
    "page",
    [
        pytest.param(
            page,
            id=page.relative_to(ROOT).as_posix(),
            marks=() if page.name in QUICK_PAGES else pytest.mark.slow,
        )
        for page in examples.pages_with_examples()
    ],
)
def test_examples_run_and_print_what_the_page_shows(page, monkeypatch):
    if "<!-- picture: results/" not in text_of(page):  # figures take most of a small run's time
        monkeypatch.setattr("experiments.pipeline.write_report", lambda *_: None)
    # Or a newer version of a peer would be run on the whole suite.
    monkeypatch.setattr("trackers.peers.LibraryPeer.code_digest", lambda _: "")
    made = examples.run_page(page)
    assert made.text == text_of(page), "run python -m tools.refresh --force examples"


@pytest.mark.usefixtures("in_empty_folder")
@pytest.mark.parametrize(
    ("text", "error"),
    [
        ("```sh\nevalkit list nothing\n```", RuntimeError),
        ("```sh\nls\n```", RuntimeError),
        ("```sh\nevalkit list\n```\n<!-- output, exit 1 -->\n```text\n```", RuntimeError),
        ("```python\ndef test_it():\n    assert False\n```", AssertionError),
        ("```toml\nreplicate = 1\n```", ValueError),
        ("<!-- picture: absent.png -->\n![A map](map.png)", FileNotFoundError),
    ],
)
def test_a_broken_example_is_noticed(text, error):
    Path("page.md").write_text(text)
    with pytest.raises(error):
        examples.run_page(Path("page.md"))


@pytest.mark.usefixtures("in_empty_folder")
def test_an_output_is_replaced_by_what_was_printed():
    page = "```python\nprint(1 + 1)\n```\n<!-- output -->\n```text\n{}\n```\n"
    Path("page.md").write_text(page.format(3))
    assert examples.run_page(Path("page.md")).text == page.format(2)


@pytest.mark.slow
def test_the_site_builds_with_no_broken_link_and_with_its_notebooks_run(tmp_path):
    pytest.importorskip("mkdocs")
    command = [sys.executable, "-m", "mkdocs", "build", "--site-dir", tmp_path]
    built = subprocess.run(command, cwd=ROOT, capture_output=True, text=True)
    assert built.returncode == 0, built.stderr
    assert "track recovery" in text_of(tmp_path / "search" / "search_index.json")
    for notebook, bar in (("benchmark", "Tracking"), ("tracking", "Detecting")):
        page = text_of(tmp_path / f"{notebook}.html")
        assert page.count(f'src="{notebook}_') == 3 and "<iframe" in page and "<table style" in page
        assert re.search(rf"{bar}.*<progress.*100 %", page)
