"""The command line in a child process that ends when its parent does, even by `kill -9`.

The arguments are the parent's process id, a scratch folder that the parent would have removed, and a command.
"""

import os
import shutil
import signal
import sys
import threading
import time

from hetsched_clients.cli import main

_LOOK_S = 0.5


def _run(parent_pid: int, scratch: str) -> None:
    def is_orphan() -> bool:
        return os.name == "posix" and os.getppid() != parent_pid  # Windows gives an orphan no new parent

    def watch() -> None:
        while not is_orphan():
            time.sleep(_LOOK_S)
        os.kill(os.getpid(), signal.SIGTERM)

    signal.signal(signal.SIGTERM, lambda *_: sys.exit(0))  # until the command has a handler of its own
    try:
        threading.Thread(target=watch, daemon=True).start()
        main()
    finally:
        if is_orphan():
            shutil.rmtree(scratch, ignore_errors=True)


if __name__ == "__main__":
    _run(int(sys.argv.pop(1)), sys.argv.pop(1))
