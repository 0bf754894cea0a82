"""Decorators for compiled kernels. All release the GIL, and are kept in the `kernel_cache`.

The first plan waits for the compiler, so the classes at the end spare it work that makes no kernel faster.
"""

import gc
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from typing import Any, TypeVar, cast

import numba
from numba.core import event, types
from numba.core.codegen import JITCodeLibrary
from numba.core.compiler import Compiler
from numba.core.compiler_lock import global_compiler_lock
from numba.core.registry import CPUDispatcher

from cpmp_core.util.kernel_cache import KernelCache, frozen_numbers

Function = TypeVar("Function", bound=Callable[..., Any])


def kernel(function: Function) -> Function:
    """Compile a function that may allocate arrays."""
    return _compile(function)


def hot(function: Function) -> Function:
    """Compile a function that neither allocates nor returns arrays.

    It runs without reference counting, which otherwise dominates calls that pass tuples of arrays.
    """
    return _compile(function, _nrt=False)


def inner(function: Function) -> Function:
    """Like `hot`, for a function that only other kernels call. Never call it from Python."""
    return _compile(function, cached=False, _nrt=False, no_cpython_wrapper=True)


def inline(function: Function) -> Function:
    """Like `inner`, for a small function that is pasted into its callers."""
    return _compile(function, cached=False, _nrt=False, no_cpython_wrapper=True, forceinline=True)


@contextmanager
def on_first_compile(notify: Callable[[], None]) -> Iterator[None]:
    """Call `notify` once if a kernel has to be compiled, and not just loaded, inside the block."""

    class Listener(event.Listener):
        told = False

        def on_start(self, _: object) -> None:
            if not self.told:
                self.told = True
                notify()

        def on_end(self, _: object) -> None:
            return

    with event.install_listener("numba:compile", Listener()):
        yield


def _compile(function: Function, *, cached: bool = True, **options: bool) -> Function:
    if numba.config.DISABLE_JIT:  # type: ignore[attr-defined]
        return function
    frozen_numbers(function.__module__)  # now, so that the digest does not depend on the order of imports
    common = {"nopython": True, "nogil": True, "error_model": "numpy", "no_cfunc_wrapper": True}
    dispatcher = _Dispatcher(function, targetoptions=common | options, pipeline_class=_Compiler)
    if cached:
        with suppress(RuntimeError):  # numba's error where no folder can be written to
            dispatcher._cache = KernelCache(function)
    return cast(Function, dispatcher)


class _Dispatcher(CPUDispatcher):
    def get_call_template(self, args: Any, kws: Any) -> Any:
        """Pass whole numbers as int64, or a callee is compiled again for int32 and for each constant."""
        plain = map(types.unliteral, args)
        return super().get_call_template([types.int64 if x == types.int32 else x for x in plain], kws)

    @global_compiler_lock
    def compile(self, sig: Any) -> Any:
        """Pause the garbage collector, which would search the compiler's many objects again and again."""
        was_collecting = gc.isenabled()
        gc.disable()
        try:
            return super().compile(sig)
        finally:
            if was_collecting:
                gc.enable()


class _Compiler(Compiler):
    def compile_extra(self, func: Any) -> Any:
        library = _CalleeLibrary if self.state.flags.no_cpython_wrapper else _KernelLibrary
        self.state.library = library(self.state.targetctx.codegen(), func.__qualname__)
        self.state.library.enable_object_caching()
        return super().compile_extra(func)


class _KernelLibrary(JITCodeLibrary):
    """Leaves unoptimised the wrapper that Python calls. It is long, as it unpacks every array of a tuple."""

    def add_ir_module(self, ir_module: Any) -> None:
        for function in ir_module.functions:
            if function.name.startswith("_ZN7cpython"):
                function.attributes.update(["noinline", "optnone"])
        super().add_ir_module(ir_module)


class _CalleeLibrary(JITCodeLibrary):
    """Makes no machine code, since each caller optimises and translates its own copy of a callee."""

    def _optimize_final_module(self) -> None:
        return

    def _finalize_final_module(self) -> None:
        self._finalized = True
        self._get_module_for_linking()  # keeps the copy for the callers
        for function in self._final_module.functions:
            if not function.is_declaration:
                function.linkage = "available_externally"
        super()._finalize_final_module()
