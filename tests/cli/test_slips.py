"""Slips on the command line get one line with the remedy."""

import json
import os
import subprocess
import sys

import pytest
from typer.testing import CliRunner

from hetsched_clients.cli import app
from tests.support.tools import ROOT, require_program

EXAMPLE = str(ROOT / "examples/snapshot.json")


@pytest.mark.parametrize(
    "words", [["schedule", EXAMPLE, "--plugin", "mine.py"], ["sweep", "--plugin=mine.py", "fig4"]]
)
def test_a_plugin_after_the_command_is_told_its_place(words):
    done = CliRunner().invoke(app, words)
    [line] = done.stderr.splitlines()
    assert (done.exit_code, f"hetsched --plugin FILE.py {words[0]}" in line) == (2, True)


@pytest.mark.parametrize(
    "options",
    [
        ["--algorithm", "random", "--algorithm", "optimal"],
        ["--policy", "algorithm=random", "--policy", "algorithm=optimal"],
        ["--algorithm", "optimal", "--policy", "algorithm=random"],
    ],
)
def test_a_choice_made_twice_still_runs_and_says_which_counts(options):
    done = CliRunner().invoke(app, ["schedule", EXAMPLE, "--format", "json", *options])
    [line] = done.stderr.splitlines()
    assert (line.startswith("warning: "), "once for each" in line) == (True, True)
    assert json.loads(done.stdout)["algorithm"] == "optimal"


@pytest.mark.parametrize("out", ["results", "."])
def test_a_read_only_folder_is_told_to_choose_another(tmp_path, out):
    # Root writes anywhere, unless it gives that right up.
    bound = [require_program("setpriv"), "--bounding-set=-dac_override"] if os.geteuid() == 0 else []
    tmp_path.chmod(0o555)
    command = [*bound, sys.executable, "-m", "hetsched_clients", "sweep", "fig4", "--runs=1", "--out", out]
    done = subprocess.run(command, cwd=tmp_path, capture_output=True, text=True, timeout=120)
    [line] = done.stderr.splitlines()
    assert (done.returncode, "--out" in line, "damaged" in line) == (2, True, False)
