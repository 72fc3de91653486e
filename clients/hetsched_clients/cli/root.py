"""The options that come before any command."""

import os
from pathlib import Path
from typing import Annotated

from typer import Exit, Option

from hetsched_clients.cli.failure import fail


def _print_version(is_asked: bool) -> None:
    if is_asked:
        from importlib.metadata import version

        print(f"hetsched {version('hetsched')}")
        raise Exit


def root_options(
    plugins: Annotated[
        list[Path] | None,
        Option(
            "--plugin",
            envvar="HETSCHED_PLUGINS",
            metavar="FILE.py",
            help="Run a file that registers algorithms.",
        ),
    ] = None,
    version: Annotated[bool, Option("--version", callback=_print_version, help="Print the version.")] = False,
) -> None:
    if not plugins:
        return
    import runpy

    for path in plugins:
        if not path.is_file():
            fail(f"{path}: no such plug-in file")
        try:
            runpy.run_path(str(path))
        except Exception as error:
            fail(f"the plug-in {path} failed: {type(error).__name__}: {error}")
    # For the service that `demo` starts.
    os.environ["HETSCHED_PLUGINS"] = os.pathsep.join(str(path.resolve()) for path in plugins)
