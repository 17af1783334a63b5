import re
import shlex
from contextlib import suppress
from pathlib import Path

import pytest

from docs.refresh_tables import refreshed
from experiments.specs import loading
from experiments.specs.plan import make_plan

ROOT = Path(__file__).parents[1]
PAGES = [ROOT / "README.md", *sorted(ROOT.glob("docs/*.md"))]
SAVED = re.compile(r"```\w+\n# (\S+\.(?:py|toml))\n(.*?)```", re.DOTALL)
IN_THIS_PROCESS = ("--workers", "1")
QUICKLY = {
    "run": (*IN_THIS_PROCESS, "--replicates", "1"),
    "check": IN_THIS_PROCESS,
    "tune": IN_THIS_PROCESS,
}
SLOW_PAGES = ("own-tracker.md", "testing.md", "census.md")
each_page = pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)


@each_page
def test_tables_follow_the_code(page):
    text = page.read_text(encoding="utf-8")
    assert text == refreshed(text), "run python -m docs.refresh_tables"


@each_page
def test_links_lead_somewhere(page):
    targets = re.findall(r"\]\(([^)#:]+)[)#]", page.read_text(encoding="utf-8"))
    assert [target for target in targets if not (page.parent / target).exists()] == []


@pytest.mark.parametrize(
    "page",
    [
        pytest.param(p, id=p.name, marks=pytest.mark.slow if p.name in SLOW_PAGES else ())
        for p in PAGES
    ],
)
def test_examples_run(page, cli, monkeypatch):
    """Blocks marked `console` or `text` are left out: they need a cluster, or the user's files."""
    monkeypatch.setattr("experiments.pipeline.write_report", lambda *_: None)
    if page.name == "testing.md":  # which goes on from another page's files
        for name, code in SAVED.findall(page.with_name("own-tracker.md").read_text("utf-8")):
            Path(name).write_text(code, encoding="utf-8")
    blocks = re.findall(r"```(\w+)\n(.*?)```", page.read_text(encoding="utf-8"), re.DOTALL)
    for language, code in blocks:
        if saved := re.match(r"# (\S+\.(py|toml))\n", code):
            Path(saved[1]).write_text(code, encoding="utf-8")
        if language == "python":
            namespace = {"__name__": "example"}
            exec(code, namespace)
            for name in [name for name in namespace if name.startswith("test_")]:
                for mark in getattr(namespace[name], "pytestmark", ()):
                    for argument in mark.args[1] if mark.name == "parametrize" else ():
                        with suppress(pytest.skip.Exception):
                            namespace[name](argument)
                if hasattr(namespace[name], "hypothesis"):
                    namespace[name]()
        elif language == "toml":
            Path("example.toml").write_text(code, encoding="utf-8")
            assert make_plan(loading.load("example.toml")).jobs
        elif language == "sh":
            for line in code.splitlines():
                program, *arguments = shlex.split(line, comments=True)
                finished = cli(*arguments, *QUICKLY.get(arguments[0], ()))
                assert (program, finished.code) == ("evalkit", 0), finished.err
