import itertools
import time
from concurrent.futures import ThreadPoolExecutor
from datetime import datetime, timedelta

import pytest

import hetsched
from hetsched_clients import ConflictError, NotFoundError
from tests.support.cells import hard_cell
from tests.support.live import LASTING, STEPPED, assert_leases_in_order, metric, pair, users
from tests.support.tools import eventually


def take(client, cell, count, after=0):
    return list(itertools.islice(client.stream(cell, after=after), count))


def test_leases_lie_on_a_grid_and_every_slot_is_either_run_or_counted_as_skipped(client, cell):
    client.put_cell(cell, {"epoch_ms": 10, "report_ttl_epochs": 30})
    client.report(cell, pair("d"))
    epochs, period = take(client, cell, 30), timedelta(milliseconds=10)
    assert_leases_in_order(epochs)
    assert {(epoch.starts_at - epochs[0].starts_at) % period for epoch in epochs} == {timedelta(0)}
    assert client.cell(cell).skipped_epochs >= (epochs[-1].ends_at - epochs[0].starts_at) / period - 30
    # The report has now expired, and the cell rests.
    assert client.grants(cell, after=30, timeout_ms=100) is None


def test_leases_only_rise_through_changes_of_settings_and_deleting_the_cell(client, cell):
    epochs = []
    for epoch_ms, is_deleted in [(400, False), (20, False), (300, True), (10, False)]:
        client.put_cell(cell, {"epoch_ms": epoch_ms, "report_ttl_epochs": 1})
        epochs.append(client.report_and_wait(cell, pair("d")))
        assert epochs[-1].ends_at - epochs[-1].starts_at == timedelta(milliseconds=epoch_ms)
        if is_deleted:
            client.delete_cell(cell)
    assert_leases_in_order(epochs)


def test_waiting_gives_the_first_epoch_that_used_the_report_with_only_its_grants(client, cell):
    client.put_cell(cell, LASTING)
    client.report(cell, pair("other"))
    for gain_db in (-60, -70, -80):
        epoch = client.report_and_wait(cell, pair("mine", gain_db))
        assert users(epoch) == ["mine"]
        assert epoch.grants[0].assignments[0].sinr_db == pytest.approx(8 + gain_db + 124)
        if epoch.epoch > 1:
            assert gain_db not in [
                report.gain_db for report in client.snapshot(cell, epoch.epoch - 1).reports[1:]
            ]
    late = client.report_and_wait(cell, pair("mine", -50, seq=1))
    assert (late.grants, "passed over" in late.warnings[-1]) == (epoch.grants, True)


def test_a_wait_that_times_out_is_202_and_the_report_stands(client, raw, cell):
    client.put_cell(cell, {"epoch_ms": 60_000})
    client.report_and_wait(cell, pair("a"))
    reply = raw.post(f"/v1/cells/{cell}/reports?wait=true&timeout_ms=20", json=pair("b"))
    assert (reply.status_code, reply.json()["accepted"], len(client.cell(cell).reporters)) == (202, ["b"], 2)
    assert client.cell(cell).problem is None
    assert "wait for an earlier lease" in client.put_cell(cell, {"epoch_ms": 100}).problem


def test_an_epoch_is_published_ahead_and_the_client_maps_it_inside_its_true_span(client, raw, cell):
    client.put_cell(cell, {"epoch_ms": 10_000, "lead_ms": 3000})
    before_s = time.monotonic()
    epoch = client.report_and_wait(cell, pair("d"))
    assert epoch.lease.starts_s >= before_s + 2.99
    assert 5 < epoch.lease.ends_s - epoch.lease.starts_s < 10
    stamp = datetime.fromisoformat(raw.get("/healthz").headers["Hetsched-Time"])
    assert epoch.starts_at - timedelta(seconds=3.01) < stamp < epoch.ends_at


def test_a_long_poll_never_gives_an_epoch_that_has_ended(client, raw, cell):
    client.put_cell(cell, LASTING)
    client.report(cell, [pair("a"), pair("b")])
    take(client, cell, 6)
    asked_at = datetime.fromisoformat(raw.get("/healthz").headers["Hetsched-Time"])
    epoch = client.grants(cell, "b", after=0)
    assert (users(epoch), epoch.ends_at > asked_at) == (["b"], True)
    assert client.grants(cell, after=epoch.epoch + 3).epoch > epoch.epoch + 3


def test_a_long_poll_on_a_stepped_cell_wakes_on_the_step_and_on_deletion(client, raw, cell):
    with ThreadPoolExecutor(1) as thread:
        poll = thread.submit(client.grants, cell)
        eventually(lambda: metric(raw, "waiting_clients") == 1)
        client.step(cell)
        assert (poll.result().epoch, poll.result().lease) == (1, None)
        poll = thread.submit(client.grants, cell, after=1)
        eventually(lambda: metric(raw, "waiting_clients") == 1)
        client.delete_cell(cell)
        assert isinstance(poll.exception(), NotFoundError)


def test_a_stream_resumes_after_last_event_id_as_far_as_the_history_reaches(client, raw, cell):
    name = "line\u2028break\n"
    client.put_cell(cell, STEPPED | {"report_ttl_epochs": None})
    client.report(cell, {"kind": "macro", "id": "m", "users": [{"id": name, "zone": "edge", "gain_db": -90}]})
    stepped = [client.step(cell) for _ in range(55)]
    assert take(client, cell, 3, after=52) == stepped[52:]
    assert take(client, cell, 1, after=1)[0].epoch == 6
    eventually(lambda: metric(raw, "waiting_clients") == 0)


def test_a_timed_cell_caps_highs_to_its_epoch(client, cell):
    snapshot = hard_cell(30, 30, 30)
    policy = {"algorithm": "optimal", "time_limit_ms": 60_000}
    client.put_cell(cell, {"cell": snapshot["cell"], "policy": policy, "epoch_ms": 100})
    epoch = client.report_and_wait(cell, snapshot["reports"])
    assert "time limit" in epoch.warnings[0]
    assert hetsched.verify(snapshot, epoch) == []


def test_a_step_waits_for_the_last_lease_of_a_cell_that_was_timed(client, raw, cell):
    client.put_cell(cell, {"epoch_ms": 600, "report_ttl_epochs": 1})
    leased = client.report_and_wait(cell, pair("d"))
    client.put_cell(cell, STEPPED)
    stepped = raw.post(f"/v1/cells/{cell}/epochs")
    assert stepped.json()["epoch"] == leased.epoch + 1
    assert datetime.fromisoformat(stepped.headers["Hetsched-Time"]) >= leased.ends_at


@pytest.mark.parametrize("is_deleted", [False, True])
def test_a_step_is_refused_with_the_end_of_a_lease_that_is_too_long_to_wait_for(client, cell, is_deleted):
    client.put_cell(cell, {"epoch_ms": 600_000, "lead_ms": 10})
    leased = client.report_and_wait(cell, pair("d"))
    if is_deleted:
        client.delete_cell(cell)
    assert "earlier lease" in client.put_cell(cell, STEPPED).problem
    with pytest.raises(ConflictError, match=f"ends at {leased.ends_at:%Y-%m-%dT%H:%M:%S}"):
        client.step(cell)


def test_behind_a_long_lease_a_short_epoch_is_not_solved_early_on_reports_that_would_be_stale(client, cell):
    client.put_cell(cell, LASTING | {"epoch_ms": 600_000, "lead_ms": 10})
    leased = client.report_and_wait(cell, pair("d"))
    client.put_cell(cell, LASTING)
    assert client.grants(cell, after=leased.epoch, timeout_ms=300) is None
