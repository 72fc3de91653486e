"""A seed gives the cell that it gave, and a cell gets the grants that it got."""

import pytest

import hetsched
from hetsched_clients.radio import World
from tests.released.recordings import RELEASES, assert_kept, load, without

CASES = {
    f"{release.name}-{name}": case
    for release in RELEASES
    for name, case in load(release / "grants.json.xz").items()
}


@pytest.mark.parametrize(
    ("name", "algorithm"), [(name, algorithm) for name in CASES for algorithm in CASES[name]["schedules"]]
)
def test_a_cell_gets_the_released_grants(name, algorithm):
    case = CASES[name]
    snapshot = case["snapshot"] | {"policy": case["policy"] | {"algorithm": algorithm}}
    result = hetsched.schedule(snapshot)
    assert hetsched.verify(snapshot, result) == []
    released = case["schedules"][algorithm]
    if algorithm == "branch_and_bound" and "fading" not in case["world"]["model"]:
        released = without(released, "subchannel")  # among equal sub-channels, HiGHS picks as it likes
    assert_kept(released, result.model_dump(mode="json"))


@pytest.mark.parametrize("name", CASES)
def test_a_seed_gives_the_released_world(name):
    case = CASES[name]
    world = World(**case["world"])
    snapshot = world.snapshot(case["time_s"])
    # Both ways: one more cross gain or field would be another cell.
    assert_kept(case["snapshot"], snapshot)
    assert_kept(snapshot, case["snapshot"])
    received = world.receive(case["sent"], case["time_s"] + 0.01)
    assert_kept(case["received"], [heard._asdict() for heard in received])
