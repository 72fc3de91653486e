"""Emulators outlive the service, and fail over between replicas."""

import signal
from itertools import pairwise

from hetsched_clients import Client
from tests.emulators.stage import NO_EXPIRY, SMALL, SMALL_FLAGS, check_epoch, reporters_in, stop
from tests.support.live import forked_service
from tests.support.tools import free_port


def test_a_service_that_is_killed_mid_run_loses_no_published_epoch_and_repeats_no_number(stage, tmp_path):
    port = free_port()
    url = f"http://127.0.0.1:{port}"
    # They start before the service does.
    processes = [stage.emulate(url, "lab", *roles, *SMALL_FLAGS) for roles in (["macro"], ["femto", "d2d"])]
    with forked_service(tmp_path / "data", port) as service, Client(url) as client:
        stage.await_leases("mbs")
        stage.await_leases("fbs-1")
        published = [client.epoch("lab", n) for n in range(1, client.cell("lab").latest_epoch + 1)]
        service.process.kill()

    with forked_service(tmp_path / "data", port), Client(url) as client:
        restarted_at = client.cell("lab").latest_epoch
        for name in ("mbs", "fbs-1"):
            stage.await_leases(name, after=restarted_at)
        outputs = stop(*processes)
        epochs = [check_epoch(client, "lab", n) for n in range(1, client.cell("lab").latest_epoch + 1)]

    assert epochs[: len(published)] == published
    assert all(one.ends_at <= following.starts_at for one, following in pairwise(epochs))
    leases = stage.leases("mbs")
    assert all(one["epoch"] < following["epoch"] for one, following in pairwise(leases))
    for lease in leases:  # also those that were published in the instant before the kill
        stored = {g.user: g.rate_bps for g in epochs[lease["epoch"] - 1].grants if g.reporter == "mbs"}
        assert {user["user"]: user["promised_bps"] for user in lease["users"]} == stored
    found = stage.audit()
    assert found["collisions"] == found["total"]["below_promise"] == 0
    for _, errors in outputs:
        assert "trying again" in errors
        assert errors.endswith("the service answers again\n")


def test_an_emulator_follows_a_service_that_starts_anew_and_still_ends_when_it_is_gone(stage, tmp_path):
    port = free_port()
    process = stage.emulate(f"http://127.0.0.1:{port}", "default", "d2d-1", "--epoch-ms", "20")
    with forked_service(tmp_path / "old", port):
        last = stage.await_leases("d2d-1", 1, after=60)[-1]
    # At 100 ms an epoch, the new service is 6 s from the old one's numbers.
    with forked_service(tmp_path / "new", port):
        stage.await_leases("d2d-1", len(stage.leases("d2d-1")) + 3)
    stop(process)
    assert any(
        lease["at_s"] > last["at_s"] and lease["epoch"] < last["epoch"] for lease in stage.leases("d2d-1")
    )


def test_an_emulator_fails_over_from_a_frozen_replica_and_from_a_dead_one(stage, tmp_path, redis_server):
    environment = {"HETSCHED_STORE": redis_server.url}
    with (
        forked_service(tmp_path / "a", environment=environment) as first,
        forked_service(tmp_path / "b", environment=environment) as second,
        Client(first.url) as at_first,
        Client(second.url) as at_second,
    ):
        at_first.put_cell("lab", SMALL | NO_EXPIRY)
        process = stage.emulate(f"{first.url},{second.url}", "lab")
        stage.await_leases("mbs")

        first.process.send_signal(signal.SIGSTOP)
        try:
            stage.await_leases("mbs", after=at_second.cell("lab").latest_epoch)
        finally:
            first.process.send_signal(signal.SIGCONT)
        second.process.kill()
        stage.await_leases("mbs", len(stage.leases("mbs")) + 5)
        stop(process)
        assert reporters_in(at_first, "lab") == set()

    assert all(one["epoch"] < following["epoch"] for one, following in pairwise(stage.leases("mbs")))
    found = stage.audit()
    assert found["collisions"] == found["total"]["below_promise"] == 0
