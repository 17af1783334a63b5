import ast
from pathlib import Path

import pytest

ROOT = Path(__file__).parents[1]
MAY_IMPORT = {
    "evalkit": set(),
    "generators": {"evalkit"},
    "trackers": {"evalkit"},
    "experiments": {"evalkit", "generators", "trackers"},
}


def imports_of(package):
    for path in (ROOT / package).rglob("*.py"):
        for node in ast.walk(ast.parse(path.read_text(encoding="utf-8"))):
            if isinstance(node, ast.Import):
                yield from (alias.name for alias in node.names)
            elif isinstance(node, ast.ImportFrom):
                assert node.level == 0, f"{path} has a relative import"
                yield from (f"{node.module}.{alias.name}" for alias in node.names)


@pytest.mark.parametrize("package", MAY_IMPORT)
def test_a_package_imports_only_those_below_it(package):
    used = {name.split(".")[0] for name in imports_of(package)} & set(MAY_IMPORT)
    assert used - {package} == MAY_IMPORT[package]


def test_trackers_cannot_score_themselves():
    scoring = ("evalkit.metrics", "evalkit.score")
    assert not [name for name in imports_of("trackers") if name.startswith(scoring)]
