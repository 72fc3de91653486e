"""MCS tables, reuse and traffic in the closed loop: a whole cell in this process, against a real service."""

import asyncio
import dataclasses
import json
import statistics
import time

import pytest
from typer.testing import CliRunner

from hetsched import InputError
from hetsched_clients.cli import app
from hetsched_clients.emulators.emulation import Emulation, EmulationOptions
from hetsched_clients.radio import RadioModel, World
from tests.emulators.stage import NO_EXPIRY, SMALL_CELL, SMALL_FLAGS, SMALL_RADIO, Stage, check_epoch, flags

TABLE = SMALL_CELL | {"mcs_table": "nr_256qam"}
CELL_ID = "real-radios"


@pytest.fixture
def stage(tmp_path, client):
    client.put_cell(CELL_ID, NO_EXPIRY)
    yield Stage(tmp_path)
    client.delete_cell(CELL_ID)


@pytest.fixture
def emulate(service, stage):
    """Runs until that many leases were used, and returns the findings as they stood after each."""

    def run(epochs, radio, epoch_ms=100, **changes):
        changes = {"cell": TABLE, "epoch_ms": epoch_ms, "lead_ms": epoch_ms} | changes
        model = RadioModel(**SMALL_RADIO | radio)
        options = EmulationOptions([service.url], CELL_ID, model=model, changes=changes, log_dir=stage.logs)
        emulation, history = Emulation(options, print), []
        deadline_s = time.monotonic() + 170  # the service may have to compile its search first

        def keep_going():
            found = emulation.findings()
            history.extend([found] * (found.epochs - len(history)))
            return len(history) < epochs and time.monotonic() < deadline_s

        last = asyncio.run(emulation.run(keep_going))
        assert len(history) >= epochs
        assert (last.collisions, last.breaches, last.unrated_transmissions) == (0, 0, 0)
        assert stage.audit() == json.loads(json.dumps(dataclasses.asdict(last)))
        return [*history, last]

    return run


def test_the_outer_loop_learns_that_reports_are_6_db_too_hopeful(emulate, stage, client):
    *history, last = emulate(45, {"gain_bias_db": 6}, link_adaptation="outer_loop")

    first = next(found.total for found in history if found.total.blocks_sent)
    settled = history[20].total
    late_rate = (last.total.blocks_failed - settled.blocks_failed) / (
        last.total.blocks_sent - settled.blocks_sent
    )
    assert first.block_error_rate > 0.4
    assert 0.02 < late_rate < 0.2  # users with SINR to spare at the top MCS never fail
    grants = check_epoch(client, CELL_ID, stage.leases("mbs")[-1]["epoch"]).grants
    offsets_db = [grant.sinr_offset_db for grant in grants if grant.mcs not in (None, 0, 27)]
    assert statistics.median(offsets_db) == pytest.approx(6, abs=1.5)


def test_bytes_offered_are_delivered_queued_or_dropped(emulate, stage, client):
    # Near the top MCS's rate, so that weak users overflow and strong ones run empty.
    radio = {"traffic": "poisson", "offered_bps": 500_000, "packet_bytes": 500, "queue_limit_packets": 60}
    *history, last = emulate(
        15,
        radio | {"delay_budget_ms": 400, "speed_m_per_s": 1},
        policy={"algorithm": "optimal"},
        fairness="delay",
    )

    for traffic in (found.traffic for found in (*history, last)):
        assert traffic.offered_bytes == traffic.delivered_bytes + traffic.queued_bytes + traffic.dropped_bytes
    traffic = last.traffic
    assert (
        min(traffic.delivered_bytes, traffic.queued_bytes, traffic.dropped_bytes, last.total.blocks_failed)
        > 0
    )
    assert last.total.delivered_bits == 8 * traffic.delivered_bytes
    assert 0 < traffic.share_within_budget < 1
    ends = [json.loads(line) for log in stage.logs.iterdir() for line in log.read_text().splitlines()]
    end = next(record for record in reversed(ends) if record.get("event") == "delivered")
    assert traffic.offered_bytes == pytest.approx(19 * 500_000 / 8 * (end["at_s"] - end["since_s"]), rel=0.1)

    number = stage.leases("mbs")[-1]["epoch"]
    check_epoch(client, CELL_ID, number)
    macro = client.snapshot(CELL_ID, number).reports[0]
    assert all(user.demand_bps is not None for user in macro.users)
    assert 0 < macro.delivery.delivered_bytes < macro.delivery.offered_bytes
    shown = CliRunner().invoke(app, ["audit", str(stage.logs)]).stdout
    assert (
        f"{traffic.share_within_budget:.1%} within budget; delay {traffic.median_delay_ms:,.0f} ms" in shown
    )


