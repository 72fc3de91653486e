"""The child process of `hetsched.scheduling.highs`: models in, outcomes out, until its input closes."""

import contextlib
import os
import pickle
import signal
import sys

from hetsched.core.algorithms.branch_and_bound import Outcome, run_highs


def main() -> None:
    signal.signal(signal.SIGINT, signal.SIG_IGN)  # Ctrl-C is the parent's to handle
    if hasattr(os, "nice"):
        os.nice(5)  # a search must not take the processor from a cell's clock
    answers = os.fdopen(os.dup(1), "wb")
    os.dup2(os.open(os.devnull, os.O_WRONLY), 1)  # HiGHS prints now and then, even when told not to
    with contextlib.suppress(EOFError, BrokenPipeError, pickle.UnpicklingError), answers:
        while True:
            question = pickle.load(sys.stdin.buffer)
            pickle.dump(Outcome(None, proven=False) if question is None else run_highs(*question), answers)
            answers.flush()


if __name__ == "__main__":
    main()
