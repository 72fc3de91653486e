"""What `schedule` prints for tables, reuse and demands, and the listings."""

import csv
import io
import json
import re
from pathlib import Path

import pytest

import hetsched
from tests.support.cells import d2d, edge_pool, emu, example

RELEASED = "user reporter kind mode rate_bps reason subchannel power_dbm sinr_db partner"


@pytest.fixture
def printed(command):
    def run(snapshot, *options):
        Path("cell.json").write_text(json.dumps(snapshot))
        table = command("schedule", "cell.json", *options).stdout.splitlines()
        text = command("schedule", "cell.json", *options, "--format", "csv").stdout
        cells = [re.split(r"  +", line) for line in table[:-2]]
        lines = [dict(zip(cells[0], line, strict=False)) for line in cells[1:]]
        return lines, table[-1], list(csv.DictReader(io.StringIO(text)))

    return run


def test_columns_that_are_not_in_use_are_left_out(printed):
    lines, total, rows = printed(example())
    assert (list(rows[0]), "MCS" in lines[0], "useful" in total) == (RELEASED.split(), False, False)


def test_the_mcs_offset_and_useful_rate_follow_the_released_columns(printed):
    steps = [{"sinr_db": 0, "bps_per_hz": 1}, {"sinr_db": 10, "bps_per_hz": 3}]
    users = [emu("held back", 100, sinr_offset_db=15), emu("sated", 100, demand_bps=2e6)]
    cell = edge_pool(2, users, mcs_table=steps, subchannel_bandwidth_hz=1e6, noise_dbm_per_hz=-160)
    lines, total, rows = printed(cell)
    assert [(line["MCS"], line["offset dB"]) for line in lines] == [("0", "15.00"), ("1", "0.00")]
    assert "4.000 Mbit/s, of which 3.000 useful" in total
    assert list(rows[0]) == [*RELEASED.split(), "mcs", "sinr_offset_db", "useful_rate_bps"]
    assert [(row["mcs"], float(row["useful_rate_bps"])) for row in rows] == [("0", 1e6), ("1", 2e6)]


def test_a_wide_grant_on_crowded_sub_channels_is_one_short_line(printed):
    pairs = [d2d(name, [1e3, 1e4, 1e3], hears=dict.fromkeys({*"abc"} - {name}, 1e-6)) for name in "abc"]
    policy = {"algorithm": "local_search", "max_underlay_per_subchannel": 3, "max_subchannels_per_user": 3}
    lines, _, rows = printed(edge_pool(3, [], pairs) | {"policy": policy})
    assert (lines[0]["SCH"], lines[0]["partner or reason"]) == ("0-2", "b, c")
    sinrs_db = [float(row["sinr_db"]) for row in rows[:3]]
    assert lines[0]["SINR dB"] == f"{min(sinrs_db):.2f} to {max(sinrs_db):.2f}"
    assert (len(rows), json.loads(rows[0]["partners"])) == (9, ["b", "c"])


def test_an_mcs_table_is_listed_by_name_or_from_a_snapshot(command):
    _, *lines = command("mcs-table", "nr_256qam", "--cell", "target_bler=0.01").stdout.splitlines()
    threshold_db = hetsched.mcs_table({"mcs_table": "nr_256qam", "target_bler": 0.01})[27].sinr_db
    assert lines[27].split() == ["27", f"{threshold_db:.2f}", "7.4062", "8", "0.9258"]
    Path("cell.json").write_text(json.dumps({"cell": {"mcs_table": [{"sinr_db": 3, "bps_per_hz": 1.5}]}}))
    assert command("mcs-table", "cell.json", "--format", "csv").stdout.split()[1:] == ["0,3.0,1.5,,"]
    assert "nr_256qam" in command("mcs-table", "lte").stderr


def test_the_command_lists_the_librarys_algorithms(command):
    listed = [line.split()[0] for line in command("algorithms").stdout.splitlines()[1:]]
    assert listed == [one.name for one in hetsched.algorithms()]
    assert {"heuristic", "optimal", "local_search"} <= set(listed)
