import os
import shutil
import socket
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import pytest

from tests.support.forked import Forked

ROOT = Path(__file__).parents[2]


def require_program(*names):
    """The path of a program that is not Python's to install. Without it a test skips, but in CI it fails."""
    for name in names:
        if path := shutil.which(name):
            return path
    message = f"{names[0]} is not installed"
    return pytest.fail(message) if os.environ.get("CI") else pytest.skip(message)


def free_port():
    with socket.create_server(("127.0.0.1", 0)) as listener:
        return listener.getsockname()[1]


def eventually(condition, within_s=30):
    """The first true result of `condition`. The limit only keeps a failing test from hanging."""
    deadline_s = time.monotonic() + within_s
    while not (result := condition()):
        assert time.monotonic() < deadline_s, "the condition never came true"
        time.sleep(0.02)
    return result


def run_hetsched(*arguments, stdin=b"", env=None, cwd=None):
    """Forked, unless it has an environment of its own: only a new interpreter reads all of that."""
    if env:
        command = [sys.executable, "-m", "hetsched_clients", *map(str, arguments)]
        done = subprocess.run(
            command, input=stdin, capture_output=True, timeout=120, env=os.environ | env, cwd=cwd
        )
        return subprocess.CompletedProcess(
            command, done.returncode, done.stdout.decode(), done.stderr.decode()
        )
    with tempfile.TemporaryDirectory() as folder:
        streams = [Path(folder, name) for name in ("stdin", "stdout", "stderr")]
        streams[0].write_bytes(stdin)
        with Forked(arguments, streams, {}, cwd) as process:
            code = process.wait(120)
        return subprocess.CompletedProcess(
            arguments, code, *(path.read_bytes().decode() for path in streams[1:])
        )
