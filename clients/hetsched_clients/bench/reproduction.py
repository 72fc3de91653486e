"""The part of `hetsched reproduce` that grows with `--runs`: its drops, without HiGHS and the drawing."""

import time
from collections.abc import Iterator

from hetsched_clients.bench.figures import BenchLine, BenchSize
from hetsched_clients.study.batch_runner import run_studies
from hetsched_clients.study.paper import STUDIES, TIMING_STUDY
from hetsched_clients.study.study_file import load_study, shipped_study


def drops(size: BenchSize) -> Iterator[BenchLine]:
    runs, totals = size.count(200), []
    studies = [
        load_study(shipped_study(name) | {"cross_check_runs": 0}, runs=runs)[1]
        for name in STUDIES
        if name != TIMING_STUDY
    ]
    began_s = time.perf_counter()
    run_studies(studies, None, workers=1, progress=lambda done, total: totals.append(total))
    taken_s = time.perf_counter() - began_s
    detail = f"{totals[0]:,} schedules in {taken_s:.1f} s on one core, with their cells and statistics"
    yield BenchLine("the drops of reproduce", f"{1000 * taken_s / totals[0]:.2f} ms a schedule", detail)
