import gc
import os
import uuid
from pathlib import Path
from typing import NamedTuple

import pytest
from hypothesis import HealthCheck, settings

from evalkit import blas
from evalkit.cache import SCENES

blas.use_one_thread()

settings.register_profile(
    "seeded",
    derandomize=True,
    database=None,
    deadline=None,
    suppress_health_check=list(HealthCheck),
)
settings.load_profile("seeded")


def pytest_collection_finish():
    """The garbage collector would otherwise walk every imported module, again and again."""
    gc.freeze()
    gc.set_threshold(20_000)


@pytest.fixture(autouse=True)
def own_scene_cache(tmp_path_factory, monkeypatch):
    """A scene that one test makes, perhaps with patched code, must not reach another."""
    monkeypatch.setattr(SCENES, "folder", tmp_path_factory.getbasetemp() / uuid.uuid4().hex)


@pytest.fixture(scope="session")
def real_data():
    folder = os.environ.get("EVALKIT_REAL_DATA")
    if not folder:
        pytest.skip("set EVALKIT_REAL_DATA to the folder of real data files")
    return Path(folder).resolve()


class Finished(NamedTuple):
    code: int
    out: str
    err: str


@pytest.fixture
def cli(capsys, tmp_path, monkeypatch):
    """Runs `evalkit` in an empty folder."""
    from experiments.cli import main

    monkeypatch.chdir(tmp_path)

    def run(*arguments):
        capsys.readouterr()
        with pytest.raises(SystemExit) as stop:
            main([str(argument) for argument in arguments])
        return Finished(stop.value.code, *capsys.readouterr())

    return run


@pytest.fixture(scope="session")
def peer_python():
    folder = os.environ.get("EVALKIT_PY_EDDY_TRACKER")
    if not folder:
        pytest.skip("set EVALKIT_PY_EDDY_TRACKER to an environment that has py-eddy-tracker")
    return Path(folder, "bin", "python")
