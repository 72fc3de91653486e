"""Ctrl-C, put off while a step runs that cannot be stopped cleanly."""

import signal
import threading
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager


@contextmanager
def deferred_interrupts() -> Iterator[None]:
    """Ctrl-C takes effect when the block ends. On POSIX, processes started in the block never hear it."""
    heard: list[int] = []
    with ExitStack() as undo:
        if threading.current_thread() is threading.main_thread() and callable(
            signal.getsignal(signal.SIGINT)
        ):
            handler = signal.signal(signal.SIGINT, lambda number, frame: heard.append(number))
            undo.callback(signal.signal, signal.SIGINT, handler)
        if hasattr(signal, "pthread_sigmask"):  # A child inherits the mask, but not the handler.
            mask = signal.pthread_sigmask(signal.SIG_BLOCK, {signal.SIGINT})
            undo.callback(signal.pthread_sigmask, signal.SIG_SETMASK, mask)
        yield
    if heard:
        signal.raise_signal(signal.SIGINT)
