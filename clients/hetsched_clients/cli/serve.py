"""`hetsched serve`."""

import os
import sys
import threading
from pathlib import Path
from typing import Annotated

from typer import Option


def serve(
    host: Annotated[
        str | None, Option(help="Any but a loopback address needs a token.  [default: 127.0.0.1]")
    ] = None,
    port: Annotated[int | None, Option(help="0 picks a free one.  [default: 8000]")] = None,
    data_dir: Annotated[
        Path | None, Option(help="For the store and the token.  [default: hetsched-data]")
    ] = None,
    store: Annotated[
        str | None, Option(metavar="URL", help="A Redis that replicas share.  [default: SQLite]")
    ] = None,
    history_epochs: Annotated[
        int | None, Option(help="Epochs kept for each cell, 3 or more.  [default: 1000]")
    ] = None,
    log_level: Annotated[
        str | None,
        Option(help="debug, info (which logs each request), warning or error.  [default: warning]"),
    ] = None,
    log_format: Annotated[
        str | None, Option(help="text, or json for an object a line.  [default: text]")
    ] = None,
    root_path: Annotated[
        str | None, Option(metavar="PATH", help="The prefix that a proxy serves it under, and takes off.")
    ] = None,
) -> None:
    """Run the scheduler as an HTTP service.

    Each option can also be set as HETSCHED_<NAME>, and so can the access token: HETSCHED_TOKEN, or
    HETSCHED_TOKEN_FILE, which is made if it is missing. HETSCHED_CLIENT_TIMEOUT_S is how long a client may
    take to send a request, or go without reading: 30 by default.
    """
    from hetsched.api import server
    from hetsched.api.service_settings import load_settings

    server.serve(
        load_settings(
            host=host,
            port=port,
            data_dir=data_dir,
            store=store,
            history_epochs=history_epochs,
            log_level=log_level,
            log_format=log_format,
            root_path=root_path,
        )
    )
    if any(thread.name == "hetsched-solve" for thread in threading.enumerate()):
        # The store is closed. Tearing Python down under a solve that is still in C++ could crash.
        sys.stderr.flush()
        os._exit(0)
