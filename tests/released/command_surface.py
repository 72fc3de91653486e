"""Describes the commands, with their arguments, flags and variables, and the CSV that `schedule` prints."""

import math
import typing
from pathlib import PurePath

import typer

from hetsched_clients.cli import app
from tests.released.commands import run_here
from tests.support.tools import ROOT


def command_surface():
    _, table = run_here("schedule", ROOT / "examples/snapshot.json", "--format", "csv")
    headings = table.splitlines()[0].split(",")
    return {"hetsched": _command(typer.main.get_command(app)), "csv": {"may grow at the end": headings}}


def _command(command):
    hints = typing.get_type_hints(command.callback)
    arguments = [one for one in command.params if one.param_type_name == "argument"]
    named = {f"argument {place}": one for place, one in enumerate(arguments, 1)}
    named |= {flag: one for one in command.params if one not in arguments for flag in one.opts}
    return {
        "parameters": {name: _parameter(one, hints[one.name]) for name, one in named.items()},
        "required": {"may shrink": [name for name, one in named.items() if one.required]},
        "commands": {name: _command(one) for name, one in getattr(command, "commands", {}).items()},
    }


def _parameter(parameter, annotation):
    variables, default = parameter.envvar or [], parameter.default
    lowest, highest = parameter.min, parameter.max
    return {
        "takes_a_value": not getattr(parameter, "is_flag", False),
        "repeats": {"may rise": parameter.multiple or parameter.nargs == -1},
        "default": str(default) if isinstance(default, PurePath) else default,
        "variables": {"may grow": [variables] if isinstance(variables, str) else list(variables)},
        "choices": {"may grow": _choices(annotation)},
        "lower bound": {"may fall": -math.inf if lowest is None else lowest},
        "upper bound": {"may rise": math.inf if highest is None else highest},
    }


def _choices(annotation):
    parts = typing.get_args(annotation)
    if typing.get_origin(annotation) is typing.Literal:
        return list(parts)
    return [choice for part in parts for choice in _choices(part)]
