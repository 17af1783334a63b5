"""The files behind a user's code or program, as far as they can be told without running it."""

import ast
import hashlib
import importlib.util
import os
import re
import site
import sys
import sysconfig
from collections.abc import Iterable, Iterator, Sequence
from pathlib import Path
from typing import NamedTuple

from evalkit.namesakes import PACKAGES, is_ours
from trackers.external.code import syntax_of

_INSTALLED = {
    *(Path(sysconfig.get_paths()[key]) for key in ("purelib", "platlib", "stdlib", "scripts")),
    Path(site.getusersitepackages()),
}
_SCRIPTS = (".py", ".sh", ".bash", ".m", ".r", ".jl", ".awk", ".pl", ".rb", ".js", ".ncl", ".pro")
_BUILT = (".jar", ".class", ".so", ".dylib", ".dll", ".exe")
_SETTINGS = (
    ".json",
    ".yaml",
    ".yml",
    ".toml",
    ".ini",
    ".cfg",
    ".nml",
    ".npy",
    ".npz",
    ".mat",
    ".pt",
)
_WORD = re.compile(r"[\w./+@-]+")
_QUOTED = re.compile(r"'([^'\n]+)'|\"([^\"\n]+)\"")
_MAKES_A_PATH = re.compile(
    r"sys\.path|importlib|runpy|addsitedir|[A-Z]PATH\b|addpath|setwd|chdir|\bcd\s"
    r"|~/|\$\{?[A-Za-z_]|\$\(|`|\beval\b|docker|ssh\s|\bmake\b"
)
_MOST_FILES_IN_A_PROJECT, _LONGEST_SCRIPT_BYTES = 20_000, 2_000_000


def is_installed(path: Path) -> bool:
    return any(map(path.is_relative_to, _INSTALLED))


def digest_of(files: Iterable[Path]) -> str:
    """The same wherever the files lie. One that cannot be read counts as empty."""
    each = []
    for path in files:
        try:
            with path.open("rb") as file:
                each.append(hashlib.file_digest(file, "sha256").digest())
        except OSError:
            each.append(b"")
    return hashlib.sha256(b"".join(sorted(each))).hexdigest()[:20]


def files_behind(start: Iterable[Path], roots: Sequence[Path] = ()) -> list[Path]:
    """These files and the Python that they import, less the standard library and this project."""
    waiting, found = [*start], set[Path]()
    while waiting:
        if (path := Path(os.path.normpath(waiting.pop()))) in found:
            continue
        found.add(path)
        if path.suffix == ".py" and not is_installed(path):
            waiting += _imported_by(path, roots)
    return sorted(found)


def _imported_by(path: Path, roots: Sequence[Path]) -> Iterator[Path]:
    tree = syntax_of(path)
    for node in ast.walk(tree) if tree else ():
        if isinstance(node, ast.ImportFrom) and node.level:
            yield from path.parents[min(node.level, len(path.parents) - 1) - 1].rglob("*.py")
        elif isinstance(node, ast.ImportFrom):
            yield from module_files(str(node.module), [path.parent, *roots])
        elif isinstance(node, ast.Import):
            for alias in node.names:
                yield from module_files(alias.name, [path.parent, *roots])


def module_files(module: str, roots: Sequence[Path], *, whole: bool = False) -> list[Path]:
    """Of an installed library only its top file, unless `whole`."""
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
    if spec.submodule_search_locations and (whole or not is_installed(top)):
        return list(top.parent.rglob("*.py"))
    return [top]


class ProgramFiles(NamedTuple):
    named: list[Path]
    """By the command, or by a script that it names, and so on."""
    beside: list[Path]
    """All code in its folder, since MATLAB and others find a function without naming its file."""
    are_all: bool


def files_of_program(command: Sequence[str], folder: Path) -> ProgramFiles:
    text = " ".join(command)
    whole_words = [folder / word for word in command if _is_file(folder / word)]
    waiting, named = [*whole_words, *_named_in(text, [folder])], set[Path]()
    are_all = not _MAKES_A_PATH.search(text)
    while waiting:
        for path in set(files_behind([waiting.pop()], [folder])) - named:
            named.add(path)
            if (script := _script_in(path)) is not None:
                waiting += _named_in(script, [folder, path.parent])
                are_all &= not _MAKES_A_PATH.search(script)
    beside = _code_under(folder)
    return ProgramFiles(sorted(named), beside or [], are_all and beside is not None)


def _is_file(path: Path) -> bool:
    try:
        return path.is_file()
    except (OSError, ValueError):  # too long a word, say
        return False


def _named_in(text: str, folders: list[Path]) -> Iterator[Path]:
    words = {*_WORD.findall(text), *("".join(quoted) for quoted in _QUOTED.findall(text))}
    for path in filter(_is_file, (folder / word for folder in folders for word in words)):
        if path.suffix.lower() in _SCRIPTS + _BUILT + _SETTINGS or not path.suffix:
            yield path


def _script_in(path: Path) -> str | None:
    if is_installed(path) or path.stat().st_size > _LONGEST_SCRIPT_BYTES:
        return None
    content = path.read_bytes() if os.access(path, os.R_OK) else b""
    is_script = path.suffix.lower() in _SCRIPTS or not path.suffix
    return content.decode(errors="replace") if is_script and b"\0" not in content else None


def _code_under(folder: Path) -> list[Path] | None:
    """None if there is too much to look through."""
    found, seen = [], 0
    for place, inner, names in os.walk(folder):
        is_other = "pyvenv.cfg" in names or "conda-meta" in inner or "run.json" in names
        inner[:] = [] if is_other else [name for name in inner if not name.startswith(".")]
        found += [Path(place, name) for name in names if name.lower().endswith(_SCRIPTS + _BUILT)]
        if (seen := seen + len(names) + 1) > _MOST_FILES_IN_A_PROJECT:
            return None
    return found
