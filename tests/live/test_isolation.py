"""What one reporter sends stays out of the others' epochs, warnings and shares."""

import json
from collections import Counter

import hetsched
from hetsched_clients import Client
from tests.support.live import macro, pair

ONE_SCH = {"center_subchannels": 0, "edge_subchannels": 1}


def test_an_epoch_keeps_only_the_cross_gains_that_it_used(client, raw, cell):
    junk = {f"nobody-{n}": -100 for n in range(20_000)}
    idle = {"kind": "femto", "id": "idle", "sector": 1, "cross_gains_db": junk}
    client.report(cell, [macro("mbs", "e"), pair("d", cross_gains_db=junk | {"e": -110, "late": -111}), idle])
    epoch = client.step(cell)
    stored = raw.get(f"/v1/cells/{cell}/epochs/latest/snapshot")
    assert (len(stored.content) < 2000, len(json.dumps(epoch.warnings)) < 300) == (True, True)
    assert hetsched.schedule(stored.json()).grants == epoch.grants

    client.report(cell, macro("mbs", "e", "late"))
    client.step(cell)
    assert client.snapshot(cell).reports[1].cross_gains_db == {"e": -110, "late": -111}


def test_a_reporters_text_is_in_its_own_warnings_and_not_in_the_others(live, client, cell):
    client.report(cell, [pair("rude", cross_gains_db={"visit my site": -100}), pair("honest")])
    assert "visit my site" in client.step(cell).warnings[0]
    for reporter in ("rude", "honest"):
        with Client(live.url, token=client.issue_token(cell, reporter)) as own:
            assert ("visit my site" in str(own.grants(cell).warnings)) == (reporter == "rude")


def test_a_user_that_comes_and_goes_gets_no_more_than_its_share(client, cell):
    settings = {"cell": ONE_SCH, "policy": {"algorithm": "optimal"}, "fairness": "proportional"}
    client.put_cell(cell, settings | {"epoch_ms": None, "report_ttl_epochs": None})
    client.report(cell, [pair(name) for name in "abc"])
    served = Counter()
    for epoch in range(60):
        client.withdraw(cell, "flapping") if epoch % 2 else client.report(cell, pair("flapping"))
        served.update(grant.user for grant in client.step(cell).grants if grant.rate_bps)
    assert max(served.values()) - min(served.values()) <= 2


def test_one_list_of_gains_does_not_lock_the_others_out_of_an_optimal_cell(client, cell):
    client.put_cell(cell, {"epoch_ms": None, "policy": {"algorithm": "optimal"}})
    client.report(cell, pair("listing", [-60 - n % 5 for n in range(60)]))
    client.report(cell, [macro("mbs", *map(str, range(70))), *(pair(f"d{n}") for n in range(60))])
    epoch = client.step(cell)
    assert (epoch.algorithm, epoch.summary.served_users) == ("iterative", 60)
    assert "too large for optimal, so iterative took its place" in epoch.warnings[-1]
    assert hetsched.schedule(client.snapshot(cell)).grants == epoch.grants
    assert hetsched.verify(client.snapshot(cell), epoch) == []


def test_fairness_under_the_heuristic_gets_a_warning(client, cell):
    client.put_cell(cell, {"epoch_ms": None, "fairness": "proportional"})
    client.report(cell, pair("d"))
    assert ["can starve" in warning for warning in client.step(cell).warnings] == [True]
