"""The `hetsched` command."""

import io
import os
import sys
from typing import Any

from hetsched.errors import AccessError, HetschedError
from hetsched_clients.cli.failure import fail, interrupted


def __getattr__(name: str) -> Any:
    """`app` is loaded on first use, so that `main` is there to meet a Ctrl-C during the imports."""
    if name != "app":
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    from hetsched_clients.cli.commands import app

    return app


def main() -> None:
    if isinstance(sys.stdout, io.TextIOWrapper) and sys.stdout.errors == "strict":
        sys.stdout.reconfigure(errors="backslashreplace")  # A pipe on Windows has a narrow code page.
    try:
        from hetsched_clients.cli.commands import app

        app()
    except KeyboardInterrupt:
        interrupted()
    except BrokenPipeError:
        # The reader left, as `head` does. Python would complain again while flushing at exit.
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
    except OSError as error:
        fail(f"{error.filename}: {error.strerror}" if error.filename else str(error))
    except AccessError as error:
        fail(f"{error} (commands take theirs from HETSCHED_TOKEN or HETSCHED_TOKEN_FILE)")
    except HetschedError as error:
        fail(str(error))
