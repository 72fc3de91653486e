"""MCS tables, offsets, power limits by user, outside interference and demands."""

import math
import runpy

import numpy as np
import pytest
from scipy.stats import norm

import hetsched
from hetsched.scheduling import registry
from tests.support import brute_force
from tests.support.cells import (
    ALGORITHMS,
    EXACT,
    by_user,
    checked,
    d2d,
    edge_pool,
    emu,
    random_cell,
    with_real_radios,
)
from tests.support.tools import ROOT

# SINRs of 1, 10 and 100 carry 1, 2 and 4 bit/s/Hz.
TABLE = [{"sinr_db": at, "bps_per_hz": bits} for at, bits in ((0, 1), (10, 2), (20, 4))]
MODELS = {
    "table": {"table": True},
    "table and demands": {"table": True, "demands": True},
    "shannon and demands": {"table": False, "demands": True},
}


@pytest.mark.parametrize("model", MODELS)
@pytest.mark.parametrize("objective", ["sum_rate", "most_served"])
@pytest.mark.parametrize("selective", [False, True])
def test_optimal_equals_highs_equals_exhaustive_search(model, objective, selective):
    shared = 0
    for seed in range(40):
        cell = random_cell(seed, most_users=4, most_subchannels=3, selective=selective)
        cell = with_real_radios(cell, seed, selective=selective, **MODELS[model])
        cell["policy"]["objective"] = objective
        served, total = brute_force.optimum(cell)
        for algorithm in ("optimal", "branch_and_bound"):
            summary = checked(cell, algorithm=algorithm).summary
            assert summary.weighted_sum_rate_bps == pytest.approx(total, rel=1e-7, abs=1e-6), (
                seed,
                algorithm,
            )
            assert summary.proven_optimal
            assert objective == "sum_rate" or summary.served_users == served
            shared += summary.shared_subchannels
    assert shared > 20


@pytest.mark.parametrize("name", ["nr_64qam", "nr_256qam", "nr_low_se"])
def test_optimal_is_exact_on_the_named_tables(name):
    rows = sorted(hetsched.mcs_table(name), key=lambda row: row.sinr_db)
    for seed in range(12):
        cell = with_real_radios(random_cell(seed, most_users=4, most_subchannels=3), seed)
        cell["cell"]["mcs_table"] = [{"sinr_db": row.sinr_db, "bps_per_hz": row.bps_per_hz} for row in rows]
        _, total = brute_force.optimum(cell)
        cell["cell"]["mcs_table"] = name
        assert checked(cell, algorithm="optimal").summary.weighted_sum_rate_bps == pytest.approx(
            total, rel=1e-9
        )


@pytest.mark.parametrize("algorithm", [*ALGORITHMS, "greedy"])
def test_every_algorithm_gives_valid_grants_and_no_subchannel_beyond_a_demand(algorithm, monkeypatch):
    monkeypatch.setattr(registry, "_registered", {})
    runpy.run_path(str(ROOT / "examples/greedy.py"))
    for seed in range(60):
        selective, model = seed % 2 == 1, list(MODELS.values())[seed % 3]
        cell = with_real_radios(random_cell(seed, 5, 6, selective), seed, selective=selective, **model)
        objective = "most_served" if algorithm in EXACT and seed % 4 > 1 else "sum_rate"
        policy = {
            "max_subchannels_per_user": 1 + seed % 5,
            "contiguous": seed % 7 < 3,
            "objective": objective,
        }
        result = checked(cell, algorithm=algorithm, **policy)
        users = [user for report in cell["reports"] for user in report.get("users", [report])]
        useful_bps = 0
        for user, grant in zip(users, result.grants, strict=True):
            demand_bps = user.get("demand_bps", math.inf)
            useful_bps += min(grant.rate_bps, demand_bps)
            assert (grant.reason == "no_data") == (demand_bps == 0)
            if (width := len(grant.assignments)) > 1:  # fewer SCHs would each be at least as good
                assert grant.rate_bps * (width - 1) / width < demand_bps or selective
        assert result.summary.useful_rate_bps == pytest.approx(useful_bps)


