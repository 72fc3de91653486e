import os
import shutil
import socket
import subprocess
import sys
import time
from pathlib import Path

import pytest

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
    done = subprocess.run(
        [sys.executable, "-m", "hetsched_clients", *map(str, arguments)],
        input=stdin,
        capture_output=True,
        timeout=120,
        env=os.environ | (env or {}),
        cwd=cwd,
    )
    return subprocess.CompletedProcess(done.args, done.returncode, done.stdout.decode(), done.stderr.decode())
