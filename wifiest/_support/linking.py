"""Compiling a loop and its helpers as one program.

Left alone, numba optimises each helper and turns it into machine code, and does so again within every function that
calls it. Here a helper stays raw until a loop links it in. That compiles faster, and gives faster code. Should numba
rename the methods that are overridden here, it goes its own way again.
"""

from typing import Any

from llvmlite.binding import Linkage, parse_assembly
from numba.core.codegen import JITCodeLibrary

_MANGLED = "_ZN"  # how the name of every function that numba compiled begins


class _Unoptimised(JITCodeLibrary):
    def _optimize_functions(self, module: Any) -> None:
        module.data_layout = self._final_module.data_layout


class HelperLibrary(_Unoptimised):
    def _optimize_final_module(self) -> None:
        pass

    def _finalize_final_module(self) -> None:
        # numba stores the helper's environment in a global variable, so that alone must exist already.
        shared = [item for item in self._final_module.global_variables if item.linkage == Linkage.common]
        self._codegen._add_module(parse_assembly("\n".join(map(str, shared))))
        self._finalized = True


class LoopLibrary(_Unoptimised):
    def _optimize_final_module(self) -> None:
        # A helper that nothing outside can call may be inlined whole, or lose the arguments that it does not use.
        # It must be private: an internal one keeps its name, by which later code would find it in its altered form.
        for function in self._final_module.functions:
            if function.linkage == Linkage.linkonce_odr and function.name.startswith(_MANGLED):
                function.linkage = Linkage.private
        super()._optimize_final_module()
