import psutil
import pytest

from tests.support.cells import checked, hard_cell, random_cell


def highs_children():
    return [child for child in psutil.Process().children() if "highs_child" in " ".join(child.cmdline())]


@pytest.mark.parametrize("algorithm", ["optimal", "branch_and_bound"])
def test_when_time_runs_out_the_schedule_is_valid_unproven_and_no_worse_than_iterative(algorithm):
    cell = hard_cell()
    result = checked(cell, algorithm=algorithm, time_limit_ms=2000)
    assert not result.summary.proven_optimal
    assert "time limit" in result.warnings[0]
    assert result.summary.sum_rate_bps >= checked(cell, algorithm="iterative").summary.sum_rate_bps


def test_a_limit_too_short_for_any_search_still_gives_the_flat_optimum():
    cell = random_cell(3)
    result = checked(cell, algorithm="branch_and_bound", time_limit_ms=1e-3)
    assert not result.summary.proven_optimal
    assert result.grants == checked(cell, algorithm="optimal").grants


def test_a_search_that_ignores_its_limit_is_killed_and_the_next_one_works():
    cell = hard_cell(12, 12, 10)
    assert checked(cell, algorithm="optimal", time_limit_ms=60_000).summary.proven_optimal
    for child in (frozen := highs_children()):
        child.suspend()
    for _ in frozen:
        assert not checked(cell, algorithm="optimal", time_limit_ms=1000).summary.proven_optimal
    assert [child.is_running() for child in frozen] == [False] * max(len(frozen), 1)
    assert checked(cell, algorithm="optimal", time_limit_ms=60_000).summary.proven_optimal
