"""Memory and store size over a long run, with users coming and going."""

import json
from collections.abc import Iterator

from hetsched_clients.bench.figures import (
    BenchLine,
    BenchSize,
    fresh_service,
    http_to,
    papers_cell,
    resident_mb,
)

_EPOCHS_A_CROWD = 20
_MOST_GROWTH = 0.05


def _crowd(template: str, number: int) -> bytes:
    """The same reports under ids that have never been seen, which all replace or outlast the old ones."""
    for prefix in ("cmu", "emu", "fu", "d2d", "fbs"):
        template = template.replace(f'"{prefix}-', f'"{prefix}{number:06d}-')
    return template.encode()


def endurance(size: BenchSize) -> Iterator[BenchLine]:
    crowds, history = 5 * size.count(50_000 // _EPOCHS_A_CROWD // 5), size.count(1000) + 1
    templates = [
        json.dumps([report | {"seq": 1} for report in papers_cell(seed)["reports"]]) for seed in range(10)
    ]
    settings = {"epoch_ms": None, "report_ttl_epochs": _EPOCHS_A_CROWD, "fairness": "proportional"}
    memory_mb, store_mb = [], []
    with (
        fresh_service({"HETSCHED_HISTORY_EPOCHS": str(history)}) as (service, folder),
        http_to(service) as http,
    ):
        http.put("/v1/cells/long", json=settings | {"policy": {"algorithm": "optimal"}}).raise_for_status()
        for number in range(1, crowds + 1):
            body = _crowd(templates[number % len(templates)], number)
            http.post("/v1/cells/long/reports", content=body).raise_for_status()
            for _ in range(_EPOCHS_A_CROWD):
                http.post("/v1/cells/long/epochs").raise_for_status()
            if number % (crowds // 5) == 0:
                memory_mb.append(resident_mb(service))
                store_mb.append(sum(path.stat().st_size for path in folder.iterdir()) / 1e6)
    for what, sizes_mb in (("resident memory", memory_mb), ("store size", store_mb)):
        growth = sizes_mb[-1] / sizes_mb[0] - 1
        detail = f"after each fifth: {', '.join(f'{size_mb:.1f}' for size_mb in sizes_mb)} MB"
        measure = f"{what} over {crowds * _EPOCHS_A_CROWD:,} epochs"
        yield BenchLine(measure, f"{growth:+.1%}", detail, f"< {_MOST_GROWTH:.0%}", growth < _MOST_GROWTH)
