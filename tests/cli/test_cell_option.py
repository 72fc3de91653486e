import json
from pathlib import Path

import pytest

from tests.support.cells import edge_pool, emu

TABLE = 'mcs_table=[{"sinr_db": 0, "bps_per_hz": 1.5}]'


@pytest.fixture(autouse=True)
def snapshot(command):
    """One SCH of 1 Hz, on which Shannon gives 4 bit/s."""
    Path("cell.json").write_text(json.dumps(edge_pool(1, [emu("a", 15)])))


def test_a_schedule_on_another_table_passes_only_with_that_table(command):
    done = command("schedule", "cell.json", "--cell", TABLE, "--format", "json")
    assert json.loads(done.stdout)["summary"]["sum_rate_bps"] == pytest.approx(1.5)
    Path("grants.json").write_text(done.stdout)
    assert command("verify", "cell.json", "grants.json", "--cell", TABLE).returncode == 0
    assert command("verify", "cell.json", "grants.json").returncode == 1


def test_null_takes_the_files_table_away(command):
    cell = edge_pool(1, [emu("a", 15)])
    cell["cell"]["mcs_table"] = "nr_64qam"
    Path("cell.json").write_text(json.dumps(cell))
    done = command("schedule", "cell.json", "--cell", "mcs_table=null", "--format", "json")
    assert json.loads(done.stdout)["summary"]["sum_rate_bps"] == pytest.approx(4)


def test_compare_and_plot_take_it(command):
    command("compare", "cell.json", "--algorithm", "optimal", "--cell", TABLE, "--csv", "out.csv")
    assert "cell.json,optimal,1.5," in Path("out.csv").read_text()
    assert command("plot", "cell.json", "--cell", "edge_subchannels=3", "--out", "a.svg").returncode == 0
    assert "Edge band: SCH 0-2" in Path("a.svg").read_text()


@pytest.mark.parametrize(("own", "cause"), [(None, "cell.mcs_tabel: unknown"), (7, "cell: must be")])
def test_a_slip_is_named(command, own, cause):
    Path("cell.json").write_text(json.dumps({"cell": own, "reports": []}))
    done = command("schedule", "cell.json", "--cell", "mcs_tabel=nr_64qam")
    assert (done.returncode, cause in done.stderr) == (2, True)
