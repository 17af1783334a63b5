"""Finding a user's code, and what its source shows. Nothing here runs any of it."""

import ast
import os
import sys
from collections.abc import Iterable
from importlib.machinery import PathFinder
from importlib.metadata import EntryPoint, entry_points
from importlib.util import find_spec
from pathlib import Path
from typing import NamedTuple

from evalkit.errors import InputError, concerning, unknown
from evalkit.files import read_bytes
from evalkit.namesakes import is_ours

GROUP = "eddy_evalkit.trackers"


class Code(NamedTuple):
    place: str
    """A file's absolute path, or an installed module's name."""
    name: str
    module: str = ""
    """What a file is called as part of a package, if it is."""
    roots: tuple[str, ...] = ()
    """The folders in which a file's imports are looked for."""

    @property
    def is_file(self) -> bool:
        return Path(self.place).is_absolute()

    @property
    def home(self) -> Path:
        return Path(self.place).parent if self.is_file else Path.cwd()

    def moved_under(self, root: Path) -> "Code":
        if not self.is_file:
            return self
        roots = tuple(str(under(root, folder)) for folder in self.roots)
        return self._replace(place=str(under(root, self.place)), roots=roots)


def under(root: Path, path: str) -> Path:
    """Where an absolute path lies in a copy of the file system."""
    return root.joinpath(*Path(os.path.normpath(path)).parts[1:])


def installed() -> dict[str, EntryPoint]:
    return {entry.name: entry for entry in entry_points(group=GROUP)}


def find_code(use: str, folder: Path) -> Code | None:
    """Beside the spec, which is in `folder`; or else in the working folder, or installed."""
    place, _, name = use.rpartition(":")
    folders = [folder.absolute(), Path.cwd()]
    if use.endswith(".py"):
        raise InputError(f"name the function too, as in {use}:link.")
    if place.endswith(".py"):
        beside, here = (one / Path(place).expanduser() for one in folders)
        file = here if here.exists() and not beside.exists() else beside
        return _in_file(file, name, _depth_in_package(file), folders)
    if place and all(word.isidentifier() for word in place.split(".")):
        return _in_module(place, name, folders)
    entry = installed().get(use)
    return None if entry is None else Code(entry.module, entry.attr or "")


def _in_file(file: Path, name: str, depth: int, folders: list[Path]) -> Code:
    parts = Path(os.path.normpath(file)).with_suffix("").parts
    module = ".".join(parts[-depth - 1 :]).removesuffix(".__init__") if depth else ""
    roots = dict.fromkeys(map(str, (Path(*parts[: -depth - 1]), Path(*parts[:-1]), *folders)))
    return Code(str(file), name, module, tuple(roots))


def _in_module(module: str, name: str, folders: list[Path]) -> Code:
    words = module.split(".")
    others = [Path(place).absolute() for place in sys.path if "-packages" not in str(place)]
    for root in (*folders, *(folder / "src" for folder in folders), *others):
        path = root.joinpath(*words)
        for file in (path / "__init__.py", path.with_suffix(".py")):
            if file.is_file() and not is_ours(file) and not file.is_relative_to(sys.base_prefix):
                return _in_file(file, name, len(file.relative_to(root).parts) - 1, folders)
    if (spec := find_spec(words[0])) is not None:
        for word in words[1:]:
            spec = spec and PathFinder.find_spec(word, [*(spec.submodule_search_locations or ())])
    if spec is None:
        raise InputError(f"no module {module!r} lies in this folder, or is installed.")
    return Code(module, name)


def _depth_in_package(file: Path) -> int:
    """The folders above a file that its name as a module must hold."""
    tree, folders = syntax_of(file), Path(os.path.normpath(file)).parents
    levels = [n.level for n in ast.walk(tree) if isinstance(n, ast.ImportFrom)] if tree else []
    most, reach = len(folders) - 1, max([0, *levels])
    depth = min(reach, most)
    while depth < most and (folders[depth] / "__init__.py").is_file():
        if not (reach or folders[depth].name.isidentifier()):
            break
        depth += 1
    return depth


def syntax_of(file: Path) -> ast.Module | None:
    try:
        return ast.parse(file.read_bytes())
    except (SyntaxError, ValueError, OSError, RecursionError):
        return None  # it fails when it is loaded, like any tracker that raises


def plain_function(code: Code) -> ast.FunctionDef | None:
    """Its definition, if that alone says what it takes."""
    tree = syntax_of(Path(code.place)) if code.is_file else None
    found = [f for f in tree.body if isinstance(f, ast.FunctionDef)] if tree else []
    function = {function.name: function for function in found}.get(code.name)
    return function if function and not function.decorator_list else None


def check_call(code: Code, arguments: Iterable[str]) -> None:
    """Refuse a misspelt function or parameter before any work, as far as the source shows."""
    if not code.is_file:
        return
    with concerning(Path(code.place).name):
        read_bytes(Path(code.place), 0)
        if (tree := syntax_of(Path(code.place))) is None:
            return
        bound = {
            getattr(node, "asname", None)
            or getattr(node, "name", None)
            or getattr(node, "id", None)
            for node in ast.walk(tree)
        }
        if bound.isdisjoint({code.name.partition(".")[0], "*"}):
            functions = [node.name for node in tree.body if isinstance(node, ast.FunctionDef)]
            raise unknown("function", code.name, functions)
        if (function := plain_function(code)) and not function.args.kwarg:
            taken = function.args
            known = [a.arg for a in (*(*taken.posonlyargs, *taken.args)[1:], *taken.kwonlyargs)]
            for key in set(arguments) - set(known):
                raise unknown("key", key, [*known, "timeout_seconds"])
