"""`hetsched bench`: each figure beside its baseline, measured in one run on loopback."""

from collections.abc import Callable, Iterator

from hetsched_clients.bench import arrays, endurance, live, reuse, round_trips, start_up
from hetsched_clients.bench.figures import Figure, Plan

BENCHMARKS: dict[str, Callable[[Plan], Iterator[Figure]]] = {
    "solvers": arrays.network,
    "reuse": reuse.reuse,
    "round-trip": round_trips.against_a_bare_route,
    "growth": round_trips.growth,
    "fast-cell": live.fast_cell,
    "many-cells": live.many_cells,
    "beside-search": live.beside_a_search,
    "endurance": endurance.endurance,
    "start-up": start_up.start_up,
    "replicas": live.replicas,
}
