"""An editable install puts this folder on the path. The clone itself would expose `tests` too."""

import sys
from importlib.util import module_from_spec, spec_from_file_location
from pathlib import Path


def forward(package: str) -> None:
    """Put the clone's package in the place of its stand-in."""
    source = Path(__file__).resolve().parents[1] / package / "__init__.py"
    spec = spec_from_file_location(package, source)
    assert spec is not None and spec.loader is not None
    sys.modules[package] = module = module_from_spec(spec)
    spec.loader.exec_module(module)
