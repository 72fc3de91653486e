"""The command line in a real process of its own, forked from one that has made the slow imports already.

Those imports are most of the time of a test that starts a service. Tests of the start itself, and of what
Python reads from the environment, use a new interpreter.
"""

import multiprocessing
import os
import signal
import subprocess
import sys
import threading

_context = multiprocessing.get_context("forkserver")
_context.set_forkserver_preload(["hetsched.api.server", "redis.asyncio", "httpx", "rich.console", "typer"])


def _end_with_the_tests():
    multiprocessing.parent_process().join()
    os.kill(os.getpid(), signal.SIGKILL)


def _run(arguments, streams, environment, cwd):
    threading.Thread(target=_end_with_the_tests, daemon=True).start()
    for descriptor, path in enumerate(streams):
        os.dup2(
            os.open(path, os.O_WRONLY | os.O_APPEND | os.O_CREAT if descriptor else os.O_RDONLY), descriptor
        )
    sys.stdin, sys.argv = os.fdopen(0, encoding="utf-8"), ["hetsched", *arguments]
    os.chdir(cwd)
    os.environ.clear()
    os.environ.update(environment)
    from hetsched_clients.cli import main

    main()


class Forked:
    """As much of `subprocess.Popen` as the tests use. `streams` are the paths of stdin, stdout and stderr."""

    def __init__(self, arguments, streams, environment, cwd=None):
        self.args = list(map(str, arguments))
        self._process = _context.Process(
            target=_run, args=(self.args, streams, os.environ | environment, cwd or ".")
        )
        self._process.start()
        self.pid, self.kill, self.terminate = self._process.pid, self._process.kill, self._process.terminate

    def poll(self):
        return self._process.exitcode

    def send_signal(self, number):
        if self.poll() is None:
            os.kill(self.pid, number)

    def wait(self, timeout=None):
        self._process.join(timeout)
        if self.poll() is None:
            raise subprocess.TimeoutExpired(self.args, timeout)
        return self.poll()

    def __enter__(self):
        return self

    def __exit__(self, *_):
        self.terminate()
        self._process.join(5)
        self.kill()
        self._process.join()
