"""Emulators in processes of their own, around a real service."""

import random
import signal
from itertools import pairwise

import pytest

from hetsched_clients import AccessError, Client
from hetsched_clients.radio import World
from tests.emulators.stage import (
    NO_EXPIRY,
    OVERSTAYING,
    SMALL,
    SMALL_RADIO,
    check_epoch,
    reporters_in,
    stop,
)
from tests.support.live import forked_service
from tests.support.tools import eventually

ALL_BUT_FBS_1 = ("macro", "fbs-2", "d2d")


@pytest.fixture
def cell(client, tmp_path):
    name = f"loop-{tmp_path.name}"
    client.put_cell(name, SMALL)
    yield name
    client.delete_cell(name)


def test_on_a_still_channel_every_epoch_gives_the_promised_rates_and_no_collision(
    stage, service, client, cell
):
    # Fairness moves users from one epoch to the next. With fixed grants, no overlap of leases could collide.
    client.put_cell(cell, {"epoch_ms": 250, "lead_ms": 250, "fairness": "proportional"} | NO_EXPIRY)
    casts = [["macro"], ["fbs-1"], [f"fbs-{n}" for n in range(2, 7)], ["d2d"]]
    processes = [stage.emulate(service.url, cell, *roles, radio={}) for roles in casts]
    eventually(lambda: len(reporters_in(client, cell)) == 17, within_s=60)
    all_in = client.cell(cell).latest_epoch or 0
    for name in World(0).reporter_ids:
        stage.await_leases(name, 20, after=all_in)
    stop(*processes, by=signal.SIGINT)

    found = stage.audit()
    total = found["total"]
    assert found["collisions"] == found["unrated_transmissions"] == 0
    assert len(found["reporters"]) == 17
    assert min(reporter["epochs"] for reporter in found["reporters"].values()) >= 20
    assert total["below_promise"] == 0
    assert total["minimum_met"] == total["transmissions"]
    # A rate differs from its promise only where a partner missed its lease, and so did not interfere.
    assert total["above_promise"] <= total["partner_absent"]
    assert total["transmissions"] - total["above_promise"] > 15 * 100

    leases = stage.leases("fbs-1")
    assert sum(one["users"] != following["users"] for one, following in pairwise(leases)) >= 10
    for lease in leases[::5]:
        grants = [one for one in check_epoch(client, cell, lease["epoch"]).grants if one.reporter == "fbs-1"]
        assert [
            (
                user["user"],
                user["promised_bps"],
                [(c["subchannel"], c["power_dbm"]) for c in user["carriers"]],
            )
            for user in lease["users"]
        ] == [(g.user, g.rate_bps, [(a.subchannel, a.power_dbm) for a in g.assignments]) for g in grants]
    assert reporters_in(client, cell) == set()


def test_an_fbs_that_is_frozen_or_killed_drops_out_harms_nobody_and_is_served_again(
    stage, service, client, cell
):
    others = stage.emulate(service.url, cell, *ALL_BUT_FBS_1)
    fbs = stage.emulate(service.url, cell, "fbs-1")

    def served_beside_its_partners():
        latest = stage.await_leases("mbs", 1)[-1]["epoch"]
        lease = stage.await_leases("fbs-1", after=latest + 2)[-1]
        assert any("partner" in carrier for user in lease["users"] for carrier in user["carriers"])

    def drops_out():
        eventually(lambda: "fbs-1" not in reporters_in(client, cell))
        lease = stage.await_leases("mbs", after=client.cell(cell).latest_epoch)[-1]
        assert "fbs-1" not in {grant.reporter for grant in check_epoch(client, cell, lease["epoch"]).grants}

    served_beside_its_partners()
    fbs.send_signal(signal.SIGSTOP)
    drops_out()
    fbs.send_signal(signal.SIGCONT)
    served_beside_its_partners()
    fbs.kill()
    drops_out()
    fbs = stage.emulate(service.url, cell, "fbs-1")
    served_beside_its_partners()
    stop(fbs, others)

    found = stage.audit()
    assert found["collisions"] == found["total"]["below_promise"] == 0
    assert found["reporters"]["fbs-1"]["missed_epochs"] >= 2 * 10  # each absence outlasted its report


