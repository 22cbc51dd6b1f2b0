"""Dask clusters on loopback, sound and failing."""

import asyncio
import gc
import os
import signal
import socket
import subprocess
import sys
from pathlib import Path

import pytest

import mes_des
from mes_des.files.checkpoints import work_kept
from mes_des.model.checks.scenario import override
from mes_des.montecarlo import cluster

distributed = pytest.importorskip("distributed")

LOOPBACK = {
    "host": "127.0.0.1",
    "dashboard_address": "127.0.0.1:0",
    "worker_dashboard_address": "127.0.0.1:0",
}


@pytest.fixture
def impatient(monkeypatch):
    for name, seconds in (("WAIT_FOR_WORKER_S", 1), ("LOOK_EVERY_S", 0.2), ("CONNECT_S", 2), ("ANSWER_S", 3)):
        monkeypatch.setattr(cluster, name, seconds)


@pytest.fixture
def dask(tmp_path):
    """Starts a scheduler or a worker as a user would. Each is killed after the test."""
    started = []

    def start(role, *arguments, path=None):
        command = [
            sys.executable,
            "-m",
            f"distributed.cli.dask_{role}",
            "--host",
            "127.0.0.1",
            "--no-dashboard",
        ]
        command += ["--dashboard-address", "127.0.0.1:0", "--scheduler-file", tmp_path / "scheduler.json"]
        environment = os.environ | ({"PYTHONPATH": str(path)} if path else {})
        started.append(
            subprocess.Popen([*command, *arguments], env=environment, cwd=tmp_path, stderr=subprocess.DEVNULL)
        )
        return started[-1]

    def scheduler_and_worker(path=None):
        both = (
            start("scheduler", "--port", "0", path=path),
            start("worker", "--no-nanny", "--nthreads", "1", path=path),
        )
        with distributed.Client(scheduler_file=str(tmp_path / "scheduler.json"), timeout=60) as client:
            client.wait_for_workers(1, timeout=60)
            return client.scheduler.address, *both

    yield scheduler_and_worker
    for process in started:
        process.kill()
        process.wait()


@pytest.mark.slow
def test_a_cluster_gives_the_same_numbers_even_if_a_worker_is_killed():
    scenario = override(mes_des.load_scenario("rbts-bus2"), years=1500)
    with distributed.LocalCluster(n_workers=2, threads_per_worker=2, **LOOPBACK) as local:
        with distributed.Client(local) as client:
            victims = list(client.run(os.getpid).values())[:1]

        def kill_one(done, _):
            if done >= 300 and victims:
                os.kill(victims.pop(), signal.SIGKILL)

        shared = mes_des.simulate(scenario, scheduler=local.scheduler_address, progress=kill_one)
    assert not victims
    assert shared.summary == mes_des.simulate(scenario, workers=1).summary


def test_what_a_lost_fetch_leaves_behind_prints_no_traceback(caplog):
    async def fetch():
        raise OSError("the worker is gone")

    async def abandon():
        asyncio.create_task(fetch())  # noqa: RUF006
        await asyncio.sleep(0)

    with distributed.LocalCluster(n_workers=0, **LOOPBACK) as local:
        joined = cluster.DaskWorkers(b"", local.scheduler_address)
        joined._client.sync(abandon)
        joined.close()
    gc.collect()
    assert "never retrieved" not in caplog.text


def test_a_scheduler_that_does_not_answer_is_named(cli, monkeypatch):
    monkeypatch.setattr(cluster, "CONNECT_S", 0.5)
    with socket.socket() as silent:
        silent.bind(("127.0.0.1", 0))
        code, _, err = cli("simulate", "campus", "--scheduler", f"tcp://127.0.0.1:{silent.getsockname()[1]}")
    assert code == 2
    assert "no Dask scheduler answers" in err


def test_a_cluster_with_no_workers_is_named(cli, impatient):
    with distributed.LocalCluster(n_workers=0, **LOOPBACK) as local:
        code, _, err = cli("simulate", "campus", "--scheduler", local.scheduler_address)
    assert (code, "has no workers" in err) == (2, True)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("package", "told"),
    [
        (
            "raise ModuleNotFoundError(\"No module named 'mes_des'\")",
            "a worker lacks a package: No module named",
        ),
        ("__version__ = '0.1.0'", "a worker has mes-des 0.1.0"),
    ],
)
def test_a_worker_without_this_version_is_named(cli, dask, package, told):
    Path("other/mes_des").mkdir(parents=True)
    Path("other/mes_des/__init__.py").write_text(package)
    address, *_ = dask(Path("other").resolve())
    code, _, err = cli("simulate", "campus", "--scheduler", address)
    assert (code, told in err, err.count("\n")) == (2, True, 1)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("victim", "how", "told"),
    [
        ("worker", signal.SIGKILL, "has lost all its workers"),
        ("scheduler", signal.SIGKILL, "no longer answers"),
        ("scheduler", signal.SIGSTOP, "no longer answers"),
    ],
)
def test_a_cluster_that_is_lost_ends_the_run_and_keeps_its_blocks(
    dask, impatient, tmp_path, victim, how, told
):
    address, scheduler, worker = dask()
    scenario = override(mes_des.load_scenario("campus"), years=1500)
    folder = tmp_path / "kept"

    def lose(done, _):
        if done == 100:
            (worker if victim == "worker" else scheduler).send_signal(how)

    with pytest.raises(mes_des.SolveError, match=told):
        mes_des.simulate(scenario, scheduler=address, checkpoint=folder, progress=lose)
    assert int(work_kept(folder).split()[0]) >= 2
    resumed = mes_des.simulate(scenario, workers=1, checkpoint=folder, resume=True)
    assert resumed.summary == mes_des.simulate(scenario, workers=1).summary
