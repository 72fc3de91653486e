"""The `hetsched` command. Commands import what they need when they run, so that `--help` is quick."""

import os
import sys

import typer

from hetsched.errors import AccessError, HetschedError
from hetsched_clients.cli.audit import audit
from hetsched_clients.cli.bench import bench
from hetsched_clients.cli.demo import demo
from hetsched_clients.cli.emulate import emulate
from hetsched_clients.cli.failure import fail
from hetsched_clients.cli.generate import generate
from hetsched_clients.cli.root import root_options
from hetsched_clients.cli.salvage import salvage
from hetsched_clients.cli.schedule import schedule, verify
from hetsched_clients.cli.serve import serve
from hetsched_clients.cli.study import reproduce, sweep

app = typer.Typer(
    help="Uplink scheduler for a macro cell with femtocells and D2D pairs.",
    no_args_is_help=True,
    add_completion=False,
    pretty_exceptions_enable=False,
    rich_markup_mode=None,
)
app.callback()(root_options)
app.command()(demo)
app.command()(serve)
app.command()(salvage)
app.command()(schedule)
app.command()(verify)
app.command()(generate)
app.command()(emulate)
app.command()(audit)
app.command()(reproduce)
app.command()(sweep)
app.command()(bench)


def main() -> None:
    try:
        app()
    except BrokenPipeError:
        # The reader left, as `head` does. Python would complain again while flushing at exit.
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
    except OSError as error:
        fail(f"{error.filename}: {error.strerror}" if error.filename else str(error))
    except AccessError as error:
        fail(f"{error} (commands take theirs from HETSCHED_TOKEN or HETSCHED_TOKEN_FILE)")
    except HetschedError as error:
        fail(str(error))
