"""A released study file measures what it measured."""

import pytest

from tests.released.record_studies import run_study
from tests.released.recordings import RELEASES, assert_kept, load, without

CASES = {
    f"{release.name}-{name}": case
    for release in RELEASES
    for name, case in load(release / "studies.json.xz").items()
}


@pytest.mark.parametrize("name", CASES)
def test_a_released_study_gives_the_released_measurements(name):
    case = CASES[name]
    assert_kept(without(case, "file"), run_study(case["file"]))
