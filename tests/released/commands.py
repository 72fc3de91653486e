"""The `hetsched` command without the second that a new process costs."""

import contextlib
import io
import runpy
import sys
from unittest import mock


def run_here(*arguments):
    """Its exit status and what it printed."""
    output, status = io.TextIOWrapper(io.BytesIO(), encoding="utf-8"), 0
    with (
        mock.patch.object(sys, "argv", ["hetsched", *map(str, arguments)]),
        mock.patch.object(sys, "excepthook", sys.excepthook),  # which Typer replaces
        contextlib.redirect_stdout(output),
    ):
        try:
            runpy.run_module("hetsched_clients", run_name="__main__")
        except SystemExit as ending:
            status = ending.code
    output.seek(0)
    return status, output.read()
