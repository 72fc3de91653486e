import io
import json
import pickle
import sys
import zipfile
from pathlib import Path

import h5py
import numpy as np
import pandas as pd
import pytest
import scipy.io
import scipy.sparse

import hetsched
from tests.support.tools import run_hetsched

IDS = ["a", "b", "c"]
GAINS_DB = np.array([[-60.5, -101, -102], [-110, -61.25, -112], [-120, -121, -62]])
CLEAN = "id,a,b,c\na,-60.5,-101,-102\nb,-110,-61.25,-112\nc,-120,-121,-62\n"
BARE = "-60.5,-101,-102\n-110,-61.25,-112\n-120,-121,-62\n"
GERMAN = CLEAN.replace(",", ";").replace(".", ",")
LINKS = "id,kind,min_rate_bps,x_m,y_m\na,d2d,118877,1.5,-2\nb,d2d,,3,4\nc,d2d,5,,\n"
EDGE = ("--cell", "center_subchannels=0", "--cell")


@pytest.fixture
def convert(command):
    def run(name, *options, unit="db"):
        done = command("convert", name, "--unit", unit, *options)
        assert done.returncode == 0, done.stderr
        return json.loads(done.stdout)

    return run


@pytest.fixture
def refusal(command):
    def run(name, *options, unit="db"):
        done = command("convert", name, "--unit", unit, *options)
        [line] = done.stderr.splitlines()
        assert (done.returncode, done.stdout) == (2, "")
        return line

    return run


def saved(content, name="gains.csv"):
    Path(name).write_bytes(content.encode() if isinstance(content, str) else content)
    return name


def matrix_of(snapshot):
    """Of a cell of D2D pairs."""
    reports = snapshot["reports"]
    heard = [{one["id"]: one["gain_db"], **one["cross_gains_db"]} for one in reports]
    return np.array([[row.get(one["id"], np.nan) for one in reports] for row in heard])


def save_v73(name, **arrays):
    """As MATLAB does: after a header of its own, with reversed axes."""
    with h5py.File(name, "w", userblock_size=512) as file:
        for variable, array in arrays.items():
            stored = array.T
            if np.iscomplexobj(array):
                stored = np.rec.fromarrays([stored.real, stored.imag], names="real,imag")
            file.create_dataset(variable, data=stored).attrs["MATLAB_class"] = np.bytes_("double")
    with open(name, "r+b") as file:
        file.write(b"MATLAB 7.3 MAT-file".ljust(124) + b"\0\2IM")


SAVERS = {
    "g.npy": np.save,
    "g.npz": lambda name, gains: np.savez_compressed(name, G=gains, positions=np.zeros((3, 2)), note="x"),
    "g.mat": lambda name, gains: scipy.io.savemat(name, {"L": 3, "G": gains, "s": "x"}, do_compression=True),
    "v73.mat": lambda name, gains: save_v73(name, G=gains, L=np.array([[3.0]])),
}
FLAT_SAVERS = SAVERS | {
    "v4.mat": lambda name, gains: scipy.io.savemat(name, {"G": gains}, format="4"),
    "sparse.mat": lambda name, gains: scipy.io.savemat(name, {"G": scipy.sparse.csc_array(gains)}),
    "g.txt": lambda name, gains: np.savetxt(name, gains, header="gains, in some unit"),
}


@pytest.mark.parametrize("name", FLAT_SAVERS)
def test_every_format_gives_the_matrix_the_right_way_round(convert, name):
    FLAT_SAVERS[name](name, 10 ** (GAINS_DB / 10))
    assert matrix_of(convert(name, unit="power")) == pytest.approx(GAINS_DB)
    assert matrix_of(convert(name, "--transpose", unit="power")) == pytest.approx(GAINS_DB.T)
    FLAT_SAVERS[name](name, 10 ** (GAINS_DB / 20) * (0.6 - 0.8j))
    assert matrix_of(convert(name, unit="amplitude")) == pytest.approx(GAINS_DB)


@pytest.mark.parametrize("name", SAVERS)
@pytest.mark.parametrize("axis", ["first", "last"])
def test_sub_channels_are_found_at_either_end_and_never_guessed(convert, refusal, name, axis):
    for count in (2, 3):
        expected = GAINS_DB[:, :, None] - 3 * np.arange(count)
        SAVERS[name](name, expected if axis == "last" else np.moveaxis(expected, -1, 0))
        options = [*EDGE, f"edge_subchannels={count}"]
        if count == len(GAINS_DB):
            assert "--subchannel-axis" in refusal(name, *options)
            options += ["--subchannel-axis", axis]
        else:
            assert "is for 2 sub-channels, but the cell has 120" in refusal(name)
        assert matrix_of(convert(name, *options)) == pytest.approx(expected)


