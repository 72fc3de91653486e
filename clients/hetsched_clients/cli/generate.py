"""`hetsched generate`: a snapshot of the radio model."""

import json
from typing import Annotated

import typer

from hetsched_clients.cli.key_values import CellOption, RadioOption, key_values


def generate(
    seed: Annotated[int, typer.Option(help="The same seed gives the same cell.")] = 0,
    radio: RadioOption = None,
    cell: CellOption = None,
    time_s: Annotated[float, typer.Option(help="The instant at which a moving cell is measured.")] = 0.0,
    policy: Annotated[
        list[str] | None,
        typer.Option(
            metavar="KEY=VALUE",
            help="A field of the snapshot's policy; may be repeated. With algorithm=local_search and "
            "max_underlay_per_subchannel above 1, the reports hold the gains between underlay users.",
        ),
    ] = None,
) -> None:
    """Print a snapshot of a random cell. The defaults are those of the paper's cell."""
    from hetsched.contract.reading import read
    from hetsched_clients.radio import RadioModel, World

    world = World(seed, read(RadioModel, key_values(radio)), key_values(cell))
    print(json.dumps(world.snapshot(time_s, key_values(policy) or None)))
