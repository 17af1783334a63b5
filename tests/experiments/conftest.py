import pytest

from experiments import runner, spec_files
from experiments.plan import make_plan
from experiments.store import open_store
from experiments.workers import Workers


@pytest.fixture
def compute(tmp_path):
    """The results of a spec, with no files but the store."""

    def compute(**spec):
        with open_store(tmp_path / "store") as store:
            return runner.compute(make_plan(spec_files.load(spec)), store, Workers(1))

    return compute


@pytest.fixture
def no_report(monkeypatch):
    """Figures take most of the time of a small run."""
    monkeypatch.setattr(runner, "write_report", lambda *_: None)
