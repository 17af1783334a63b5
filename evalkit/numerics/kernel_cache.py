"""A disk cache of compiled kernels, keyed by everything that goes into their machine code.

numba's own cache looks only at the time stamp of a kernel's file. So it goes on running old code
after a change to a constant or a kernel in another file, and compiles again after a change to a
comment. This one is keyed by the kernel's bytecode, the values of the globals that it reads, and
the same for every kernel that it calls.

A *kernel* is a function that numba compiles.
"""

import dis
import hashlib
import pickle
import sys
from collections.abc import Iterator
from contextlib import suppress
from types import CodeType, FunctionType, ModuleType
from typing import Any

import numba
import numpy as np
from numba.core import serialize
from numba.core.caching import NullCache
from numba.core.compiler import CompileResult
from numba.extending import is_jitted

from evalkit.cache import KERNELS

_VERSIONS = (sys.version, numba.__version__, np.__version__)
# The versions above stand for the contents of these, so their functions are not read.
_LIBRARIES = ("builtins", "math", "numba", "numpy")


class KernelCache(NullCache):
    """The cache of one kernel, with a file for each version of its code and each signature.

    numba calls these methods. If one fails, the kernel is compiled, which only costs time.
    """

    def __init__(self, dispatcher: Any) -> None:
        self._dispatcher = dispatcher

    def load_overload(self, signature: Any, context: Any) -> CompileResult | None:
        """Return the stored machine code for these argument types, or None if there is none."""
        context.refresh()
        with suppress(Exception):
            if (stored := KERNELS.read(self._file_name(signature, context.codegen()))) is not None:
                return CompileResult._rebuild(context, *pickle.loads(stored))
        return None

    def save_overload(self, signature: Any, compiled: CompileResult) -> None:
        """Store the machine code for these argument types, if another process could use it."""
        with suppress(Exception):
            if not compiled.library.has_dynamic_globals:  # addresses that are this process's own
                name = self._file_name(signature, compiled.codegen)
                KERNELS.write(name, serialize.dumps(compiled._reduce()))

    def _file_name(self, signature: Any, codegen: Any) -> str:
        """Return the name for this kernel's code, these argument types and this processor."""
        processor = codegen.magic_tuple()
        argument_types = [_describe_type(kind) for kind in signature]
        settings = numba.config.BOUNDSCHECK, numba.config.OPT
        key = [_VERSIONS, processor, settings, argument_types, *_describe(self._dispatcher, set())]
        digest = hashlib.sha256(repr(key).encode()).hexdigest()[:24]
        return f"{self._dispatcher.__name__}-{digest}"


def _describe_type(kind: Any) -> list[Any]:
    """Describe a numba type. Its name alone would leave out a named tuple's fields."""
    members = kind.types if isinstance(kind, numba.types.BaseTuple) else ()
    known_by = getattr(kind, "instance_class", None) or getattr(kind, "dispatcher", None)
    return [str(kind), *_describe(known_by, set()), *map(_describe_type, members)]


def _describe(value: Any, seen: set[FunctionType]) -> Iterator[Any]:
    """Yield plain values that change whenever numba would compile `value` differently."""
    if is_jitted(value):
        yield sorted(value.targetoptions.items())
        yield from _describe_function(value.py_func, seen)
    elif isinstance(value, FunctionType) and not _is_from_library(value.__module__):
        yield from _describe_function(value, seen)
    elif isinstance(value, np.ndarray | np.generic):
        yield str(value.dtype), value.shape, hashlib.sha256(value.tobytes()).hexdigest()
    elif isinstance(value, tuple):
        yield from _describe(type(value), seen)
        yield [list(_describe(item, seen)) for item in value]
    elif isinstance(value, type):
        yield value.__module__, value.__qualname__
        yield getattr(value, "_fields", None), getattr(value, "_field_defaults", None)
    elif isinstance(value, ModuleType) or callable(value):
        yield getattr(value, "__module__", None), getattr(value, "__name__", repr(value))
    else:
        yield repr(value)


def _describe_function(function: FunctionType, seen: set[FunctionType]) -> Iterator[Any]:
    """Describe a function's bytecode, its defaults, and each outside value that it reads."""
    yield function.__module__, function.__qualname__
    if function in seen:
        return
    seen.add(function)
    enclosed = tuple(cell.cell_contents for cell in function.__closure__ or ())
    yield from _describe((function.__defaults__, enclosed), seen)
    yield from _describe_code(function.__code__, function.__globals__, seen)


def _describe_code(code: CodeType, names: dict[str, Any], seen: set[FunctionType]) -> Iterator[Any]:
    """Describe bytecode without its line numbers and docstring. `names` are its globals."""
    yield code.co_varnames, code.co_argcount, code.co_exceptiontable
    outside = None  # the global, or the module's attribute, that was loaded last
    for instruction in dis.get_instructions(code):
        operation, argument = instruction.opname, instruction.argval
        if operation == "EXTENDED_ARG":
            continue
        if isinstance(argument, CodeType):
            yield from _describe_code(argument, names, seen)
        else:
            yield operation, repr(argument)
        if operation == "LOAD_GLOBAL":
            outside = names.get(argument)
        elif operation in ("LOAD_ATTR", "LOAD_METHOD") and isinstance(outside, ModuleType | type):
            outside = getattr(outside, argument, None)
        else:
            outside = None
        if outside is not None:
            yield from _describe(outside, seen)


def _is_from_library(module: str) -> bool:
    return module.partition(".")[0] in _LIBRARIES
