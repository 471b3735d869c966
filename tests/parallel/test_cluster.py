"""Against a real `dask scheduler` and real `dask worker` processes, all on loopback."""

import gc
import json
import socket
import subprocess
import sys

import pytest
from parallel import pool_tasks as tasks

import bivalve
from bivalve.certificate.run import Run
from bivalve.errors import InputError
from bivalve.parallel import cluster as cluster_module
from bivalve.parallel import open_pool, remote

distributed = pytest.importorskip("distributed")

LOOPBACK = ["--host", "127.0.0.1", "--no-dashboard", "--dashboard-address", "127.0.0.1:0"]


def new_client(address):
    gc.collect()  # Dask deadlocks if an old Client is collected while a new one starts
    return distributed.Client(address, set_as_default=False)


class Cluster:
    def __init__(self, folder):
        self.folder, self.processes, self.workers = folder, [], {}
        self.scheduler = self._start("scheduler", "scheduler", "--port", "0", "--scheduler-file", "address")

    def connect(self):
        path = self.folder / "scheduler" / "address"
        tasks.until(lambda: path.exists() and path.read_text().rstrip().endswith("}"))
        self.address = json.loads(path.read_text())["address"]
        self.client = new_client(self.address)

    def _start(self, name, *words):
        (home := self.folder / name).mkdir()
        with (home / "log").open("w") as log:
            process = subprocess.Popen(
                [sys.executable, "-m", "dask", *words, *LOOPBACK],
                cwd=home,
                env=tasks.ENVIRONMENT | {"BIVALVE_CACHE": str(home / "cache"), "TMPDIR": str(home)},
                stdout=log,
                stderr=log,
            )
        self.processes.append(process)
        return process

    def have_workers(self, count):
        self.workers = {name: process for name, process in self.workers.items() if process.poll() is None}
        while len(self.workers) < count:
            name = f"worker{len(self.processes)}"
            self.workers[name] = self._start(name, "worker", self.address, "--no-nanny", "--nthreads", "2")
        tasks.until(lambda: len(self.client.nthreads()) == len(self.workers))

    def kill(self, process):
        process.kill()
        process.wait()


@pytest.fixture(scope="module")
def shared(tmp_path_factory):
    cluster = Cluster(tmp_path_factory.mktemp("cluster"))
    try:
        cluster.connect()
        with cluster.client:
            yield cluster
    finally:
        for process in cluster.processes:
            cluster.kill(process)


@pytest.fixture
def cluster(shared):
    shared.have_workers(2)
    return shared


def refusal(scheduler, workers=None):
    with pytest.raises(InputError) as caught, open_pool(workers, scheduler):
        pass
    return str(caught.value)


def test_an_unreachable_scheduler_is_refused(monkeypatch):
    monkeypatch.setattr(cluster_module, "_CONNECT", 0.3)
    with socket.socket() as closed:
        closed.bind(("127.0.0.1", 0))
        address = f"tcp://127.0.0.1:{closed.getsockname()[1]}"
    assert f"No Dask scheduler answers at {address}" in refusal(address)


def test_bad_arguments_are_refused():
    assert "needs an address" in refusal("")
    assert "needs an address" in refusal(8786)
    assert "No Dask scheduler answers" in refusal("tcp://127.0.0.1:port")
    assert "exclude each other" in refusal("tcp://127.0.0.1:port", workers=2)


def test_a_missing_extra_is_named(monkeypatch):
    monkeypatch.setitem(sys.modules, "distributed", None)
    assert "pip install 'dask[distributed]'" in refusal("tcp://127.0.0.1:port")


def test_a_scheduler_without_workers_is_refused(shared, monkeypatch):
    monkeypatch.setattr(cluster_module, "_FIRST_WORKER", 0.3)
    for process in shared.workers.values():
        shared.kill(process)
    shared.have_workers(0)
    assert f"has no workers. Start some: dask worker {shared.address}" in refusal(shared.address)


def test_a_client_is_used_and_left_open(cluster):
    with open_pool(scheduler=cluster.client) as pool:
        assert sorted(pool(tasks.square, range(40))) == [x * x for x in range(40)]
        assert list(pool(list, [(len, "not a graph")])) == [[len, "not a graph"]]
        with pytest.raises(InputError, match="^no compiler$"):
            list(pool(tasks.fail, ["input"]))
        with pytest.raises(ZeroDivisionError, match="oops"):
            list(pool(tasks.fail, ["bug"]))
    assert cluster.client.status == "running"


def test_a_closed_client_is_refused(cluster):
    client = new_client(cluster.address)
    client.close()
    assert "closed" in refusal(client)


def test_the_threads_of_a_worker_take_turns(cluster):
    with open_pool(scheduler=cluster.address) as pool:
        assert list(pool(tasks.keeps_precision, range(100, 112))) == [True] * 12


def test_another_version_is_refused_at_the_start_and_by_each_task(cluster, monkeypatch):
    with open_pool(scheduler=cluster.client) as pool:
        monkeypatch.setitem(remote.versions(), "bivalve", "0.0.1")
        with pytest.raises(InputError, match="A worker has bivalve .*, but this process has 0.0.1"):
            list(pool(tasks.square, [1]))
    assert "but this process has 0.0.1" in refusal(cluster.address)


def test_a_proof_survives_a_killed_worker(cluster, tmp_path):
    command = [*tasks.BIVALVE, "prove", *tasks.SMALL, "-o", tmp_path, "--json", "--scheduler", cluster.address]
    caches = {name: cluster.folder / name / "cache" for name in cluster.workers}
    building = list(caches)

    def last_builder():
        """It has tasks in hand when its build ends."""
        last = building[-1]
        building[:] = [name for name in building if not list(caches[name].glob("[0-9a-f]" * 32))]
        return last if not building or client.poll() is not None else None

    with subprocess.Popen(command, stdout=subprocess.PIPE, stderr=subprocess.PIPE, text=True) as client:
        try:
            cluster.kill(cluster.workers[tasks.until(last_builder, 600)])
            saved = len(list(tmp_path.glob("patches/*.patches")))
            output, errors = client.communicate(timeout=300)
        finally:
            client.kill()
    assert "Traceback" not in errors and output, errors
    result, run = json.loads(output), Run(tmp_path)
    assert result["complete"] and result["glued"]
    assert saved < len(run.saved_simplices()) == len(run.mesh.simplices)
    assert [len(list(cache.iterdir())) for cache in caches.values()] == [1, 1]

    checked = bivalve.check(tmp_path, sample=2, scheduler=cluster.client).to_json()
    assert checked["valid"] and checked["checked"] == 2


def test_a_lost_scheduler_is_reported(shared):
    """The last test: it ends the cluster."""
    shared.have_workers(1)
    with open_pool(scheduler=shared.address) as pool:
        results = pool(tasks.nap, [0.05] * 1000)
        next(results)
        shared.kill(shared.scheduler)
        with pytest.raises(InputError, match="is lost.*--resume"):
            list(results)
