import json
import runpy

import numpy as np
import pytest

import hetsched
from hetsched import Placement
from hetsched.scheduling import registry
from tests.support.cells import by_user, checked, d2d, edge_pool, emu, random_cell
from tests.support.tools import ROOT, run_hetsched

CELL = edge_pool(
    2,
    [emu("e", 15, 2), emu("weak", 1, 5)],
    [d2d("d", 1020, leak=8, hears={"e": 1}, min_bps=1), d2d("deaf", 1)],
)


@pytest.fixture(autouse=True)
def _own_registry(monkeypatch):
    monkeypatch.setattr(registry, "_registered", {})


def with_answer(*placements):
    hetsched.register_algorithm("mine", lambda pool, rng: placements)
    return checked(CELL, algorithm="mine")


def test_the_example_is_valid_on_random_cells_and_never_beats_optimal():
    runpy.run_path(str(ROOT / "examples/greedy.py"))
    for seed in range(40):
        cell = random_cell(seed, selective=seed % 2 == 1)
        greedy, best = (
            checked(cell, algorithm=name).summary.weighted_sum_rate_bps for name in ("greedy", "optimal")
        )
        assert best / 3 <= greedy <= best * (1 + 1e-9)


def test_a_plugin_sees_the_pool_with_macro_users_before_underlay_users():
    pools = []
    hetsched.register_algorithm("mine", lambda pool, rng: pools.append(pool) or [])
    checked(CELL, algorithm="mine")
    (pool,) = pools
    assert pool.macro_value == pytest.approx(np.array([[4, 0]] * 2))
    assert pool.pair_value == pytest.approx(np.array([[[10, 0], [0, 0]]] * 2))
    assert pool.pair_power_mw[0, 0, 0] == pytest.approx(0.5)
    assert np.isnan(pool.cross_gain[:, 1, 0]).all()
    assert not any(value.flags.writeable for value in vars(pool).values() if isinstance(value, np.ndarray))


def test_a_pair_gets_the_best_power_unless_the_plugin_sets_its_own():
    assert by_user(with_answer(Placement(1, 0, 0)))["d"].rate_bps == pytest.approx(8)
    (sent,) = by_user(with_answer(Placement(1, 0, 0, power_mw=0.1)))["d"].assignments
    assert (sent.subchannel, sent.power_dbm) == (1, pytest.approx(-10))


@pytest.mark.parametrize(
    ("placements", "cause"),
    [
        ([Placement(0, underlay=0, power_mw=1.01)], "power_out_of_range"),
        ([Placement(0, 0, 0, power_mw=0.6)], "below_min_rate"),
        ([Placement(0, macro=1)], "below_min_rate"),
        ([Placement(0, 0, 1)], "unreported_cross_gain"),
        ([Placement(0, macro=0), Placement(1, macro=0)], "macro user 0 is placed twice"),
        ([Placement(0, macro=0), Placement(0, underlay=0)], "sub-channel 0 is placed twice"),
        ([Placement(2, macro=0)], "no sub-channel 2"),
        ([Placement(0, macro=-1)], "no macro user -1"),
        ([Placement(0, underlay=0, power_mw=float("nan"))], "power_mw must be"),
        ([Placement(0, underlay=0, power_mw=1e308)], "power_mw must be"),
        (["nonsense"], "TypeError"),
    ],
)
def test_an_invalid_answer_is_an_error_and_not_a_better_score(placements, cause):
    with pytest.raises(hetsched.AlgorithmError, match=cause):
        with_answer(*placements)


@pytest.mark.parametrize("name", ["optimal", "Has Spaces", "", "x" * 65])
def test_a_name_that_is_taken_or_unusable_is_refused(name):
    with pytest.raises(hetsched.InputError):
        hetsched.register_algorithm(name, lambda pool, rng: [])


def test_an_entry_point_is_found_by_name_and_a_broken_one_harms_only_itself(tmp_path):
    (tmp_path / "lab.py").write_text("def first(pool, rng):\n    return [(0, 0)]\n")
    (tmp_path / "lab-1.dist-info").mkdir()
    (tmp_path / "lab-1.dist-info/METADATA").write_text("Name: lab\nVersion: 1\n")
    (tmp_path / "lab-1.dist-info/entry_points.txt").write_text(
        "[hetsched.algorithms]\nfirst = lab:first\nbroken = lab:missing\n"
    )

    def run(name):
        stdin, env = json.dumps(CELL).encode(), {"PYTHONPATH": str(tmp_path)}
        return run_hetsched("schedule", "-", "--algorithm", name, "--format", "json", stdin=stdin, env=env)

    assert json.loads(run("first").stdout)["summary"]["sum_rate_bps"] == pytest.approx(4)
    assert run("broken").stderr.startswith("error: algorithm broken cannot be loaded")


@pytest.mark.filterwarnings("error")
def test_sharing_without_a_cross_gain_is_refused_on_a_table_with_no_warning_from_numpy():
    hetsched.register_algorithm("mine", lambda pool, rng: [Placement(0, 0, 0)])
    on_a_table = edge_pool(1, [emu("e", 255)], [d2d("deaf", 255)])
    on_a_table["cell"] = on_a_table["cell"] | {"mcs_table": "nr_64qam"}
    with pytest.raises(hetsched.AlgorithmError, match="invalid grant"):
        hetsched.schedule(on_a_table, algorithm="mine")
