"""Runs HiGHS under a deadline that holds.

HiGHS looks at its time limit too seldom on a large model, and cannot be interrupted. So large models go to a
child process, which is killed at the deadline. Children that finish in time are kept for the next model.
"""

import atexit
import contextlib
import os
import pickle
import queue
import subprocess
import sys
import threading
import time

from hetsched.core.algorithms.branch_and_bound import Outcome, Packing, run_highs

_MAX_BINARIES_IN_PROCESS = 1000
# With less time than this a child finds nothing, and would only be killed and started again.
_LEAST_USEFUL_S = 0.15
# HiGHS is asked to stop early, so that it can hand over its best solution before it is killed.
_SHARE_OF_TIME = 0.85
_NOTHING = Outcome(None, proven=False)


class _Child:
    def __init__(self) -> None:
        self.process = subprocess.Popen(
            [sys.executable, "-P", "-m", "hetsched.scheduling.highs_child"],
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            env=os.environ | {"PYTHONPATH": os.pathsep.join(filter(None, sys.path))},
        )

    def ask(self, question: tuple[Packing, float] | None) -> Outcome | None:
        """None if the child has died."""
        assert self.process.stdin
        assert self.process.stdout
        try:
            pickle.dump(question, self.process.stdin)
            self.process.stdin.flush()
            answer: Outcome = pickle.load(self.process.stdout)
        except (OSError, EOFError, ValueError, pickle.UnpicklingError):
            return None
        return answer

    def stop(self) -> None:
        self.process.kill()
        with contextlib.suppress(OSError), self.process:
            pass  # leaving the block closes the pipes and reaps the child


class _Children:
    def __init__(self) -> None:
        self.forget()

    def forget(self) -> None:
        self._idle: queue.SimpleQueue[_Child] = queue.SimpleQueue()
        self._all: set[_Child] = set()
        self._starting = threading.Lock()
        self._is_closed = False

    def solve(self, packing: Packing, deadline_s: float) -> Outcome:
        child = self._take(deadline_s - _LEAST_USEFUL_S)
        if child is None:
            return _NOTHING
        left_s = max(deadline_s - time.monotonic(), 0.0)
        killer = threading.Timer(left_s, child.process.kill)
        killer.daemon = True
        killer.start()
        outcome = None
        try:
            outcome = child.ask((packing, left_s * _SHARE_OF_TIME))
        finally:
            killer.cancel()
            killer.join()
            self._release(child, is_sound=outcome is not None and time.monotonic() < deadline_s)
        return outcome or _NOTHING

    def _take(self, latest_s: float) -> _Child | None:
        """A child that is still starting when time runs out stays for the next caller."""
        while (left_s := latest_s - time.monotonic()) > 0 and not self._is_closed:
            if self._idle.empty() and self._starting.acquire(blocking=False):
                threading.Thread(target=self._start, daemon=True).start()
            with contextlib.suppress(queue.Empty):
                child = self._idle.get(timeout=min(left_s, 0.25))
                if child.process.poll() is None:
                    return child
                self._release(child, is_sound=False)
        return None

    def _start(self) -> None:
        try:
            child = _Child()
            self._all.add(child)
            self._release(child, is_sound=child.ask(None) is not None)
        finally:
            self._starting.release()

    def _release(self, child: _Child, is_sound: bool) -> None:
        if is_sound:
            self._idle.put(child)
        else:
            self._all.discard(child)
            child.stop()

    def close(self) -> None:
        """End the searches that run, and start no more: their callers fall back on what they have."""
        self._is_closed = True
        for child in list(self._all):
            self._release(child, is_sound=False)


_children = _Children()
end_searches = _children.close
atexit.register(end_searches)
if hasattr(os, "register_at_fork"):
    os.register_at_fork(after_in_child=_children.forget)


def solve_by(deadline_s: float, packing: Packing) -> Outcome:
    """The best that HiGHS finds before `time.monotonic()` reaches `deadline_s`."""
    if len(packing.value) > _MAX_BINARIES_IN_PROCESS:
        return _children.solve(packing, deadline_s)
    left_s = deadline_s - time.monotonic()
    return run_highs(packing, left_s) if left_s > 0 else _NOTHING
