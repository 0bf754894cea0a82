"""Decorators for compiled kernels. All release the GIL, and are kept in the `kernel_cache`."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from typing import Any, TypeVar, cast

import numba
from numba.core import event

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
    njit: Any = numba.njit
    frozen_numbers(function.__module__)  # now, so that the digest does not depend on the order of imports
    dispatcher = njit(nogil=True, error_model="numpy", no_cfunc_wrapper=True, **options)(function)
    if cached and dispatcher is not function:
        with suppress(RuntimeError):  # numba's error where no folder can be written to
            dispatcher._cache = KernelCache(function)
    return cast(Function, dispatcher)
