"""Input as people really send it, through a real socket."""

import json
import math

import numpy as np
import pytest

import hetsched
from tests.support.cells import checked, example

CLEAN = checked(example()).model_dump()["grants"]
CMU, EMU, FBS, FU, PAIR = (
    ("reports", 0, "users", 0),
    ("reports", 0, "users", 1),
    ("reports", 1),
    ("reports", 1, "users", 0),
    ("reports", 2),
)


def edited(path, value):
    snapshot = node = example()
    for part in path[:-1]:
        node = node[part]
    node[path[-1]] = value
    return snapshot


def post(http, snapshot):
    return http.post(
        "/v1/schedule", content=snapshot if isinstance(snapshot, bytes) else json.dumps(snapshot)
    )


def refusal(reply, status):
    assert (reply.status_code, reply.headers["content-type"]) == (status, "application/problem+json"), (
        reply.text[:300]
    )
    assert reply.json()["status"] == status
    return reply.json()


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-be", "utf-16-le", "utf-32"])
def test_however_a_file_was_saved_it_gives_the_clean_result(http, encoding):
    body = json.dumps(example(), indent=1).replace("\n", "\r\n").encode(encoding)
    reply = http.post(
        "/v1/schedule", content=body, headers={"content-type": "application/x-www-form-urlencoded"}
    )
    assert reply.json()["grants"] == CLEAN


@pytest.mark.parametrize(
    ("path", "value"),
    [
        ((*CMU, "gain_db"), "-98"),
        ((*CMU, "gain_db"), " \N{MINUS SIGN}98.0 "),
        ((*CMU, "gain_db"), ["-98"]),
        ((*CMU, "sector"), 2.0),
        ((*CMU, "sector"), "2"),
        ((*CMU, "zone"), "centre"),
        ((*EMU, "zone"), "Edge"),
        ((*EMU, "sector"), None),
        ((*EMU, "weight"), None),
        ((*EMU, "position_m"), []),
        ((*PAIR, "kind"), "D2D"),
        ((*PAIR, "seq"), "1700000000000000001"),
        ((*FBS, "users"), example()["reports"][1]["users"][0]),
        ((*FBS, "cross_gains_db"), {"cmu-1": "-123", "emu-1": [-50, -60]}),
        (("cell", "max_power_dbm"), None),
        (("policy",), None),
        (("policy",), []),
        (("policy", "algorithm"), "Heuristic"),
        ((*EMU, "position_m"), [10, 20, 1.5]),
        ((*EMU, "weight"), "NA"),
        ((*EMU, "weight"), {}),
        ((*EMU, "weight"), [None]),
        ((*EMU, "weight"), math.nan),
        ((*EMU, "position_m"), ["NA", "NA"]),
        ((*FBS, "cross_gains_db"), [{"cmu-1": -123}]),
    ],
)
def test_a_value_written_another_way_gives_the_clean_result(http, path, value):
    result = post(http, edited(path, value)).json()
    assert (result["grants"], result["warnings"]) == (CLEAN, [])


def test_a_number_for_an_id_is_that_text_also_in_cross_gains(http):
    snapshot = edited((*CMU, "id"), 7)
    snapshot["reports"][1]["cross_gains_db"] = {"7": -123}
    assert post(http, snapshot).json()["grants"][2]["assignments"][0]["partner"] == "7"


def test_matlab_writes_one_report_as_an_object_and_no_cross_gains_as_a_list(http):
    result = post(http, {"reports": example()["reports"][2] | {"cross_gains_db": []}}).json()
    assert [grant["mode"] for grant in result["grants"]] == ["dedicated"]


def test_numpy_values_are_taken_by_the_library():
    snapshot = edited((*CMU, "gain_db"), np.array([-98.0]))
    snapshot["reports"][1] |= {"sector": np.int64(1), "cross_gains_db": {"cmu-1": np.float32(-123)}}
    snapshot["reports"] = tuple(snapshot["reports"])
    assert checked(snapshot).model_dump()["grants"] == CLEAN


@pytest.mark.parametrize("cross", [{"cmu-1": None}, {}, None, {"cmu-1": "NA"}, {"cmu-1": {}}])
def test_a_pair_without_a_cross_gain_never_shares_and_is_counted(http, cross):
    result = post(http, edited((*FBS, "cross_gains_db"), cross)).json()
    assert [grant["mode"] for grant in result["grants"][::2]] == ["silent", "dedicated"]
    assert result["warnings"] == ["1 pair has no cross gain, and cannot share a sub-channel"]


@pytest.mark.parametrize("gain_db", [-math.inf, -301, "-Infinity", "-inf", -(10**400)])
def test_anything_under_minus_300_db_is_no_path(http, gain_db):
    path = (*FBS, "cross_gains_db", "cmu-1")
    assert (
        post(http, edited(path, gain_db)).json()["grants"]
        == checked(edited(path, -300)).model_dump()["grants"]
    )


def test_a_cross_gain_from_a_user_that_the_cell_lacks_gets_a_warning(http):
    result = post(http, edited((*FBS, "cross_gains_db", "ghost"), -100)).json()
    assert result["grants"] == CLEAN
    assert ["'ghost'" in warning for warning in result["warnings"]] == [True]


