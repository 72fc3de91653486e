import subprocess
import sys

import pytest

from hetsched_clients.cli import main


@pytest.fixture
def command(capsys, monkeypatch, tmp_path):
    """Runs `hetsched` in this process, in an empty folder."""
    monkeypatch.chdir(tmp_path)

    def run(*words):
        monkeypatch.setattr(sys, "argv", ["hetsched", *map(str, words)])
        with pytest.raises(SystemExit) as ended:
            main()
        return subprocess.CompletedProcess(words, ended.value.code, *capsys.readouterr())

    return run
