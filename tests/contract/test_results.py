"""Results as rows, reprs and notebook tables, and policy fields as keywords."""

import copy
from xml.etree import ElementTree

import pandas as pd
import pytest

import hetsched
from hetsched import Assignment, Grant, Schedule
from hetsched.contract.live import Epoch
from hetsched.scheduling.grants import PlainAssignment, PlainGrant, PlainSchedule
from hetsched_clients.radio import World
from tests.support.cells import checked, edge_pool, emu, example


def test_rows_hold_every_sub_channel_and_silent_user_and_their_rates_add_up():
    cell = edge_pool(3, [emu("wide", 15, 2), emu("silent", 1, 50)], [])
    result = checked(cell, max_subchannels_per_user=3)
    table = pd.DataFrame(result.rows())
    assert table.user.tolist() == ["wide"] * 3 + ["silent"]
    assert table.subchannel.dropna().tolist() == [0, 1, 2]
    assert table.reason.iloc[-1] == "min_rate_unreachable"
    assert table.rate_bps.sum() == pytest.approx(result.summary.sum_rate_bps)


def test_reprs_are_short():
    world = World(0)
    result = hetsched.schedule(world.snapshot())
    epoch = Epoch(**dict(result), cell="lab", epoch=7, starts_at=None, ends_at=None)
    solved = hetsched.Network(1).solve([[-60]], unit="db")
    for thing in (result, epoch, world, world.network(), solved):
        assert str(thing) == repr(thing)
        assert repr(thing).startswith(f"<{type(thing).__name__}")
        assert len(repr(thing)) < 100
    assert f"{result.summary.served_users} of {len(result.grants)} users" in repr(result)
    assert "7 of cell lab" in repr(epoch)


def test_a_notebook_shows_ids_as_text_and_cuts_a_long_table():
    ids = ["<script>alert(1)</script>", "a&b", *map(str, range(98))]
    network = hetsched.Network({"kind": "emu", "id": ids})
    page = ElementTree.fromstring(network.solve([[-90] * 100] * 100, unit="db")._repr_html_())
    shown = ["".join(row[0].itertext()) for row in page.find("table/tbody")]
    assert shown == [*ids[:30], "…", *ids[-30:]]
    assert page.find(".//script") is None


@pytest.mark.parametrize("own", [None, [], {"seed": 3}, hetsched.Policy(seed=3)], ids=repr)
def test_keywords_replace_fields_of_the_policy_in_a_copy(own):
    snapshot = World(0).snapshot() | {"policy": own}
    before = copy.deepcopy(snapshot)
    expected = checked(snapshot | {"policy": {}}, algorithm="random", seed=3 if own else 0).grants
    for form in (snapshot, hetsched.Snapshot.model_validate(snapshot)):
        assert hetsched.schedule(form, algorithm="random").grants == expected
    assert snapshot == before


def test_only_the_merged_policy_has_to_be_valid():
    snapshot = example() | {"policy": {"objective": "most_served"}}
    assert hetsched.schedule(snapshot, algorithm="optimal").summary.served_users == 4
    with pytest.raises(hetsched.InputError, match=r"policy\.algoritm: unknown field.*'algorithm'"):
        hetsched.schedule(example(), algoritm="optimal")


def test_verify_takes_the_same_keywords():
    cell = edge_pool(3, [emu("wide", 15, 2)], [])
    result = hetsched.schedule(cell, max_subchannels_per_user=3)
    assert hetsched.verify(cell, result, max_subchannels_per_user=3) == []
    assert hetsched.verify(cell, result) != []


@pytest.mark.parametrize(
    ("plain", "model"), [(PlainSchedule, Schedule), (PlainGrant, Grant), (PlainAssignment, Assignment)]
)
def test_the_service_writes_the_fields_that_the_api_reference_describes(plain, model):
    assert list(plain.__struct_fields__) == list(model.model_fields)


def test_the_checker_takes_the_result_of_a_network():
    network, gains_db = hetsched.Network(2), [[-60, -115], [-120, -62]]
    result = network.solve(gains_db, unit="db")
    assert hetsched.verify(network.snapshot(gains_db, unit="db"), result) == []
    weaker = network.snapshot([[-70, -115], [-120, -62]], unit="db")
    assert {violation.user for violation in hetsched.verify(weaker, result)} == {"d2d-1"}
