import subprocess
import sys
from importlib import metadata

import evalkit


def test_the_version_is_that_of_the_installed_package():
    assert evalkit.__version__ == metadata.version("eddy-evalkit")
    assert "__version__" not in evalkit.__all__


def test_a_clone_that_is_not_installed_says_so(monkeypatch):
    def not_found(name):
        raise metadata.PackageNotFoundError(name)

    monkeypatch.setattr(metadata, "version", not_found)
    assert evalkit.__version__ == "not installed"


def test_the_version_is_not_looked_up_on_import():
    program = "import sys; sys.modules['importlib.metadata'] = None; import evalkit"
    assert subprocess.run([sys.executable, "-c", program]).returncode == 0
