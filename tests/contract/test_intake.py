"""The quick reader must agree with the models on everything."""

import json
import math

import pytest

from hetsched import InputError, Snapshot
from hetsched.contract.columns import snapshot_document
from hetsched.contract.intake import read_batch, read_snapshot
from hetsched.contract.reading import read
from tests.support.cells import example

ODD_VALUES = [
    *(None, True, 0, -0.0, 1, 2.0, 2.5, -1, -300, -300.5, 1e15, 2e15, 2**63 - 1, 2**63, 2**70, -(10**400)),
    *(math.inf, -math.inf, math.nan, [math.inf, 1], [math.nan, 1], {"a": math.nan}),
    *("", "7", "edge", "femto", "a b", "a\n", "é" * 128, "a" * 129, "\ud800"),
    *([], [-1], [-1, 2], [1, 2, 3], [None], [[-1]], {}, {"": -1}, {"a": None}, {"a": []}, {"a": [-1, -2]}),
    *({"delivered_bytes": 5}, {"delay_counts": [1, 2], "offered_bytes": None}, {"dropped_bytes": -1}),
]


def outcome(source, by_the_models=False):
    try:
        return snapshot_document(read_snapshot(read(Snapshot, source) if by_the_models else source))
    except InputError as error:
        return error.detail


def objects_in(node):
    if isinstance(node, dict):
        yield node
    for child in node.values() if isinstance(node, dict) else node if isinstance(node, list) else ():
        yield from objects_in(child)


def test_a_clean_snapshot_does_take_the_quick_way(monkeypatch):
    expected = outcome(example())
    monkeypatch.setattr(Snapshot, "model_validate", None)
    assert outcome(json.dumps(example()).encode()) == expected


@pytest.mark.parametrize("value", ODD_VALUES, ids=range(len(ODD_VALUES)))
def test_any_value_in_any_field_gives_what_the_models_give(value):
    for place, fields in enumerate(objects_in(example())):
        for name in [*fields, "seq", "weight", "position_m", "interference_dbm", "blocks_sent", "delivery"]:
            snapshot = example()
            list(objects_in(snapshot))[place][name] = value
            expected = outcome(snapshot, by_the_models=True)
            assert outcome(snapshot) == outcome(json.dumps(snapshot).encode()) == expected, name


def test_a_report_is_stored_with_the_same_fields_whichever_way_it_was_read():
    reports = example()["reports"]
    reports[2] |= {"demand_bps": 5, "delivery": {"delivered_bytes": 1}}
    for report in [*reports, {"kind": "macro", "id": "empty"}, {"kind": "femto", "id": "f", "sector": 1}]:
        (clean,), (tidied,) = (
            read_batch(json.dumps(report).encode(way)).texts for way in ("utf-8", "utf-16")
        )
        assert (
            json.loads(clean) == json.loads(tidied) == Snapshot(reports=[report]).model_dump()["reports"][0]
        )