@pytest.mark.parametrize(
    ("snr", "fields", "margin_db", "mcs", "rate_bps"),
    [
        (0.99, {}, 0, None, 0),
        (1, {}, 0, 0, 1),
        (99.9, {}, 0, 1, 2),
        (100, {}, 0, 2, 4),
        (1e6, {}, 0, 2, 4),
        (100, {}, 1, 1, 2),
        (100, {"sinr_offset_db": 10}, 0, 1, 2),
        (100, {"sinr_offset_db": 6}, 6, 0, 1),
        (10, {"sinr_offset_db": -10}, 0, 2, 4),
        (10, {"max_power_dbm": 10}, 0, 2, 4),
        (50, {"min_rate_bps": 2.1}, 0, None, 0),
    ],
)
def test_a_grant_has_the_best_mcs_whose_threshold_is_met(snr, fields, margin_db, mcs, rate_bps):
    cell = edge_pool(1, [emu("e", snr) | fields], mcs_table=TABLE)
    (grant,) = checked(cell, sinr_margin_db=margin_db).grants
    assert (grant.mcs, grant.rate_bps, grant.sinr_offset_db) == (
        mcs,
        rate_bps,
        fields.get("sinr_offset_db", 0),
    )
    physical_db = 10 * math.log10(snr) + fields.get("max_power_dbm", 0)
    assert [sent.sinr_db for sent in grant.assignments] == [pytest.approx(physical_db)] * (mcs is not None)


def test_a_wide_grant_goes_by_its_worst_subchannel():
    # Split three ways the SNRs are 200, 100 and 10: two SCHs at 4 bit/s/Hz beat three at 2.
    (grant,) = checked(
        edge_pool(3, [emu("e", [600, 300, 30])], mcs_table=TABLE), max_subchannels_per_user=3
    ).grants
    assert ([sent.subchannel for sent in grant.assignments], grant.mcs, grant.rate_bps) == ([0, 1], 2, 8)


@pytest.mark.parametrize("algorithm", ALGORITHMS)
def test_a_pair_takes_the_power_that_leaves_both_the_same_headroom(algorithm):
    # At P mW the SINRs are 800 P and 800 / (1 + 12 P). Both are twice the top threshold at P = 1/4.
    pair = d2d("d", 1600, leak=12, hears={"e": 1})
    grants = checked(edge_pool(1, [emu("e", 800)], [pair], mcs_table=TABLE), algorithm=algorithm).grants
    assert [10 ** (grant.assignments[0].sinr_db / 10) for grant in grants] == pytest.approx([200, 200])
    assert grants[1].assignments[0].power_dbm == pytest.approx(10 * math.log10(1 / 4))


def test_overhead_and_the_highest_reported_interference_hold_on_shannons_rates():
    cell = edge_pool(2, [emu("e", 15 * 11)], overhead=0.25)
    cell["reports"][0]["interference_dbm"] = [-70, -100]
    cell["reports"].append({"kind": "macro", "id": "other", "interference_dbm": -90})
    (grant,) = checked(cell, algorithm="optimal").grants
    assert (grant.assignments[0].subchannel, grant.rate_bps) == (1, pytest.approx(0.75 * 4))


def test_a_met_demand_leaves_the_rest_to_the_partner():
    # The pair needs an SINR of 3, which 0.01 mW gives. That leaves the EMU 126 / (1 + 1).
    pair = d2d("d", 600, leak=100, hears={"e": 1}, demand_bps=2)
    result = checked(
        edge_pool(1, [emu("e", 126)], [pair, d2d("idle", 1e6, demand_bps=0)]), algorithm="optimal"
    )
    grants = by_user(result)
    assert [grants[user].rate_bps for user in ("e", "d")] == pytest.approx([6, 2])
    assert (grants["idle"].reason, result.summary.useful_rate_bps) == ("no_data", pytest.approx(8))


@pytest.mark.parametrize("algorithm", ["heuristic", "random"])
def test_users_with_nothing_to_send_crowd_nobody(algorithm):
    idle = [emu(f"idle{n}", 255, demand_bps=0) for n in range(5)]
    cell = edge_pool(2, [emu("e", 255), *idle], [d2d("d", 255, leak=0.1, hears={"e": 0.1})])
    assert checked(cell, algorithm=algorithm).summary.dedicated_subchannels == 2


@pytest.mark.parametrize(("target", "bits"), [(0.1, 1000), (0.001, 200)])
def test_a_named_tables_thresholds_are_where_its_curves_cross_the_target(target, bits):
    rows = hetsched.mcs_table({"mcs_table": "nr_256qam", "target_bler": target, "code_block_bits": bits})
    assert [
        (row.mcs, row.bits_per_symbol, row.code_rate * 1024) for row in (rows[0], rows[20], rows[-1])
    ] == [
        (0, 2, 120),
        (20, 8, 682.5),
        (27, 8, 948),
    ]
    efficiency, at_db = np.array([(row.bps_per_hz, row.sinr_db) for row in rows]).T
    middle_db = 10 * np.log10(2 ** (efficiency / 0.926) - 1) + 0.782 - 1.161 / bits**0.5
    assert norm.sf(at_db, middle_db, (7.138 + 0.969 * efficiency) / bits**0.5) == pytest.approx(target)


