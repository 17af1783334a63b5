"""Support for an editable install, which puts this folder on the path in place of the clone.

The clone itself would expose `tests` too. Each package here is a stand-in that calls `forward`.
"""

import sys
from importlib.util import module_from_spec, spec_from_file_location
from pathlib import Path


def forward(package: str) -> None:
    """Import the clone's `package`, and put it in `sys.modules` in place of its stand-in."""
    source = Path(__file__).resolve().parents[1] / package / "__init__.py"
    spec = spec_from_file_location(package, source)
    assert spec is not None and spec.loader is not None
    sys.modules[package] = module = module_from_spec(spec)
    spec.loader.exec_module(module)
