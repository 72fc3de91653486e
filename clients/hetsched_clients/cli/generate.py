"""`hetsched generate`: a snapshot of the radio model."""

import json
from typing import Annotated, Any

import typer

from hetsched_clients.cli.failure import fail, warn

RadioOption = Annotated[
    list[str] | None,
    typer.Option(
        "--radio",
        metavar="KEY=VALUE",
        help="A setting of the radio model; may be repeated. Keys: cell_radius_m, center_radius_m, "
        "femto_radius_m, d2d_radius_m, cmus_per_sector, emus, femtocells_per_sector, fus_per_femtocell, "
        "d2d_pairs, min_rate_low_bps, min_rate_high_bps, weight_low, weight_high, path_loss_intercept_db, "
        "path_loss_slope_db, femto_path_loss_intercept_db, femto_path_loss_slope_db, shadowing_db, "
        "femto_shadowing_db, speed_m_per_s, carrier_hz, fading (flat, independent, correlated), "
        "delay_spread_ns, gain_error_db, gain_bias_db, gain_average_ms, "
        "traffic (full_buffer, poisson, periodic), offered_bps, packet_bytes, delay_budget_ms, "
        "queue_limit_packets.",
    ),
]


def settings(pairs: list[str] | None) -> dict[str, Any]:
    """Read KEY=VALUE options. A value that is not JSON is text."""
    found: dict[str, Any] = {}
    for pair in pairs or []:
        key, equals, value = pair.partition("=")
        if not equals:
            fail(f"expected KEY=VALUE, not {pair!r}")
        if key.strip() in found:
            warn(f"{key.strip()} takes one value, so the last counts; run the command once for each")
        try:
            found[key.strip()] = json.loads(value)
        except (ValueError, RecursionError):
            found[key.strip()] = value.strip()
    return found


def generate(
    seed: Annotated[int, typer.Option(help="The same seed gives the same cell.")] = 0,
    radio: RadioOption = None,
    cell: Annotated[
        list[str] | None,
        typer.Option(
            metavar="KEY=VALUE",
            help="A field of the snapshot's cell, such as edge_subchannels=30; may be repeated.",
        ),
    ] = None,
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
    """Print a snapshot of a random cell. The defaults are Table 3 of the paper."""
    from hetsched.contract.reading import read
    from hetsched_clients.radio import RadioModel, World

    world = World(seed, read(RadioModel, settings(radio)), settings(cell))
    print(json.dumps(world.snapshot(time_s, settings(policy) or None)))