def test_in_the_64qam_table_mcs_16_is_above_mcs_17():
    rows = hetsched.mcs_table("nr_64qam")
    assert rows[17].bps_per_hz < rows[16].bps_per_hz
    for at_db, mcs in ((rows[17].sinr_db, 17), (rows[16].sinr_db, 16), (rows[18].sinr_db - 0.01, 16)):
        assert (
            checked(edge_pool(1, [emu("e", 10 ** (at_db / 10))], mcs_table="nr_64qam")).grants[0].mcs == mcs
        )


@pytest.mark.parametrize(
    ("change", "code"),
    [
        ({"mcs": 2}, "wrong_mcs"),
        ({"mcs": None}, "wrong_mcs"),
        ({"rate_bps": math.log2(51)}, "wrong_rate"),
        ({"sinr_offset_db": 1}, "wrong_label"),
    ],
)
def test_the_checker_holds_a_grant_to_the_table(change, code):
    cell = edge_pool(1, [emu("e", 50)], mcs_table=TABLE)
    (grant,) = checked(cell).grants
    assert [one.code for one in hetsched.verify(cell, {"grants": [grant.model_dump() | change]})] == [code]


@pytest.mark.parametrize(
    ("fields", "code"),
    [
        ({"demand_bps": 0}, "no_data"),
        ({"max_power_dbm": -1}, "power_out_of_range"),
        ({"sinr_offset_db": 20}, "wrong_mcs"),
    ],
)
def test_the_checker_holds_a_grant_to_its_users_own_fields(fields, code):
    result = checked(edge_pool(1, [emu("e", 50)], mcs_table=TABLE))
    found = hetsched.verify(edge_pool(1, [emu("e", 50, **fields)], mcs_table=TABLE), result)
    assert code in [violation.code for violation in found]


@pytest.mark.parametrize(
    ("cell", "user", "words"),
    [
        ({"mcs_table": "lte"}, {}, "cell.mcs_table: must be 'nr_64qam', 'nr_256qam' or 'nr_low_se'"),
        ({"mcs_table": TABLE[::-1]}, {}, r"cell.mcs_table\[1\].sinr_db: must be above"),
        ({"mcs_table": [TABLE[0], {"sinr_db": 5, "bps_per_hz": 1}]}, {}, r"\[1\].bps_per_hz: must be above"),
        ({"mcs_table": [{"snr_db": 1, "bps_per_hz": 1}]}, {}, "nearest known one is 'sinr_db'"),
        ({"mcs_table": TABLE * 30}, {}, "at most 64"),
        ({}, {"blocks_sent": 4, "blocks_failed": 5}, "blocks_failed: must not be above blocks_sent.*'d'"),
        ({}, {"interference_dbm": [-90, -91, -92]}, "has 3 levels, but its pool has 2 sub-channels"),
        ({}, {"demand_bps": -1}, "demand_bps: must be greater than or equal to 0"),
    ],
)
def test_a_mistake_is_refused_with_its_cause(client, cell, user, words):
    snapshot = edge_pool(2, [], [d2d("d", 50, **user)], **cell)
    for solver in (hetsched, client):
        with pytest.raises(hetsched.InputError, match=words):
            solver.schedule(snapshot)


def test_a_table_written_another_way_is_the_same_table():
    for written, clean in (("NR_256QAM", "nr_256qam"), (["nr_256qam"], "nr_256qam"), (TABLE[0], TABLE[:1])):
        assert hetsched.Cell(mcs_table=written) == hetsched.Cell(mcs_table=clean)


def test_a_network_takes_these_fields_as_columns():
    links = {
        "kind": "d2d",
        "demand_bps": [0, 1.5, None],
        "sinr_offset_db": [0, 0, 10],
        "interference_dbm": -100,
    }
    cell = edge_pool(3, mcs_table=TABLE)["cell"]
    network, gains = hetsched.Network(links, cell), np.diag([2e-8] * 3)
    result = network.solve(gains, unit="power")
    assert (list(result.mcs), list(result.rate_bps), result.summary.useful_rate_bps) == (
        [-1, 2, 1],
        [0, 4, 2],
        3.5,
    )
    assert result.grants == checked(network.snapshot(gains, unit="power")).grants
