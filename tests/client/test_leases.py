import itertools
import math
from datetime import UTC, datetime, timedelta
from types import SimpleNamespace

import httpx
import numpy as np
import pytest

from hetsched.contract.live import Epoch
from hetsched_clients.client.leases import map_lease


def test_a_lease_shrinks_at_both_ends_by_what_the_round_trip_leaves_uncertain():
    times = {
        "starts_at": datetime(2000, 1, 1, 0, 0, 1, tzinfo=UTC),
        "ends_at": datetime(2000, 1, 1, 0, 0, 2, tzinfo=UTC),
    }
    headers = httpx.Headers({"Hetsched-Time": "2000-01-01T00:00:00.000000Z", "Hetsched-Held-Ms": "3000"})
    # Sent at 10 and held for 3 s, the reply was stamped between 13 and its arrival at 13.2.
    starts_s, ends_s = map_lease(Epoch.model_construct(**times), headers, sent_s=10, received_s=13.2)
    assert 14.2 < starts_s < 14.201
    assert 14.999 < ends_s < 15
    starts_s, ends_s = map_lease(Epoch.model_construct(**times), headers, sent_s=10, received_s=20)
    assert starts_s == ends_s


def lease_of(to_start_s, to_end_s, held_s, sent_s, received_s):
    stamp = datetime(2000, 1, 1, tzinfo=UTC)
    epoch = Epoch.model_construct(
        starts_at=stamp + timedelta(seconds=to_start_s), ends_at=stamp + timedelta(seconds=to_end_s)
    )
    headers = httpx.Headers({"Hetsched-Time": stamp.isoformat(), "Hetsched-Held-Ms": str(held_s * 1000)})
    return map_lease(epoch, headers, sent_s, received_s)


@pytest.mark.parametrize("pace", [1 - 99e-6, 1 + 99e-6])
def test_a_lease_holds_on_a_clock_that_drifts(pace):
    # By the service's clock, the request came at 0 and left at 50, for a lease from 60 to 70.
    starts_s, ends_s = lease_of(10, 20, held_s=50, sent_s=0, received_s=50 * pace)
    assert 60 <= starts_s / pace < 60.01
    assert 69.98 < ends_s / pace <= 70


def test_a_lease_holds_on_a_clock_that_ticks_as_coarsely_as_that_of_windows(monkeypatch):
    tick_s = 1 / 64
    monkeypatch.setattr("time.get_clock_info", lambda name: SimpleNamespace(resolution=tick_s))

    def reading_s(true_s):
        return math.floor(true_s // tick_s * tick_s * 1000) / 1000

    for now_s, lead_s in itertools.product(np.linspace(100, 100.125, 40), np.linspace(0.04, 0.056, 17)):
        starts_s, ends_s = lease_of(lead_s, lead_s + 0.1, 0, reading_s(now_s), reading_s(now_s))
        instants_s = np.arange(0, 0.2, 0.0005).tolist()
        on_air_s = [later_s for later_s in instants_s if starts_s <= reading_s(now_s + later_s) < ends_s]
        assert lead_s <= on_air_s[0] < on_air_s[-1] <= lead_s + 0.1
        assert on_air_s[-1] - on_air_s[0] > 0.1 - 3.5 * tick_s