@pytest.mark.parametrize(
    ("path", "value", "words"),
    [
        ((*CMU, "gain_db"), 98, ["minus sign", "10*log10", "'cmu-1'"]),
        ((*FU, "gain_to_mbs_db"), 0, ["minus sign", "'fu-1'"]),
        ((*PAIR, "cross_gains_db", "emu-1"), 1e-11, ["10*log10", "'d2d-1'"]),
        ((*CMU, "gain_db"), math.inf, ["below 0 dB"]),
        ((*CMU, "gain_db"), math.nan, ["NaN", "'cmu-1'"]),
        ((*EMU, "weight"), "nan", ["NaN", "'emu-1'"]),
        ((*EMU, "min_rate_bps"), True, ["not true or false", "'emu-1'"]),
        ((*EMU, "min_rate_bps"), math.inf, ["finite"]),
        ((*EMU, "weight"), 0, ["greater than 0"]),
        ((*EMU, "gain_db"), "-98,5", ["must be a number"]),
        ((*EMU, "gain_db"), None, ["is missing", "jsonencode", "-300", "'emu-1'"]),
        ((*PAIR, "cross_gains_db"), [-110, -120], ["by id", "'d2d-1'"]),
        ((*PAIR, "path_loss_db"), 80, ["'gain_db'", "minus sign"]),
        ((*PAIR, "colour_db"), 80, ["known are min_rate_bps, weight"]),
        ((*FU, "minRate"), 1, ["nearest known one is 'min_rate_bps'"]),
        ((*EMU, "gain_db"), [-90, -91], ["2 gains", "1 sub-channels", "'emu-1'"]),
        ((*FBS, "cross_gains_db", "cmu-1"), [-90, -91], ["2 gains", "'fbs-1'"]),
        ((*FU, "id"), "cmu-1", ["duplicate", "user 'cmu-1'"]),
        ((*FBS, "id"), "mbs", ["duplicate", "reporter 'mbs'"]),
        ((*FU, "id"), "x" * 129, ["128"]),
        ((*FU, "id"), "\ud800", ["Unicode"]),
        ((*FBS, "id"), "fbs/1", ["letter or digit"]),
        ((*FBS, "id"), "fbs\n", ["letter or digit"]),
        ((*CMU, "sector"), 3, ["from 1 to 2", "'cmu-1'"]),
        ((*CMU, "sector"), None, ["from 1 to 2", "'cmu-1'"]),
        ((*CMU, "sector"), True, ["whole number"]),
        ((*FBS, "sector"), 0, ["from 1 to 2", "'fbs-1'"]),
        ((*FBS, "kind"), "pico", ["'femto'"]),
        ((*FU, "min_rate"), 1, ["unknown field", "'min_rate_bps'", "'fu-1'"]),
        ((*PAIR, "gain_mbs_db"), None, ["unknown field", "'gain_to_mbs_db'"]),
        (("cell", "max_power"), 1, ["'max_power_dbm'"]),
        (("algorithm",), "optimal", ["belongs in 'policy'"]),
        (("policy", "fairness"), "proportional", ["belongs in a live cell's settings"]),
        ((*FBS, "sectors"), 1, ["nearest known one is 'sector'"]),
        (("polcy",), {}, ["'policy'"]),
        (("cell", "sectors"), 3, ["even"]),
        (("cell", "center_subchannels"), 3, ["multiple of sectors"]),
        (("cell", "edge_subchannels"), 4095, ["4,096"]),
        (("cell", "min_power_dbm"), 9, ["max_power_dbm"]),
        (("policy", "algorithm"), "optimum", ["did you mean optimal"]),
        (("policy", "objective"), "most_served", ["branch_and_bound"]),
        (("policy", "time_limit_ms"), 60_001, ["60000"]),
    ],
)
def test_a_mistake_is_refused_naming_its_field_and_user(http, path, value, words):
    problem = refusal(post(http, edited(path, value)), 422)
    assert [error["loc"] for error in problem["errors"]] == [list(path)]
    assert [word for word in words if word not in problem["detail"]] == []
    with pytest.raises(hetsched.InputError) as in_the_library:
        hetsched.schedule(edited(path, value))
    assert str(in_the_library.value) == problem["detail"]


def test_a_misspelt_field_is_named_before_the_one_that_is_missing_because_of_it(http):
    snapshot = edited(EMU, {"id": "e", "zone": "edge", "gain": -100})
    assert "nearest known one is 'gain_db'" in refusal(post(http, snapshot), 422)["errors"][0]["msg"]


@pytest.mark.parametrize(
    ("body", "status", "word"),
    [
        (b"", 400, "empty"),
        (b'{"cell": {},\n "reports": [', 400, "line 2"),
        ('{"reports": "é"}'.encode("cp1252"), 400, "UTF-8"),
        (b"\x1f\x8b\x08\x00\xff", 400, "gzip"),
        (b"[" * 100_000, 400, "nested"),
        (b'{"reports": ' + b"[" * 900 + b"]" * 900 + b"}", 422, "object"),
        (b"9" * 5000, 400, "digits"),
        (b"[]", 422, "object"),
        (b"null", 422, "object"),
    ],
    ids=range(9),
)
def test_what_is_no_snapshot_is_refused_in_plain_words(http, body, status, word):
    assert word in refusal(post(http, body), status)["detail"]


def test_a_setting_in_the_query_is_refused_and_not_ignored(http):
    assert "policy" in refusal(http.post("/v1/schedule?algorithm=optimal", json=example()), 422)["detail"]


def test_a_refusal_stays_small_however_large_the_mistake(http):
    for snapshot in (
        {"x" * 10**6: 1},
        {f"field{n}": 1 for n in range(10**5)},
        edited((*EMU, "zone"), "y" * 10**6),
    ):
        reply = post(http, snapshot)
        assert (reply.status_code, len(reply.content) < 2000) == (422, True)


def test_the_dashboards_reader_refuses_a_sector_that_json_writers_cannot_hold(http):
    reply = http.post("/v1/dashboard/snapshot", json=edited((*FBS, "sector"), 10**30))
    assert "must be a sector" in refusal(reply, 422)["detail"]
