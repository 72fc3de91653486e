"""The quick reader must agree with the models on everything."""

import json

import msgspec
import pytest

from hetsched import InputError, Snapshot
from hetsched.contract.quick import read_snapshot
from hetsched.contract.reading import read
from tests.support.cells import example

ODD_VALUES = [
    *(None, True, 0, -0.0, 1, 2.0, 2.5, -1, -300, -300.5, 1e15, 2e15, 2**63 - 1, 2**63, 2**70, -(10**400)),
    *("", "7", "edge", "femto", "a b", "a\n", "é" * 128, "a" * 129, "\ud800"),
    *([], [-1], [-1, 2], [1, 2, 3], [None], [[-1]], {}, {"": -1}, {"a": None}, {"a": []}, {"a": [-1, -2]}),
]


def outcome(reader, snapshot):
    try:
        result = reader(json.dumps(snapshot).encode())
    except InputError as error:
        return error.detail
    reports = [
        msgspec.to_builtins(report) if isinstance(report, msgspec.Struct) else report.model_dump()
        for report in result.reports
    ]
    return result.cell, result.policy, reports


def objects_in(node):
    if isinstance(node, dict):
        yield node
    for child in node.values() if isinstance(node, dict) else node if isinstance(node, list) else ():
        yield from objects_in(child)


def test_a_clean_snapshot_does_take_the_quick_way():
    assert all(
        isinstance(one, msgspec.Struct) for one in read_snapshot(json.dumps(example()).encode()).reports
    )


@pytest.mark.parametrize("value", ODD_VALUES, ids=range(len(ODD_VALUES)))
def test_any_value_in_any_field_gives_what_the_models_give(value):
    for place, fields in enumerate(objects_in(example())):
        for name in [*fields, "seq", "weight", "position_m"]:
            snapshot = example()
            list(objects_in(snapshot))[place][name] = value
            assert outcome(read_snapshot, snapshot) == outcome(lambda body: read(Snapshot, body), snapshot), (
                name
            )