def test_a_crowded_cell_has_no_collision_and_on_a_still_channel_the_promised_rates(emulate, stage, client):
    radio = {
        "femtocells_per_sector": 3,
        "fus_per_femtocell": 2,
        "d2d_pairs": 12,
        "cmus_per_sector": 2,
        "emus": 2,
    }
    policy = {"algorithm": "local_search", "max_underlay_per_subchannel": 4, "max_subchannels_per_user": 3}
    total = emulate(6, radio, epoch_ms=300, policy=policy, fairness="proportional")[-1].total

    assert total.below_promise == 0
    assert total.above_promise <= total.partner_absent < total.transmissions
    assert total.block_error_rate < 0.12
    grants = check_epoch(client, CELL_ID, stage.leases("d2d-1")[-1]["epoch"]).grants
    assert max(len(grant.assignments) for grant in grants) > 1
    for kind in ("fu", "d2d"):
        names = (name for g in grants if g.kind == kind for given in g.assignments for name in given.partners)
        assert any(name.startswith(kind) for name in names)


@pytest.mark.parametrize("has_own_token", [False, True])
def test_a_process_with_one_role_suffers_its_partners_interference(
    service, client, stage, monkeypatch, has_own_token
):
    model = RadioModel(**SMALL_RADIO, traffic="periodic", offered_bps=1e7)  # more than any grant carries
    client.change_cell(CELL_ID, {"cell": SMALL_CELL, "epoch_ms": 200, "lead_ms": 200})
    client.report(CELL_ID, World(0, model, SMALL_CELL).report("mbs"))
    if has_own_token:
        monkeypatch.setenv("HETSCHED_TOKEN", client.issue_token(CELL_ID, "fbs-1"))
    options = EmulationOptions([service.url], CELL_ID, ["fbs-1"], model=model, log_dir=stage.logs)
    emulation = Emulation(options, print)
    found = asyncio.run(emulation.run(lambda: emulation.findings().epochs < 5))

    leases = stage.leases("fbs-1")
    assert any("partners" in carrier for user in leases[-1]["users"] for carrier in user["carriers"])
    most_bps = max(sum(user["promised_bps"] for user in lease["users"]) for lease in leases)
    # Were its partners not heard, Shannon's rates would carry well over the promise.
    assert 0 < found.total.delivered_bits <= 1.001 * most_bps * found.airtime_share * found.epochs_s


def test_flags_set_any_live_setting_and_a_users_own_power_limit(service, client, stage):
    command = [
        "emulate",
        f"--url={service.url}",
        f"--cell-id={CELL_ID}",
        f"--log-dir={stage.logs}",
        "--epochs=4",
    ]
    command += [*SMALL_FLAGS[:-1], *flags("--radio", SMALL_RADIO), "--cell=mcs_table=nr_64qam"]
    command += ["--live=epoch_ms=250", "--live=lead_ms=250", "--live=link_adaptation=outer_loop"]
    done = CliRunner().invoke(app, [*command, "--power-limit=emu-1=23"])

    assert (done.exit_code, "delivered" in done.stdout) == (0, True), done.output
    assert (client.cell(CELL_ID).link_adaptation, client.cell(CELL_ID).lead_ms) == ("outer_loop", 250)
    (loud,) = (user for user in stage.leases("mbs")[-1]["users"] if user["user"] == "emu-1")
    assert (loud["carriers"][0]["power_dbm"], "mcs" in loud, stage.audit()["breaches"]) == (23, True, 0)
    with pytest.raises(InputError, match="no user 'emu-9'"):
        CliRunner().invoke(app, [*command, "--power-limit=emu-9=0"], catch_exceptions=False)


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        (["--live=epoch_ms=null"], "need leases"),
        (["--live=fairness=delay", "--fairness=none"], "give one of them"),
        (["--power-limit=fu-1=loud"], "number of dBm"),
    ],
)
def test_flags_that_cannot_hold_are_refused_before_anything_starts(options, cause):
    done = CliRunner().invoke(app, ["demo", "--port=0", "--epochs=1", *options])
    assert (done.exit_code, cause in done.stderr) == (2, True)
