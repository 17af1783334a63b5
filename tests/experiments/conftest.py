import pytest

from evalkit.parallel import Workers
from experiments import pipeline
from experiments.running.store import open_store
from experiments.specs import loading
from experiments.specs.plan import make_plan


@pytest.fixture
def compute(tmp_path):
    """The results of a spec, with no files but the store."""

    def compute(**spec):
        with open_store(tmp_path / "store") as store:
            return pipeline.compute(make_plan(loading.load(spec)), store, Workers(1))

    return compute


@pytest.fixture
def no_report(monkeypatch):
    """Figures take most of the time of a small run."""
    monkeypatch.setattr(pipeline, "write_report", lambda *_: None)
