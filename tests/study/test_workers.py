"""Results do not depend on where drops run: real processes, and a real Dask cluster on loopback."""

import os
import signal
import socket
import sqlite3
import subprocess
import sys
import time
from contextlib import closing, suppress

import psutil
import pytest

import hetsched
from hetsched import HetschedError, InputError, Placement
from hetsched_clients.study import sweep

STUDY = """
runs = 600
algorithms = ["heuristic", "random"]
cell = {sectors = 2, center_subchannels = 6, edge_subchannels = 4}
"""


def register_lottery(fuse):
    """A plug-in that uses its generator, and kills the one process that finds the file `fuse`."""

    def lottery(pool, rng):
        with suppress(FileNotFoundError):
            fuse.unlink()
            os.kill(os.getpid(), signal.SIGKILL)
        able = rng.permutation(pool.macro_value[0].nonzero()[0])
        return [Placement(0, macro=user) for user in able[:1]]

    hetsched.register_algorithm("lottery", lottery)


def numbers(results):
    return [{name: list(values) for name, values in r.drops.items() if name != "solve_ms"} for r in results]


def wait_until(condition):
    deadline_s = time.monotonic() + 60
    while not condition():
        assert time.monotonic() < deadline_s
        time.sleep(0.02)


def test_a_pool_gives_the_results_of_one_process_and_names_a_dead_worker(small_study, tmp_path):
    register_lottery(tmp_path / "fuse")
    small_study["algorithms"].append("lottery")
    assert numbers(sweep(small_study, workers=2)) == numbers(sweep(small_study, workers=1))
    (tmp_path / "fuse").touch()
    with pytest.raises(HetschedError, match="a worker process died"):
        sweep(small_study, workers=2)


def test_a_script_needs_no_main_guard_to_sweep_its_own_algorithm(tmp_path):
    (tmp_path / "script.py").write_text(
        "import hetsched, hetsched_clients.study as study\n"
        "hetsched.register_algorithm('idle', lambda pool, rng: [])\n"
        "[result] = study.sweep({'runs': 40, 'algorithms': ['idle']}, workers=2)\n"
        "print(result.mean('unused_subchannels'))\n"
    )
    ran = subprocess.run(
        [sys.executable, tmp_path / "script.py"], capture_output=True, text=True, timeout=120
    )
    assert (ran.stdout, ran.stderr) == ("120.0\n", "")


@pytest.mark.parametrize("stop", [signal.SIGKILL, signal.SIGINT])
def test_a_stopped_command_leaves_no_workers_and_keeps_its_drops(tmp_path, stop):
    study, out = tmp_path / "mine.toml", tmp_path / "out"
    study.write_text(STUDY)

    def saved_first_drops():
        with suppress(sqlite3.Error), closing(sqlite3.connect(out / "checkpoint.sqlite")) as connection:
            return connection.execute("SELECT count(*) FROM drops WHERE first = 0").fetchone()[0]

    def is_gone(process):
        with suppress(psutil.NoSuchProcess):
            return process.status() == psutil.STATUS_ZOMBIE
        return True

    command = [sys.executable, "-m", "hetsched_clients", "sweep", study, "--out", out, "--workers", "2"]
    heeding = lambda: signal.signal(signal.SIGINT, signal.SIG_DFL)  # noqa: E731  A background job ignores it.
    with subprocess.Popen(
        [*command, "--runs", "200000"], stderr=subprocess.PIPE, preexec_fn=heeding
    ) as process:
        try:
            wait_until(saved_first_drops)
            workers = psutil.Process(process.pid).children()
            process.send_signal(stop)
            said = process.communicate(timeout=60)[1]
        finally:
            process.kill()
    assert len(workers) >= 2
    wait_until(lambda: all(map(is_gone, workers)))
    if stop == signal.SIGINT:
        assert (process.returncode, b"Traceback" in said) == (130, False)

    counts = []
    resumed = sweep(study, out=out, runs=40, workers=1, progress=lambda done, total: counts.append(done))
    assert counts[0] >= 40
    assert numbers(resumed) == numbers(sweep(study, runs=40, workers=1))


def test_dask_gives_the_local_results_also_when_a_worker_dies(small_study, tmp_path):
    distributed = pytest.importorskip("distributed", reason="needs the extra hetsched[dask]")
    register_lottery(tmp_path / "fuse")
    small_study["algorithms"].append("lottery")
    local = sweep(small_study, out=tmp_path / "local", workers=1)

    def light_fuse(done, total):
        if done and not lit:
            (tmp_path / "fuse").touch()
            lit.append(done)

    lit = []
    with distributed.LocalCluster(
        n_workers=2,
        threads_per_worker=1,
        host="127.0.0.1",
        dashboard_address=None,
        scheduler_kwargs={"dashboard": False, "dashboard_address": "127.0.0.1:0"},
        local_directory=tmp_path,
    ) as cluster:
        first_workers = set(cluster.scheduler.workers)
        processes = [psutil.Process(), *(psutil.Process(nanny.pid) for nanny in cluster.workers.values())]
        hosts = {c.laddr.ip for p in processes for c in p.net_connections() if c.status == psutil.CONN_LISTEN}
        assert hosts == {"127.0.0.1"}
        remote = sweep(
            small_study, out=tmp_path / "remote", dask=cluster.scheduler_address, progress=light_fuse
        )
        assert first_workers - set(cluster.scheduler.workers)
    assert numbers(remote) == numbers(local)
    assert (tmp_path / "remote/study.csv").read_bytes() == (tmp_path / "local/study.csv").read_bytes()


def test_a_dask_scheduler_that_is_not_there_is_named(small_study, monkeypatch):
    pytest.importorskip("distributed", reason="needs the extra hetsched[dask]")
    monkeypatch.setattr("hetsched_clients.study.workers._CONNECT_TIMEOUT_S", 0.3)
    with socket.socket() as unheard:
        unheard.bind(("127.0.0.1", 0))
        with pytest.raises(HetschedError, match="cannot reach a Dask scheduler at tcp://127"):
            sweep(small_study, dask=f"tcp://127.0.0.1:{unheard.getsockname()[1]}")


def test_without_the_extra_dask_says_how_to_install_it(small_study, monkeypatch):
    monkeypatch.setitem(sys.modules, "distributed", None)
    with pytest.raises(HetschedError, match=r"pip install .*\[dask\]"):
        sweep(small_study, dask="unused")


def test_workers_and_dask_together_are_refused(small_study):
    with pytest.raises(InputError, match="either workers or dask"):
        sweep(small_study, workers=2, dask="unused")
