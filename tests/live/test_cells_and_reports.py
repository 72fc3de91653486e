from concurrent.futures import ThreadPoolExecutor

import pytest

import hetsched
from hetsched_clients import ConflictError, GoneError, InputError, NotFoundError
from hetsched_clients.radio import RadioModel, World
from tests.support.cells import example
from tests.support.live import STEPPED, macro, metric, pair, users


def test_the_default_cell_is_there_with_its_defaults_filled_in_and_does_no_work(client):
    status = client.cell("default")
    assert (status.epoch_ms, status.lead_ms, status.report_ttl_epochs, status.fairness) == (
        100,
        50,
        10,
        "none",
    )
    assert (status.cell.sectors, status.policy.algorithm) == (6, "heuristic")
    assert client.grants("default", timeout_ms=250) is None
    assert (client.cell("default").latest_epoch, status.skipped_epochs) == (None, 0)


def test_a_status_can_be_edited_and_sent_back_but_a_misspelt_setting_cannot(client, raw, cell):
    status = raw.get(f"/v1/cells/{cell}").json() | {"fairness": "Proportional", "report_ttl_epochs": None}
    changed = client.put_cell(cell, status)
    assert (changed.fairness, changed.epoch_ms, changed.report_ttl_epochs) == ("proportional", None, None)
    assert cell in [one.id for one in client.cells()]
    for settings, cause in [
        ({"epoch": 5}, "epoch_ms"),
        ({"lead_ms": 101}, "lead_ms"),
        ({"policy": {"algorithm": "nope"}}, "unknown algorithm"),
    ]:
        with pytest.raises(InputError, match=cause):
            client.put_cell(cell, settings)


@pytest.mark.parametrize("fairness", ["none", "proportional"])
def test_a_stored_epoch_replays_exactly_with_every_extension_on(client, cell, fairness):
    policy = {"algorithm": "iterative", "sinr_margin_db": 2, "max_subchannels_per_user": 3}
    client.put_cell(cell, STEPPED | {"policy": policy, "fairness": fairness})
    client.report(cell, World(2, RadioModel(fading="independent")).reports())
    for epoch in [client.step(cell) for _ in range(3)]:
        snapshot = client.snapshot(cell, epoch.epoch)
        assert (epoch.starts_at, epoch.ends_at, epoch.cell) == (None, None, cell)
        assert client.epoch(cell, epoch.epoch) == epoch
        assert client.schedule(snapshot).grants == epoch.grants
        assert hetsched.verify(snapshot, epoch) == []


def test_a_report_replaces_its_reporters_last_and_keeps_its_place(client, cell):
    client.report(cell, [macro("z", "z1"), pair("a")])
    client.report(cell, macro("z", "z2", "z3"))
    assert users(client.step(cell)) == ["z2", "z3", "a"]
    client.withdraw(cell, "z")
    client.withdraw(cell, "z")
    assert users(client.step(cell)) == ["a"]


def test_a_report_is_used_by_exactly_its_ttl_of_epochs_unless_it_is_sent_again(client, raw, cell):
    expired = metric(raw, "reports_expired_total")
    client.put_cell(cell, STEPPED | {"report_ttl_epochs": 2})
    client.report(cell, [pair("once", seq=1), pair("twice", seq=1)])
    seen = [users(client.step(cell))]
    assert [reporter.age_epochs for reporter in client.cell(cell).reporters] == [1, 1]
    client.report(cell, pair("twice", seq=1))
    seen += [users(client.step(cell)) for _ in range(3)]
    assert seen == [["once", "twice"], ["once", "twice"], ["twice"], []]
    assert metric(raw, "reports_expired_total") == expired + 2


def test_a_late_report_is_passed_over_and_named_and_the_rest_of_its_batch_stands(client, raw, cell):
    client.report(cell, pair("a", -50, seq=5))
    receipt = client.report(cell, [pair("a", -90, seq=4), pair("b", seq=1)])
    assert (receipt.accepted, receipt.passed_over) == (["b"], ["a"])
    assert client.step(cell).grants[0].assignments[0].sinr_db == pytest.approx(8 - 50 + 124)

    raw.delete(f"/v1/cells/{cell}/reports/a", params={"seq": 4})
    assert users(client.step(cell)) == ["a", "b"]
    raw.delete(f"/v1/cells/{cell}/reports/a")
    assert client.report(cell, pair("a", seq=4)).passed_over == ["a"]
    assert client.report(cell, pair("a", seq=6)).accepted == ["a"]


