"""Reading a study file, and what a mistake in one is told."""

import re

import pytest
from typer.testing import CliRunner

from hetsched import InputError
from hetsched_clients.cli import app
from hetsched_clients.study.definition import load_study, shipped_studies

STUDY = """\
# Café
runs = 2
algorithms = ["heuristic", "optimal"]

[[sweep]]
cell.center_subchannels = [12, 24]
cell.edge_subchannels = [24, 12]

[[sweep]]
radio.d2d_pairs = [1, 2, 3]
"""


@pytest.fixture
def load(tmp_path):
    def load(text, encoding="utf-8"):
        (tmp_path / "mine.toml").write_bytes(text.encode(encoding))
        return load_study(tmp_path / "mine.toml")[1]

    return load


def test_the_keys_of_one_sweep_move_together_and_sweeps_multiply(load):
    cases = [point.case for point in load(STUDY).points()]
    assert [
        (c.cell.center_subchannels, c.cell.edge_subchannels, c.radio.d2d_pairs, c.policy.algorithm)
        for c in cases
    ] == [
        (center, 36 - center, pairs, algorithm)
        for center in (12, 24)
        for pairs in (1, 2, 3)
        for algorithm in ("heuristic", "optimal")
    ]


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "utf-16-be"])
@pytest.mark.parametrize("newline", ["\n", "\r\n", "\r"])
def test_a_file_reads_the_same_however_it_was_saved(load, encoding, newline):
    assert load(STUDY.replace("\n", newline), encoding) == load(STUDY)


def test_a_single_sweep_table_and_a_quoted_key_read_as_the_usual_form(load):
    assert load('[sweep]\n"radio.emus" = [1, 2]').points() == load("[[sweep]]\nradio.emus = [1, 2]").points()


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("run = 3", "run: unknown field; the nearest known one is 'runs'"),
        ("runs = 0", "runs: must be greater"),
        ("runs = true", "runs: must be a whole number"),
        (" ", "the file is empty"),
        ("runs = ", "not valid TOML"),
        ("x = " + "[" * 5000, "nested too deeply"),
        ("version = 2\nnovelty = 1", "version is 2"),
        (
            "[radio]\nfemto_radius = 3",
            "radio.femto_radius is unknown; the nearest known name is radio.femto_radius_m",
        ),
        ("[cell]\nd2d_pairs = 3", "the nearest known name is radio.d2d_pairs"),
        ("[radio]\nemus = -1", "radio.emus: must be greater"),
        ("[radio]\nweight_low = 2", "radio.weight_low: must not be above"),
        ("[[sweep]]\nemus = [1]", "sweep: emus is unknown; the nearest known name is radio.emus"),
        ("[[sweep]]\nradio.emus = 1", "radio.emus needs a list"),
        ("[[sweep]]\nradio.emus = [1]\nradio.d2d_pairs = [1, 2]", "radio.emus has 1, radio.d2d_pairs has 2"),
        ("[radio]\nemus = 1\n[[sweep]]\nradio.emus = [1]", "radio.emus is set twice"),
        ("[[sweep]]\ncell.sectors = [6, 7]", "cell.sectors: must be even"),
        ("[[sweep]]\nfairness = ['fair']", "fairness: must be"),
        ("[[sweep]]\nradio.fus_per_femtocell = [8, 5000]", "at radio.fus_per_femtocell = 5000"),
        ("algorithms = ['optimum']", "did you mean optimal?"),
        ("algorithms = ['random']\n[policy]\nalgorithm = 'optimal'", "either algorithms or policy.algorithm"),
        ("[policy]\nobjective = 'most_served'", "policy.objective: most_served needs"),
        ("[figure]\nmetrics = ['sum_rate']", "figure.metrics: sum_rate is unknown"),
        ("[figure]\nmetrics = ['share_of_optimal']", "needs optimal among the algorithms"),
        ("[figure]\nx_values = [1, 2]", "figure.x_values needs"),
        (f"[[sweep]]\nradio.emus = {list(range(1001))}", "1,001 cases"),
        ("#" * 2**21, "1 MiB"),
    ],
    ids=lambda text: text[:40],
)
def test_a_mistake_names_the_file_and_its_key(load, text, cause):
    with pytest.raises(InputError, match=rf"mine\.toml: .*{re.escape(cause)}"):
        load(text)


def test_a_missing_file_is_told_the_shipped_studies():
    with pytest.raises(InputError, match=r"no such file.*fig3a"):
        load_study("fig3z")


@pytest.mark.parametrize("name", shipped_studies())
def test_a_shipped_study_loads_by_the_name_that_the_help_gives(name):
    assert len(load_study(name)[1].points()) > 1
    assert name in "".join(CliRunner().invoke(app, ["sweep", "--help"]).stdout.split())
