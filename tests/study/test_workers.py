"""Results do not depend on where drops run: real processes, and a real Dask cluster on loopback."""

import os
import signal
import socket
import sqlite3
import subprocess
import sys
import time
from concurrent.futures import ProcessPoolExecutor
from contextlib import ExitStack, closing, suppress

import psutil
import pytest

import hetsched
from hetsched import HetschedError, InputError, Placement
from hetsched_clients.study import sweep, workers
from tests.support.tools import free_port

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
            children = psutil.Process(process.pid).children()
            process.send_signal(stop)
            said = process.communicate(timeout=60)[1]
        finally:
            process.kill()
    assert len(children) >= 2
    wait_until(lambda: all(map(is_gone, children)))
    if stop == signal.SIGINT:
        assert (process.returncode, b"Traceback" in said) == (130, False)

    counts = []
    resumed = sweep(study, out=out, runs=40, workers=1, progress=lambda done, total: counts.append(done))
    assert counts[0] >= 40
    assert numbers(resumed) == numbers(sweep(study, runs=40, workers=1))


# Holds a process at its first import of a module, until the test has pressed Ctrl-C.
HOLDING = """
import os, pathlib, sys, time

def hold(event, arguments):
    is_worker = "--multiprocessing-fork" in sys.orig_argv
    if event == "import" and (arguments[0], is_worker) == {where!r}:
        pathlib.Path("held").touch()
        while not os.path.exists("pressed"):
            time.sleep(0.01)

sys.addaudithook(hold)
"""


@pytest.mark.parametrize("where", [("typer", False), ("numpy", False), ("numpy", True)], ids=str)
def test_ctrl_c_while_the_command_or_a_worker_starts_gives_no_traceback(tmp_path, where):
    (tmp_path / "mine.toml").write_text(STUDY)
    (tmp_path / "sitecustomize.py").write_text(HOLDING.format(where=where))
    with subprocess.Popen(
        [sys.executable, "-m", "hetsched_clients", "sweep", "mine.toml", "--workers=2", "--runs=200000"],
        cwd=tmp_path,
        env=os.environ | {"PYTHONPATH": os.pathsep.join([str(tmp_path), *sys.path])},
        stderr=subprocess.PIPE,
        text=True,
        process_group=0,
        preexec_fn=lambda: signal.signal(signal.SIGINT, signal.SIG_DFL),
    ) as process:
        try:
            wait_until((tmp_path / "held").exists)
            os.killpg(process.pid, signal.SIGINT)  # A terminal signals the workers too.
            (tmp_path / "pressed").touch()
            said = process.communicate(timeout=60)[1]
        finally:
            process.kill()
    assert (process.returncode, "Interrupted." in said, "Traceback" in said) == (130, True, False)


def test_on_windows_a_sweep_asks_for_no_more_workers_than_it_allows(small_study, monkeypatch):
    def two_processes(count, *arguments):
        monkeypatch.undo()
        asked.append(count)
        return ProcessPoolExecutor(2, *arguments)

    asked = []
    monkeypatch.setattr(workers, "ProcessPoolExecutor", two_processes)
    monkeypatch.setattr(sys, "platform", "win32")
    small_study |= {"epochs": 20, "runs": 64, "algorithms": ["heuristic"], "sweep": []}

    def stop(done, total):
        if done:
            raise KeyboardInterrupt

    with pytest.raises(KeyboardInterrupt):
        sweep(small_study, workers=64, progress=stop)
    assert asked == [61]


def test_only_the_dask_workers_need_hetsched(small_study, tmp_path):
    pytest.importorskip("distributed", reason="needs the extra hetsched[dask]")
    port = free_port()
    address = f"tcp://127.0.0.1:{port}"
    local = ["--host", "127.0.0.1", "--no-dashboard", "--dashboard-address", "127.0.0.1:0"]
    worker = ["worker", address, "--no-nanny", "--nthreads", "1", "--local-directory", tmp_path]

    def start(stack, words, has_hetsched):
        hiding = "" if has_hetsched else "sys.modules.update(hetsched=None, hetsched_clients=None); "
        script = f"import sys; {hiding}from dask.__main__ import main; main()"
        process = stack.enter_context(subprocess.Popen([sys.executable, "-c", script, *words, *local]))
        stack.callback(process.kill)

    def is_listening():
        with socket.socket() as probe:
            return probe.connect_ex(("127.0.0.1", port)) == 0

    with ExitStack() as cluster:
        start(cluster, ["scheduler", "--port", str(port)], has_hetsched=False)
        start(cluster, worker, has_hetsched=True)
        wait_until(is_listening)
        assert numbers(sweep(small_study, runs=3, dask=address)) == numbers(
            sweep(small_study, runs=3, workers=1)
        )
        start(cluster, worker, has_hetsched=False)
        with pytest.raises(HetschedError, match="a Dask worker lacks this version of hetsched"):
            sweep(small_study, runs=100_000, dask=address)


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
