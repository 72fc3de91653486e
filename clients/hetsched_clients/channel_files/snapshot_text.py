"""A snapshot as a file that people can read and edit."""

from typing import Any

import orjson


def snapshot_text(snapshot: dict[str, Any]) -> bytes:
    """JSON with a line for each report, and without the reports' nulls."""
    cell, policy = (orjson.dumps(snapshot[part]) for part in ("cell", "policy"))
    reports = b",\n".join(b"  " + orjson.dumps(_given(report)) for report in snapshot["reports"])
    return b'{"cell":%s,\n "policy":%s,\n "reports":[\n%s\n]}\n' % (cell, policy, reports)


def _given(fields: dict[str, Any]) -> dict[str, Any]:
    return {
        name: list(map(_given, value)) if name == "users" else value
        for name, value in fields.items()
        if value is not None
    }