SHEETS = {
    "no ids": BARE,
    "ids above": "a,b,c\n" + BARE,
    "ids beside": CLEAN.partition("\n")[2],
    "no corner": CLEAN.removeprefix("id,"),
    "pandas": pd.DataFrame(GAINS_DB).to_csv(),
    "pandas without its index": pd.DataFrame(GAINS_DB).to_csv(index=False),
    "other orders": pd.DataFrame(GAINS_DB, IDS, IDS).loc[["c", "a", "b"], ["b", "a", "c"]].to_csv(),
    "ids last": "c,b,a,id\n-102,-101,-60.5,a\n-112,-61.25,-110,b\n-62,-121,-120,c\n",
    "german": "\ufeffGewinne, in dB;;;\r\n;;;\r\n"
    + GERMAN.replace("\n", "\r\n")
    + ";;;\r\nQuelle: Labor\r\n",
    "declared": "sep=;\n" + GERMAN,
    "title without ids": "Gains; measured in 2024\n" + BARE,
    "margins": "".join(f",{line},\n" for line in CLEAN.splitlines()),
    "utf-16": CLEAN.replace(",", "\t").encode("utf-16"),
    "typeset": CLEAN.replace("-", "\N{MINUS SIGN}").replace("101", "\uff1101 dB").replace("\n", "\r"),
}


@pytest.mark.parametrize("sheet", SHEETS)
def test_a_sheet_however_it_was_saved_gives_the_same_gains(convert, sheet):
    snapshot = convert(saved(SHEETS[sheet]), "--links", saved(LINKS, "links.csv"))
    assert [report["id"] for report in snapshot["reports"]] == IDS
    assert matrix_of(snapshot).tolist() == GAINS_DB.tolist()


@pytest.mark.parametrize(
    "links",
    [
        LINKS.replace(",", ";").replace(".", ",").replace("118877", "118.877"),
        LINKS.replace("118877", '"118,877"').replace(",,", ",NA,").replace("1.5", "1.5 m"),
        "Our links\n\n" + LINKS.replace("kind", "Kind").replace("y_m\n", "Y (m)\n,,bit/s,m,m\n"),
        pd.read_csv(io.StringIO(LINKS)).assign(notes="x").to_csv(),
    ],
    ids=["german", "thousands and units", "title and units", "pandas"],
)
def test_a_table_of_links_however_it_was_saved_gives_the_same_users(convert, links):
    reports = convert(saved(CLEAN), "--links", saved(links, "links.csv"))["reports"]
    found = [(one["min_rate_bps"], one.get("position_m")) for one in reports]
    assert found == [(118877, [1.5, -2]), (0, [3, 4]), (5, None)]


def test_ids_match_however_their_accents_are_stored(convert):
    gains, links = ",é,b\nb,-100,-60\né,-90,-70\n", "id,kind\ne\u0301,emu\nb,d2d\n"
    macro, _ = convert(saved(gains), "--links", saved(links, "links.csv"))["reports"]
    assert (macro["users"][0]["id"], macro["users"][0]["gain_db"]) == ("é", -90)


@pytest.mark.parametrize(("unit", "sign"), [("db", "-"), ("loss_db", "")])
def test_an_empty_cell_is_unreported_unless_it_is_said_to_be_no_path(convert, unit, sign):
    name = saved(f"{sign}60,\n{sign}100,{sign}61\n")
    assert np.isnan(matrix_of(convert(name, unit=unit))[0, 1])
    assert matrix_of(convert(name, "--empty", "no-path", unit=unit)).tolist() == [[-60, -300], [-100, -61]]


@pytest.mark.parametrize(
    ("gains", "links", "cause"),
    [
        (BARE.rpartition("-120")[0], None, "2 by 3 gains"),
        (BARE + "-1,-2,-3\n", None, "4 by 3 gains"),
        (CLEAN.replace("-112", "#DIV/0!"), None, "gains.csv: line 3, column 4: '#DIV/0!' is not a number"),
        (BARE.replace("-60.5", ""), None, "own gain must be there"),
        (BARE.replace("-", ""), None, "give --unit loss_db"),
        (CLEAN.replace("\nb,", "\nx,"), LINKS, "the row 'x' is no link's id, and link 'b' has no row"),
        (CLEAN.replace("id", "é").encode("cp1252"), None, "save the file as UTF-8"),
        ("", None, "is empty"),
        ('{"reports": []}', None, "looks like JSON"),
        (CLEAN, LINKS + "d,d2d\n", "links.csv: it lists 4 links, but the matrix has 3"),
        (CLEAN, LINKS.replace("b,d2d", "b,pair"), "links.csv: line 3, kind: must be"),
        (CLEAN, LINKS.replace("min_rate_bps", "min_rate"), "nearest known one is 'min_rate_bps'"),
        (CLEAN, LINKS.replace("1.5", "1.5 km"), "line 2, x_m: '1.5 km' is not a number"),
        (CLEAN, "kind;min_rate_bps\nd2d;1.500\nd2d;\nd2d;", "'1.500' may have decimals or thousands"),
        ("-90,-90\n-95,-95\n", "kind\nemu\nemu\n", "give --transpose"),
    ],
    ids=range(15),
)
def test_a_faulty_sheet_is_refused_with_its_cause(refusal, gains, links, cause):
    assert cause in refusal(saved(gains), *(["--links", saved(links, "links.csv")] if links else []))


