"""How the search's functions are compiled."""

import hashlib
import inspect
import sys
from collections.abc import Callable
from typing import Any, TypeVar, cast

from numba import njit
from numba.extending import register_jitable

Function = TypeVar("Function", bound=Callable[..., Any])

# No kernel allocates, so none counts references, which would take longer than its work.
_OPTIONS: dict[str, Any] = {"_nrt": False, "error_model": "numpy"}
_modules: set[str] = set()


def kernel(function: Function) -> Function:
    """Compiled as part of whatever calls it. From Python it stays the plain function."""
    _modules.add(function.__module__)
    return register_jitable(**_OPTIONS)(function)


def small_kernel(function: Function) -> Function:
    """Copied into its callers, as handing it the arrays would cost more than running it."""
    _modules.add(function.__module__)
    return register_jitable(forceinline=True, **_OPTIONS)(function)


def fingerprint() -> str:
    """Of the source of every module that has a kernel."""
    sources = [inspect.getsource(sys.modules[name]) for name in sorted(_modules)]
    return hashlib.sha256("".join(sources).encode()).hexdigest()


def entry(function: Function) -> Function:
    """What Python calls. It runs without the GIL, and is cached if there is anywhere to write."""
    try:
        return cast(Function, njit(nogil=True, cache=True, **_OPTIONS)(function))
    except RuntimeError:
        return cast(Function, njit(nogil=True, **_OPTIONS)(function))
