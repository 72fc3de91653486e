"""How the search's functions are compiled."""

import hashlib
from collections.abc import Callable
from importlib import resources
from typing import Any, TypeVar, cast

from numba import njit
from numba.extending import register_jitable

Function = TypeVar("Function", bound=Callable[..., Any])

# No kernel allocates, so none counts references, which would take longer than its work.
_OPTIONS: dict[str, Any] = {"_nrt": False, "error_model": "numpy"}


def kernel(function: Function) -> Function:
    """Compiled as part of whatever calls it. From Python it stays the plain function."""
    return register_jitable(**_OPTIONS)(function)


def small_kernel(function: Function) -> Function:
    """Copied into its callers, as a call would cost more than its work."""
    return register_jitable(forceinline=True, **_OPTIONS)(function)


def fingerprint() -> str:
    """Of this package's source."""
    sources = [one for one in resources.files(__package__).iterdir() if one.name.endswith(".py")]
    return hashlib.sha256(b"".join(sorted(one.read_bytes() for one in sources))).hexdigest()


def entry(function: Function) -> Function:
    """What Python calls. It runs without the GIL, and is cached if there is anywhere to write."""
    try:
        return cast(Function, njit(nogil=True, cache=True, **_OPTIONS)(function))
    except RuntimeError:
        return cast(Function, njit(nogil=True, **_OPTIONS)(function))
