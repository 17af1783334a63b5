"""Importing a user's code, so that its imports find what they would in its own project.

That project may have its own `trackers`, `generators` or `experiments`. Such a *namesake* is a
module or a package. A *plain folder* is one of those names with no `__init__.py`.
"""

import hashlib
import importlib
import importlib.util
import pkgutil
import sys
from importlib.machinery import PathFinder
from pathlib import Path
from types import ModuleType
from typing import Any

from evalkit.namesakes import ROOT, SHARED_NAMES, has_namesake, plain_folders
from trackers.external.code import CodeLocation


def load_user_object(code: CodeLocation) -> Any:
    """Import the user's code into this process, and return the function or class that it names.

    This adds the code's folders to `sys.path`.
    """
    if code.is_file:
        sys.path[:0] = [root for root in code.roots if root not in sys.path]
    if code.is_file and not _can_be_imported(code):
        found = _run_file(code.file_or_module)
    else:
        found = importlib.import_module(code.module or code.file_or_module)
    for attribute in code.name.split("."):
        found = getattr(found, attribute)
    return found


def _can_be_imported(code: CodeLocation) -> bool:
    """Return whether a file can be imported by its module name, and so need not be run by path.

    It cannot if it is in no package, or if another package of that name is loaded, as ours may be.
    """
    loaded_package = sys.modules.get(code.module.partition(".")[0])
    file = getattr(loaded_package, "__file__", None)
    is_plain_folder = not Path(code.roots[0], code.module.partition(".")[0], "__init__.py").exists()
    return bool(code.module) and (
        not file or is_plain_folder or Path(file).is_relative_to(code.roots[0])
    )


def _run_file(path: str) -> ModuleType:
    """Run a Python file as a new module, and return the module."""
    # Under a name of its own, since the file may be called trackers.py.
    name = f"own_tracker_{hashlib.sha256(path.encode()).hexdigest()[:8]}"
    spec = importlib.util.spec_from_file_location(name, path)
    assert spec is not None
    module = sys.modules[name] = importlib.util.module_from_spec(spec)
    # From the source: Python's cache misses an edit of the same length in the same second.
    exec(compile(Path(path).read_bytes(), path, "exec"), vars(module))
    return module


def clashes_with_our_packages(code: CodeLocation) -> bool:
    """Return whether the code's project has a folder or a module named like one of our packages."""
    if code.is_file and not code.module and Path(code.file_or_module).stem in SHARED_NAMES:
        return False
    pairs = ((name, root) for name in SHARED_NAMES for root in code.roots)
    return any(has_namesake(root, name) or plain_folders(name, [root]) for name, root in pairs)


def prefer_user_packages(code: CodeLocation) -> None:
    """Unload our modules where the user's have the same names, so that imports find the user's.

    This changes `sys.modules` and `sys.path` for good, so only a host, the child process that runs
    the user's code, may call it.
    """
    search_path = [*code.roots, *(place for place in sys.path if place not in code.roots)]
    file_stem = Path(code.file_or_module).stem if code.is_file and not code.module else None
    names = [name for name in SHARED_NAMES if name != file_stem]  # such a file means ours
    namesake_folders = {
        name: [place for place in search_path if has_namesake(place, name)] for name in names
    }
    # A plain folder adds its modules to our package, whose own must be loaded before they go.
    clashes = [
        module
        for name in names
        if not namesake_folders[name]
        for module in _clashing_modules(name, search_path)
    ]
    for package in {sys.modules[module.partition(".")[0]] for module in clashes}:
        for public in package.__all__:
            getattr(package, public)
    for module in clashes:
        _unload(module)
        vars(sys.modules[module.partition(".")[0]]).pop(module.partition(".")[2], None)
    for name in filter(namesake_folders.get, names):
        _unload(name)
        search_path.insert(len(code.roots), namesake_folders[name][0])
    sys.path[:] = dict.fromkeys(search_path)


def _clashing_modules(package: str, search_path: list[str]) -> list[str]:
    """Return the modules of our `package` that a user's plain folder on `search_path` also has."""
    theirs = plain_folders(package, search_path)
    ours = (module.name for module in pkgutil.iter_modules([str(ROOT / package)]))
    return [f"{package}.{name}" for name in ours if PathFinder.find_spec(name, theirs)]


def _unload(name: str) -> None:
    """Remove a module and its submodules from `sys.modules`."""
    for module in [m for m in sys.modules if m == name or m.startswith(f"{name}.")]:
        del sys.modules[module]
