"""A digest of what some modules do, for telling whether a file that they made is stale.

It covers the modules' syntax trees, those of the project's modules that they import, and the data
files that they name. Comments, docstrings, descriptions of settings and layout are left out, so
editing those changes nothing. It is the same under every supported version of Python.
"""

import ast
import json
from collections.abc import Iterable, Iterator
from functools import cache
from pathlib import Path
from typing import Any, NamedTuple

from evalkit.cache import SOURCE_SUMMARIES
from evalkit.namesakes import PACKAGES, ROOT
from evalkit.provenance import digest, file_digest

_OWN_DIGEST = file_digest(Path(__file__))


class _Import(NamedTuple):
    """`from module import name`, or `import module` if the name is empty."""

    module: str
    name: str


class _ModuleSummary(NamedTuple):
    """What is kept of one source file."""

    digest: str
    imports: list[_Import]
    """Those that run, at the top of the file or within a function."""
    origins: dict[str, str]
    """For each name that it imports and so passes on, the module that it comes from."""


def source_digest(modules: Iterable[str], skip: tuple[str, ...] = (), root: Path = ROOT) -> str:
    """Return a short hash that changes when the behaviour of these modules may have changed.

    Args:
        modules: dotted names of the project's modules.
        skip: packages or modules to leave out, with whatever only they import.
        root: the folder that holds the project's packages.
    """
    names = sorted(modules_used_by(modules, skip, root))
    return digest([(name, _summary(name, root).digest) for name in names])


def modules_used_by(
    modules: Iterable[str], skip: tuple[str, ...] = (), root: Path = ROOT
) -> set[str]:
    """Return these modules, and all of the project's that they import, directly or not."""
    skipped = tuple(f"{name}." for name in skip)
    found, waiting = set[str](), list(modules)
    while waiting:
        module = waiting.pop()
        if module not in found and not f"{module}.".startswith(skipped):
            found.add(module)
            waiting += [_defining_module(one, root) for one in _summary(module, root).imports]
    return found


def _defining_module(imported: _Import, root: Path) -> str:
    """Return where an imported name is defined, looking through modules that only pass it on."""
    module, name = imported
    if name and _path_of(f"{module}.{name}", root):
        return f"{module}.{name}"
    origin = _summary(module, root).origins.get(name)
    return _defining_module(_Import(origin, name), root) if origin else module


def _path_of(module: str, root: Path) -> Path | None:
    """Return the source file of a dotted module name, or None if there is none under `root`."""
    *folders, last = module.split(".")
    folder = root.joinpath(*folders)
    # Looked up in a listing, since on some disks `Tracks` would open `tracks.py`.
    return _modules_in(folder).get(last)


@cache
def _modules_in(folder: Path) -> dict[str, Path]:
    """Return the source file of each module and package in a folder, by its name."""
    files = {path.stem: path for path in folder.glob("*.py")}
    return files | {path.parent.name: path for path in folder.glob("*/__init__.py")}


@cache
def _summary(module: str, root: Path) -> _ModuleSummary:
    """Parse a module, and return its imports and the digest of its code and data files."""
    path = _path_of(module, root)
    if path is None:
        raise ModuleNotFoundError(f"the project has no module {module}")
    files = _files_in(path.parent)
    code, imports, origins, named = _parsed(path, [file.name for file in files])
    data = [_data_digest(file) for file in files if file.name in named]
    return _ModuleSummary(digest([code, data]), [_Import(*one) for one in imports], origins)


def _parsed(path: Path, file_names: list[str]) -> list[Any]:
    """Return a source file's digest, imports and origins, and the `file_names` that it names.

    They are kept in the user's cache, since parsing all that a suite uses takes two seconds.
    """
    name = digest([_OWN_DIGEST, file_digest(path), file_names])
    if (stored := SOURCE_SUMMARIES.read(name)) is not None:
        return json.loads(stored)
    tree = ast.parse(path.read_bytes())
    texts = {node.value for node in ast.walk(tree) if isinstance(node, ast.Constant)}
    named = [file_name for file_name in file_names if file_name in texts]
    parsed = [digest(_as_lists(tree)), list(_imports_that_run(tree)), _origins(tree), named]
    SOURCE_SUMMARIES.write(name, json.dumps(parsed).encode())
    return parsed


@cache
def _files_in(folder: Path) -> list[Path]:
    return sorted(file for file in folder.glob("*.*") if file.is_file())


def _data_digest(path: Path) -> str:
    """Hash a data file. Text is read as text, since git may change its line endings."""
    try:
        return digest(path.read_text(encoding="utf-8"))
    except UnicodeDecodeError:
        return file_digest(path)


def _is_ours(module: str | None) -> bool:
    return module is not None and module.partition(".")[0] in PACKAGES


def _is_for_type_checkers(node: ast.AST) -> bool:
    return isinstance(node, ast.If) and ast.unparse(node.test) == "TYPE_CHECKING"


def _imports_that_run(node: ast.AST) -> Iterator[_Import]:
    """Yield the imports of the project's modules under a node, but not those for type checkers."""
    if isinstance(node, ast.Import):
        yield from (_Import(alias.name, "") for alias in node.names if _is_ours(alias.name))
    elif isinstance(node, ast.ImportFrom) and _is_ours(node.module):
        yield from (_Import(str(node.module), alias.name) for alias in node.names)
    elif not (isinstance(node, ast.expr) or _is_for_type_checkers(node)):
        for child in ast.iter_child_nodes(node):
            yield from _imports_that_run(child)


def _origins(tree: ast.Module) -> dict[str, str]:
    """Map imported names to their modules. A lazy package lists them for type checkers."""
    blocks = [n for n in tree.body if isinstance(n, ast.If) and _is_for_type_checkers(n)]
    statements = [*tree.body, *(statement for block in blocks for statement in block.body)]
    return {
        alias.name: str(statement.module)
        for statement in statements
        if isinstance(statement, ast.ImportFrom) and _is_ours(statement.module)
        for alias in statement.names
        if alias.asname is None
    }


def _as_lists(node: object) -> object:
    """Return a syntax tree as nested lists, without its prose.

    Empty fields are left out, because later versions of Python add some.
    """
    if isinstance(node, list):
        return [_as_lists(item) for item in node if not _is_prose(item)]
    if isinstance(node, ast.Constant):
        return ascii(node.value)
    if isinstance(node, ast.JoinedStr):  # some versions end a format with an empty string
        return ["f-string", *(part for part in map(_as_lists, node.values) if part != "''")]
    if isinstance(node, ast.AST):
        fields = ((name, _as_lists(value)) for name, value in ast.iter_fields(node))
        return [type(node).__name__, *([k, v] for k, v in fields if v not in (None, []))]
    return node


def _is_prose(node: object) -> bool:
    """Return whether a node is a docstring, or the `description=` of a setting."""
    if isinstance(node, ast.keyword):
        return node.arg == "description"
    return isinstance(node, ast.Expr) and isinstance(node.value, ast.Constant)
