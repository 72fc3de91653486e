"""What a live cell remembers from epoch to epoch: the outer loop's offsets, and the bytes that it granted."""

import itertools

import pytest

import hetsched
from tests.support.cells import d2d, edge_pool
from tests.support.live import serving

# SINRs of 1, 10 and 100 carry 8, 16 and 32 kbit/s.
TABLE = [{"sinr_db": at, "bps_per_hz": bits} for at, bits in ((0, 1), (10, 2), (20, 4))]
CELL = edge_pool(1, mcs_table=TABLE)["cell"] | {"subchannel_bandwidth_hz": 8000, "noise_dbm_per_hz": -139.031}
STEPPED = {"cell": CELL, "policy": {"algorithm": "optimal"}, "epoch_ms": None, "report_ttl_epochs": None}
LOOPING = STEPPED | {"link_adaptation": "outer_loop"}


def replayed(client, cell):
    epoch, snapshot = client.step(cell), client.snapshot(cell)
    assert hetsched.schedule(snapshot).grants == epoch.grants
    assert hetsched.verify(snapshot, epoch) == []
    return epoch


def offset_after(client, cell, sent, failed, snr=50, **fields):
    client.report(cell, d2d("d", snr, blocks_sent=sent, blocks_failed=failed, **fields))
    return replayed(client, cell).grants[0].sinr_offset_db


def test_the_offset_follows_the_blocks_whatever_becomes_of_the_reports(client, cell):
    client.put_cell(cell, LOOPING)
    # A usual report of failures raises it by 1 dB, and one of successes lowers it by 0.1 / 0.9 of that.
    assert offset_after(client, cell, 10, 10) == pytest.approx(1)
    assert offset_after(client, cell, 20, 20) == pytest.approx(2)
    assert offset_after(client, cell, 20, 20) == pytest.approx(2), "repeated"
    assert client.step(cell).grants[0].sinr_offset_db == pytest.approx(2), "not renewed"
    assert offset_after(client, cell, 30, 21) == pytest.approx(2), "on target"
    assert offset_after(client, cell, 10, 0) == pytest.approx(2 - 1 / 9), "restarted"
    assert offset_after(client, cell, 30, 0) == pytest.approx(2 - 3 / 9), "one was lost"
    assert offset_after(client, cell, 30, 0, sinr_offset_db=1) == pytest.approx(3 - 3 / 9), "its own is added"

    client.withdraw(cell, "d")
    [client.step(cell) for _ in range(3)]
    assert offset_after(client, cell, 30, 0) == pytest.approx(2 - 3 / 9), "back"
    client.put_cell(cell, STEPPED)
    assert offset_after(client, cell, 40, 10) == 0


@pytest.mark.parametrize(("snr", "failures"), [(1e6, 0), (5, 10)])
def test_the_offset_does_not_wind_past_an_end_of_the_table(client, cell, snr, failures):
    client.put_cell(cell, LOOPING)
    assert [offset_after(client, cell, 10 * n, failures * n, snr) for n in range(4)] == [0] * 4


def test_a_user_that_its_offset_has_silenced_comes_back(client, cell):
    client.put_cell(cell, LOOPING)
    for n in range(4):  # it needs the middle MCS, and is 2.5 dB above its threshold
        offset_after(client, cell, 10 * n, 10 * n, snr=10**1.25, min_rate_bps=16_000)
    modes = [client.step(cell).grants[0].mode for _ in range(30)]
    assert (modes[0], modes[-1]) == ("silent", "dedicated")


def test_offsets_and_granted_bytes_survive_kill_9(tmp_path, store_url):
    with serving(tmp_path, store=store_url) as (service, client):
        client.put_cell("c", LOOPING)
        offset_after(client, "c", 10, 10)
        offset_after(client, "c", 20, 20, buffer_bytes=500)
        service.process.kill()
    with serving(tmp_path, store=store_url) as (_, client):
        assert client.step("c").grants[0].sinr_offset_db == pytest.approx(2)
        assert client.snapshot("c").reports[0].demand_bps == pytest.approx(8 * (500 - 200) / 0.1)


@pytest.mark.parametrize("step_ms", [100, 50])
def test_a_report_that_is_not_renewed_draws_grants_for_its_bytes_once(client, cell, step_ms):
    client.put_cell(cell, STEPPED | {"step_ms": step_ms})
    report = d2d("d", 50, buffer_bytes=500, seq=1)
    client.report(cell, [report, d2d("empty", 1e6, buffer_bytes=0)])
    epochs = [replayed(client, cell)]
    client.report(cell, report)  # sent again, it is the same measurement
    epochs += [replayed(client, cell) for _ in range(6)]
    # 16 kbit/s carry 2 bytes a millisecond.
    useful_bytes = [epoch.summary.useful_rate_bps * step_ms / 8000 for epoch in epochs]
    assert useful_bytes == pytest.approx(
        [200, 200, 100, 0, 0, 0, 0] if step_ms == 100 else [100] * 5 + [0] * 2
    )
    assert {epoch.grants[1].reason for epoch in epochs} == {epochs[-1].grants[0].reason} == {"no_data"}

    client.report(cell, report | {"seq": 2})
    assert client.step(cell).grants[0].rate_bps == 16_000


def test_a_timed_cell_grants_a_buffer_once(client, cell):
    client.put_cell(cell, STEPPED | {"epoch_ms": 20})
    client.report(cell, d2d("d", 50, buffer_bytes=100))
    epochs = list(itertools.islice(client.stream(cell, after=0), 6))
    assert [epoch.summary.useful_rate_bps * 0.02 / 8 for epoch in epochs] == pytest.approx(
        [40, 40, 20, 0, 0, 0]
    )


def test_bytes_that_a_lease_is_about_to_carry_are_not_granted_again(client, cell):
    client.put_cell(cell, STEPPED | {"epoch_ms": 600, "lead_ms": 300})
    first = client.report_and_wait(cell, d2d("d", 50, buffer_bytes=5000))
    second = client.report_and_wait(cell, d2d("d", 50, buffer_bytes=5000))
    # The second report came before the first lease began, which carries 1,200 bytes.
    demands_bps = [client.snapshot(cell, epoch.epoch).reports[0].demand_bps for epoch in (first, second)]
    assert demands_bps == pytest.approx([8 * 5000 / 0.6, 8 * 3800 / 0.6])


def test_under_delay_a_weight_is_the_proportional_one_times_the_wait_over_the_budget(client, cell):
    client.put_cell(cell, STEPPED | {"fairness": "delay"})
    queue = {"buffer_bytes": 1e6, "oldest_ms": 30, "weight": 2}
    client.report(
        cell, [d2d("a", 50, delay_budget_ms=60, **queue), d2d("b", 50, delay_budget_ms=20, **queue)]
    )
    weights = []
    for _ in range(2):
        replayed(client, cell)
        weights += [report.weight for report in client.snapshot(cell).reports]
    # b is served first, which lifts its average to 5% of 16 kbit/s. By then both have waited 100 ms more.
    assert weights == pytest.approx([2 * 30 / 60, 2 * 30 / 20, 2 * 130 / 60, 2 * 130 / 20 / 800])


def test_a_snapshot_says_that_it_ignores_buffers(client):
    (warning,) = client.schedule({"reports": [d2d("d", 1e6, buffer_bytes=0)]}).warnings
    assert "send demand_bps" in warning


def test_a_buffer_leaves_with_its_reporter(client, cell):
    client.report(cell, [d2d("full", 1e6), d2d("d", 1e6, buffer_bytes=1)])
    client.withdraw(cell, "d")
    assert client.step(cell).warnings == []