@pytest.mark.parametrize(
    "bad",
    [
        pair("bad", 60),
        pair("bad", [-60, -61]),
        pair("good"),
        {"kind": "femto", "id": "f", "sector": 7},
        macro("m", "good"),
    ],
    ids=["gain", "length", "twice", "sector", "user twice"],
)
def test_one_invalid_report_refuses_its_whole_batch_and_the_cell_runs_on(client, cell, bad):
    client.report(cell, pair("first"))
    with pytest.raises(InputError) as refusal:
        client.report(cell, [pair("good"), bad])
    assert refusal.value.errors[0]["loc"][:2] == ["reports", 1]
    assert users(client.step(cell)) == ["first"]


@pytest.mark.parametrize(
    ("body", "word"), [(example(), "list of reports alone"), (5, "one report or a list")]
)
def test_something_that_is_no_report_is_refused(raw, cell, body, word):
    reply = raw.post(f"/v1/cells/{cell}/reports", json=body)
    assert (reply.status_code, word in reply.json()["detail"]) == (422, True)


def test_a_user_that_another_reporter_holds_is_a_conflict_until_it_is_handed_over(client, cell):
    client.report(cell, macro("old", "u"))
    with pytest.raises(ConflictError, match="'u' is already held by reporter old"):
        client.report(cell, macro("new", "u"))
    client.report(cell, [macro("new", "u"), macro("old")])
    assert client.step(cell).grants[0].reporter == "new"


def test_one_reporters_bad_cross_gains_cannot_keep_another_reporter_out(client, cell):
    client.report(cell, pair("d", cross_gains_db={"e": [-100, -101]}))
    client.report(cell, macro("m", "e"))
    epoch = client.step(cell)
    assert client.schedule(client.snapshot(cell, epoch.epoch)).grants == epoch.grants
    with pytest.raises(InputError, match="2 gains"):
        client.report(cell, pair("d", cross_gains_db={"e": [-100, -101]}))


def test_settings_that_the_standing_reports_do_not_fit_are_refused_and_nothing_is_lost(client, cell):
    client.report(cell, {"kind": "femto", "id": "fbs", "sector": 5})
    with pytest.raises(ConflictError, match="'fbs'"):
        client.put_cell(cell, STEPPED | {"cell": {"sectors": 2}})
    assert (client.cell(cell).cell.sectors, len(client.cell(cell).reporters)) == (6, 1)


def test_a_cell_takes_1000_reporters_and_no_more(client, cell):
    client.report(cell, [pair(f"d{n}") for n in range(1000)])
    client.report(cell, pair("d0"))
    with pytest.raises(InputError, match="1,000 reporters"):
        client.report(cell, pair("one-more"))
    with pytest.raises(InputError, match="10,000"):
        client.report(cell, macro("d0", *(f"u{n}" for n in range(9002))))


def test_history_is_bounded_and_numbers_go_on_through_deletion(client, raw, cell):
    with pytest.raises(NotFoundError, match="no epoch yet"):
        client.epoch(cell)
    client.report(cell, pair("d"))
    with ThreadPoolExecutor(4) as threads:
        assert sorted(threads.map(lambda _: client.step(cell).epoch, range(52))) == list(range(1, 53))
    assert [raw.get(f"/v1/cells/{cell}/epochs/{n}").status_code for n in (0, 2, 3, 52, 53)] == [
        404,
        410,
        200,
        200,
        404,
    ]
    assert [one["epoch"] for one in raw.get(f"/v1/cells/{cell}/epochs?last=1000").json()] == list(
        range(3, 53)
    )

    client.report(cell, pair("d"))
    client.delete_cell(cell)
    assert cell not in raw.get("/metrics").text
    with pytest.raises(NotFoundError):
        client.report(cell, pair("d"))
    assert client.put_cell(cell, STEPPED).reporters == []
    assert client.step(cell).epoch == 53
    with pytest.raises(GoneError):
        client.snapshot(cell, 52)


def test_only_a_stepped_cell_steps_and_it_refuses_to_be_waited_for(client, cell):
    with pytest.raises(ConflictError, match="stepped"):
        client.report_and_wait(cell, pair("d"))
    assert client.cell(cell).reporters == []
    with pytest.raises(ConflictError, match="own clock"):
        client.step("default")


def test_proportional_fairness_divides_weights_by_the_moving_average_and_so_takes_turns(client, cell):
    one_subchannel = STEPPED | {"cell": {"edge_subchannels": 1}, "report_ttl_epochs": None}
    client.put_cell(cell, one_subchannel)
    client.report(cell, [pair("near", -50, weight=2), pair("far", -120, weight=2)])
    assert {client.step(cell).grants[1].mode for _ in range(3)} == {"silent"}

    client.put_cell(cell, one_subchannel | {"fairness": "proportional"})
    epochs = [client.step(cell) for _ in range(20)]
    assert sum(epoch.grants[1].mode == "dedicated" for epoch in epochs) == 10
    weights = [report.weight for report in client.snapshot(cell, epochs[1].epoch).reports]
    assert weights == pytest.approx([2 / (0.05 * epochs[0].grants[0].rate_bps), 2])
