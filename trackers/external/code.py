"""Finding a user's function, and checking its source. Nothing here runs the user's code.

A *spec* is the file that describes an experiment, and names the trackers in it.
"""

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

ENTRY_POINT_GROUP = "eddy_evalkit.trackers"


class CodeLocation(NamedTuple):
    """Where a user's function or `Tracker` class is, and what is needed to import it."""

    file_or_module: str
    """A file's absolute path, or an installed module's name."""
    name: str
    """The name of the function or class within it, which may be dotted."""
    module: str = ""
    """The file's dotted module name if it is part of a package, and otherwise empty."""
    roots: tuple[str, ...] = ()
    """The folders in which a file's imports are looked for."""

    @property
    def is_file(self) -> bool:
        """Whether the code is named by its file's path, and not as an installed module."""
        return Path(self.file_or_module).is_absolute()

    @property
    def folder(self) -> Path:
        """The folder of its file, or the working folder for an installed module."""
        return Path(self.file_or_module).parent if self.is_file else Path.cwd()

    def moved_under(self, root: Path) -> "CodeLocation":
        """Return the location of its copy under `root`. An installed module stays where it is."""
        if not self.is_file:
            return self
        roots = tuple(str(path_under(root, folder)) for folder in self.roots)
        return self._replace(file_or_module=str(path_under(root, self.file_or_module)), roots=roots)


def path_under(root: Path, path: str) -> Path:
    """Return where the absolute `path` lies in a copy of the file system that starts at `root`."""
    return root.joinpath(*Path(os.path.normpath(path)).parts[1:])


def installed_trackers() -> dict[str, EntryPoint]:
    """Return the trackers that installed packages offer as entry points, by name."""
    return {entry.name: entry for entry in entry_points(group=ENTRY_POINT_GROUP)}


def find_code(use: str, folder: Path) -> CodeLocation | None:
    """Return the location of the code that a spec names, or None if `use` names no code.

    `use` is `file.py:function`, `package.module:function` or the name of an entry point. It is
    looked for in the spec's `folder`, then in the working folder, then among installed packages.
    """
    file_or_module, _, name = use.rpartition(":")
    folders = [folder.absolute(), Path.cwd()]
    if use.endswith(".py"):
        raise InputError(f"name the function too, as in {use}:link.")
    if file_or_module.endswith(".py"):
        beside_spec, in_working_folder = (
            start / Path(file_or_module).expanduser() for start in folders
        )
        file = (
            in_working_folder
            if in_working_folder.exists() and not beside_spec.exists()
            else beside_spec
        )
        return _location_in_file(file, name, _depth_in_package(file), folders)
    if file_or_module and all(word.isidentifier() for word in file_or_module.split(".")):
        return _location_in_module(file_or_module, name, folders)
    entry = installed_trackers().get(use)
    return None if entry is None else CodeLocation(entry.module, entry.attr or "")


def _location_in_file(file: Path, name: str, depth: int, folders: list[Path]) -> CodeLocation:
    """Return the location of `name` in a file that lies `depth` folders deep in its package."""
    parts = Path(os.path.normpath(file)).with_suffix("").parts
    module = ".".join(parts[-depth - 1 :]).removesuffix(".__init__") if depth else ""
    roots = dict.fromkeys(map(str, (Path(*parts[: -depth - 1]), Path(*parts[:-1]), *folders)))
    return CodeLocation(str(file), name, module, tuple(roots))


def _location_in_module(module: str, name: str, folders: list[Path]) -> CodeLocation:
    """Return the location of `name` in a module: as a file if it is not installed, else by name."""
    words = module.split(".")
    uninstalled_paths = [
        Path(place).absolute() for place in sys.path if "-packages" not in str(place)
    ]
    for root in (*folders, *(folder / "src" for folder in folders), *uninstalled_paths):
        path = root.joinpath(*words)
        for file in (path / "__init__.py", path.with_suffix(".py")):
            if file.is_file() and not is_ours(file) and not file.is_relative_to(sys.base_prefix):
                return _location_in_file(file, name, len(file.relative_to(root).parts) - 1, folders)
    if (spec := find_spec(words[0])) is not None:
        for word in words[1:]:
            spec = spec and PathFinder.find_spec(word, [*(spec.submodule_search_locations or ())])
    if spec is None:
        raise InputError(f"no module {module!r} lies in this folder, or is installed.")
    return CodeLocation(module, name)


def _depth_in_package(file: Path) -> int:
    """Return how many of the folders above a file belong in its dotted module name.

    Those that its relative imports reach do, and so do further ones that have an `__init__.py`.
    """
    tree = parse_python_file(file)
    folders = Path(os.path.normpath(file)).parents
    levels = [n.level for n in ast.walk(tree) if isinstance(n, ast.ImportFrom)] if tree else []
    max_import_level = max([0, *levels])
    max_depth = len(folders) - 1
    depth = min(max_import_level, max_depth)
    while depth < max_depth and (folders[depth] / "__init__.py").is_file():
        if not (max_import_level or folders[depth].name.isidentifier()):
            break
        depth += 1
    return depth


def parse_python_file(file: Path) -> ast.Module | None:
    """Return the syntax tree of a Python file, or None if it cannot be read or parsed."""
    try:
        return ast.parse(file.read_bytes())
    except (SyntaxError, ValueError, OSError, RecursionError):
        return None  # it fails when it is loaded, like any tracker that raises


def undecorated_definition(code: CodeLocation) -> ast.FunctionDef | None:
    """Return the function's `def` statement, if it is at a file's top level with no decorator.

    Only then does the source alone show which parameters the function takes.
    """
    tree = parse_python_file(Path(code.file_or_module)) if code.is_file else None
    definitions = [f for f in tree.body if isinstance(f, ast.FunctionDef)] if tree else []
    function = {function.name: function for function in definitions}.get(code.name)
    return function if function and not function.decorator_list else None


def check_call(code: CodeLocation, arguments: Iterable[str]) -> None:
    """Raise `InputError` for a missing file, function or parameter, as far as the source shows.

    `arguments` are the names of the keywords that the function will be given.
    """
    if not code.is_file:
        return
    with concerning(Path(code.file_or_module).name):
        read_bytes(Path(code.file_or_module), 0)
        if (tree := parse_python_file(Path(code.file_or_module))) is None:
            return
        names_in_file = {
            getattr(node, "asname", None)
            or getattr(node, "name", None)
            or getattr(node, "id", None)
            for node in ast.walk(tree)
        }
        if names_in_file.isdisjoint({code.name.partition(".")[0], "*"}):
            functions = [node.name for node in tree.body if isinstance(node, ast.FunctionDef)]
            raise unknown("function", code.name, functions)
        if (function := undecorated_definition(code)) and not function.args.kwarg:
            signature = function.args
            after_input = [*signature.posonlyargs, *signature.args][1:]
            known = [parameter.arg for parameter in (*after_input, *signature.kwonlyargs)]
            for key in set(arguments) - set(known):
                raise unknown("key", key, [*known, "timeout_seconds"])
