"""Turns the signals that end a process into a request to stop."""

import contextlib
import signal
from collections.abc import Callable, Iterator


@contextlib.contextmanager
def stop_requests() -> Iterator[Callable[[], bool]]:
    """Whether one has come. Nothing is raised, so no signal can cut short a withdrawal or a clean-up."""
    received: set[int] = set()
    numbers = [signal.SIGINT, signal.SIGTERM]
    if (hang_up := getattr(signal, "SIGHUP", None)) and signal.getsignal(hang_up) != signal.SIG_IGN:
        numbers.append(hang_up)  # unless under nohup
    previous = {number: signal.signal(number, lambda got, _: received.add(got)) for number in numbers}
    try:
        yield lambda: bool(received)
    finally:
        for number, handler in previous.items():
            signal.signal(number, handler)
