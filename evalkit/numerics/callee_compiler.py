"""A numba compiler for functions that only kernels call, which skips work that they do not need.

numba optimises each function and makes its machine code. It then does both again for each caller,
which holds a copy. Here both are done once, in the outermost kernel. This overrides two private
methods of numba: if a later version renames them, compiling only takes its usual time.
"""

from typing import Any

from numba.core.codegen import JITCodeLibrary
from numba.core.compiler import Compiler


class CalleeCompiler(Compiler):
    """The usual compiler, for a function that has no wrapper for Python and is not recursive."""

    def __init__(self, typing: Any, target: Any, _library: Any, *others: Any) -> None:
        super().__init__(typing, target, _CodeToCopy(target.codegen(), "callee"), *others)


class _CodeToCopy(JITCodeLibrary):
    """LLVM code that is only ever copied into its callers."""

    def _optimize_final_module(self) -> None:
        """Leave this to the outermost caller."""

    def _finalize_final_module(self) -> None:
        """Keep a copy for the callers, and tell LLVM to make no machine code of the original."""
        self._finalized = True
        self._get_module_for_linking()
        for function in self._final_module.functions:
            if not function.is_declaration:
                function.linkage = "available_externally"
        super()._finalize_final_module()
