"""Living beside a repository's own `experiments`, `generators` or `trackers`.

Nothing heavy is imported here, since such a repository's scripts may want none of this project.
"""

import importlib
import sys
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from importlib.machinery import PathFinder
from pathlib import Path
from typing import Any

ROOT = Path(__file__).resolve().parents[1]
SHARED_NAMES = ("generators", "trackers", "experiments")
PACKAGES = ("evalkit", *SHARED_NAMES)


def is_ours(path: str | Path) -> bool:
    return any(Path(path).resolve().is_relative_to(ROOT / name) for name in PACKAGES)


def plain_folders(name: str, places: Iterable[str]) -> list[str]:
    """Folders of that name with no `__init__.py`. Python passes them over for any package."""
    folders = (Path(place, name) for place in places)
    return [str(f.absolute()) for f in folders if f.is_dir() and not (f / "__init__.py").exists()]


def has_namesake(place: str, name: str) -> bool:
    """Whether someone else's module or package of that name lies there."""
    candidates = Path(place, f"{name}.py"), Path(place, name, "__init__.py")
    if not any(path.is_file() for path in candidates):
        return False
    return Path(place).resolve() not in (ROOT, ROOT / ".editable")


class SharedPath(Sequence[str]):
    """A package's `__path__`, in which everyone but this project finds their plain folder first."""

    def __init__(self, package: str) -> None:
        self._package = package

    def _folders(self) -> list[str]:
        theirs = plain_folders(self._package, filter(lambda p: isinstance(p, str), sys.path))
        return [*(theirs if theirs and not _asked_by_us() else ()), str(ROOT / self._package)]

    def __iter__(self) -> Iterator[str]:
        return iter(self._folders())

    def __getitem__(self, index: Any) -> Any:
        return self._folders()[index]

    def __len__(self) -> int:
        return len(self._folders())


def _asked_by_us() -> bool:
    frame: Any = sys._getframe()
    while frame is not None:
        module = str(frame.f_globals.get("__name__"))
        is_the_path = module == __name__ and frame.f_code.co_name != "fetch"
        if not (is_the_path or "importlib" in module):
            return is_ours(frame.f_code.co_filename)
        frame = frame.f_back
    return False


def on_first_use(package: str, homes: Mapping[str, str]) -> Callable[[str], Any]:
    """A package's `__getattr__`. `homes` has the module of each name that is not itself one."""

    def fetch(name: str) -> Any:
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
    """One of ours, and of no plain folder's."""
    theirs = PathFinder.find_spec(name, plain_folders(package, map(str, sys.path)))
    return theirs is None and PathFinder.find_spec(name, [str(ROOT / package)]) is not None


def put_ours_first() -> None:
    """For the command, whose PYTHONPATH may lead to a repository's packages."""
    rivals = [p for p in sys.path if any(has_namesake(p, name) for name in SHARED_NAMES)]
    if rivals:
        sys.path[:] = [*(p for p in sys.path if p not in rivals), str(ROOT), *rivals]