def test_several_matrices_are_listed_and_one_can_be_chosen(convert, refusal):
    np.savez("g.npz", near=GAINS_DB, far=GAINS_DB - 10)
    assert "--variable: 'near' (3 x 3), 'far' (3 x 3)" in refusal("g.npz")
    assert "called 'mid'. It holds 'near'" in refusal("g.npz", "--variable", "mid")
    assert matrix_of(convert("g.npz", "--variable", "far")) == pytest.approx(GAINS_DB - 10)


class LeavesATrace:
    def __reduce__(self):
        return Path.touch, (Path("unpickled"),)


def test_nothing_is_unpickled(refusal):
    objects = np.full((2, 2), LeavesATrace())
    np.save("g.npy", objects)
    np.savez("g.npz", G=objects)
    for name in ("g.npy", "g.npz", saved(pickle.dumps(objects), "g.pkl")):
        assert "pickled" in refusal(name)
    assert not Path("unpickled").exists()


def test_size_is_checked_from_the_header_alone(refusal):
    with zipfile.ZipFile("g.npz", "w") as archive, archive.open("G.npy", "w") as file:
        np.lib.format.write_array_header_1_0(
            file, {"descr": "<f8", "fortran_order": False, "shape": (10**5,) * 2}
        )
    scipy.io.savemat("g.mat", {"G": scipy.sparse.eye_array(10**5).tocsc()})
    for name in ("g.npz", "g.mat"):
        assert "10,000,000,000 gains, over the limit" in refusal(name)


@pytest.mark.parametrize("name", SAVERS)
def test_a_file_that_was_cut_short_is_said_to_be(refusal, name):
    SAVERS[name](name, GAINS_DB)
    whole = Path(name).read_bytes()
    assert "damaged or incomplete" in refusal(saved(whole[: max(len(whole) * 2 // 3, 150)], name))


def test_version_7_3_without_h5py_names_the_extra(refusal, monkeypatch):
    save_v73("g.mat", G=GAINS_DB)
    monkeypatch.setitem(sys.modules, "h5py", None)
    assert "'.[mat]'" in refusal("g.mat")


def test_a_snapshot_past_the_limits_is_refused_with_a_remedy_that_works(convert, refusal):
    np.save("g.npy", np.full((1500, 1500), -100, dtype=np.int8))
    assert "--no-reuse" in refusal("g.npy")
    assert len(convert("g.npy", "--no-reuse")["reports"]) == 1500


def test_a_snapshot_too_large_to_be_read_back_is_not_written(refusal):
    np.save("g.npy", np.random.default_rng(0).uniform(-120, -60, (120, 125, 125)))
    assert "over the limit of 16 MiB" in refusal("g.npy")


def test_a_converted_file_can_be_scheduled_with_reuse_and_verified(command):
    piped = io.BytesIO()
    np.save(piped, GAINS_DB)
    done = run_hetsched("convert", "-", "--unit", "dB", *EDGE, "edge_subchannels=1", stdin=piped.getvalue())
    saved(done.stdout, "cell.json")
    policy = ("--algorithm", "local_search", "--policy", "max_underlay_per_subchannel=8")
    saved(command("schedule", "cell.json", *policy, "--format", "json").stdout, "result.json")
    result = hetsched.Schedule.model_validate_json(Path("result.json").read_text())
    assert [len(grant.assignments[0].partners) for grant in result.grants] == [2, 2, 2]
    assert command("verify", "cell.json", "result.json", *policy).returncode == 0
    assert command("verify", "cell.json", "result.json").returncode == 1


def test_the_cell_and_policy_reach_the_snapshot(convert):
    snapshot = convert(saved(BARE), "--cell", "mcs_table=nr_64qam", "--policy", "algorithm=optimal")
    assert (snapshot["cell"]["mcs_table"], snapshot["policy"]["algorithm"]) == ("nr_64qam", "optimal")


@pytest.mark.parametrize("name", [*SAVERS, "gains.csv"])
def test_schedule_points_a_matrix_to_convert(command, name):
    SAVERS.get(name, lambda name, _: saved(CLEAN))(name, GAINS_DB)
    assert f"hetsched convert {name} --unit" in command("schedule", name).stderr


@pytest.mark.parametrize("title", ["PKT gains", "x" * 125 + " MIMO"], ids=["zip", "mat"])
def test_a_title_is_not_taken_for_the_mark_of_a_binary_format(convert, title):
    assert convert(saved(f"{title}\n{CLEAN}")) == convert(saved(CLEAN))
