"""What holds for every algorithm, on cells of every shape."""

import copy
import math

import pytest
from hypothesis import given
from hypothesis import strategies as st

import hetsched
from tests.support import brute_force
from tests.support.cells import ALGORITHMS, EXACT, checked, example, random_cell

pytestmark = pytest.mark.parametrize("algorithm", ALGORITHMS)


def reported_users(cell):
    return [user for report in cell["reports"] for user in report.get("users", [report])]


@pytest.mark.parametrize("selective", [False, True])
def test_random_cells_get_valid_grants_true_reasons_and_a_true_summary(algorithm, selective):
    for seed in range(80):
        cell = random_cell(seed, selective=selective)
        objective = "most_served" if algorithm in EXACT and seed % 2 else "sum_rate"
        cell["policy"] |= {
            "algorithm": algorithm,
            "objective": objective,
            "max_subchannels_per_user": 1 + seed % 3,
        }
        result, users = checked(cell), reported_users(cell)
        assert [grant.user for grant in result.grants] == [user["id"] for user in users]

        reachable = {
            link.user["id"]: any(
                brute_force.alone(link, place) is not None for place in range(max(places, 1))
            )
            for places, macros, underlays in brute_force.pools(cell)
            for link in macros + underlays
        }
        for grant in result.grants:
            why = "no_subchannel" if reachable[grant.user] else "min_rate_unreachable"
            assert grant.reason == (None if grant.assignments else why)

        taken = [sent.subchannel for grant in result.grants for sent in grant.assignments]
        load = [
            taken.count(n)
            for n in range(cell["cell"]["center_subchannels"] + cell["cell"]["edge_subchannels"])
        ]
        served = sum(grant.mode != "silent" for grant in result.grants)
        assert result.summary.model_dump(exclude={"proven_optimal", "solve_ms"}) == pytest.approx(
            {
                "sum_rate_bps": sum(grant.rate_bps for grant in result.grants),
                "useful_rate_bps": sum(grant.rate_bps for grant in result.grants),
                "weighted_sum_rate_bps": sum(
                    g.rate_bps * u["weight"] for g, u in zip(result.grants, users, strict=True)
                ),
                "served_users": served,
                "silent_users": len(users) - served,
                "unused_subchannels": load.count(0),
                "dedicated_subchannels": load.count(1),
                "shared_subchannels": load.count(2),
            }
        )


def test_minimum_rates_hold_with_no_tolerance_at_all(algorithm):
    for seed in range(60):
        cell = random_cell(seed)
        for grant, user in zip(checked(cell, algorithm=algorithm).grants, reported_users(cell), strict=True):
            assert grant.mode == "silent" or grant.rate_bps >= user["min_rate_bps"]


def test_spare_subchannels_never_lower_anyones_rate(algorithm):
    for seed in range(30):
        cell = random_cell(seed, most_users=3, most_subchannels=8, selective=seed % 2 == 1)
        one, four = (checked(cell, algorithm=algorithm, max_subchannels_per_user=n).grants for n in (1, 4))
        assert all(wide.rate_bps >= narrow.rate_bps for narrow, wide in zip(one, four, strict=True))


def test_the_same_snapshot_gives_the_same_grants_and_is_left_as_it_was(algorithm):
    cell = random_cell(11, most_users=12, selective=True)
    cell["policy"]["algorithm"] = algorithm
    before = copy.deepcopy(cell)
    assert checked(cell).grants == hetsched.schedule(hetsched.Snapshot.model_validate(cell)).grants
    assert cell == before


def test_a_list_that_repeats_one_gain_is_that_gain(algorithm):
    flat = example() | {"cell": {"sectors": 2, "center_subchannels": 2, "edge_subchannels": 3}}
    listed = copy.deepcopy(flat)
    listed["reports"][2] |= {"gain_db": [-52] * 3, "cross_gains_db": {"emu-1": [-110] * 3}}
    assert checked(listed, algorithm=algorithm).grants == checked(flat, algorithm=algorithm).grants


def test_a_cell_without_reports_gets_an_empty_schedule(algorithm):
    result = checked({}, algorithm=algorithm, max_subchannels_per_user=2)
    assert (result.grants, result.summary.unused_subchannels, result.warnings) == ([], 120, [])


def extremes(*values):
    return st.sampled_from(values)


_GAIN = extremes(-math.inf, -300, -120, -60, -1e-300)
_POWER = extremes(-100, 8, 100)
_NEEDS = {"min_rate_bps": extremes(0, 5e-324, 1, 1e5, 1e308), "weight": extremes(5e-324, 1e-9, 1, 1e15)}


@given(
    cell=st.fixed_dictionaries(
        {"edge_subchannels": extremes(1, 2, 5), "emu_power_dbm": _POWER, "max_power_dbm": _POWER}
        | {"noise_dbm_per_hz": extremes(-250, -174, 0), "subchannel_bandwidth_hz": extremes(1, 1e5, 1e10)}
    ),
    emus=st.lists(st.fixed_dictionaries({"gain_db": _GAIN} | _NEEDS), max_size=3),
    pairs=st.lists(
        st.tuples(st.fixed_dictionaries({"gain_db": _GAIN, "gain_to_mbs_db": _GAIN} | _NEEDS), _GAIN),
        max_size=3,
    ),
    policy=st.fixed_dictionaries(
        {"sinr_margin_db": extremes(0, 100), "max_subchannels_per_user": extremes(1, 3)}
    ),
    most_served=st.booleans(),
)
def test_the_far_corners_of_every_range_give_finite_valid_grants(
    algorithm, cell, emus, pairs, policy, most_served
):
    users = [user | {"id": f"e{n}", "zone": "edge"} for n, user in enumerate(emus)]
    reports = [
        pair | {"kind": "d2d", "id": f"d{n}", "cross_gains_db": {user["id"]: cross for user in users}}
        for n, (pair, cross) in enumerate(pairs)
    ]
    snapshot = {"cell": cell, "reports": [{"kind": "macro", "id": "m", "users": users}, *reports]}
    objective = "most_served" if most_served and algorithm in EXACT else "sum_rate"
    result = checked(snapshot, algorithm=algorithm, objective=objective, **policy)
    assert math.isfinite(result.summary.weighted_sum_rate_bps)
    assert all(math.isfinite(sent.sinr_db) for grant in result.grants for sent in grant.assignments)
