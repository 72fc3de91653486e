"""`local_search` is compiled, or read from Numba's cache, when a process first needs it."""

import threading
import time

from hetsched.contract.settings import Policy

_compiled = threading.Event()


def needs_compiling(policy: Policy) -> bool:
    return policy.algorithm == "local_search" and not _compiled.is_set()


def compile_search() -> float:
    """Returns the seconds that it took, which count against no time limit."""
    started_s = time.monotonic()
    from hetsched.core.search.rounds import compile_now  # here, so that no other algorithm loads Numba

    compile_now()
    _compiled.set()
    return time.monotonic() - started_s
