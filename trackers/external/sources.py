"""The Python files that a user's code imports, found from its source, and their digest."""

import ast
import hashlib
import importlib.util
import os
import site
import sys
import sysconfig
from collections.abc import Iterable, Iterator, Sequence
from pathlib import Path

from evalkit.namesakes import PACKAGES, is_ours
from trackers.external.code import parse_python_file

_INSTALL_FOLDERS = {
    *(Path(sysconfig.get_paths()[key]) for key in ("purelib", "platlib", "stdlib", "scripts")),
    Path(site.getusersitepackages()),
    # Libraries may also come from another environment, as with --system-site-packages.
    *(Path(place) for place in sys.path if Path(place).name in ("site-packages", "dist-packages")),
}


def is_library_file(path: Path) -> bool:
    """Return whether a path lies among this Python's libraries or installed scripts."""
    return any(map(path.is_relative_to, _INSTALL_FOLDERS))


def digest_of_files(files: Iterable[Path]) -> str:
    """Return a digest of the files' content, whatever their names and order.

    A file that cannot be read counts as absent: it adds nothing, whereas an empty file does.
    """
    digests = []
    for path in files:
        try:
            with path.open("rb") as file:
                digests.append(hashlib.file_digest(file, "sha256").digest())
        except OSError:
            digests.append(b"")
    return hashlib.sha256(b"".join(sorted(digests))).hexdigest()[:20]


def with_imported_files(start: Iterable[Path], roots: Sequence[Path] = ()) -> list[Path]:
    """Return the files in `start`, and the Python files that they import, directly or not.

    Imports are looked for beside the importing file, then in `roots`, then on `sys.path`. The
    standard library and this project are left out, and installed files' imports are not followed.
    """
    waiting, found = [*start], set[Path]()
    while waiting:
        if (path := Path(os.path.normpath(waiting.pop()))) in found:
            continue
        found.add(path)
        if path.suffix == ".py" and not is_library_file(path):
            waiting += _imported_by(path, roots)
    return sorted(found)


def _imported_by(path: Path, roots: Sequence[Path]) -> Iterator[Path]:
    """Yield the files that one file imports. A relative import yields a whole folder."""
    tree = parse_python_file(path)
    for node in ast.walk(tree) if tree else ():
        if isinstance(node, ast.ImportFrom) and node.level:
            yield from path.parents[min(node.level, len(path.parents) - 1) - 1].rglob("*.py")
        elif isinstance(node, ast.ImportFrom):
            yield from module_files(str(node.module), [path.parent, *roots])
        elif isinstance(node, ast.Import):
            for alias in node.names:
                yield from module_files(alias.name, [path.parent, *roots])


def module_files(module: str, roots: Sequence[Path], *, whole: bool = False) -> list[Path]:
    """Return the Python files of the top-level package or module that `module` belongs to.

    It is looked for in `roots`, and then on `sys.path`. An installed library gives only its top
    file, unless `whole`. The standard library and this project give none.
    """
    name = module.partition(".")[0]
    for root in (root for root in roots if not is_ours(root / name)):
        if (root / f"{name}.py").is_file():
            return [root / f"{name}.py"]
        if (root / name).is_dir() and (files := list((root / name).rglob("*.py"))):
            return files
    if name in sys.stdlib_module_names or name in (*PACKAGES, "__main__"):
        return []
    spec = importlib.util.find_spec(name)
    if spec is None or not Path(spec.origin or "").is_file():
        return []
    top = Path(str(spec.origin))
    if spec.submodule_search_locations and (whole or not is_library_file(top)):
        return list(top.parent.rglob("*.py"))
    return [top]
