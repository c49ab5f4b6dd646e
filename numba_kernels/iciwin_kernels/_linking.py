"""Makes each kernel one closed piece of machine code.

Numba compiles every function by itself, and again inside each caller, under one weak name. Which
copy runs then depends on what a process loaded first, and the copies fuse different multiplies and
adds, so a fresh kernel and a cached one differ in the last bits. Here a kernel's copy of all that
it calls is private, and a step is never compiled by itself, which also saves a third of the time.
"""

from typing import Any

from llvmlite.binding import Linkage
from numba.core import codegen, compiler


class _Library(codegen.JITCodeLibrary):  # type: ignore[misc]
    def _optimize_functions(self, module: Any) -> None:
        # Numba would also build a pipeline for each mere declaration.
        module.data_layout = self._codegen._data_layout
        for function in module.functions:
            if not function.is_declaration:
                passes, builder = self._codegen._function_pass_manager()
                passes.run(function, builder)


class _Step(_Library):
    """Code that exists only to be linked into kernels."""

    def _optimize_final_module(self) -> None:
        pass

    def _finalize_final_module(self) -> None:
        self._finalized = True

    def get_pointer_to_function(self, name: str) -> int:
        return 0

    @property
    def codegen(self) -> "_Unloaded":
        return _Unloaded(self._codegen)


class _Unloaded:
    """The code generator, for a step that has no address to store its environment at."""

    def __init__(self, generator: Any) -> None:
        self._generator = generator

    def set_env(self, name: str, environment: Any) -> None:
        pass

    def __getattr__(self, name: str) -> Any:
        return getattr(self._generator, name)


class _Kernel(_Library):
    """Code with a private copy of all that it calls."""

    def finalize(self) -> None:
        self._own = {symbol.name for symbol in _definitions(self._final_module)}
        super().finalize()

    def _optimize_final_module(self) -> None:
        for symbol in _definitions(self._final_module):
            # Common symbols are environments, which Numba looks up by name.
            if symbol.name not in self._own and symbol.linkage != Linkage.common:
                # An internal one would keep its name in the loader's table, and catch the calls of
                # code that is loaded later, although the optimizer has changed its arguments.
                symbol.linkage = Linkage.private
        super()._optimize_final_module()


def _definitions(module: Any) -> list[Any]:
    return [s for s in (*module.functions, *module.global_variables) if not s.is_declaration]


class _Compiler(compiler.Compiler):  # type: ignore[misc]
    library: type[_Library]

    def compile_extra(self, function: Any) -> Any:
        self.state.library = self.library(self.state.targetctx.codegen(), function.__qualname__)
        self.state.library.enable_object_caching()
        return super().compile_extra(function)


class StepCompiler(_Compiler):
    """Numba's `pipeline_class` for a part of a kernel."""

    library = _Step


class KernelCompiler(_Compiler):
    """Numba's `pipeline_class` for what Python calls."""

    library = _Kernel
