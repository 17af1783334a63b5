"""The `@kernel` decorator, which compiles an inner loop with numba and caches it on disk."""

import gc
from collections.abc import Callable
from functools import cache
from typing import Any, TypeVar, cast, get_type_hints

import numba
import numpy as np
from numba.core import event
from numba.core.compiler_lock import global_compiler_lock
from numba.core.registry import CPUDispatcher
from numba.extending import register_jitable

from evalkit.numerics.arrays import Array
from evalkit.numerics.callee_compiler import CalleeCompiler
from evalkit.numerics.compile_note import CompileNote
from evalkit.numerics.kernel_cache import KernelCache

Function = TypeVar("Function", bound=Callable[..., Any])
Fields = TypeVar("Fields", bound=tuple)
_OPTIONS = {"nopython": True, "error_model": "numpy", "no_cfunc_wrapper": True}
_CALLEE_OPTIONS = _OPTIONS | {"no_cpython_wrapper": True}

event.register("numba:compile", CompileNote())


class _Kernel(CPUDispatcher):
    """A numba function with a cache on disk. Other kernels call its `_Callee` instead."""

    def __init__(self, function: Callable[..., Any]) -> None:
        super().__init__(function, targetoptions=_OPTIONS | {"nogil": True})
        self._cache = KernelCache(self)
        self._callee: _Callee | None = None
        self.typingctx._remove_global(self)  # or numba would not ask for `_numba_type_`

    @property
    def _numba_type_(self) -> Any:
        if self._callee is None:
            self._callee = _Callee(self.py_func, {}, _CALLEE_OPTIONS, CalleeCompiler)
        if self._callee.is_compiling:
            raise TypeError(f"the kernel {self.__name__} is recursive. Write it as a loop.")
        return self._callee._numba_type_

    def compile(self, sig: Any) -> Any:
        """Load or compile it for these argument types, with the garbage collector paused."""
        with global_compiler_lock:
            was_collecting = gc.isenabled()
            gc.disable()  # it would take a tenth of the time
            try:
                return super().compile(sig)
            finally:
                if was_collecting:
                    gc.enable()


class _Callee(CPUDispatcher):
    """A kernel as other kernels call it: without the wrapper for Python, which is slow to make."""

    def get_call_template(self, args: tuple, kws: dict[str, Any]) -> Any:
        """Compile for the arguments' types. numba would do so again for each constant value."""
        return super().get_call_template(tuple(map(numba.types.unliteral, args)), kws)


def kernel(function: Function) -> Function:
    """Compile `function` when it is first called, or load its machine code from the cache.

    It may call other kernels, but not itself.
    """
    return function if numba.config.DISABLE_JIT else cast(Function, _Kernel(function))


def inlined(function: Function) -> Function:
    """Make `function` a part of each kernel that calls it. It may not create an array.

    A kernel counts references to every array that it is given, which can cost more than a small
    one's work. This counts none, and compiles sooner. Called from Python, it runs as Python.
    """
    options = {"error_model": "numpy", "forceinline": True, "_nrt": False}
    return register_jitable(pipeline_class=CalleeCompiler, **options)(function)


def as_record(fields: Fields) -> Fields:
    """Return a named tuple of numbers as a NumPy record, whose fields kernels read the same way.

    A tuple is copied field by field into each call, so a long one is slow to compile.
    """
    return np.array([tuple(fields)], _dtype_of(type(fields)))[0]


@cache
def _dtype_of(named_tuple: type) -> np.dtype:
    return np.dtype(list(get_type_hints(named_tuple).items()), align=True)


@kernel
def with_room(values: Array, needed: int) -> Array:
    """Return the same 1-D array if it can hold `needed` items, or else a longer copy."""
    if needed <= len(values):
        return values
    longer = np.empty(2 * needed, values.dtype)
    for i in range(len(values)):
        longer[i] = values[i]
    return longer
