"""Finding a user's code, and knowing when it has changed. Only `load` runs any of it."""

import ast
import hashlib
import importlib.util
import os
import sys
import sysconfig
from collections.abc import Iterable
from importlib.metadata import EntryPoint, entry_points
from pathlib import Path
from typing import Any, NamedTuple

from evalkit.errors import InputError, concerning, unknown
from evalkit.files import read_bytes

GROUP = "eddy_evalkit.trackers"
_LIBRARIES = Path(sysconfig.get_paths()["purelib"])
_THIS_PROJECT = ("evalkit", "generators", "trackers", "experiments")


class Code(NamedTuple):
    place: str
    """A file's absolute path, or a module's name."""
    name: str

    @property
    def is_file(self) -> bool:
        return Path(self.place).is_absolute()


def installed() -> dict[str, EntryPoint]:
    return {entry.name: entry for entry in entry_points(group=GROUP)}


def find_code(use: str, folder: Path) -> Code | None:
    place, _, name = use.rpartition(":")
    if use.endswith(".py"):
        raise InputError(f"name the function too, as in {use}:link.")
    if place.endswith(".py"):
        beside, here = folder / Path(place).expanduser(), Path(place).expanduser()
        return Code(
            str((here if here.exists() and not beside.exists() else beside).absolute()), name
        )
    entry = installed().get(use)
    return None if entry is None else Code(entry.module, entry.attr or "")


def check_call(code: Code, arguments: Iterable[str]) -> None:
    """Refuse a misspelt function or parameter before any work, as far as the source shows."""
    if not code.is_file:
        return
    with concerning(Path(code.place).name):
        try:
            tree = ast.parse(read_bytes(Path(code.place)))
        except SyntaxError:
            return  # it fails when it is loaded, like any tracker that raises
        functions = {node.name: node for node in tree.body if isinstance(node, ast.FunctionDef)}
        bound = {
            getattr(node, "asname", None)
            or getattr(node, "name", None)
            or getattr(node, "id", None)
            for node in ast.walk(tree)
        }
        if bound.isdisjoint({code.name.partition(".")[0], "*"}):
            raise unknown("function", code.name, functions)
        function = functions.get(code.name)
        if function and not function.args.kwarg and not function.decorator_list:
            known = [
                argument.arg for argument in (*function.args.args[1:], *function.args.kwonlyargs)
            ]
            for key in set(arguments) - set(known):
                raise unknown("key", key, [*known, "timeout_seconds"])


def load(code: Code) -> Any:
    if not code.is_file:
        found: Any = importlib.import_module(code.place)
    else:
        # Under a name of its own, since the file may be called trackers.py.
        name = f"own_tracker_{hashlib.sha256(code.place.encode()).hexdigest()[:8]}"
        spec = importlib.util.spec_from_file_location(name, code.place)
        assert spec is not None
        found = sys.modules[name] = importlib.util.module_from_spec(spec)
        if (folder := str(Path(code.place).parent)) not in sys.path:
            sys.path.insert(0, folder)
        # From the source: Python's cache misses an edit of the same length in the same second.
        exec(compile(Path(code.place).read_bytes(), code.place, "exec"), vars(found))
    for attribute in code.name.split("."):
        found = getattr(found, attribute)
    return found


def files_behind(start: Iterable[Path], modules: Iterable[str] = ()) -> list[Path]:
    """These files and the Python that they import, less the standard library and this project."""
    waiting, found = [*start], set[Path]()
    for module in modules:
        waiting += _module_files(module.partition(".")[0], None, whole=True)
    while waiting:
        if (path := waiting.pop()) in found:
            continue
        found.add(path)
        if path.suffix == ".py" and not path.is_relative_to(_LIBRARIES):
            for module in _imported_by(path):
                waiting += _module_files(module, path.parent, whole=False)
    return sorted(found)


def not_installed(files: Iterable[Path]) -> list[Path]:
    environment = (_LIBRARIES, Path(sysconfig.get_paths()["scripts"]))
    return [path for path in files if not any(map(path.is_relative_to, environment))]


def under(root: Path, path: str) -> Path:
    """Where an absolute path lies in a copy of the file system."""
    return root.joinpath(*Path(os.path.normpath(path)).parts[1:])


def digest_of(files: Iterable[Path]) -> str:
    total = hashlib.sha256()
    for path in files:
        with path.open("rb") as file:
            total.update(hashlib.file_digest(file, "sha256").digest())
    return total.hexdigest()[:20]


def _imported_by(path: Path) -> set[str]:
    try:
        nodes = list(ast.walk(ast.parse(path.read_bytes())))
    except (SyntaxError, ValueError):
        return set()
    names = [alias.name for node in nodes if isinstance(node, ast.Import) for alias in node.names]
    names += [node.module for node in nodes if isinstance(node, ast.ImportFrom) and node.module]
    return {name.partition(".")[0] for name in names}


def _module_files(name: str, beside: Path | None, *, whole: bool) -> list[Path]:
    """Of an installed library only its top file, unless `whole`."""
    if beside is not None and (beside / f"{name}.py").is_file():
        return [beside / f"{name}.py"]
    if beside is not None and name not in _THIS_PROJECT and (beside / name).is_dir():
        return list((beside / name).rglob("*.py"))
    if name in sys.stdlib_module_names or name in (*_THIS_PROJECT, "__main__"):
        return []
    spec = importlib.util.find_spec(name)
    if spec is None or not Path(spec.origin or "").is_file():
        return []
    top = Path(str(spec.origin))
    if spec.submodule_search_locations and (whole or not top.is_relative_to(_LIBRARIES)):
        return list(top.parent.rglob("*.py"))
    return [top]
