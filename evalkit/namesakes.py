"""Imports that work beside a repository's own `experiments`, `generators` or `trackers`.

Those names are common. A *namesake* is someone else's module or package with one of them. A *plain
folder* is a directory of such a name with no `__init__.py`, which our installed package would
otherwise hide from its owner's scripts.

Nothing heavy is imported here, since such a repository's scripts may want none of this project.

It also says where the project's code is, for any module that needs to know: `ROOT` and `PACKAGES`.
"""

import importlib
import sys
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from importlib.machinery import PathFinder
from pathlib import Path
from types import FrameType
from typing import Any

# The folder that holds the project's packages.
ROOT = Path(__file__).resolve().parents[1]
SHARED_NAMES = ("generators", "trackers", "experiments")
# The names of all the project's top-level packages.
PACKAGES = ("evalkit", *SHARED_NAMES)


def is_ours(path: str | Path) -> bool:
    """Return whether a file lies in one of this project's four packages."""
    return any(Path(path).resolve().is_relative_to(ROOT / name) for name in PACKAGES)


def plain_folders(name: str, places: Iterable[str]) -> list[str]:
    """Return the folders called `name` in any of the `places` that have no `__init__.py`.

    Python passes over such folders in favour of any regular package of that name.
    """
    folders = (Path(place, name) for place in places)
    return [str(f.absolute()) for f in folders if f.is_dir() and not (f / "__init__.py").exists()]


def has_namesake(place: str, name: str) -> bool:
    """Return whether the directory `place` has someone else's module or package called `name`."""
    candidates = Path(place, f"{name}.py"), Path(place, name, "__init__.py")
    if not any(path.is_file() for path in candidates):
        return False
    # An editable install finds our own packages through `.editable`.
    return Path(place).resolve() not in (ROOT, ROOT / ".editable")


class SharedPath(Sequence[str]):
    """The `__path__` of one of our packages, which also leads to a user's plain folder.

    Code outside this project finds the user's folder first. This project's own imports see only
    ours.
    """

    def __init__(self, package: str) -> None:
        self._package = package

    def _folders(self) -> list[str]:
        """Return the folders to search for the import in progress, with ours last."""
        users_folders = plain_folders(self._package, filter(lambda p: isinstance(p, str), sys.path))
        if users_folders and _is_imported_by_us():
            users_folders = []
        return [*users_folders, str(ROOT / self._package)]

    def __iter__(self) -> Iterator[str]:
        return iter(self._folders())

    def __getitem__(self, index: Any) -> Any:
        return self._folders()[index]

    def __len__(self) -> int:
        return len(self._folders())


def _is_imported_by_us() -> bool:
    """Return whether the import in progress was started by this project's code.

    The call stack is searched past importlib and this module. `lazy_getattr` counts as our code.
    """
    frame: FrameType | None = sys._getframe()
    while frame is not None:
        module = str(frame.f_globals.get("__name__"))
        is_path_lookup = module == __name__ and frame.f_code.co_name != "fetch"
        if not (is_path_lookup or "importlib" in module):
            return is_ours(frame.f_code.co_filename)
        frame = frame.f_back
    return False


def lazy_getattr(package: str, homes: Mapping[str, str]) -> Callable[[str], Any]:
    """Return a `__getattr__` for `package` that imports each name when it is first used.

    `homes` maps a name to the module that defines it. Any other public name is tried as a
    submodule.
    """

    def fetch(name: str) -> Any:  # `_is_imported_by_us` knows this function by its name
        if name in homes:
            value = getattr(importlib.import_module(homes[name]), name)
        elif name[0] != "_" and _is_submodule(package, name):
            value = importlib.import_module(f"{package}.{name}")
        else:
            raise AttributeError(f"module {package!r} has no attribute {name!r}")
        setattr(sys.modules[package], name, value)
        return value

    return fetch


def _is_submodule(package: str, name: str) -> bool:
    """Return whether our `package` has a submodule `name` that no user's plain folder has too."""
    users_module = PathFinder.find_spec(name, plain_folders(package, map(str, sys.path)))
    return users_module is None and PathFinder.find_spec(name, [str(ROOT / package)]) is not None


def put_ours_first() -> None:
    """Move the entries of `sys.path` that hold a namesake to its end, behind this project.

    The command needs this, since its PYTHONPATH may lead to a repository's packages.
    """
    namesake_places = [p for p in sys.path if any(has_namesake(p, name) for name in SHARED_NAMES)]
    if namesake_places:
        other_places = [place for place in sys.path if place not in namesake_places]
        sys.path[:] = [*other_places, str(ROOT), *namesake_places]
