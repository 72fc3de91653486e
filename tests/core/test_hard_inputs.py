"""Users with no path, and weights that are very far apart."""

import math

import pytest

import hetsched
from hetsched import Placement
from hetsched.scheduling import registry
from hetsched_clients.radio import World
from tests.support.cells import ALGORITHMS, EXACT, by_user, checked, d2d, edge_pool, emu


@pytest.fixture
def everyone(monkeypatch):
    monkeypatch.setattr(registry, "_registered", {})
    hetsched.register_algorithm("everyone", lambda pool, rng: [Placement(0, 0, 0)])


@pytest.mark.usefixtures("everyone")
@pytest.mark.parametrize("algorithm", [*ALGORITHMS, "everyone"])
@pytest.mark.parametrize("gain_db", [-math.inf, -100.1])
@pytest.mark.parametrize("cut_off", ["e", "d"])
def test_a_user_under_one_bit_a_second_is_silent_and_jams_nobody(algorithm, gain_db, cut_off):
    users = {"e": emu("e", 255), "d": d2d("d", 255, leak=0.5, hears={"e": 0.5})}
    users[cut_off]["gain_db"] = gain_db
    grants = by_user(checked(edge_pool(1, [users["e"]], [users["d"]]), algorithm=algorithm))
    silent = grants.pop(cut_off)
    assert (silent.mode, silent.reason) == ("silent", "min_rate_unreachable")
    assert [grant.rate_bps for grant in grants.values()] == [pytest.approx(8)]


@pytest.mark.parametrize("algorithm", ALGORITHMS)
def test_nobody_is_put_on_the_one_subchannel_where_it_has_no_path(algorithm):
    cell = edge_pool(2, [emu("a", [255, 1e-9]), emu("b", [1023, 1e-9])])
    assert checked(cell, algorithm=algorithm).summary.served_users <= 1


def with_a_giant(weight, fading):
    radio = {"cmus_per_sector": 0, "fus_per_femtocell": 0, "emus": 18, "d2d_pairs": 9, "fading": fading}
    snapshot = World(3, radio, {"center_subchannels": 0, "edge_subchannels": 16}).snapshot()
    snapshot["reports"][0]["users"][0]["weight"] = weight
    return snapshot


@pytest.mark.parametrize("algorithm", EXACT)
@pytest.mark.parametrize("objective", ["sum_rate", "most_served"])
@pytest.mark.parametrize("fading", ["flat", "independent"])
def test_a_giant_weight_costs_the_others_nothing_more_than_a_large_one(algorithm, objective, fading):
    # At 1e5 the giant already gets all that it can have, and every solver still resolves the others.
    large, giant = (
        checked(with_a_giant(weight, fading), algorithm=algorithm, objective=objective)
        for weight in (1e5, 1e15)
    )
    is_exact = fading == "flat" or algorithm != "iterative"
    assert giant.summary.sum_rate_bps == pytest.approx(
        large.summary.sum_rate_bps, rel=1e-9 if is_exact else 0.02
    )
    assert (large.summary.proven_optimal, giant.summary.proven_optimal) == (is_exact, False)
    assert ["too far apart" in warning for warning in giant.warnings] == [True] * is_exact


def test_a_pool_without_subchannels_gets_a_warning():
    cell = {"cell": {"edge_subchannels": 0}, "reports": [d2d("d", 255)]}
    assert checked(cell).warnings == [
        "1 user is silent, as its pool has no sub-channels: EMUs and D2D pairs need edge_subchannels above 0"
    ]


@pytest.mark.parametrize(("name", "key"), [("emu-1", "emu_1"), ("7", "x7"), ("emu-1", "emu.1")])
def test_an_id_that_matlab_or_r_rewrote_is_named_with_the_cause(name, key):
    warning = checked(edge_pool(1, [emu(name, 255)], [d2d("d", 255, hears={key: 1})])).warnings[-1]
    assert [word for word in (repr(name), repr(key), "MATLAB") if word not in warning] == []


def test_a_demand_near_the_largest_number_is_a_full_buffer():
    snapshot = edge_pool(1, [], [d2d("d", 255) | {"demand_bps": 1.7e308}])
    snapshot["cell"]["overhead"] = 0.5
    assert checked(snapshot).summary.useful_rate_bps == pytest.approx(4)
