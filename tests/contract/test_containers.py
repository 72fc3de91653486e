"""What R, MATLAB, NumPy and pandas hand over gives the result of the clean snapshot."""

import json
import math

import numpy as np
import pandas as pd
import pytest
from scipy.io import loadmat, savemat

import hetsched
from tests.support.cells import checked, example


@pytest.fixture(params=["library", "client"])
def grants_of(request):
    solver = hetsched if request.param == "library" else request.getfixturevalue("client")
    return lambda snapshot: solver.schedule(snapshot).grants


def boxed(node):
    """As jsonlite writes by default: every scalar in a list of one."""
    if isinstance(node, dict):
        return {key: boxed(value) for key, value in node.items()}
    return [boxed(item) for item in node] if isinstance(node, list) else [node]


def wider():
    snapshot = example()
    snapshot["cell"]["edge_subchannels"] = 3
    snapshot["reports"][0]["users"] += [{"id": f"e{n}", "zone": "edge", "gain_db": -100 - n} for n in (2, 3)]
    return snapshot


def test_scalars_in_lists_of_one_are_scalars(grants_of):
    assert grants_of(boxed(wider())) == checked(wider()).grants


def test_a_gain_in_a_list_of_one_is_flat_even_if_nothing_else_needs_tidying(http):
    snapshot = wider()
    snapshot["reports"][2] |= {"gain_db": [-52], "cross_gains_db": {"emu-1": [-110]}}
    result = http.post("/v1/schedule", content=json.dumps(snapshot)).json()
    assert result["grants"] == checked(wider()).model_dump()["grants"]
    assert hetsched.verify(snapshot, result) == []


@pytest.mark.parametrize("oned_as", ["row", "column"])
def test_what_loadmat_returns_is_taken_as_it_is(grants_of, tmp_path, oned_as):
    fields = {"gain_db": [-52.0, -55.0, -58.0], "gain_to_mbs_db": -113.0, "id": "d2d-1", "position_m": [3, 4]}
    savemat(tmp_path / "pair.mat", fields, oned_as=oned_as)
    loaded, clean, snapshot = loadmat(tmp_path / "pair.mat"), wider(), wider()
    clean["reports"][2] |= fields
    snapshot["reports"][2] |= {name: loaded[name] for name in fields}
    assert grants_of(snapshot) == checked(clean).grants


@pytest.mark.parametrize("nullable", [False, True])
def test_a_data_frame_of_users_and_a_series_of_cross_gains_may_have_empty_cells(grants_of, nullable):
    snapshot = wider()
    users = pd.DataFrame(snapshot["reports"][0]["users"])
    cross = pd.Series({"emu-1": -110, "e2": math.nan})
    assert users.isna().any(axis=None)
    snapshot["reports"][0]["users"] = users.convert_dtypes() if nullable else users
    snapshot["reports"][2]["cross_gains_db"] = cross.convert_dtypes() if nullable else cross
    assert grants_of(snapshot) == checked(wider()).grants


H = -3e-5 + 4e-5j


@pytest.mark.parametrize(
    "gain",
    [H, np.complex64(H), np.complex128(H), [np.complex64(H)] * 3, np.full((1, 1), H), pd.Series([H] * 3)],
    ids=range(6),
)
@pytest.mark.parametrize("field", ["gain_db", "gain_to_mbs_db", "cross_gains_db"])
def test_a_complex_gain_is_refused_with_the_way_to_decibels(grants_of, gain, field):
    snapshot = wider()
    snapshot["reports"][2][field] = {"emu-1": gain} if field == "cross_gains_db" else gain
    with pytest.raises(hetsched.InputError, match=r"20\*log10\(abs\(h\)\)"):
        grants_of(snapshot)


@pytest.mark.parametrize("weight", [np.complex64(2 + 1j), np.True_])
def test_what_merely_converts_to_a_float_is_no_number(weight):
    snapshot = wider()
    snapshot["reports"][2]["weight"] = weight
    with pytest.raises(hetsched.InputError, match="weight: must be a number"):
        hetsched.schedule(snapshot)


@pytest.mark.parametrize("sectors", [1, 3])
def test_a_cell_without_a_centre_band_may_have_any_number_of_sectors(sectors):
    pair = example()["reports"][2]
    result = checked({"cell": {"sectors": sectors, "center_subchannels": 0}, "reports": [pair]})
    assert result.summary.served_users == 1
