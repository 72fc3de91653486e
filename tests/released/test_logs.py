"""The audit finds in a released transmission log what the release found."""

import pytest

from tests.released.record_logs import audit
from tests.released.recordings import RELEASES, assert_kept, load, without


@pytest.mark.parametrize("name", ["sound", "colliding"])
@pytest.mark.parametrize("release", RELEASES, ids=lambda release: release.name)
def test_a_released_log_gives_the_released_findings(release, name):
    case = load(release / "logs.json.xz")[name]
    assert_kept(without(case, "logs"), audit(case["logs"]))