def test_the_audit_catches_an_fbs_that_transmits_past_its_lease(stage, service, client, cell):
    others = stage.emulate(service.url, cell, *ALL_BUT_FBS_1)
    faulty = stage.emulate(service.url, cell, "fbs-1", program=OVERSTAYING)
    (lease,) = stage.await_leases("fbs-1", 1)
    faulty.kill()
    eventually(lambda: "fbs-1" not in reporters_in(client, cell))
    stage.await_leases("mbs", after=client.cell(cell).latest_epoch)
    stop(others)

    found = stage.audit(expected_status=1)
    assert found["collisions"] > 0
    for collision in found["first_collisions"]:
        assert collision["users"][0] in {user["user"] for user in lease["users"]}
        assert collision["epochs"][0] == lease["epoch"] < collision["epochs"][1]


def test_late_repeated_and_reordered_reports_do_no_harm(stage, service, client, cell):
    client.put_cell(cell, SMALL | NO_EXPIRY)
    process = stage.emulate(service.url, cell, radio=SMALL_RADIO | {"speed_m_per_s": 1})
    leases = stage.await_leases("mbs", 8)
    sent = [report for lease in leases[:3] for report in client.snapshot(cell, lease["epoch"]).reports]
    newest_seq = max(report.seq for report in sent)
    eventually(lambda: min(reporter.seq for reporter in client.cell(cell).reporters) > newest_seq)

    for report in random.Random(0).sample(sent * 2, 2 * len(sent)):
        assert client.report(cell, report).passed_over == [report.id]
    for _ in range(5):  # a repeat of the newest is accepted, unless the emulator has just sent a newer one
        client.report(cell, client.snapshot(cell, client.cell(cell).latest_epoch).reports)
    last = stage.await_leases("mbs", after=client.cell(cell).latest_epoch)[-1]["epoch"]
    stop(process)

    numbers = range(leases[0]["epoch"], last + 1)
    seqs = [max(report.seq for report in client.snapshot(cell, number).reports) for number in numbers]
    oldest_seqs = [min(report.seq for report in client.snapshot(cell, number).reports) for number in numbers]
    assert oldest_seqs == seqs == sorted(seqs)  # every epoch used one whole batch, and never an older one
    check_epoch(client, cell, last)
    assert stage.audit()["collisions"] == 0
    assert client.report(cell, sent[0]).accepted == []  # nor does one bring back a reporter that has left
    assert reporters_in(client, cell) == set()


def test_a_reporters_token_runs_its_own_emulator_and_cannot_act_as_another(stage, tmp_path):
    with (
        forked_service(tmp_path / "data", environment={"HETSCHED_TOKEN": "operator"}) as service,
        Client(service.url, token="operator") as operator,
    ):
        operator.put_cell("lab", SMALL | NO_EXPIRY)
        tokens = {name: operator.issue_token("lab", name, kind="femto") for name in ("fbs-1", "fbs-2")}
        (tmp_path / "token").write_text(tokens["fbs-2"] + "\n")
        own = stage.emulate(service.url, "lab", "fbs-2", env={"HETSCHED_TOKEN_FILE": str(tmp_path / "token")})
        stage.await_leases("fbs-2")
        impostor = stage.emulate(service.url, "lab", "fbs-2", env={"HETSCHED_TOKEN": tokens["fbs-1"]})
        stranger = stage.emulate(service.url, "lab", "fbs-2", env={"HETSCHED_TOKEN": "wrong"})

        for process, cause in ((impostor, "fbs-1"), (stranger, "the token is not valid")):
            (line,) = process.communicate(timeout=60)[1].splitlines()
            assert (process.returncode, line.startswith("error: "), cause in line) == (2, True, True), line
        with Client(service.url, token=tokens["fbs-1"]) as other:
            for act in (other.withdraw, other.grants, other.issue_token):
                with pytest.raises(AccessError):
                    act("lab", "fbs-2")
        stage.await_leases("fbs-2", after=operator.cell("lab").latest_epoch)
        ((output, _),) = stop(own)
        assert "Mbit/s" not in output  # one role does not hear the others, so it claims no rates
        assert reporters_in(operator, "lab") == set()
