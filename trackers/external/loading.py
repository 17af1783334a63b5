"""Running a user's file, so that its imports find what they would in its own project."""

import hashlib
import importlib
import importlib.util
import pkgutil
import sys
from importlib.machinery import PathFinder
from pathlib import Path
from typing import Any

from evalkit.namesakes import ROOT, SHARED_NAMES, has_namesake, plain_folders
from trackers.external.code import Code


def load(code: Code) -> Any:
    if code.is_file:
        sys.path[:0] = [root for root in code.roots if root not in sys.path]
    if code.is_file and not _can_be_imported(code):
        found = _run_file(code.place)
    else:
        found = importlib.import_module(code.module or code.place)
    for attribute in code.name.split("."):
        found = getattr(found, attribute)
    return found


def _can_be_imported(code: Code) -> bool:
    """Not if its package's name is taken, as it is where this project is loaded too."""
    taken = sys.modules.get(code.module.partition(".")[0])
    file = getattr(taken, "__file__", None)
    is_plain = not Path(code.roots[0], code.module.partition(".")[0], "__init__.py").exists()
    return bool(code.module) and (not file or is_plain or Path(file).is_relative_to(code.roots[0]))


def _run_file(path: str) -> Any:
    # Under a name of its own, since the file may be called trackers.py.
    name = f"own_tracker_{hashlib.sha256(path.encode()).hexdigest()[:8]}"
    spec = importlib.util.spec_from_file_location(name, path)
    assert spec is not None
    module = sys.modules[name] = importlib.util.module_from_spec(spec)
    # From the source: Python's cache misses an edit of the same length in the same second.
    exec(compile(Path(path).read_bytes(), path, "exec"), vars(module))
    return module


def shares_a_name(code: Code) -> bool:
    """Whether its project has a folder or a module that is called as one of ours."""
    if code.is_file and not code.module and Path(code.place).stem in SHARED_NAMES:
        return False
    pairs = ((name, root) for name in SHARED_NAMES for root in code.roots)
    return any(has_namesake(root, name) or plain_folders(name, [root]) for name, root in pairs)


def give_way_to(code: Code) -> None:
    """Forget this project's modules where the user's have their names. Only a host can do so."""
    places = [*code.roots, *(place for place in sys.path if place not in code.roots)]
    own_name = Path(code.place).stem if code.is_file and not code.module else None
    names = [name for name in SHARED_NAMES if name != own_name]  # such a file means ours
    rivals = {name: [place for place in places if has_namesake(place, name)] for name in names}
    # A plain folder adds its modules to our package, whose own must be loaded before they go.
    clashes = [module for name in names if not rivals[name] for module in _clashes(name, places)]
    for package in {sys.modules[module.partition(".")[0]] for module in clashes}:
        for public in package.__all__:
            getattr(package, public)
    for module in clashes:
        _forget(module)
        vars(sys.modules[module.partition(".")[0]]).pop(module.partition(".")[2], None)
    for name in filter(rivals.get, names):
        _forget(name)
        places.insert(len(code.roots), rivals[name][0])
    sys.path[:] = dict.fromkeys(places)


def _clashes(package: str, places: list[str]) -> list[str]:
    theirs = plain_folders(package, places)
    ours = (module.name for module in pkgutil.iter_modules([str(ROOT / package)]))
    return [f"{package}.{name}" for name in ours if PathFinder.find_spec(name, theirs)]


def _forget(name: str) -> None:
    for module in [m for m in sys.modules if m == name or m.startswith(f"{name}.")]:
        del sys.modules[module]
