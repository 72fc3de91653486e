"""How long the command takes to answer at all."""

import subprocess
import sys
import time
from collections.abc import Iterator

from hetsched_clients.bench.figures import BenchLine, BenchSize, spread


def start_up(size: BenchSize) -> Iterator[BenchLine]:
    def run_s(*arguments: str) -> float:
        began_s = time.perf_counter()
        subprocess.run([sys.executable, *arguments], check=True, capture_output=True)
        return time.perf_counter() - began_s

    ours = [run_s("-m", "hetsched_clients", "--help") for _ in range(size.count(30))]
    bare = [run_s("-c", "pass") for _ in ours]
    yield BenchLine("hetsched --help", spread(ours), f"Python alone: {spread(bare)}")
