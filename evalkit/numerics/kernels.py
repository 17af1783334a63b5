"""The decorator that compiles a function with numba and caches it on disk."""

import hashlib
import os
import sys
from collections.abc import Callable
from pathlib import Path
from typing import Any, TypeVar

import numba
import numpy as np
from numba.core import event
from numba.extending import is_jitted
from platformdirs import user_cache_path

from evalkit.errors import note
from evalkit.numerics.arrays import Array

Function = TypeVar("Function", bound=Callable[..., Any])

CACHE = Path(os.environ.get("NUMBA_CACHE_DIR") or user_cache_path("eddy-evalkit"))
_OPTIONS: dict[str, Any] = {"error_model": "numpy", "nogil": True}
_digests: dict[str, str] = {}


class _CompileNote(event.Listener):
    """Explains the wait, once."""

    given = False

    def on_start(self, started: Any) -> None:
        if not self.given and started.data["dispatcher"].py_func.__module__ in _digests:
            self.given = True
            note("Compiling for this machine. It can take a minute, and is done only once.")

    def on_end(self, ended: Any) -> None:
        pass


event.register("numba:compile", _CompileNote())


def _digest(module_name: str) -> str:
    """Identify a module's source and that of every kernel it imports."""
    if module_name not in _digests:
        module = sys.modules[module_name]
        callees = {value.py_func.__module__ for value in vars(module).values() if is_jitted(value)}
        source = Path(str(module.__file__)).read_bytes() + repr(_OPTIONS).encode()
        source += "".join(_digest(name) for name in sorted(callees - {module_name})).encode()
        _digests[module_name] = hashlib.sha256(source).hexdigest()[:16]
    return _digests[module_name]


def kernel(function: Function) -> Function:
    """Compile on first use. Import other kernels by name, so that the cache can follow them.

    numba's own cache misses a change to a kernel that is called from another file, and would go
    on running the old code. So each version of the sources gets a cache folder of its own.
    """
    users_setting = numba.config.CACHE_DIR
    numba.config.CACHE_DIR = str(CACHE / _digest(function.__module__))
    try:
        return numba.njit(cache=True, **_OPTIONS)(function)
    except RuntimeError:  # nowhere to write a cache
        return numba.njit(**_OPTIONS)(function)
    finally:
        numba.config.CACHE_DIR = users_setting


@kernel
def with_room(values: Array, needed: int) -> Array:
    """The same 1-D array if it holds `needed` items, or else a longer copy."""
    if needed <= len(values):
        return values
    longer = np.empty(2 * needed, values.dtype)
    for i in range(len(values)):
        longer[i] = values[i]
    return longer
