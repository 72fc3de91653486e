"""`hetsched bench`: each figure beside its baseline, measured in one run on loopback."""

from collections.abc import Callable, Iterator

from hetsched_clients.bench import arrays, endurance, reproduction, reuse, round_trips, start_up, timed_cells
from hetsched_clients.bench.figures import BenchLine, BenchSize

BENCHMARKS: dict[str, Callable[[BenchSize], Iterator[BenchLine]]] = {
    "solvers": arrays.network,
    "reuse": reuse.reuse,
    "round-trip": round_trips.against_a_bare_route,
    "growth": round_trips.growth,
    "fast-cell": timed_cells.fast_cell,
    "many-cells": timed_cells.many_cells,
    "beside-search": timed_cells.beside_a_search,
    "endurance": endurance.endurance,
    "reproduce": reproduction.drops,
    "start-up": start_up.start_up,
    "replicas": timed_cells.replicas,
}
