"""The ways in which skrank compiles a function.

A compiled function may use code and constants of its own folder only: see `SourceCache`.

The cache on disk and two options rest on names that Numba does not document. If a release of Numba
drops one, skrank does without it: results are the same, and compiling or searching takes longer.
"""

import gc
from collections.abc import Callable
from contextlib import suppress
from functools import wraps
from typing import Any

import numba
from numba.extending import register_jitable

try:
    from numba.core.cpu import CPUTargetOptions

    from skrank._utils.compile_cache import SourceCache
except ImportError:
    CPUTargetOptions = SourceCache = None  # type: ignore[assignment, misc]

Function = Callable[..., Any]


def _if_known(**options: Any) -> dict[str, Any]:
    """Those of some undocumented options that this Numba has."""
    return {name: value for name, value in options.items() if hasattr(CPUTargetOptions, name)}


def compiled(function: Function, **options: Any) -> Function:
    """Compile `function` on its first call, to run without the GIL and be cached on disk."""
    usual: dict[str, Any] = _if_known(no_cfunc_wrapper=True, no_rewrites=True) | {
        "nogil": True,
        "error_model": "numpy",
    }
    dispatcher = numba.njit(**usual | options)(function)
    if SourceCache is not None and hasattr(dispatcher, "_cache"):
        # There may be no folder to write to, or no source to read.
        with suppress(RuntimeError, OSError):
            dispatcher._cache = SourceCache(function)
    return dispatcher


def compiled_for_one_type(function: Function, **options: Any) -> Function:
    """`compiled`, for a function that allocates nothing, and whose arguments keep their types.

    Numba takes longer to find the types of a few named tuples than a query takes, so no type or
    layout is checked after the first call.
    """
    dispatcher: Any = compiled(function, **_if_known(_nrt=False), **options)
    entry: Function | None = None

    @wraps(function)
    def call(*arguments: Any) -> Any:
        nonlocal entry
        entry = entry or _compile(dispatcher, arguments)
        return entry(*arguments)

    return call


def _compile(dispatcher: Any, arguments: tuple[Any, ...]) -> Function:
    """Compile with the garbage collector off, which would add a sixth to the wait."""
    collecting = gc.isenabled()
    gc.disable()
    try:
        return dispatcher.compile(tuple(map(numba.typeof, arguments)))
    finally:
        if collecting:
            gc.enable()


def compiled_brief(function: Function) -> Function:
    """`compiled_for_one_type`, for work that is over before another thread could use the GIL."""
    return compiled_for_one_type(function, nogil=False)


def inlined(function: Function) -> Function:
    """Compile `function`, which allocates nothing, into the compiled functions that call it."""
    options = _if_known(_nrt=False, no_cfunc_wrapper=True, no_rewrites=True)
    return register_jitable(forceinline=True, error_model="numpy", **options)(function)


def pasted(function: Function) -> Function:
    """`inlined` as source, which spares compiling twice a function that is tiny or called once."""
    return numba.njit(inline="always")(function)
