"""The commands. Each imports what it needs when it runs, so that `--help` is quick."""

from collections import Counter
from typing import Any

import typer
from typer.core import TyperCommand, TyperOption

from hetsched_clients.cli.audit import audit
from hetsched_clients.cli.bench import bench
from hetsched_clients.cli.compare import compare
from hetsched_clients.cli.convert import convert
from hetsched_clients.cli.demo import demo
from hetsched_clients.cli.emulate import emulate
from hetsched_clients.cli.failure import fail, warn
from hetsched_clients.cli.generate import generate
from hetsched_clients.cli.listings import algorithms, mcs_table
from hetsched_clients.cli.plot import plot
from hetsched_clients.cli.root import root_options
from hetsched_clients.cli.salvage import salvage
from hetsched_clients.cli.serve import serve
from hetsched_clients.cli.snapshots import schedule, verify
from hetsched_clients.cli.study import reproduce, sweep


class _Command(TyperCommand):
    """Names the slips with options that the parser would pass over, or explain badly."""

    def parse_args(self, ctx: Any, args: list[str]) -> list[str]:
        try:
            _, _, given = self.make_parser(ctx).parse_args(list(args))
        except Exception as error:
            if getattr(error, "option_name", None) == "--plugin":
                fail(f"--plugin goes before the command: hetsched --plugin FILE.py {self.name} ...")
            raise
        for option, count in Counter(given).items():
            if count > 1 and isinstance(option, TyperOption) and not (option.multiple or option.is_flag):
                warn(f"{option.opts[0]} takes one value, so the last counts; run the command once for each")
        return super().parse_args(ctx, args)


app = typer.Typer(
    help="Uplink scheduler for a macro cell with femtocells and D2D pairs.",
    no_args_is_help=True,
    add_completion=False,
    pretty_exceptions_enable=False,
    rich_markup_mode=None,
)
app.callback()(root_options)
app.command(cls=_Command)(demo)
app.command(cls=_Command)(serve)
app.command(cls=_Command)(salvage)
app.command(cls=_Command)(schedule)
app.command(cls=_Command)(verify)
app.command(cls=_Command)(convert)
app.command(cls=_Command)(plot)
app.command(cls=_Command)(compare)
app.command(cls=_Command)(algorithms)
app.command(cls=_Command)(mcs_table)
app.command(cls=_Command)(generate)
app.command(cls=_Command)(emulate)
app.command(cls=_Command)(audit)
app.command(cls=_Command)(reproduce)
app.command(cls=_Command)(sweep)
app.command(cls=_Command)(bench)
